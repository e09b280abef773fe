"""The interface between a model of y and the code that tests candidates against it.

A built-in test supplies a `NullModel`. At each step the search calls its ``fit`` with
the current `Design`, and hands the resulting `NullFit` to the calibration.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from .._inputs import Outcome
from .._utils.limits import MAX_MODEL_CELLS
from .._utils.typing import Array
from .design import Design
from .information import Information
from .linalg import solve
from .nuisance import Nuisance

# The default of `NullFit.light_tail`. It is small, because a rare feature nearly always
# shows by going with a rare class or a large value.
LIGHT_TAIL = 0.05


class ResponseDistribution(NamedTuple):
    """The fitted distribution of y, for the parametric bootstrap.

    With ``"classes"``, each row draws a class, and ``mean`` holds the probabilities of
    all but the reference class. With ``"events"``, each row draws a Poisson count with
    that mean. The shape of ``mean`` is (n_outputs, n_rows).

    If the classes share a single output, as ordered grades do, ``mean`` still has a row
    for each class but the first. ``scores`` then has the same shape, and holds the
    residual that each row would have in that class, less its residual in the first.
    """

    kind: Literal["classes", "events"]
    mean: Array
    scores: Array | None = None


@dataclass(frozen=True)
class NullFit:
    """A null model fitted to a design. This is all that the calibration knows of it.

    A candidate's *score* is the sum of its products with the residuals.

    Attributes
    ----------
    design : Design
    residuals : ndarray of shape (n_outputs, n_rows)
        y less its fitted mean, times any sampling weights.
    linear_predictor : ndarray of shape (n_outputs, n_rows)
    sd : ndarray of shape (n_rows,), or (n_outputs, n_rows) for several labels
        The standard deviation that the model gives each residual, up to a factor that
        is common to all rows.
    weights : ndarray of shape (n_rows,), or None
        The working weights, which are those of the weighted least-squares problem that
        the fit solves. They do not include the frequency weights.
    variance : ndarray of shape (n_rows,), or None
        The variance of a single output, if it is a function of the mean. Where it is
        uneven, `_row_transforms.strata` groups the rows by their linear predictor.
    dispersed : bool
        Whether ``sd`` may be wrong although the mean is right, as with overdispersion.
    information : Information or None
        The Fisher information, if there is a likelihood.
    response_distribution : ResponseDistribution or None
        None means that there is no parametric bootstrap.
    labels : bool
        Whether y is multilabel: each output is 0 or 1, and they may be correlated.
    orthogonal : bool
        Whether the residuals are already orthogonal to the design.
    loss : float
        Minus the log likelihood, or NaN if there is none.
    nuisance : Nuisance
        What the model absorbs of a column beside the design, such as Cox strata.
    by_outcome : bool
        Whether the sampling weights have been found to depend on y. A model leaves this
        False, and `_calibration.informative_weights` sets it.
    hazards : ndarray of shape (n_rows,), or None
        For survival times, each row's cumulative hazard over its time at risk.
    light_tail : float
        The least fraction of a two-sided test's level that each tail gets, however much
        heavier the other is. A larger one finds more effects that go against the skew
        of the residuals, and fewer that go with it.
    """

    design: Design
    residuals: Array
    linear_predictor: Array
    sd: Array
    weights: Array | None = None
    variance: Array | None = None
    dispersed: bool = False
    information: Information | None = None
    response_distribution: ResponseDistribution | None = None
    labels: bool = False
    orthogonal: bool = False
    loss: float = math.nan
    nuisance: Nuisance = Nuisance()  # noqa: RUF009 (it is immutable)
    by_outcome: bool = False
    hazards: Array | None = None
    light_tail: float = LIGHT_TAIL

    def coefficients(self, columns: Array) -> Array:
        """The coefficients (n_outputs, width) of centred columns that span the design.

        A fit holds only its linear predictor. That is an exact sum of these columns and
        of any absorbed effects, so least squares recovers the coefficients.
        """
        design = self.design
        residualise = self.nuisance.without_drifts().projection(design.freq_weights)
        columns = residualise(columns)
        gram = design.inner(columns, columns)
        return solve(gram, design.inner(columns, self.linear_predictor)).T


class NullModel(ABC):
    """A model of the outcome that leaves the candidates out.

    It holds y and no fitted state, so one instance serves every step of a search.
    """

    # Residuals with a smaller sum of squares count as zero, and the fit as exact.
    floor: float = 1e-6
    # Whether the model is least squares, which stays valid under any weights.
    is_linear = False
    # Whether it is a generalised linear model of one mean, as estimating equations with
    # a working covariance need.
    models_the_mean = False

    def __init__(self, y: Outcome, observed: Array) -> None:
        self.y = y
        self.observed = observed  # y as numbers, of shape (n_outputs, n_rows)

    @abstractmethod
    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        """Fit the model to a design.

        ``previous`` is a fit to a similar design, or None. An iterative fit may use its
        ``linear_predictor`` as a warm start.
        """

    def deviance(self, fit: NullFit) -> float:
        """How far a fit is from a perfect one, up to a factor that is the same for all.

        For a likelihood this is the log likelihood of the saturated model less that of
        the fit, so a model whose loss does not vanish at a perfect fit overrides it.
        """
        return fit.loss

    def subset_rows(self, rows: Array) -> Self:
        """The model on the rows of a mask. Raises ValueError if y is constant there."""
        return self._for_outcome(self.y.subset_rows(rows))

    def reweighted(self, weights: Array) -> Self:
        """The model with its sampling or precision weights multiplied by ``weights``.

        ``weights`` has the shape (n_rows,). If the model has neither kind of weight,
        they become its precision weights.
        """
        samples = self.y.samples
        if samples.sampling_weights is None:
            mean_precision: float | None = 1.0
        else:
            mean_precision = samples.mean_precision
            weights = weights * samples.sampling_weights
        samples = replace(
            samples,
            sampling_weights=weights / weights.mean(),
            mean_precision=mean_precision,
        )
        return self._for_outcome(self.y._replace(samples=samples))

    def _for_outcome(self, y: Outcome) -> Self:
        """This kind of model for another y. A subclass's constructor takes y alone."""
        return type(self)(y)  # type: ignore[call-arg]

    def intercept(self) -> Design:
        """The design that holds no feature."""
        return Design.of_intercept(self.y.samples.freq_weights)

    def exactly(self) -> Self:
        """A version that fits more precisely, for the p-values of ``calibrate=False``.

        A `Likelihood` then uses Newton's method wherever a Hessian is affordable, even
        if L-BFGS, which stops further from the optimum, would be faster.
        """
        return self

    def for_estimates(self) -> Self:
        """The version of the model whose coefficients are reported."""
        return self.exactly()

    def scale_of_y(self) -> float:
        """The factor that puts a coefficient into the units of the user's y."""
        return 1.0

    def information(self, fit: NullFit, columns: Array) -> Array:
        """The information between the coefficients of some columns, at a fit."""
        if fit.information is not None:
            return fit.information.covariance(columns)
        weighted = columns if fit.weights is None else columns * fit.weights
        return fit.design.inner(weighted, columns)

    def pearson_residuals(self, predictor: Array) -> tuple[Array, Array]:
        """The Pearson residuals, and the roots of the working weights: both (n_rows,).

        A model implements this if it `models_the_mean`.
        """
        raise NotImplementedError

    def with_time_varying_effects(
        self, fit: NullFit, columns: Array
    ) -> tuple[Array, Array] | None:
        """The `scores` and the `information` of some columns and their trends in time.

        Each trend is a column times a function of the follow-up time. The result is
        None unless this is a model of hazards.
        """
        return None

    def scores(self, fit: NullFit, columns: Array) -> Array:
        """Each row's term in the score of some columns: (n_outputs * width, n_rows).

        The terms include any sampling weights, and no frequency weights.
        """
        return (fit.residuals[:, None] * columns).reshape(-1, columns.shape[1])

    def flexible(self) -> Self:
        """A version for a design that holds spline terms.

        Its fit must have a finite optimum in any design. It needs no strata to absorb a
        wrong link function, since the splines do that.
        """
        return self

    def location(self, fit: NullFit) -> Array:
        """Values of shape (n_outputs, n_rows) on which the distribution of y depends.

        They are the linear predictor, and any effect that the fit leaves implicit.
        """
        return fit.linear_predictor

    def by_class(self, fit: NullFit) -> Array:
        """The residuals of each class or label, of shape (n_classes, n_rows).

        They serve to test one class against the rest. The array is empty by default,
        and for two classes.
        """
        return fit.residuals[:0]

    def one_class(self, fit: NullFit, code: int) -> tuple["NullModel", Design]:
        """The binary model of one class against the rest, and a design for it.

        ``code`` is the index of the class in `by_class`.
        """
        raise NotImplementedError

    def refuse_width(self, width: int) -> None:
        """Raise a ValueError if a design of so many columns is too large to fit."""
        refuse_size(self.observed.shape[1], width)

    def targets(self) -> Array:
        """A numeric version of y, for least-squares fits such as a ridge regression.

        By default it is the residuals of the model with only an intercept, of shape
        (n_outputs, n_rows).
        """
        return self.fit(self.intercept(), None).residuals


def refuse_size(n_rows: int, width: int) -> None:
    """Raise a ValueError if a model of so many rows and columns cannot be held."""
    if n_rows * width > MAX_MODEL_CELLS:
        raise ValueError(
            f"{n_rows:,} rows times {width:,} columns in the model are more than "
            f"the {MAX_MODEL_CELLS:,} values that it can hold. A category has a "
            "column for each level. Merge levels, set max_features, or select on a "
            "sample of the rows."
        )
