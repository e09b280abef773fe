"""The nuisance: the part of a column that is no evidence, and is projected out.

Beside the design, a test may have to allow for effects that nobody asks about. They
come in three forms:

- A *block* is a set of rows with a mean of its own, such as a stratum of a Cox model or
  a phase of a season. The residuals add up to zero in each, so a column's mean there is
  absorbed whole. That takes time and memory that do not depend on the number of blocks.
- A *regressor* is a single vector, such as the trend of a series.
- A *drift* is a function of the entry time in a Cox model with late entry. The risk
  sets then overlap, so that only a fraction of its variance lies within them.

A null model states its own nuisance, and a row transform may add to it. The class
`_row_transforms.transform.Weighting` then takes all of it out of each candidate.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.typing import Array


class Drifts(NamedTuple):
    """The functions of the entry time that a baseline hazard partly absorbs.

    Attributes
    ----------
    basis : ndarray of shape (n_drifts, n_rows)
        The drifts, which are orthonormal.
    kept : ndarray of shape (n_drifts,)
        The fraction of each drift's variance that lies within risk sets.
    residuals : ndarray of shape (1, n_rows) or (0, n_rows)
        The model's residuals with a norm of 1, unless the fit is exact.
    freq_weights : ndarray of shape (n_rows,)
    """

    basis: Array
    kept: Array
    residuals: Array
    freq_weights: Array

    def shrunk(self, columns: Array) -> Array:
        """Columns (width, n_rows) with their part along each drift shrunk.

        The factor is ``sqrt(kept)``, except in the direction of the residuals. That
        direction holds the score, which so stays as it is.
        """
        along = (columns * self.freq_weights) @ self.basis.T
        lost = (along * (1 - np.sqrt(self.kept))) @ self.basis
        scored = (lost * self.freq_weights) @ self.residuals.T @ self.residuals
        return columns - lost + scored


class Nuisance(NamedTuple):
    """What is projected out beside the design. By default that is nothing.

    Attributes
    ----------
    blocks : ndarray of int of shape (n_rows,), or None
        The block of each row, numbered from 0.
    regressors : tuple of ndarray of shape (n_rows,)
        They are on the scale of the weighted columns, ``x * sd``.
    drifts : Drifts or None
    groups : ndarray of int of shape (n_rows,), or None
        Sets of whole blocks whose levels are not absorbed. See `departures`.
    """

    blocks: Array | None = None
    regressors: tuple[Array, ...] = ()
    drifts: Drifts | None = None
    groups: Array | None = None

    @property
    def absorbs(self) -> bool:
        """Whether `remove` changes a column."""
        return self.blocks is not None

    def remove(self, columns: Array, weights: Array) -> Array:
        """Columns (width, n_rows) less their drifts and their weighted block means."""
        if self.drifts is not None:
            columns = self.drifts.shrunk(columns)
        if self.blocks is None:
            return columns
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
