"""The shapes in which a variance may follow some columns."""

from functools import cached_property

import numpy as np

from .._typing import Array

_KEPT_CELLS = 2**21  # the trends of more are worked out a piece at a time, each time


class Trends:
    """A slope and a V for each standardised column, with outliers pulled in."""

    def __init__(self, columns: Array, counts: Array) -> None:
        self.columns, self._counts = columns, counts
        self._step = max(_KEPT_CELLS // len(counts), 1)

    def products(self, vector: Array) -> Array:
        if len(self.columns) <= self._step:
            return self._all @ vector
        starts = range(0, len(self.columns), self._step)
        return np.concatenate([self._of(i, i + self._step) @ vector for i in starts])

    def row(self, i: int) -> Array:
        if len(self.columns) <= self._step:
            return self._all[i]
        return self._of(i // 2, i // 2 + 1)[i % 2]

    @cached_property
    def _all(self) -> Array:
        return self._of(0, len(self.columns))

    def _of(self, start: int, stop: int) -> Array:
        columns = self.columns[start:stop]
        trends = np.empty((2 * len(columns), len(self._counts)))
        np.arcsinh(np.multiply(columns, 0.5, out=trends[::2]), out=trends[::2])
        np.abs(trends[::2], out=trends[1::2])
        return standardise(trends, self._counts)


class Slope(Trends):
    """One standardised column as it is."""

    @cached_property
    def _all(self) -> Array:
        return self.columns


def standardise(vectors: Array, counts: Array) -> Array:
    """Give rows mean 0 and variance 1 in place. One that barely varies becomes 0."""
    n = counts.sum()
    means = vectors @ counts / n
    vectors -= means[:, None]
    weighted = vectors if n == len(counts) else vectors * counts
    spreads = np.sqrt(np.einsum("ij,ij->i", weighted, vectors) / n)
    spreads[spreads <= 1e-10 * np.abs(means)] = np.inf
    vectors *= 1 / spreads[:, None]
    return vectors
