"""Least squares on the indicators of factors, without a column for each level.

A *factor* gives each row a level, numbered from 0: a centre, a date, or a phase of a
season. Its *fixed effects* are one coefficient for each level. The time and the memory
grow with the number of rows, and not with rows times levels.
"""

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .linalg import SPANNED, orthonormal, solver


class FixedEffects:
    """The weighted regression of any vectors on some factors.

    With Z the indicators and W the weights, the normal equations are ``Z'WZ b = Z'Wv``.
    The block of the factor with the most levels is diagonal, and is eliminated. That
    leaves a dense system in the levels of the other factors.

    ``groups`` is a further factor that is fitted along with them, but is not removed.
    It keeps the groups' own means out of the effects of dates on which only some groups
    are seen. A ridge makes the solution unique. That of the groups is larger, so that
    the factors take whatever both could explain.
    """

    def __init__(
        self, factors: tuple[Array, ...], weights: Array, groups: Array | None = None
    ) -> None:
        self._factors = factors
        all_factors = [*factors] if groups is None else [*factors, groups]
        self._sums = [indicators(codes, weights) for codes in all_factors]
        totals = [np.bincount(codes, weights) + 1e-300 for codes in all_factors]
        if groups is not None:
            totals[-1] *= 1 + 1e-5
        largest = int(np.argmax([len(total) for total in totals]))
        self._largest = largest
        self._totals = totals.pop(largest)
        self._solve_rest = None
        if totals:
            rest = sparse.hstack(self._sums[:largest] + self._sums[largest + 1 :])
            plain = [indicators(codes) for codes in all_factors]
            self._cross = sparse.csr_array(plain.pop(largest).T @ rest)
            gram = (sparse.hstack(plain).T @ rest).toarray()
            np.fill_diagonal(gram, np.concatenate(totals) * (1 + 1e-10))
            gram -= (self._cross.T @ (self._cross / self._totals[:, None])).toarray()
            self._solve_rest = solver(gram)
            self._cuts = np.cumsum([len(total) for total in totals])[:-1]

    def of(self, vectors: Array) -> list[Array]:
        """Each factor's effects on vectors (width, n_rows), as (width, n_levels)."""
        effects = [vectors @ sums for sums in self._sums]
        largest = effects.pop(self._largest)
        if self._solve_rest is not None:
            right = np.hstack(effects) - (largest / self._totals) @ self._cross
            rest = self._solve_rest(right.T).T
            largest = largest - rest @ self._cross.T
            effects = np.hsplit(rest, self._cuts)
        effects.insert(self._largest, largest / self._totals)
        return effects

    def removed(self, vectors: Array) -> Array:
        """Vectors of shape (width, n_rows), less the effects of the factors."""
        for codes, effects in zip(self._factors, self.of(vectors), strict=False):
            vectors = vectors - effects[:, codes]
        return vectors


def indicators(codes: Array, weights: Array | None = None) -> sparse.csr_array:
    """The matrix (n_rows, n_levels) with each row's weight at its level."""
    weights = np.ones(len(codes)) if weights is None else weights
    return sparse.csr_array((weights, codes, np.arange(len(codes) + 1)))


def centred(vectors: Array, codes: Array, weights: Array) -> Array:
    """Vectors of shape (width, n_rows), less their weighted mean in each level."""
    return FixedEffects((codes,), weights).removed(vectors)


def fitted_values(
    vectors: Array, basis: Array, factors: tuple[Array, ...], weights: Array
) -> Array:
    """The weighted least-squares fit of vectors to a design's basis and some factors.

    By the Frisch-Waugh-Lovell theorem, the factors are first removed from both.
    """
    effects = FixedEffects(factors, weights)
    residuals = effects.removed(vectors)
    basis = orthonormal(effects.removed(basis), weights, SPANNED * weights.mean())
    return vectors - residuals + (residuals * weights) @ basis.T @ basis


def finest(*factors: Array) -> tuple[Array, ...]:
    """The factors without the redundant ones, whose levels are unions of another's."""
    kept: list[Array] = []
    for codes in sorted(factors, key=np.max, reverse=True):
        if not any(determines(finer, codes) for finer in kept):
            kept.append(codes)
    return tuple(kept)


def determines(finer: Array, codes: Array) -> bool:
    """Whether ``codes`` is the same in all rows that share a level of ``finer``."""
    lookup = np.zeros(finer.max() + 1, dtype=codes.dtype)
    lookup[finer] = codes
    return bool((lookup[finer] == codes).all())
