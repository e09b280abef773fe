"""The numbers of features that may be kept, and those that are tried."""

from typing import Any

import numpy as np

from .._candidates import Candidates
from .._search.forward import kept_by
from .._utils.typing import Array
from .order import Block

# In the fine grid, each size is this multiple of the one before, rounded down, but at
# least one more.
_FINE = 1.5
# A size is refined until it is below this multiple of the smallest untried size that
# could take its place. Halving the excess costs one more fit of the model in each fold.
_REFINED = 1.1


class Order:
    """An order of all features, and the sizes at which it may be cut.

    A size is the length of a prefix of this order. The fixed features come first, and
    then the ``blocks``. A prefix ends only where a block does, and keeps to the
    selector's ``min_features`` and ``max_features``. The features that are in no block,
    such as the ``time_column``, come last and are in no prefix. An order holds no data,
    so a worker can return it cheaply.

    ``features`` is the whole order, and ``guaranteed`` is a mask over the columns of X
    of those that are fixed or guaranteed. ``n_guaranteed`` is the largest size that
    holds no others. ``min_size`` and ``_last`` are ``min_features`` and
    ``max_features`` converted to sizes. ``max_size`` is the largest size that may be
    kept: ``_last`` if forced features are allowed, and otherwise ``n_guaranteed``.
    """

    def __init__(
        self,
        blocks: list[Block],
        candidates: Candidates,
        selector: Any,
        allow_forced: bool,
    ) -> None:
        members = [kept_by(block) for block in blocks]
        parts = [candidates.features_of(block) for block in members]
        fixed = np.array(candidates.fixed_features, dtype=np.intp)
        usable = np.concatenate([fixed, *parts])
        barred = np.setdiff1d(candidates.features_of(candidates.barred), usable)
        self.features: Array = np.append(usable, barred)
        # The sizes at which a prefix may end.
        self._ends = np.cumsum([len(fixed), *map(len, parts)])

        entries = [entry for block in blocks for entry in block]
        significant = kept_by([entry for entry in entries if entry.decision.rejected])
        self.guaranteed = np.zeros(len(self.features), dtype=bool)
        self.guaranteed[fixed] = True
        self.guaranteed[candidates.features_of(significant)] = True
        self.n_guaranteed = int(self.guaranteed[self.features].cumprod().sum())

        # The limits count a group once and a pair twice, and leave out fixed features.
        counts = np.cumsum([0, *map(len, members)])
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
            wanted = self._fine_grid() if fine else self._coarse_grid()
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
        grid: list[float] = [self.n_guaranteed, self._last]
        size = 1
        # A size close to all columns costs as much, and tells little more.
        while _REFINED * size < self._last:
            grid.append(size)
            size = max(int(_FINE * size), size + 1)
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

    def refinement(self, tried: Array, chosen: int) -> int | None:
        """The next size to try in a bisection below the ``chosen`` one, or None.

        It is the middle one of the sizes between ``chosen`` and the next smaller size
        that was ``tried``. There is none if all of those are close to ``chosen``.
        """
        below = tried[tried < chosen].max(initial=0)
        allowed = np.unique(self.allowed(self._ends))
        untried = allowed[(below < allowed) & (allowed < chosen)]
        if not len(untried) or chosen / untried[0] < _REFINED:
            return None
        return int(untried[(len(untried) - 1) // 2])
