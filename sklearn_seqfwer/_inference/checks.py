"""Checks of the final model: whether effects are straight, and hazards proportional."""

import math
from functools import partial

import numpy as np
from scipy import special

from .._models.base import NullFit
from .._models.linalg import SPANNED, quadratic_forms, solve, standardised
from .._subfamilies.further_terms import log_pvalue_of_terms
from .._subfamilies.model_builder import ModelBuilder
from .._utils.typing import Array
from . import covariance
from .choices import quantiles, rounded
from .estimates import Estimator
from .terms import Term

# The quantiles at which a spline has its knots, in a large sample and in one of fewer
# rows than _ROWS_FOR_FIVE. More knots follow a finer curve, and cost degrees of
# freedom.
_FIVE_KNOTS = np.array([0.05, 0.275, 0.5, 0.725, 0.95])
_FOUR_KNOTS = np.array([0.05, 0.35, 0.65, 0.95])
_ROWS_FOR_FIVE = 100
# After a test for curves, a feature gets a spline below this p-value. A lower one would
# give more features a coefficient per unit, and fit more real curves by a line.
_FITTED_AS_CURVE = 0.05


class Spline:
    """A restricted cubic spline in one numeric term, with knots at its quantiles.

    The spline is the term itself and some *bends*. If most rows share one value, such
    as zero, that value is a knot, and the other knots are quantiles of the other rows.
    """

    def __init__(self, term: Term, freq_weights: Array) -> None:
        self._term = term
        is_known = np.ones(len(freq_weights), dtype=bool)
        if term.is_filled is not None:
            is_known = ~term.is_filled
        values = term.values[is_known]
        freq_weights = freq_weights[is_known]
        shares = _FOUR_KNOTS if freq_weights.sum() < _ROWS_FOR_FIVE else _FIVE_KNOTS
        self._knots = np.unique(quantiles(values, freq_weights, shares))
        self._compared = quantiles(values, freq_weights, np.array([0.25, 0.75]))
        self._compared_name = "quartiles"
        if not np.ptp(self._compared):
            usual = self._compared[0]
            differs = values != usual
            of_others = partial(quantiles, values[differs], freq_weights[differs])
            self._knots = np.union1d(of_others(shares), usual)
            self._compared = np.union1d(of_others(np.array([0.5])), usual)
            self._compared_name = "typical values"
        distinct = np.unique(values)
        if len(self._compared) < 2:
            self._compared = distinct[[0, -1]]
        if len(self._knots) < 3:
            self._knots = np.quantile(distinct, [0, 0.5, 1])
        self._n_bends = min(len(self._knots), len(distinct)) - 2

    def bends(self, values: Array | None = None) -> Array:
        """The bends at some values, by default the term's: (n_bends, n_values).

        They are the second divided differences of ``|x - t|**3`` over the knots t,
        which are straight beyond the outer knots.
        """
        values = self._term.values if values is None else values
        span = np.ptp(self._knots)
        cubes = np.abs(np.subtract.outer(self._knots, values) / span) ** 3
        slopes = np.diff(cubes, axis=0) / np.diff(self._knots / span)[:, None]
        return np.diff(slopes, axis=0)[: self._n_bends]

    def terms(self, as_given: Array) -> list[Term]:
        """The spline's terms. The first compares the upper quartile with the lower.

        The others have the same value at both quartiles. ``as_given`` holds the values
        in the unit in which the quartiles are to be named. If the quartiles are equal,
        their value is compared with the median of the other rows.
        """
        values = self._term.values
        line = (values - self._compared[0]) / np.ptp(self._compared)
        bends = self.bends() - np.diff(self.bends(self._compared)) * line
        is_known = ~np.isnan(as_given)
        order = values[is_known].argsort()
        named = np.interp(
            self._compared, values[is_known][order], as_given[is_known][order]
        )
        unit = f"{self._compared_name}: {rounded(named[1])} vs {rounded(named[0])}"
        feature = self._term.feature
        hidden = [Term(feature, bend, is_shown=False) for bend in bends]
        return [Term(feature, line, unit), *hidden]


def check_curves(
    builder: ModelBuilder, terms: list[Term], fits_curves: bool
) -> tuple[dict[int, float], dict[int, Spline]]:
    """Test whether a spline fits each numeric term better than its line does.

    The test is the selector's own, so it allows for the structure of the rows.
    ``builder`` holds the features of the model, on the rows of the ``terms``.

    If ``fits_curves``, the features that fail get their splines, and the others are
    tested again beside those. The results are each feature's p-value, and the splines
    that were fitted.
    """
    freq_weights = builder.design.freq_weights
    straight = {
        term.feature: Spline(term, freq_weights)
        for term in terms
        if term.unit and len(np.unique(term.values)) > 2 + (term.is_filled is not None)
    }
    pvalues: dict[int, float] = {}
    curved: dict[int, Spline] = {}
    while True:
        for feature, spline in straight.items():
            pvalues[feature] = math.exp(log_pvalue_of_terms(builder, spline.bends()))
        failing = [j for j in straight if pvalues[j] < _FITTED_AS_CURVE]
        if not (fits_curves and failing):
            return pvalues, curved
        for feature in failing:
            curved[feature] = straight.pop(feature)
            bends = standardised(curved[feature].bends(), freq_weights)
            builder.design = builder.design.extended(bends)


def check_proportional_hazards(
    estimator: Estimator, fit: NullFit, terms: list[Term]
) -> dict[int, float]:
    """For each feature, the p-value of "its hazard ratio is the same at all times".

    This is the score test of adding the feature's terms times a function of time, as in
    ``cox.zph`` of R's survival package. With clusters or sampling weights, the score's
    variance is the sandwich. The result is empty unless the model is one of hazards.
    ``terms`` are those that have a finite coefficient.
    """
    model = estimator.model
    freq_weights = model.y.samples.freq_weights
    columns = standardised(np.array([term.values for term in terms]), freq_weights)
    in_time = model.with_time_varying_effects(fit, columns)
    if in_time is None:
        return {}
    scores, information = in_time
    width = len(columns)
    slopes = solve(information[:width, :width], information[:width, width:]).T
    scores = scores[width:] - slopes @ scores[:width]
    variance = information[width:, width:] - slopes @ information[:width, width:]
    floor = SPANNED * information.diagonal().max()
    if estimator.clusters:
        variance = covariance.by_clusters(scores, list(estimator.clusters.values()))
    elif model.y.samples.sampling_weights is not None:
        variance = covariance.by_rows(scores, freq_weights)
    totals = scores @ freq_weights

    owners = np.array([term.feature for term in terms])
    pvalues = {}
    for feature in np.unique(owners).tolist():
        is_its = owners == feature
        block = variance[np.ix_(is_its, is_its)]
        [statistic], [df] = quadratic_forms(
            block[None], totals[None, is_its, None], floor
        )
        pvalues[feature] = float(special.chdtrc(df, statistic)) if df else math.nan
    return pvalues
