"""Strata of rows that a model takes to be alike, where its variance is uneven."""

from functools import cached_property

import numpy as np

from .._typing import Array
from .design import Design
from .frame import Frame

# The variance is uneven if it makes the rows worth less than this share of their
# number. Above it, strata win back next to nothing and cost time.
_EVEN = 0.75
# More strata follow the variance more closely. Each costs a degree of freedom, and a
# real effect inflates the variance of a small one.
_MOST, _LEAST_ROWS, _LEAST_TO_SPLIT = 7, 30, 20
# No row's spread is below this share of the typical one in its stratum, and no
# stratum's below that share of the largest.
_LEAST_WITHIN, _LEAST_BETWEEN = 0.5, 1e-3
_CELLS = 1024


def is_uneven(variance: Array, design: Design) -> bool:
    """Whether there are rows enough for strata, and a variance that asks for them."""
    counts, n = design.counts, design.n
    worth = (counts @ variance) ** 2 / (n * (counts @ variance**2) + 1e-300)
    return bool(design.dof >= 3 * _LEAST_ROWS and worth < _EVEN)


class Strata:
    """Runs of rows along ``level``. Tied rows share one.

    They are of equal size, but smaller where the ``variance`` is high, if it is given.
    """

    def __init__(
        self,
        design: Design,
        residuals: Array,
        level: Array,
        spread: Array,
        variance: Array | None = None,
    ) -> None:
        self._design, self._residuals = design, residuals
        self._level, self._spread, self._variance = level, spread, variance

    def count(self) -> int:
        return int(np.clip(self._design.dof // _LEAST_ROWS, 1, _MOST))

    @cached_property
    def codes(self) -> Array:
        level, counts, n = self._level, self._design.counts, self._design.n
        count, mass = self.count(), counts / n
        if self._variance is not None:
            shares = self._variance / (counts @ self._variance)
            mass += counts * np.minimum(shares, 2 / (count * _LEAST_ROWS))
        # Fine cells in place of a sort. No cut is at a round number, so that rounding
        # cannot move a row across one.
        level = level - counts @ level / n
        sizes = np.abs(level)
        sizes += counts @ sizes / n + 1e-9
        cells = (level / sizes * _CELLS + (_CELLS + 0.4142)).astype(np.intp)
        masses = np.bincount(cells, mass)
        middles = (masses.cumsum() - masses / 2) / masses.sum()
        return (middles * count * (1 - 1e-7)).astype(np.intp)[cells]

    @cached_property
    def frame(self) -> Frame:
        spread = self._spread
        typical = np.sqrt(self.means(spread**2))
        spread = np.maximum(spread / (typical + 1e-300), _LEAST_WITHIN)
        squares = [(row - self.means(row)) ** 2 for row in self._residuals / spread]
        between = np.sqrt(self.means(np.sum(squares, axis=0)))
        spread *= np.maximum(between / (between.max() + 1e-300), _LEAST_BETWEEN)
        return Frame(self._design, self._residuals, spread, self.codes, self.nuisance())

    def nuisance(self) -> Array:
        """Each stratum's mean, which takes up the misfit of a wrong link."""
        return 1.0 * (self.codes == np.arange(self.count())[:, None])

    def means(self, values: Array) -> Array:
        """For each row, the mean of its stratum."""
        codes, counts = self.codes, self._design.counts
        sizes = np.maximum(np.bincount(codes, counts), 1)
        return (np.bincount(codes, counts * values) / sizes)[codes]


class SizeStrata(Strata):
    """For rows that are means, whose residuals change in shape with their size."""

    def __init__(self, design: Design, residuals: Array, spread: Array) -> None:
        super().__init__(design, residuals, np.log(np.maximum(spread, 1e-100)), spread)

    def count(self) -> int:
        # An effect that is not yet selected enlarges the residuals of the large rows.
        # Few rows do not show that trend, so even they are split in two.
        least = 2 if self._design.dof >= _LEAST_TO_SPLIT else 1
        return int(np.clip(self._design.dof // (2 * _LEAST_ROWS), least, _MOST))

    def nuisance(self) -> Array:
        return self._residuals[:0]  # an effect may well go with the size
