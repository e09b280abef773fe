"""Binning a variable, so that its permutation distribution is cheap to approximate.

The saddlepoint of a permutation test works on a table with a cell for each pair of
distinct values. `permutation` therefore bins both variables first. The tail depends
most on the extreme values, so the bins are narrow at both ends and wide in the middle.
"""

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array

# The ranks, counted from either end, at which a bin closes. Slower growth gives more
# bins, which are more exact and take longer.
_RANKS = np.unique(np.concatenate([[1, 2, 3], np.floor(4 * 1.7 ** np.arange(60))]))
# Further cuts, as fractions of the range, separate clumps of values. They are off any
# round grid, so that rounding cannot move a value across one, and symmetric, so that
# the variable's sign cannot matter.
_CUTS = np.abs([[0], [1]] - (np.arange(4) + 0.4142) / 8).ravel()


class Bins(NamedTuple):
    """A binned variable. The arrays have the shape (n_bins,).

    Attributes
    ----------
    values : ndarray
        The mean of each bin, in rising order, less the mean of the variable.
    freq_weights : ndarray
        The number of observations in each bin.
    steps : ndarray
        The cumulative sum of the differences between ``values``, each multiplied by the
        width of the empty interval between the two bins. The continuity correction
        needs it. On a lattice it is ``values`` times the span, plus a constant.
    kept : float
        The standard deviation of the binned variable, over that of the original.
    """

    values: Array
    freq_weights: Array
    steps: Array
    kept: float


def to_bins(values: Array, freq_weights: Array) -> Bins:
    """Bin a variable that is not constant. Tied values share a bin."""
    # With equal weights a plain sort will do, which is far faster.
    if freq_weights[0] == freq_weights.max() == freq_weights.min():
        values = np.sort(values)
    else:
        order = values.argsort()
        values = values[order]
        freq_weights = freq_weights[order]
    cumulative = freq_weights.cumsum()
    n = cumulative[-1]
    extent = values[-1] - values[0]
    values -= freq_weights @ values / n
    ranks = _RANKS[: _RANKS.searchsorted(0.45 * n)]
    lower = values[cumulative.searchsorted(ranks)]
    upper = values[cumulative.searchsorted(n - ranks, side="right")]
    tie = 1e-10 * extent
    edges = np.concatenate(
        [[-np.inf], lower + tie, upper - tie, values[0] + extent * _CUTS]
    )
    is_start = np.zeros(len(values) + 1, dtype=bool)
    is_start[values.searchsorted(edges)] = True
    starts = is_start[:-1].nonzero()[0]

    weighted = freq_weights * values
    sizes = np.add.reduceat(freq_weights, starts)
    means = np.add.reduceat(weighted, starts) / sizes
    steps = np.zeros(len(starts))
    spacings = values[starts[1:]] - values[starts[1:] - 1]
    steps[1:] = ((means[1:] - means[:-1]) * spacings).cumsum()
    kept = float(sizes @ means**2 / (weighted @ values)) ** 0.5
    return Bins(means, sizes, steps, kept)


def largest_sum(first: Bins, second: Bins, sign: int) -> float:
    """The largest sum of products under any permutation, or with -1 the smallest.

    By the rearrangement inequality, it is reached when both variables are sorted alike,
    or in opposite orders. It is an end of the permutation distribution's support.
    """
    sizes = second.freq_weights[::sign]
    ends = np.append(0.0, sizes.cumsum())
    sums = np.append(0.0, (sizes * second.values[::sign]).cumsum())
    reached = np.interp(first.freq_weights.cumsum(), ends, sums)
    return float(first.values @ reached - first.values[1:] @ reached[:-1])


def spacing_steps(values: Array) -> Array:
    """`Bins.steps` for a variable that is not binned."""
    order = values.argsort()
    steps = np.zeros(len(values))
    steps[order[1:]] = (np.diff(values[order]) ** 2).cumsum()
    return steps
