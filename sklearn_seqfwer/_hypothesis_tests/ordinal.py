"""The ordinal test, the family of ordered grades, and its proportional-odds model."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._inputs.samples import renumbered
from .._inputs.text.reading import quoted
from .._models.base import NullFit, NullModel, ResponseDistribution
from .._models.family import Contrasts, Family
from .._models.information import LikelihoodPoint
from .._models.likelihood import Likelihood
from .._models.linalg import cholesky, solve
from .._models.newton import minimise
from .._utils.limits import MAX_CLASS_CELLS
from .._utils.typing import Array
from .base import ModelTest

# The most grades, which admits a scale from 0 to 100. The work grows with their number,
# and with more of them the rank test does about as well.
_MAX_GRADES = 101
# y counts as nearly two-valued if its lowest or its highest grade has this share of the
# rows. The calibration then fits no model of the variance. With a lower share, noise is
# selected where the spread of y follows a feature. A higher one hides effects.
_NEARLY_TWO_VALUED = 0.75
# The Newton decrement at which the search for the cut points stops. The step that
# follows it leaves an error of about its square.
_CUT_TOLERANCE = 1e-6
# A predictor of a larger standard deviation may separate some rows from the others.
_WIDE_PREDICTOR = 2


class OrdinalTest(ModelTest):
    """The score test of a proportional-odds model, for grades, stages and ratings.

    ``y`` holds numbers, or a category with a declared order. Only the order matters.
    The model gives each feature one odds ratio, which is that of a higher grade against
    a lower one, wherever the scale is cut in two.

    Read more in the :doc:`user guide </tests>`.

    .. versionadded:: 0.6.0

    Parameters
    ----------
    calibrate : bool, default=True
        Whether to correct the p-value so that it stays valid far out in the tail,
        for rare grades and for skewed or rare features.
        If False, it is the textbook value.

    See Also
    --------
    LogisticTest : For classes without an order.
    RankTest : For skewed features, and for a y with very many values.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_seqfwer import OrdinalTest, SequentialFWERSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 50))
    >>> stage = np.digitize(X[:, 3] + rng.logistic(size=200), [-1, 0.5, 2])
    >>> SequentialFWERSelector(OrdinalTest()).fit(X, stage).selected_
    array([3])
    """

    _takes_precision = False

    def _declared_family(self) -> Family:
        return Ordered()


class Ordered(Family):
    """Grades that have an order, but no distances between them."""

    test_for_curves = ""
    ratio = "odds ratio"

    def model(self, y: Outcome) -> NullModel:
        return ProportionalOdds(y)

    def subsample_classes(self, y: Outcome) -> Array:
        return _grades(y)

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        grades = _grades(y)
        lowest = y.values[grades.argmin()]
        highest = y.values[grades.argmax()]
        description = f"a higher grade (from {lowest} up to {highest})"
        return super().contrasts(y, reference_class)._replace(description=description)

    def n_events(self, y: Outcome) -> float:
        """The rows outside the commonest grade."""
        sizes = np.bincount(_grades(y), y.samples.freq_weights)
        return float(sizes.sum() - sizes.max())


def _grades(y: Outcome) -> Array:
    """The grade of each row as 0, 1, ..., from the lowest that occurs."""
    if not y.is_vector:
        raise ValueError(
            "OrdinalTest needs y as one column. Select for each outcome in turn, or "
            "use test='rank' to test several together."
        )
    if y.ranks is None and y.values.dtype.kind not in "biuf":
        labels = ", ".join(map(quoted, np.unique(y.values.astype(str))[:10].tolist()))
        raise ValueError(
            f"OrdinalTest needs the order of the grades in y, which are {labels}. List "
            "them from the lowest to the highest in pd.Categorical(y, [...], "
            "ordered=True) or in a polars Enum, or replace them by numbers. If they "
            "have no order, use test='logistic'."
        )
    grades = renumbered(y.ordinal())
    n_grades = grades.max() + 1
    if n_grades == 1:
        raise ValueError(
            f"y is constant (always {y.values[0]}), so no feature can explain it."
        )
    most = min(_MAX_GRADES, MAX_CLASS_CELLS // len(grades))
    if n_grades > most:
        raise ValueError(
            f"y has {n_grades} distinct values, and OrdinalTest takes at most {most} "
            "grades. Merge neighbouring values, or use test='rank'."
        )
    return grades


class _Tails(NamedTuple):
    """The fitted chance of a lower and of a higher grade than each row has."""

    cuts: Array
    lower: Array
    higher: Array


class ProportionalOdds(Likelihood):
    """The cumulative logit model of K grades [1]_.

    With F the logistic function, e a row's linear predictor and ``c_0 < c_1 < ...`` the
    K - 1 *cut points*, the chance of a grade of at most k is ``F(c_k - e)``. The cut
    point nearest the median is held at 0, since the intercept takes its place. So the
    model has one output, and with two grades it is logistic regression.

    Let L and H be the chances of a lower and of a higher grade than a row has, and d
    the gap between the cut points around its grade. The row's loss is

        ``-log(1 - L) - log(1 - H) - log(1 - exp(-d))``,

    and its residual, which is minus the derivative by e, is ``L - H``. `at` gives the
    profile likelihood: it fits the other cut points anew for each linear predictor.

    References
    ----------
    .. [1] McCullagh, P. (1980). Regression models for ordinal data. Journal of the
       Royal Statistical Society, Series B 42, 109-142.
    """

    def __init__(self, y: Outcome) -> None:
        self._grades = _grades(y)
        sizes = np.bincount(self._grades, y.samples.weights)
        cumulative = sizes.cumsum() / sizes.sum()
        marginal_cuts = special.logit(cumulative[:-1])
        median = np.abs(marginal_cuts).argmin()
        self._is_free = np.arange(len(marginal_cuts)) != median
        self._first_cuts = marginal_cuts - marginal_cuts[median]
        # y as a number is its residual in the model without features.
        mid_ranks = 2 * cumulative - sizes / sizes.sum() - 1
        super().__init__(y, mid_ranks[self._grades][None], -marginal_cuts[median])
        # Rows may spread over the grades more widely than the model says. But if y has
        # two values, or nearly so, the mean fixes the variance.
        at_one_end = max(sizes[0], sizes[-1]) / sizes.sum()
        self.dispersed = bool(len(sizes) > 2 and at_one_end < _NEARLY_TWO_VALUED)
        self._sizes = np.bincount(self._grades, self.weights)

    def at(self, predictors: Array) -> LikelihoodPoint:
        """The profile likelihood, at predictors of shape (1, n_rows).

        The information is the observed one. The coupling is the part of it that the
        cut points take.
        """
        tails = self._fit_cuts(predictors[0])
        loss = self._loss(tails.cuts, predictors[0])
        densities = _densities(tails)
        coupling = None
        if self._is_free.any():
            root, _ = cholesky(self._cut_derivatives(tails)[1])
            coupling = partial(self._coupling, densities, np.linalg.inv(root))
        mean = self.observed - (tails.lower - tails.higher)
        return LikelihoodPoint(loss, mean, densities.sum(axis=0)[None], coupling)

    def variance(self, point: LikelihoodPoint, predictors: Array) -> Array:
        """The variance of the residual, which is ``(1 - sum(p**3)) / 3``."""
        chances = np.diff(self._cumulative(predictors[0]), axis=0)
        return ((1 - (chances**3).sum(axis=0)) / 3).clip(0)

    def response_distribution(
        self, point: LikelihoodPoint, predictors: Array
    ) -> ResponseDistribution | None:
        # If all rows have the same probabilities, a bootstrap only repeats the
        # permutation.
        if not np.ptp(predictors) and self.sampling_weights is None:
            return None
        cumulative = self._cumulative(predictors[0])
        chances = np.diff(cumulative, axis=0)
        residuals = cumulative[:-1] - (1 - cumulative[1:])
        return ResponseDistribution(
            "classes", chances[1:], residuals[1:] - residuals[0]
        )

    def scores(self, fit: NullFit, columns: Array) -> Array:
        """Each row's term in the score, less its regression on the cut points'."""
        tails = self._fit_cuts(fit.linear_predictor[0])
        cross = self._cross_information(_densities(tails), columns)
        slopes = np.zeros((len(columns), len(tails.cuts) + 2))
        hessian = self._cut_derivatives(tails)[1]
        slopes[:, 1:-1][:, self._is_free] = solve(hessian, cross.T).T
        gap_terms = np.pad(1 / np.expm1(np.diff(tails.cuts)), 1)[self._grades]
        by_upper_cut = (tails.higher + gap_terms) * slopes[:, self._grades + 1]
        by_lower_cut = (tails.lower + gap_terms) * slopes[:, self._grades]
        sampling_weights = self.weights / self.y.samples.freq_weights
        correction = sampling_weights * (by_upper_cut - by_lower_cut)
        return super().scores(fit, columns) + correction

    def _cumulative(self, predictor: Array) -> Array:
        """Each row's chance of a grade below k, for k from 0 to K: (K + 1, n_rows)."""
        cuts = np.r_[-np.inf, self._fit_cuts(predictor).cuts, np.inf]
        return special.expit(cuts[:, None] - predictor)

    def _fit_cuts(self, predictor: Array) -> _Tails:
        """The cut points that maximise the likelihood, by Newton's method."""
        start = self._start_of_cuts(predictor)
        longest_step = 10 + predictor.std()

        def derivatives(tails: _Tails) -> tuple[Array, Array]:
            # Far from all rows the loss is straight, and a plain step would be endless.
            gradient, hessian = self._cut_derivatives(tails)
            return gradient, hessian + np.diag(np.abs(gradient) / longest_step)

        def evaluate(free_cuts: Array) -> tuple[float, _Tails]:
            cuts = np.zeros(len(start))
            cuts[self._is_free] = free_cuts
            below, above = self._distances(cuts, predictor)
            tails = _Tails(cuts, special.expit(below), special.expit(-above))
            return self._loss(cuts, predictor), tails

        free_cuts = start[self._is_free]
        return minimise(evaluate, derivatives, free_cuts, _CUT_TOLERANCE)

    def _start_of_cuts(self, predictor: Array) -> Array:
        """Cut points near the best, even if the predictor separates some rows."""
        # Allowing for a normal predictor widens the cuts by about this factor.
        widened = self._first_cuts * np.sqrt(1 + predictor.var() / 3)
        if predictor.std() < _WIDE_PREDICTOR:
            return widened
        # If it separates all grades, the cuts lie at its quantiles.
        order = predictor.argsort()
        weights = self.weights[order]
        below = weights.cumsum() - weights / 2
        quantiles = np.interp(self._sizes.cumsum()[:-1], below, predictor[order])
        starts = self._first_cuts, widened, quantiles * self._is_free
        return min(starts, key=lambda cuts: self._loss(cuts, predictor))

    def _distances(self, cuts: Array, predictor: Array) -> tuple[Array, Array]:
        """The cut points below and above each row's grade, less its predictor."""
        padded = np.concatenate([[-np.inf], cuts, [np.inf]])
        return padded[self._grades] - predictor, padded[self._grades + 1] - predictor

    def _loss(self, cuts: Array, predictor: Array) -> float:
        gaps = np.diff(cuts)
        if not (gaps > 0).all():
            return np.inf
        below, above = self._distances(cuts, predictor)
        of_rows = special.log_expit(-below) + special.log_expit(above)
        of_gaps = np.log(-np.expm1(-gaps))
        return -float(self.weights @ of_rows + self._sizes[1:-1] @ of_gaps)

    def _cut_derivatives(self, tails: _Tails) -> tuple[Array, Array]:
        """The gradient and the Hessian of the loss by the free cut points."""
        differences = np.diff(np.eye(len(tails.cuts)), axis=0)
        gap_terms = 1 / np.expm1(np.diff(tails.cuts).clip(max=700))
        gap_slopes = self._sizes[1:-1] * gap_terms
        lower = self._totals(tails.lower)
        higher = self._totals(tails.higher)
        gradient = lower[1:] - higher[:-1] - gap_slopes @ differences
        below, above = map(self._totals, _densities(tails))
        hessian = np.diag(below[1:] + above[:-1])
        hessian += differences.T * (gap_slopes * (1 + gap_terms)) @ differences
        return gradient[self._is_free], hessian[np.ix_(self._is_free, self._is_free)]

    def _totals(self, values: Array) -> Array:
        """The weighted sum of (n_rows,) in each grade."""
        return np.bincount(self._grades, self.weights * values)

    def _cross_information(self, densities: Array, columns: Array) -> Array:
        """Minus the information between (width, n_rows) and each free cut point."""
        below = np.array([self._totals(column * densities[0]) for column in columns])
        above = np.array([self._totals(column * densities[1]) for column in columns])
        return (below[:, 1:] + above[:, :-1])[:, self._is_free]

    def _coupling(
        self, densities: Array, inverse_root: Array, columns: Array, _: object
    ) -> Array:
        """`LikelihoodPoint.coupling`, with a term for each free cut point."""
        flat = columns.reshape(-1, columns.shape[-1])
        terms = self._cross_information(densities, flat) @ inverse_root.T
        shape = *columns.shape[:-2], 1, columns.shape[-2], len(inverse_root)
        return terms.reshape(shape)


def _densities(tails: _Tails) -> Array:
    """The logistic density at the cut below and above each row: (2, n_rows)."""
    chances = np.array([tails.lower, tails.higher])
    return chances * (1 - chances)
