"""The span of the selected features."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._typing import Array
from .symmetric import eigh, solve
from .trends import Trends, standardise

# A column with less than this share of its variance left is spanned.
SPANNED = 1e-9
_PIECE = 2**20  # cells that may be copied, where a whole array is not


class _Buffer:
    """Rows that designs share. Each sees the first few, and none is overwritten."""

    def __init__(self, rows: Array, room: int) -> None:
        self.rows, self.used = np.empty((room, rows.shape[1])), len(rows)
        self.rows[: self.used] = rows


@dataclass(frozen=True)
class Design:
    """An orthonormal basis that starts with the intercept.

    Vectors are rows, and every inner product is weighted by ``counts``.
    """

    counts: Array
    n: float
    basis: Array
    _buffer: _Buffer
    selected: tuple[int, ...] = ()  # the candidates that went in
    features: tuple[Trends, ...] = ()  # their standardised columns
    _last: list[Array] = field(default_factory=list, init=False)

    @classmethod
    def of_intercept(cls, counts: Array) -> Self:
        n = float(counts.sum())
        basis = np.full((1, len(counts)), n**-0.5)
        return cls(counts, n, basis, _Buffer(basis, 1))

    @property
    def dof(self) -> float:
        return self.n - len(self.basis)

    def inner(self, first: Array, second: Array) -> Array:
        if self.n == len(self.counts):  # no row repeats
            return first @ second.T
        return (first * self.counts) @ second.T

    def residualise(self, vectors: Array, start: int = 0) -> Array:
        """What the basis vectors from ``start`` on leave of some vectors."""
        basis = self.basis[start:]
        # With one vector, matmul would leave BLAS aside.
        parts = np.dot(self.inner(vectors, basis), basis)
        return np.subtract(vectors, parts, out=parts)

    def outside(self, columns: Array) -> Array:
        """The `complement` of a candidate, which is often tested and then added."""
        if columns.size > _PIECE:  # not worth the memory
            return self.complement(columns)
        if not self._last or self._last[0] is not columns:
            self._last.clear()
            self._last.extend([columns, self.complement(columns)])
        return self._last[1]

    def on(self, basis: Array) -> Self:
        """The design with another basis."""
        return replace(self, basis=basis, _buffer=_Buffer(basis[:0], 0))

    def extends(self, other: "Design") -> bool:
        """Whether the basis starts with that of another design."""
        return self._buffer is other._buffer and len(other.basis) <= len(self.basis)

    def complement(self, vectors: Array, floor: float | None = None) -> Array:
        """An orthonormal basis of what is new in ``vectors``.

        Directions with a sum of squares under ``floor`` are dropped. The default
        suits standardised columns.
        """
        floor = SPANNED * self.n if floor is None else floor
        return whiten(self.residualise(vectors), self.counts, floor, overwrite=True)

    def extended(self, columns: Array) -> Self:
        """The design with more columns."""
        new = self.outside(columns)
        self._last.clear()
        # A second round restores the orthogonality that cancellation took.
        sizes = (
            np.linalg.svd(self.inner(new, columns), compute_uv=False)
            if len(new) > 1
            else self.inner(new, columns)
        )
        if len(new) and np.abs(sizes).min() < 0.1 * self.n**0.5:
            new = self.complement(new, 0.5)
        start, stop, buffer = len(self.basis), len(self.basis) + len(new), self._buffer
        if buffer.used > start or stop > len(buffer.rows):
            buffer = _Buffer(self.basis, stop + max(24, stop // 2))
        buffer.rows[start:stop], buffer.used = new, stop
        return replace(self, basis=buffer.rows[:stop], _buffer=buffer)

    def with_candidate(self, candidate: int, columns: Array) -> Self:
        return replace(
            self.extended(columns),
            selected=(*self.selected, candidate),
            features=(*self.features, Trends(columns, self.counts)),
        )

    def weighted_residuals(self, vectors: Array, weights: Array) -> Array:
        """What weighted least squares on the design leaves of each row."""
        weighted = self.basis * (weights * self.counts)
        gram, cross = weighted @ self.basis.T, weighted @ vectors.T
        return vectors - solve(gram, cross).T @ self.basis


def whiten(
    vectors: Array, counts: Array, floor: float, overwrite: bool = False
) -> Array:
    """Orthonormal rows with the same span. A single row keeps its sign."""
    if len(vectors) == 1:
        size = float((counts * vectors[0]) @ vectors[0])
        return vectors * (1 / math.sqrt(size)) if size > floor else vectors[:0]
    weighted = vectors if (counts == 1).all() else vectors * counts
    sizes, axes = eigh(weighted @ vectors.T)
    kept = sizes > max(floor, 1e-13 * sizes.max(initial=0.0))
    mixture = (axes[:, kept] / np.sqrt(sizes[kept])).T
    if not overwrite or vectors.size <= _PIECE:
        return mixture @ vectors
    for start in range(0, vectors.shape[1], step := _PIECE // len(vectors)):
        piece = vectors[:, start : start + step]
        piece[: len(mixture)] = mixture @ piece
    return vectors[: len(mixture)]


def standardised(vectors: Array, counts: Array) -> Array:
    """Rows with mean 0 and variance 1. One that barely varies becomes 0."""
    return standardise(np.array(vectors, dtype=float), counts)


def quadratic_forms(grams: Array, cross: Array, floor: float) -> tuple[Array, Array]:
    """``trace(cross' pinv(gram) cross)`` and the rank, for a stack of each."""
    if grams.shape[1] == 1:
        free = grams[:, 0, 0] > floor
        squares = np.einsum("ijk,ijk->i", cross, cross)
        return squares / np.where(free, grams[:, 0, 0], np.inf), free.astype(np.intp)
    sizes, axes = eigh(grams)
    kept = sizes > floor
    squares = ((axes.swapaxes(1, 2) @ cross) ** 2).sum(axis=2)
    return (squares / np.where(kept, sizes, np.inf)).sum(axis=1), kept.sum(axis=1)
