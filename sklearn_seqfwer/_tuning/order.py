"""Putting all features in order after one selection, and listing the sizes to try."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._reports.path import path_of
from .._row_transforms.independent import Independent
from .._search.beyond import forced, untested
from .._search.forward import Search, kept_by
from .._selector.selection import Selection
from .._subfamilies.builder import Exhausted
from .._subfamilies.splines import SplineBuilder
from .._utils.typing import Array

# In the fine grid, each size is this multiple of the one before, rounded down, but at
# least one more.
_FINE = 1.5
# A fold's search for curves ends after so many steps, at the first that explains less
# than this fraction of the deviance. Later steps are slow, and barely change the order.
_FOLD_STEPS = 8
_FOLD_GAIN = 0.005


class Order:
    """An order of all features: the fixed ones, the guaranteed ones, and the rest.

    A size is the length of a prefix of this order. A prefix ends only where a group or
    a pair does, and keeps to the selector's ``min_features`` and ``max_features``. The
    ``time_column`` comes last, and is in no prefix. So does the ``group_column``,
    unless ``tries_group`` is set.

    ``features`` is the whole order, and ``n_guaranteed`` is the size that holds the
    fixed and the guaranteed features. ``min_size`` and ``_last`` are ``min_features``
    and ``max_features`` converted to sizes. ``max_size`` is the largest size that may
    be kept: ``_last`` if forced features are allowed, and otherwise ``n_guaranteed``.
    """

    def __init__(
        self, selection: Selection, selector: Any, allow_forced: bool, tries_group: bool
    ) -> None:
        candidates = selection.problem.candidates
        self._candidates = candidates
        rest = (
            untested(selection.search, candidate)
            for candidate in _rest(selection, tries_group)
        )
        kept = [entry for entry in (*selection.entries, *rest) if entry.kept]
        self._kept = kept
        parts = [
            candidates.features_of(list(entry.result.candidates)) for entry in kept
        ]
        fixed = np.array(candidates.fixed_features, dtype=np.intp)
        usable = np.concatenate([fixed, *parts])
        barred = np.setdiff1d(candidates.features_of(candidates.barred), usable)
        self.features: Array = np.append(usable, barred)
        # The sizes at which a prefix may end.
        self._ends = np.cumsum([len(fixed), *map(len, parts)])
        n_rejected = sum(entry.decision.rejected for entry in kept)
        self.n_guaranteed = int(self._ends[n_rejected])

        # The limits count a group once and a pair twice, and leave out fixed features.
        counts = np.cumsum([0, *(len(entry.result.candidates) for entry in kept)])
        limit = np.inf if selector.max_features is None else selector.max_features
        self._last = int(self._ends[counts <= limit][-1])
        self.max_size = self._last if allow_forced else self.n_guaranteed
        enough = self._ends[counts >= selector.min_features]
        self.min_size = int(enough.min(initial=len(usable)))

    def allowed(self, sizes: Any) -> Array:
        """Clip each size to the limits, and round it down to where a prefix may end.

        A size below the shortest nonempty prefix is raised to that prefix.
        """
        ends = self._ends[self._ends > 0]
        sizes = np.minimum(np.maximum(sizes, self.min_size), self.max_size)
        return ends[np.maximum(ends.searchsorted(sizes, side="right") - 1, 0)]

    def sizes(self, wanted: Any, fine: bool) -> Array:
        """The sizes to try: those that are ``wanted``, or else a geometric grid.

        The grid is coarse, and lies on both sides of ``n_guaranteed``. A ``fine`` one
        has many more sizes, from 1 up.
        """
        if wanted is None:
            wanted = self._coarse_grid()
            if fine:
                wanted += self._fine_grid()
        return np.unique(self.allowed(wanted))

    def _coarse_grid(self) -> list[float]:
        guaranteed = self.n_guaranteed
        fewer = guaranteed / 2 / 4.0 ** np.arange(10)
        fewer = fewer[fewer >= min(3, guaranteed / 2)]
        more = guaranteed + max(guaranteed // 4, 5) * 3.0 ** np.arange(20)
        # A size close to all columns costs as much, and tells little more.
        more = more[2 * more < self._last + guaranteed]
        return [*fewer, guaranteed, *more, self._last]

    def _fine_grid(self) -> list[float]:
        # A tol keeps the smallest size within it, so a wide gap in the grid would keep
        # more features than are needed.
        grid: list[float] = []
        size = 0
        while size < self._last:
            size = max(int(_FINE * size), size + 1)
            grid.append(size)
        return grid

    @property
    def marks(self) -> Array:
        """The knots of `rescaled`: 0, ``n_guaranteed`` and the size at max_features."""
        return np.array([0, self.n_guaranteed, self._last])

    def rescaled(self, marks: Array, sizes: Array) -> Array:
        """Convert the ``sizes`` of another order, which has these ``marks``, to this.

        A fold has fewer rows, and so tends to have fewer guaranteed features. The sizes
        are therefore interpolated linearly from ``marks`` to ``self.marks``, which maps
        ``n_guaranteed`` on all rows to the fold's own. For example, with marks of
        (0, 10, 100) and (0, 8, 100), the sizes 5, 10 and 55 become 4, 8 and 54.
        """
        return self.allowed(np.rint(np.interp(sizes, marks, self.marks)))

    def path(self, size: int) -> dict[str, Array]:
        """The rows of a prefix, in the form of ``path_``, and the size after each."""
        entries = self._kept[: self._ends.searchsorted(size)]
        sizes = self._ends[1 : len(entries) + 1]
        return path_of(entries, self._candidates) | {"size": sizes}


def is_ordered(search: Search) -> bool:
    """Whether a fold's search has gone far enough for `_rest` to order what is left."""
    if len(search.steps) < _FOLD_STEPS or not isinstance(search.builder, SplineBuilder):
        return False
    return search.steps[-1].explained - search.steps[-2].explained < _FOLD_GAIN


def _rest(selection: Selection, tries_group: bool) -> list[int]:
    """The candidates that were not selected, the most useful first.

    For a test of linear effects that is the order of a ridge regression. For a test
    of curves it is that of their p-values. With a ``time_column``, those take the rows
    to be independent. A column that the test of a series cannot judge, such as the
    weekday, then gets its place by what it explains.
    """
    problem = selection.problem
    search = selection.search
    entries = selection.entries
    kept = kept_by(entries)
    candidates = problem.candidates
    remaining = np.setdiff1d(
        np.arange(len(candidates)), [*candidates.fixed, *candidates.barred, *kept]
    )
    # No test can judge free text, though a model with a vectoriser may need it. So it
    # comes first: if it came last, only a size that holds all the noise would have it.
    texts = candidates.of_features(candidates.table.free_text())
    if isinstance(search.builder, SplineBuilder):
        # A weak feature may show by itself, or only beside the selected ones.
        log_pvalues = np.full(len(candidates), np.inf)
        builders: list[Any] = [problem.start_with([]), search.builder]
        for builder in builders:
            if problem.layout.time_column is not None:
                builder = builder.with_rows(Independent())
            with suppress(Exhausted):
                log_pvalues = np.minimum(log_pvalues, builder.ranking())
        ranking = np.argsort(log_pvalues[remaining].round(6), kind="stable")
        useful = remaining[ranking].tolist()
    else:
        useful = kept_by(forced(search, kept, len(candidates)))
    group = candidates.of_features([problem.layout.group_column]) if tries_group else []
    remaining_texts = remaining[np.isin(remaining, texts)].tolist()
    order = [*group, *remaining_texts, *useful, *remaining.tolist()]
    return list(dict.fromkeys(order))
