"""Ways to cut a sum over dependent rows into terms that are uncorrelated."""

import math
from typing import Protocol

import numpy as np

from .._models.autoregression import Runs
from .._models.whitened import Whitened
from .._typing import Array

# Fewer series are not terms enough. Their blocks and frequencies then stand alone.
_LEAST_SERIES = 12
# How many standard errors show that the terms differ in scale.
_CLEAR = 2.5


class Partition(Protocol):
    # The coordinates in each term, where all terms of a series have as many.
    width: int | None

    def terms(self, first: Array, second: Array) -> Array:
        """Along the last axis, parts that add up to the inner product."""

    def scales(self, residuals: Array) -> Array | None:
        """The residuals' variance in each term, if it differs by more than chance."""


class Blocks:
    """Runs of rows: the groups, or stretches of time."""

    def __init__(self, runs: Runs, within: Array, width: int | None = None) -> None:
        self._runs, self._within, self.width = runs, within, width

    def terms(self, first: Array, second: Array) -> Array:
        return self._runs.totals(first * second)

    def scales(self, residuals: Array) -> Array | None:
        sizes, within = self._runs.totals(1.0 * self._within), self._within
        if (count := np.count_nonzero(sizes) - 1) < 1 or within.sum() <= count + 1:
            return None
        squares = (residuals**2).sum(axis=0) * within
        values = np.sqrt(squares)
        values = (values - values[within].mean()) * within
        between = self._runs.totals(values) ** 2 @ (1 / np.maximum(sizes, 1)) / count
        excess = between * (within.sum() - 1) / (values @ values + 1e-300) - 1
        if excess <= _CLEAR * math.sqrt(2 / count):
            return None
        return (self._runs.totals(squares) / squares[within].mean() + 1) / (sizes + 1)


class Frequencies:
    """Fourier components, which are uncorrelated in any stationary series."""

    width: int | None = 2

    def __init__(self, seasonal: bool) -> None:
        self._seasonal = seasonal  # a filter only dampens a season's peaks

    def terms(self, first: Array, second: Array) -> Array:
        products = np.fft.rfft(first) * np.fft.rfft(second).conj()
        return products.real[..., 1:] * (2 / first.shape[-1])

    def scales(self, residuals: Array) -> Array | None:
        powers = self.terms(residuals, residuals)
        powers = (powers / powers.mean(axis=1, keepdims=True)).max(axis=0)
        peaked = powers.max() > math.log(residuals.size / 2) + _CLEAR
        return powers if peaked or self._seasonal else None


def partitions_of(frame: Whitened) -> list[Partition]:
    runs, timed = frame.layout.runs, frame.layout.timed
    within, found = runs.places > 0, list[Partition]()
    if not timed or len(runs.sizes) >= _LEAST_SERIES or not within.any():
        found.append(Blocks(runs, within))
    if timed:
        n = len(within)
        length = int(np.clip(n // 100, 3, 12))  # an outlier echoes through the filter
        sizes = np.diff(np.arange(0, n, length), append=n)
        found += [Blocks(Runs.of(sizes), within, length), Frequencies(frame.seasonal)]
    return found
