"""The order of redundant and forced features: by their gain in a ridge regression.

The regression is of the targets, which are y or its class indicators, on standardised
columns. A candidate's *gain* is how much it would lower the penalised loss. Least
squares gains almost nothing from a near copy of a selected column. Ridge does gain,
since two copies average out their noise, and so do most models fitted after a selector.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._candidates import Candidates, Columns
from .._subfamilies.builder import SubfamilyBuilder
from .._utils.limits import BATCH_CELLS
from .._utils.typing import Array

# The ridge penalty, in units of a column's sum of squares. A larger one favours near
# copies, and a smaller one favours columns that fit the noise. Between 0.1 and 3, the
# accuracy of a model fitted to the selected features varies by one percentage point.
_PENALTY = 0.3
# The gains are no longer updated once the model has this many columns. They barely
# change by then, and each update costs more than the one before.
_DEPTH = 128
# One pass over X prefetches the correlations of at most _AHEAD columns that are likely
# to be added next, and at most BATCH_CELLS correlations in all. More would save
# passes, but waste work on columns that are never added.
_AHEAD = 16
# `_Subset` copies at most this many values of X. A copy takes memory, but saves passes.
_COPIED_CELLS = 2**24


def by_gain(
    builder: SubfamilyBuilder,
    kept: list[int],
    pool: Array,
    accept: Callable[[int], bool] = lambda candidate: True,
) -> Iterator[int]:
    """Yield the candidates of ``pool``, each with the largest gain given those before.

    The regression starts with the fixed and the ``kept`` candidates. ``accept`` is
    asked about a candidate only when its turn has come, since the answer may take a
    test. One that it refuses is skipped, and does not join the regression. Once the
    regression has ``_DEPTH`` columns, the rest follow in the order of their last gains.
    """
    if not len(pool):
        return
    candidates = builder.candidates
    ridge = _Ridge(candidates, builder.targets(), candidates.fixed + kept, pool)
    waiting = np.ones(len(pool), dtype=bool)
    while ridge.depth < _DEPTH and waiting.any():
        gains = np.where(waiting, ridge.gains(), -np.inf)
        taken = False
        while not taken and waiting.any():
            top = gains.max()  # a tie goes to the lowest index, whatever the rounding
            best = int((gains >= top - 1e-9 * abs(top)).argmax())
            waiting[best] = False
            gains[best] = -np.inf
            taken = accept(int(pool[best]))
        if taken:
            yield int(pool[best])
            ridge.add(int(pool[best]), pool[waiting], gains[waiting])
    gains = ridge.gains()[waiting]
    # The gains are rounded, so that here too a tie goes to the lowest index.
    scale = np.abs(gains).max(initial=0) or 1
    order = np.argsort(-(gains / scale).round(9), kind="stable")
    yield from filter(accept, pool[waiting][order].tolist())


class _Ridge:
    """Forward selection for ridge regression, by a growing Cholesky factorisation.

    Let R be the correlation matrix of the columns of ``model`` and ``pool``, c their
    covariances with the ``targets``, which have shape (n_outputs, n_rows), and M the
    ``depth`` columns now in the model. With ``A = R[M, M] + _PENALTY * I``:

    - ``_cross = c - c[:, M] @ inv(A) @ R[M]``, of shape (n_outputs, n_columns);
    - ``_variances = 1 - diag(R[M].T @ inv(A) @ R[M])``, of shape (n_columns,);
    - ``_factor[:depth] = inv(cholesky(A)) @ R[M]``;
    - ``_loss`` is the mean squared error plus the penalty, summed over the outputs.

    The first three hold only for columns outside M.
    """

    def __init__(
        self, candidates: Candidates, targets: Array, model: list[int], pool: Array
    ) -> None:
        self._candidates = candidates
        self._n = candidates.samples.total
        start = candidates.columns_of(np.array(model, dtype=np.intp))[:_DEPTH]
        pooled = candidates.columns_of(pool)
        self._widths = candidates.widths[pool]
        self._columns = np.union1d(start, pooled)
        self._pooled = self._columns.searchsorted(pooled)
        self._subset = _Subset(candidates.columns, self._columns)
        self._cross = self._subset.products(targets) / self._n
        self._variances = np.ones(len(self._columns))
        squares = (targets**2).sum(axis=0)
        self._loss = float(candidates.samples.freq_weights @ squares) / self._n
        self._factor = np.empty((_DEPTH, len(self._columns)))
        self._ahead: dict[int, Array] = {}
        self.depth = 0
        self._extend(self._columns.searchsorted(start), start[:0])

    def gains(self) -> Array:
        """By how much each candidate of the pool would lower the penalised loss.

        The result has shape (len(pool),). Column j gains
        ``sum(_cross[:, j]**2) / (_variances[j] + _PENALTY)``. A group gains the sum
        over its columns, less what all but one of them would gain by chance.
        """
        gains = (self._cross**2).sum(axis=0) / (self._variances + _PENALTY)
        gains = gains[self._pooled]
        if len(gains) == len(self._widths):
            return gains
        # A column of noise gains about loss / (n * (1 + penalty)).
        bias = self._loss / self._n / (1 + _PENALTY) * (self._widths - 1)
        return np.add.reduceat(gains, self._widths.cumsum() - self._widths) - bias

    def add(self, candidate: int, waiting: Array, gains: Array) -> None:
        """Put a candidate into the model, and prefetch the best of those ``waiting``.

        ``gains`` holds the last gain of each candidate that is waiting.
        """
        count = min(_AHEAD, BATCH_CELLS // len(self._columns), len(waiting))
        likely = waiting[np.argpartition(-gains, count - 1)[:count]]
        added = self._columns.searchsorted(self._candidates.columns_of(candidate))
        ahead = self._columns.searchsorted(self._candidates.columns_of(likely))
        self._extend(added[: _DEPTH - self.depth], ahead[:count])

    def _extend(self, added: Array, ahead: Array) -> None:
        """Put the ``added`` columns, given as indices into ``_columns``, in the model.

        If that takes a pass over X, it reads the correlations of those ``ahead`` too.
        """
        if not len(added):
            return
        if not all(column in self._ahead for column in added.tolist()):
            read = np.union1d(added, ahead)
            grams = self._subset.products(self._subset.fetch(read)) / self._n
            self._ahead = dict(zip(read.tolist(), grams, strict=True))
        factor = self._factor[: self.depth]
        correlations = np.array([self._ahead[column] for column in added.tolist()])
        gram = correlations - factor[:, added].T @ factor
        root = np.linalg.cholesky(gram[:, added] + _PENALTY * np.eye(len(added)))
        inverse = np.linalg.inv(root)
        rows = inverse @ gram
        explained = inverse @ self._cross[:, added].T
        self._factor[self.depth : self.depth + len(added)] = rows
        self._cross -= explained.T @ rows
        self._variances -= (rows**2).sum(axis=0)
        self._loss -= float((explained**2).sum())
        self.depth += len(added)


class _Subset:
    """The standardised columns of X with some ``indices``, renumbered from 0.

    A small subset is copied. For a large one, products are computed with all of X, and
    those of the subset are picked out.
    """

    def __init__(self, columns: Columns, indices: Array) -> None:
        self._columns = columns
        self._indices = indices
        self._copy = None
        n_rows = len(columns.samples.freq_weights)
        is_minority = 2 * len(indices) < len(columns.scaling.mean)
        if len(indices) * n_rows <= _COPIED_CELLS and is_minority:
            self._copy = np.empty((len(indices), n_rows))
            for start in range(0, len(indices), columns.batch_size):
                batch = slice(start, start + columns.batch_size)
                self._copy[batch] = columns.fetch(indices[batch])[0]

    def fetch(self, places: Array) -> Array:
        if self._copy is None:
            return self._columns.fetch(self._indices[places])[0]
        return self._copy[places]

    def products(self, vectors: Array) -> Array:
        """Inner products with every column of the subset: (n_vectors, n_columns)."""
        if self._copy is None:
            return self._columns.sums(vectors)[:, 0, self._indices]
        return (vectors * self._columns.samples.freq_weights) @ self._copy.T
