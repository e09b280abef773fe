"""The span of the selected features."""

import math

import numpy as np

from ..._typing import Array

# A column with less than this share of its variance left is spanned.
SPANNED = 1e-9


class Design:
    """An orthonormal basis that starts with the intercept and only grows.

    Vectors are rows, and every inner product is weighted by ``counts``.
    """

    def __init__(self, counts: Array) -> None:
        self.counts, self.n = counts, float(counts.sum())
        self.selected: list[int] = []  # the candidates that went in
        self.features: list[Array] = []  # and their standardised columns
        self._buffer = np.full((1, len(counts)), self.n**-0.5)
        self.basis = self._buffer

    @property
    def dof(self) -> float:
        return self.n - len(self.basis)

    def inner(self, first: Array, second: Array) -> Array:
        return (first * self.counts) @ second.T

    def residualise(self, vectors: Array) -> Array:
        return vectors - self.inner(vectors, self.basis) @ self.basis

    def complement(self, vectors: Array, floor: float | None = None) -> Array:
        """An orthonormal basis of what is new in ``vectors``.

        Directions with a sum of squares under ``floor`` are dropped. The default
        suits standardised columns.
        """
        floor = SPANNED * self.n if floor is None else floor
        return whiten(self.residualise(vectors), self.counts, floor)

    def extend(self, columns: Array) -> None:
        # A second round restores the orthogonality that cancellation took.
        new = self.complement(self.complement(columns), 0.5)
        start, stop = len(self.basis), len(self.basis) + len(new)
        if stop > len(self._buffer):
            self._buffer = np.empty((stop + max(8, stop // 2), len(self.counts)))
            self._buffer[:start] = self.basis
        self._buffer[start:stop] = new
        self.basis = self._buffer[:stop]

    def extended(self, columns: Array) -> "Design":
        """A copy with more columns."""
        copy = Design(self.counts)
        copy.selected, copy.features = self.selected, self.features
        copy.basis = copy._buffer = self.basis
        copy.extend(columns)
        return copy


def whiten(vectors: Array, counts: Array, floor: float) -> Array:
    """Orthonormal rows with the same span. A single row keeps its sign."""
    if len(vectors) == 1:
        size = float(counts @ vectors[0] ** 2)
        return vectors / math.sqrt(size) if size > floor else vectors[:0]
    sizes, axes = np.linalg.eigh((vectors * counts) @ vectors.T)
    kept = sizes > max(floor, 1e-13 * sizes.max(initial=0.0))
    return (axes[:, kept] / np.sqrt(sizes[kept])).T @ vectors


def standardised(vectors: Array, counts: Array) -> Array:
    """Rows with mean 0 and variance 1. One that barely varies becomes 0."""
    shares = (counts / counts.sum())[:, None]
    means = vectors @ shares
    centred = vectors - means
    spreads = np.sqrt(np.square(centred) @ shares)
    spreads[spreads <= 1e-10 * np.abs(means)] = np.inf
    centred *= 1 / spreads
    return centred


def quadratic_forms(grams: Array, cross: Array, floor: float) -> tuple[Array, Array]:
    """``trace(cross' pinv(gram) cross)`` and the rank, for a stack of each."""
    sizes, axes = np.linalg.eigh(grams)
    kept = sizes > floor
    squares = ((axes.swapaxes(1, 2) @ cross) ** 2).sum(axis=2)
    return (squares / np.where(kept, sizes, np.inf)).sum(axis=1), kept.sum(axis=1)
