"""All features in order, from one selection, and which prefixes of it to try."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._reports.path import selection_of
from .._scoring.base import Exhausted
from .._scoring.curved import CurvedScorer
from .._search.forward import kept_by
from .._selector import Selection
from .._typing import Array


class Order:
    """The fixed features, the guaranteed ones, and then the rest.

    A prefix ends only where a group or a pair does.
    """

    def __init__(self, selection: Selection, allow_forced: bool) -> None:
        self._candidates = candidates = selection.problem.candidates
        self._rows = selection.rows + list(
            map(selection.search.untested, _rest(selection))
        )
        kept = [row for row in self._rows if row.kept]
        parts = [candidates.features_of(list(r.finding.candidates)) for r in kept]
        fixed = np.array(candidates.fixed_features, dtype=np.intp)
        self.features: Array = np.concatenate([fixed, *parts])
        self._ends = np.cumsum([len(fixed), *map(len, parts)])
        self.n_guaranteed = int(self._ends[sum(r.decision.rejected for r in kept)])
        self.most = len(self.features) if allow_forced else self.n_guaranteed

    def fitting(self, sizes: Any) -> Array:
        """The longest prefixes within some sizes, but none that is empty."""
        ends = self._ends[self._ends > 0]
        sizes = np.minimum(sizes, self.most)
        return ends[np.maximum(ends.searchsorted(sizes, side="right") - 1, 0)]

    def sizes(self, wanted: Any) -> Array:
        """Those to try: by default a geometric grid on both sides of the guarantee."""
        own, count = self.n_guaranteed, len(self.features)
        if wanted is None:
            fewer = own / 2 / 4.0 ** np.arange(10)
            more = own + max(own // 4, 5) * 3.0 ** np.arange(20)
            # A size close to all columns costs as much, and tells little more.
            wanted = [
                *fewer[fewer >= min(3, own / 2)],
                own,
                *more[2 * more < count + own],
                count,
            ]
        return np.unique(self.fitting(wanted))

    @property
    def marks(self) -> Array:
        """The start of the order, the end of its guarantee, and its end."""
        return np.array([0, self.n_guaranteed, len(self.features)])

    def like(self, marks: Array, sizes: Array) -> Array:
        """The sizes that lie among these marks as the given ones do among others.

        More rows prove more, so a plain count would mean something else in a fold.
        """
        return self.fitting(np.rint(np.interp(sizes, marks, self.marks)))

    def attributes(self, size: int) -> dict[str, Any]:
        """Those of a selector that keeps a prefix."""
        room, rows = int(self._ends.searchsorted(size)), []
        for row in self._rows:
            if not row.kept or (room := room - 1) >= 0:
                rows.append(row)
            elif row.step and not row.redundant:
                rows.append(row._replace(entered=False))
        return selection_of(rows, self._candidates)


def _rest(selection: Selection) -> list[int]:
    """The candidates that are left out, in order of use to the kind of model tested."""
    problem, search, rows = selection
    kept, candidates = kept_by(rows), problem.candidates
    left = np.setdiff1d(np.arange(len(candidates)), [*candidates.fixed, *kept])
    if isinstance(search.scorer, CurvedScorer):
        # A weak feature may show by itself, or only beside the selected ones.
        logs = np.full(len(candidates), np.inf)
        for scorer in (problem.start_with([]), search.scorer):
            with suppress(Exhausted):
                logs = np.minimum(logs, scorer.ranking())
        return left[np.argsort(logs[left].round(6), kind="stable")].tolist()
    useful = kept_by(search.forced(kept, len(candidates)))
    return useful + np.setdiff1d(left, useful).tolist()


def best_size(sizes: Array, scores: Array, n_guaranteed: int) -> int:
    """The size nearest the guarantee, unless another gains more than its error.

    ``scores`` has a row for each fold. The error is that of the paired differences.
    """
    scored = ~np.isnan(scores).any(axis=0)
    if scored.any():
        sizes, scores = sizes[scored], scores[:, scored]
    own = max(int(sizes.searchsorted(n_guaranteed, side="right")) - 1, 0)
    gains = scores - scores[:, [own]]
    errors = gains.std(axis=0) / np.sqrt(max(len(gains) - 1, 1))
    sure = gains.mean(axis=0) - errors
    return int(sizes[sure.argmax() if sure.max() > 0 else own])
