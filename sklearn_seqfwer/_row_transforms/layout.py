"""Where dependent rows lie: their groups, their times, and their sorted order."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array


class GroupRuns(NamedTuple):
    """The layout of rows that are sorted by group.

    ``starts`` and ``sizes`` have the first row and the length of each group.
    ``positions`` has each row's index within its group. ``times`` has its place in
    the series, which differs from that if rows were left out.
    """

    starts: Array
    sizes: Array
    positions: Array
    times: Array

    @classmethod
    def of(cls, sizes: Array) -> "GroupRuns":
        starts = sizes.cumsum() - sizes
        positions = np.arange(sizes.sum()) - starts.repeat(sizes)
        return cls(starts, sizes, positions, positions)

    @property
    def groups(self) -> Array:
        """The group of each row."""
        return self.to_rows(np.arange(len(self.sizes)))

    def totals(self, values: Array) -> Array:
        """The sum in each group, from (..., n_rows) to (..., n_groups)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def to_rows(self, values: Array) -> Array:
        """Each group's value on all its rows, from (..., n_groups) to (..., n_rows)."""
        return values.repeat(self.sizes, axis=-1)

    def centred(self, values: Array) -> Array:
        """Values of shape (..., n_rows), less the mean of their group."""
        return values - self.to_rows(self.totals(values) / self.sizes)


@dataclass(frozen=True, eq=False)
class GroupLayout:
    """The group and the time of each row. A single series is one group.

    Attributes
    ----------
    codes : ndarray of int of shape (n_rows,)
        The group of each row, numbered from 0.
    times : ndarray of int of shape (n_rows,)
        Each row's place in its group, before any rows were left out.
    labels : ndarray of shape (n_rows,), or None
        The groups as the user gave them.
    """

    codes: Array
    times: Array
    labels: Array | None = None

    @cached_property
    def order(self) -> Array | slice:
        """The index that sorts the rows by group."""
        is_sorted = (self.codes[1:] >= self.codes[:-1]).all()
        return slice(None) if is_sorted else self.codes.argsort(kind="stable")

    @cached_property
    def runs(self) -> GroupRuns:
        """The layout of the rows once they are sorted."""
        runs = GroupRuns.of(np.bincount(self.codes))
        return runs._replace(times=self.times[self.order])

    def unsorted(self, values: Array) -> Array:
        """Values of the sorted rows, of shape (..., n_rows), in the order of X."""
        result = np.empty_like(values)
        result[..., self.order] = values
        return result

    def subset(self, mask: Array) -> "GroupLayout":
        """The layout of some of the rows, which keep their places in time.

        The times are shifted to end where they did, so that they still show how often
        the whole series holds a season.
        """
        times = self.times[mask]
        codes = np.unique(self.codes[mask], return_inverse=True)[1]
        return GroupLayout(codes, times - times.max() + self.times.max())
