"""The nuisance: the part of a column that is no evidence, and is projected out.

Beside the design, a test may have to allow for effects that nobody asks about. They
come in three forms:

- A *factor* gives each row a level, such as its stratum in a Cox model, its centre, its
  date or its phase of a season. The residuals add up to zero in each level, so a
  column's mean there is absorbed whole. See `fixed_effects`.
- A *regressor* is a single vector, such as the trend of a series.
- A *drift* is a function of the entry time in a Cox model with late entry. The risk
  sets then overlap, so that only a fraction of its variance lies within them.

A null model states its own nuisance, and a row transform may add to it. The class
`_row_transforms.transform.Weighting` then takes all of it out of each candidate.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._candidates.coded import Vectors
from .._utils.typing import Array
from .fixed_effects import FixedEffects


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
    factors : tuple of ndarray of int of shape (n_rows,)
    regressors : tuple of ndarray of shape (n_rows,)
        They are on the scale of the weighted columns, ``x * sd``.
    drifts : Drifts or None
    groups : ndarray of int of shape (n_rows,), or None
        Groups whose means are allowed for but not removed, as in `FixedEffects`.
    correction : callable or None
        It is applied to what least squares leaves, and takes out the rest of the
        factors' effects. `_row_transforms.crossed_factors` says why there is a rest.
    """

    factors: tuple[Array, ...] = ()
    regressors: tuple[Array, ...] = ()
    drifts: Drifts | None = None
    groups: Array | None = None
    correction: Callable[[Array], Array] | None = None

    def projection(self, weights: Array) -> Callable[[Array], Array]:
        """The function that takes the drifts and factors out of (width, n_rows).

        It residualises columns on the factors by least squares with these weights.
        """
        if not self.factors:
            return _unchanged
        effects = FixedEffects(self.factors, weights, self.groups)
        return partial(self._residualise, effects)

    def without_drifts(self) -> "Nuisance":
        """The part that the model absorbs whole, and so the part that estimates omit.

        Shrinking the drifts suits a test, but would rescale a coefficient.
        """
        return self._replace(drifts=None)

    def _residualise(self, effects: FixedEffects, columns: Vectors) -> Array:
        columns = np.asarray(columns)
        if self.drifts is not None:
            columns = self.drifts.shrunk(columns)
        columns = effects.removed(columns)
        return columns if self.correction is None else self.correction(columns)


def _unchanged(columns: Vectors) -> Vectors:
    return columns
