"""The part of a column that a baseline hazard absorbs.

A Cox model compares a row only with the others in its risk set. A column's variation
between risk sets adds nothing to its score, so it must not count in the variance of the
score either. That variation has two sources:

- A *block* is a set of rows that shares no risk set with any other row, such as a
  stratum. The residuals add up to zero in each, so a block's mean is absorbed whole.
- With late entry the risk sets overlap, and their members change over time. A function
  of the entry time then keeps only a fraction of its variance within them.

`_row_transforms` takes both out before a candidate is tested, in time and memory that
do not depend on the number of blocks. Its class `Whitening` also uses a `Baseline` to
take the seasonal means out of a time series, with a block for each phase of the season.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.typing import Array


class Baseline(NamedTuple):
    """The blocks, and the functions of the entry time, of a fitted Cox model.

    Attributes
    ----------
    blocks : ndarray of int of shape (n_rows,)
        The block of each row, numbered from 0.
    drifts : ndarray of shape (n_drifts, n_rows)
        Orthonormal functions of the entry time. There are none without late entry.
    kept : ndarray of shape (n_drifts,)
        The fraction of each drift's variance that lies within risk sets.
    residuals : ndarray of shape (1, n_rows) or (0, n_rows)
        The model's residuals with a norm of 1, unless the fit is exact.
    freq_weights : ndarray of shape (n_rows,)
    groups : ndarray of int of shape (n_rows,), or None
        Sets of whole blocks whose levels are not absorbed. See `departures`.
    """

    blocks: Array
    drifts: Array
    kept: Array
    residuals: Array
    freq_weights: Array
    groups: Array | None = None

    def remove(self, columns: Array, weights: Array) -> Array:
        """Columns (width, n_rows) less the absorbed part, with their scores unchanged.

        The part of a column along a drift shrinks by the factor ``sqrt(kept)``, except
        in the direction of the residuals, which holds the score. Then each block's
        mean under the ``weights`` is subtracted.
        """
        if len(self.drifts):
            along = (columns * self.freq_weights) @ self.drifts.T
            lost = (along * (1 - np.sqrt(self.kept))) @ self.drifts
            scored = (lost * self.freq_weights) @ self.residuals.T @ self.residuals
            columns = columns - lost + scored
        return departures(columns, self.blocks, self.groups, weights)


def departures(
    vectors: Array, blocks: Array, groups: Array | None, weights: Array
) -> Array:
    """As `centred`, but if the blocks lie within groups, each group keeps its level.

    The level is the plain average of the means of the group's blocks. So it does not
    depend on which phases of a season the group holds more often.
    """
    within = centred(vectors, blocks, weights)
    if groups is None:
        return within
    shares = weights / np.bincount(blocks, weights)[blocks]
    return within + vectors - centred(vectors, groups, shares)


def centred(vectors: Array, blocks: Array, weights: Array) -> Array:
    """Vectors of shape (width, n), less their weighted mean in each block."""
    fractions = weights / (np.bincount(blocks, weights) + 1e-300)[blocks]
    averaging = sparse.csr_array((fractions, blocks, np.arange(len(blocks) + 1)))
    return vectors - (vectors @ averaging)[:, blocks]
