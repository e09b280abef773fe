"""The Poisson test, the family of counts, and its log-linear model."""

from typing import Any

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._models.base import NullModel, ResponseDistribution
from .._models.family import Contrasts, Family
from .._models.information import LikelihoodPoint
from .._models.likelihood import Likelihood
from .._utils.typing import Array
from .base import ModelTest

# Above this mean count the parametric bootstrap is skipped. It would take time, and
# agree with the normal approximation.
_MANY = 100


class PoissonTest(ModelTest):
    """The score test of a log-linear model, for counts and rates.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    calibrate : bool, default=True
        Whether to correct the p-value so that it stays valid far out in the tail,
        for overdispersion, excess zeros and skewed or rare features.
        If False, it is the textbook value, which takes the variance to equal the mean.

    See Also
    --------
    RankTest : For counts with extreme values.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_seqfwer import PoissonTest, SequentialFWERSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 50))
    >>> visits = rng.poisson(np.exp(0.5 * X[:, 3]))
    >>> SequentialFWERSelector(PoissonTest()).fit(X, visits).selected_
    array([3])
    """

    def _declared_family(self) -> Family:
        return Counts()


class Counts(Family):
    """Counts of events, or rates whose precision weights are the exposures."""

    ratio = "rate ratio"
    test_for_curves = ""
    # The intercepts of small levels give the same slopes as conditioning would.
    is_biased_by_small_levels = False

    def model(self, y: Outcome) -> NullModel:
        return Poisson(y)

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        events = y.numbers() * y.units
        return super().contrasts(y, reference_class)._replace(events=events[None])

    def n_events(self, y: Outcome) -> float:
        """The total count. A rate stands for itself times its exposure."""
        return float(y.numbers() @ y.units)


class Poisson(Likelihood):
    """Regression of counts or rates, whose mean and variance are ``exp(predictor)``.

    A row's loss is half its deviance, ``mean - y + y * log(y / mean)``.

    y is taken for a rate if it has fractional values or precision weights. A rate is
    divided by its weighted mean, and ``unit`` is multiplied by that mean, so that the
    textbook score statistic stays that of the user's y. Rates have no bootstrap.
    """

    models_the_mean = True

    def __init__(self, y: Outcome) -> None:
        values = y.numbers()
        if values.min() < 0:
            raise ValueError(
                f"PoissonTest needs counts, but y has a negative value, {values.min()}."
                " Use test='linear' for an outcome of either sign."
            )
        mean = float(np.average(values, weights=y.samples.weights))
        # Rescaling a rate keeps the tolerances of the fit independent of its unit.
        are_whole = (values == np.rint(values)).all()
        are_counts = are_whole and y.samples.mean_precision is None
        unit = 1.0 if are_counts else mean
        values = values / unit
        mean = mean / unit
        super().__init__(y, values[None], np.log(mean))
        self._has_bootstrap = are_counts and mean <= _MANY
        self.unit = self.unit * unit
        # Residuals whose sum of squares is below ``floor`` count as zero.
        rounding = 1e-22 * float(y.samples.freq_weights @ values**2)
        self.floor = 1e-6 * min(mean, 1.0) ** 2 + rounding
        self._saturated = special.xlogy(values, values) - values

    def at(self, predictors: Array) -> LikelihoodPoint:
        mean = np.exp(predictors)
        losses = (mean - self.observed * predictors)[0] + self._saturated
        return LikelihoodPoint(self.weights @ losses, mean, mean)

    def response_distribution(
        self, point: LikelihoodPoint, predictors: Array
    ) -> ResponseDistribution | None:
        return (
            ResponseDistribution("events", point.mean) if self._has_bootstrap else None
        )
