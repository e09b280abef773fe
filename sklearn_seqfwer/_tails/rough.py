"""A quick guess at many tails at once, to decide which to work out first."""

import numpy as np

from .._typing import Array
from .bins import to_bins


def rough_squared_scores(
    scores: Array, skew: Array, kurtosis: Array, residuals: Array, counts: Array
) -> Array:
    """Guess the squared normal scores that calibration will leave of ``scores``.

    A column stands in as a few equal entries of either sign that have its skew and
    kurtosis, each drawing a residual with replacement. That suits a rare 0/1 column.
    The guess is never reported: it is no p-value.
    """
    n = counts.sum()
    bins = to_bins(residuals * np.sqrt(n), counts)
    tilts = np.geomspace(1e-3, 30, 64)

    def cumulants(t: Array) -> Array:
        exponents = t[:, None] * bins.values + np.log(bins.counts / n)
        return np.logaddexp.reduce(exponents, axis=1)

    up, down = cumulants(tilts), cumulants(-tilts)
    entries = n / kurtosis
    aligned = (1 + np.sign(scores) * np.clip(skew / np.sqrt(kurtosis), -1, 1)) / 2
    total = np.abs(scores) * np.sqrt(entries)
    rate = np.zeros(len(scores))
    for t, with_it, against in zip(tilts, up, down, strict=True):
        cost = entries * (against + aligned * (with_it - against))
        np.maximum(rate, t * total - cost, out=rate)
    return np.minimum(2 * rate, scores**2)
