"""The result of a scan."""

from typing import NamedTuple

import numpy as np

from .._tails.gaussian import log_f_tail
from .._typing import Array


class Screen(NamedTuple):
    """How much of the residuals each unit explains."""

    shares: Array
    ranks: Array  # 0 for a unit that is not tested
    cross: Array  # each output's product with each column, both of length 1
    dof: float
    known: Array | None = None  # log p-values that stand in place of the F-test's
    slack: Array | None = None  # if rough: by how much the root of a share may be off

    @property
    def outputs(self) -> int:
        return len(self.cross)

    def without(self, units: Array) -> "Screen":
        """The screen with some units, a mask or indices, no longer tested."""
        ranks = self.ranks.copy()
        ranks[units] = 0
        return self._replace(ranks=ranks)

    def log_pvalues(self, units: Array) -> Array:
        if self.known is not None:
            return self.known[units]
        return log_f_tail(self.shares[units], self.ranks[units], self.outputs, self.dof)

    def leaders(self, count: int) -> tuple[Array, Array]:
        """The units with the smallest p-values, in order, and their logarithms."""
        if count == 1 and self.known is None and self.ranks.max(initial=0) == 1:
            units = np.array([np.where(self.ranks, self.shares, -1.0).argmax()])
            return units, self.log_pvalues(units)
        tops = [np.empty(0, dtype=np.intp)]
        # Among units of one rank the share decides, and it is far cheaper.
        ranks = np.unique(self.ranks) if np.count_nonzero(self.ranks > 1) else [1]
        if self.known is not None:
            tops, ranks = [self.ranks.nonzero()[0]], []
        for rank in filter(None, ranks):
            shares = np.where(self.ranks == rank, self.shares, -1.0)
            skip = max(len(shares) - count, 0)
            least = np.partition(shares, skip)[skip] if skip else 0.0
            tops.append((shares >= max(least, 0.0)).nonzero()[0])
        units = np.concatenate(tops)
        logs = self.log_pvalues(units)
        order = np.lexsort((-self.shares[units], logs))[:count]
        return units[order], logs[order]

    def below(self, limit: float) -> tuple[Array, Array]:
        """The units whose log p-value is at most ``limit``, in order, and those."""
        count = 64
        units, logs = self.leaders(count)
        while len(units) == count and logs[-1] <= limit:
            count *= 8
            units, logs = self.leaders(count)
        return units[logs <= limit], logs[logs <= limit]

    def is_sure_of_leader(self) -> bool:
        """Whether the exact screen would have the same leader."""
        if self.slack is None:
            return True
        if self.ranks.max() > 1:
            return False
        roots = np.sqrt(self.shares) * self.ranks
        highest, leader = np.where(self.ranks, roots + self.slack, 0.0), roots.argmax()
        highest[leader] = 0.0
        return bool(roots[leader] - self.slack[leader] > highest.max())

    def first_tie(self, unit: int) -> int:
        """The lowest unit that only rounding tells from this one."""
        share = self.shares[unit]
        close = (np.abs(self.shares[: unit + 1] - share) <= 1e-10 * share).nonzero()[0]
        return int(close[self.ranks[close] == self.ranks[unit]][0])
