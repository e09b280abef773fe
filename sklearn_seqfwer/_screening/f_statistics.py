"""The result of a screen: the F-tests of all hypotheses of one step.

Their p-values are lower bounds on the calibrated ones. The search takes the hypotheses
in ascending order of these bounds, until no other can win. A p-value is computed only
when it is asked for.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._calibration.gaussian import log_f_tail
from .._utils.typing import Array

# Statistics whose relative difference is smaller count as tied. A smaller value would
# let rounding decide the order, and a larger one would ignore real differences.
_TIE = 1e-10


class Block(NamedTuple):
    """Hypotheses that have the same number of columns.

    ``indices``, of shape (count,), numbers them. ``columns``, of shape (count, width),
    indexes their columns. ``grams``, of shape (count, width, width), holds the Gram
    matrices of their residuals on the design (G in `scan`), and is updated in place.
    """

    indices: Array
    columns: Array
    grams: Array


@dataclass(frozen=True)
class FStatistics:
    """How much of the residuals each hypothesis explains.

    Attributes
    ----------
    traces : ndarray of shape (n_hypotheses,)
        Pillai's trace, which for one output is the partial R².
    ranks : ndarray of int of shape (n_hypotheses,)
        How many dimensions each adds to the design, or 0 if it is not tested.
    cross : ndarray of shape (n_outputs, n_columns)
        The inner products of the residuals with the columns, both of norm 1.
    dof : float
        The residual degrees of freedom of the design.
    error_bounds : ndarray of shape (n_hypotheses,), or None
        How far the square root of each trace may be off. None if the traces are exact.
    blocks : sequence of Block
        Those of the scan that made this screen. They hold until the design grows.
    """

    traces: Array
    ranks: Array
    cross: Array
    dof: float
    error_bounds: Array | None = None
    blocks: Sequence[Block] = ()

    def without(self, indices: Array) -> Self:
        """The screen with some hypotheses, a mask or indices, no longer tested."""
        ranks = self.ranks.copy()
        ranks[indices] = 0
        return replace(self, ranks=ranks)

    def log_pvalues(self, indices: Array) -> Array:
        """The log p-values of the F-tests of some hypotheses."""
        traces = self.traces[indices]
        ranks = self.ranks[indices]
        return log_f_tail(traces, ranks, len(self.cross), self.dof)

    def leaders(self, count: int) -> tuple[Array, Array]:
        """The hypotheses with the smallest p-values, in order, and their logarithms.

        At most ``count`` are returned, all of them tested. A tie goes to the lowest
        index.
        """
        best_of_ranks = [np.empty(0, dtype=np.intp)]
        # Among hypotheses of one rank the largest trace has the smallest p-value.
        for rank in np.bincount(self.ranks)[1:].nonzero()[0] + 1:
            traces = np.where(self.ranks == rank, self.traces, -1.0)
            skip = max(len(traces) - count, 0)
            cutoff = traces.max() if count == 1 else np.partition(traces, skip)[skip]
            is_leading = traces >= max(cutoff, 0.0) * (1 - _TIE)
            best_of_ranks.append(is_leading.nonzero()[0])
        indices = np.concatenate(best_of_ranks)
        logs = self.log_pvalues(indices)
        if len(indices) > 1:
            order = np.lexsort((-self.traces[indices], logs))
            traces = self.traces[indices[order]]
            differs = np.abs(np.diff(traces, prepend=0.0)) > _TIE * traces
            ties = differs.cumsum()  # tied hypotheses get the same number
            order = order[np.lexsort((indices[order], ties))][:count]
            indices = indices[order]
            logs = logs[order]
        return indices, logs

    def ascending(self) -> Iterator[tuple[float, int]]:
        """Yield each log p-value with its hypothesis, smallest first, and lazily."""
        done = 0
        count = 16
        while True:
            indices, logs = self.leaders(count)
            yield from zip(logs[done:].tolist(), indices[done:].tolist(), strict=True)
            if len(indices) < count:
                return
            done = count
            count = 8 * count

    def is_sure_of_leader(self) -> bool:
        """Whether the best hypothesis is the same anywhere within ``error_bounds``.

        Approximate traces are compared only if no rank exceeds 1. Otherwise the answer
        is False.
        """
        if self.error_bounds is None:
            return True
        if self.ranks.max() > 1:
            return False
        roots = np.where(self.ranks, np.sqrt(self.traces), 0.0)
        highest = np.where(self.ranks, roots + self.error_bounds, 0.0)
        leader = roots.argmax()
        highest[leader] = 0.0
        return bool(roots[leader] - self.error_bounds[leader] > highest.max())


class LazyScreen:
    """The F statistics of a step, of which the exact ones are computed only on demand.

    ``compute`` gives the exact statistics. ``first`` holds any that are known already,
    and those may be *rough*: they cost no pass over X, and have ``error_bounds``.
    """

    def __init__(
        self, compute: Callable[[], FStatistics], first: FStatistics | None = None
    ) -> None:
        self._compute = compute
        self._known = first

    def exact(self) -> FStatistics:
        if self._known is None or self._known.error_bounds is not None:
            self._known = self._compute()
        return self._known

    def for_leader(self) -> FStatistics:
        """Statistics that may be rough, if their errors cannot change the leader."""
        if self._known is not None and self._known.is_sure_of_leader():
            return self._known
        return self.exact()


class KnownPValues(FStatistics):
    """Known p-values, with the interface of `FStatistics`.

    ``traces`` holds minus their logarithms, and ``ranks`` is 1 for those tested.
    """

    @classmethod
    def of(cls, logs: Array) -> Self:
        """Wrap log p-values, which are infinite for hypotheses that are not tested."""
        return cls(
            traces=(-logs).clip(0, 1e300),
            ranks=(logs < np.inf).astype(np.intp),
            cross=logs[:0],
            dof=0,
        )

    def log_pvalues(self, indices: Array) -> Array:
        return -self.traces[indices]
