"""Where dependent rows lie: their groups, their times, and their sorted order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._inputs.dates import Dates
from .._inputs.samples import renumbered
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
        means = self.totals(values) / self.sizes
        return values - (means if len(self.sizes) == 1 else self.to_rows(means))


@dataclass(frozen=True, eq=False)
class GroupLayout:
    """The group and the time of each row. A single series is one group.

    Attributes
    ----------
    codes : ndarray of int of shape (n_rows,)
        The group of each row, numbered from 0.
    times : ndarray of int of shape (n_rows,)
        Each row's time in whole steps. Without dates, that is its place in its group,
        before any rows were left out.
    labels : ndarray of shape (n_rows,), or None
        The groups as the user gave them.
    ranks : ndarray of int of shape (n_rows,), or None
        Numbers that sort the rows by group and date, or None if there are no dates.
    clock : ndarray of int of shape (n_rows,), or None
        The times by a local clock that changes. Seasons follow it, and so do the times
        of `runs`. An hour that occurs twice has two ``times``, and one place here.
    """

    codes: Array
    times: Array
    labels: Array | None = None
    ranks: Array | None = None
    clock: Array | None = None

    def dated(self, dates: Dates, tie_breakers: Callable[[], list[Array]]) -> Self:
        """The layout with these dates, sorted alike for any order of the rows.

        The groups are numbered by their labels. ``tie_breakers`` gives keys for the
        rows that share a group and a date.
        """
        times = dates.elapsed
        codes = self.codes
        if self.labels is not None:
            first_rows = np.unique(codes, return_index=True)[1]
            names = [str(label) for label in self.labels[first_rows]]
            ranks_of_names = np.argsort(names).argsort()
            codes = ranks_of_names[codes]
        cells = codes * (times.max() + 1) + times
        keys = tie_breakers() if len(np.unique(cells)) < len(cells) else []
        ranks = np.lexsort([*keys, cells]).argsort()
        return replace(self, codes=codes, times=times, ranks=ranks, clock=dates.clock)

    @cached_property
    def order(self) -> Array | slice:
        """The index that sorts the rows by group, and then by time."""
        keys = self.codes if self.ranks is None else self.ranks
        is_sorted = (keys[1:] >= keys[:-1]).all()
        return slice(None) if is_sorted else keys.argsort(kind="stable")

    @cached_property
    def runs(self) -> GroupRuns:
        """The layout of the rows once they are sorted."""
        runs = GroupRuns.of(np.bincount(self.codes))
        times = self.times if self.clock is None else self.clock
        return runs._replace(times=times[self.order])

    @cached_property
    def cells(self) -> GroupRuns | None:
        """The runs of sorted rows that share a group and a time, or None if none do."""
        steps = np.diff(self.times[self.order], prepend=0)
        is_new = (self.runs.positions == 0) | (steps != 0)
        if is_new.all():
            return None
        return GroupRuns.of(np.bincount(is_new.cumsum())[1:])

    @cached_property
    def dates(self) -> Array:
        """The rank of each row's time among the distinct times."""
        return renumbered(self.times)

    @cached_property
    def of_dates(self) -> "GroupLayout":
        """The layout of a single series that has a row for each distinct time."""
        times, first_rows = np.unique(self.times, return_index=True)
        clock = None if self.clock is None else self.clock[first_rows]
        return GroupLayout(np.zeros_like(times), times, clock=clock)

    def sorted(self, values: Array) -> Array:
        """Values of shape (..., n_rows), in the sorted order of the rows."""
        if isinstance(self.order, slice):
            return values
        return values.take(self.order, axis=-1)  # which keeps each vector contiguous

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
        shift = self.times.max() - self.times[mask].max()
        times = self.times[mask] + shift
        clock = None if self.clock is None else self.clock[mask] + shift
        ranks = None if self.ranks is None else self.ranks[mask]
        return GroupLayout(renumbered(self.codes[mask]), times, None, ranks, clock)
