"""The features that are kept after a search, without a step of their own.

A *redundant* feature, which ``keep="relevant"`` keeps, never entered the model but
*passed* at some step: its p-value was within `Budget.allowance`, a second threshold up
to which the step rejects further hypotheses. The budget was charged for that, so the
guarantee covers it. A *forced* feature is there only to reach ``min_features``, and may
be noise. Both kinds come in the order of `by_gain`.
"""

import math
from itertools import islice

import numpy as np

from .._procedure import Decision
from .._subfamilies.subfamily import StepResult
from .forward import PathEntry, Search, kept_by
from .ridge import by_gain


def redundant(search: Search) -> tuple[list[PathEntry], bool]:
    """The entries of the redundant candidates, and whether max_features cut them."""
    entered = kept_by(search.steps)
    if not search.shortlists or len(entered) == search.max_features:
        return [], False
    shortlists = search.shortlists.values()
    listed = np.concatenate([shortlist.candidates for shortlist in shortlists])
    pool = np.setdiff1d(listed, entered)
    passed = _Passed(search)
    room = int(min(search.max_features - len(entered), len(pool)))
    if room == len(pool):  # all must be tested, and that costs less in one batch
        passed.test(pool.tolist())
        pool = np.array(sorted(passed.entries), dtype=np.intp)
    order = by_gain(
        search.builder, entered, pool, lambda candidate: passed.test([candidate])
    )
    entries = [passed.entries[candidate] for candidate in islice(order, room + 1)]
    return entries[:room], len(entries) > room


class _Passed:
    """Tests shortlisted candidates on demand, and keeps the entries of those that pass.

    A candidate's entry records the first step at which it passes.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self.entries: dict[int, PathEntry] = {}

    def test(self, candidates: list[int]) -> bool:
        """Test the ``candidates``, and return whether each passes at some step."""
        for step, shortlist in self._search.shortlists.items():
            undecided = set(candidates).difference(self.entries)
            if not undecided:
                break
            n_effective = self._search.steps[step].n_effective
            for candidate, result in shortlist.passing(undecided).items():
                pvalue = math.exp(result.log_pvalue)
                decision = self._search.budget.decide_also(step, candidate, pvalue)
                self.entries[candidate] = PathEntry(
                    result, decision, step + 1, redundant=True, n_effective=n_effective
                )
        return all(candidate in self.entries for candidate in candidates)


def forced(search: Search, kept: list[int], min_features: int) -> list[PathEntry]:
    """The entries that bring the ``kept`` candidates up to ``min_features``.

    They are the first in the order of `by_gain`, among the candidates that are not
    kept, fixed or constant. There are fewer than needed if those run out.
    """
    if len(kept) >= min_features:
        return []
    candidates = search.builder.candidates
    varying = candidates.owner[candidates.columns.scaling.norm > 0]
    barred = [*candidates.fixed, *candidates.barred, *kept]
    if len(kept) + 2 > search.max_features:
        # There is no room for a pair. If one won a step and did not enter, neither of
        # its members is forced in, since the evidence was for the two together.
        for step in search.steps:
            if not step.entered and len(step.result.candidates) > 1:
                barred += step.result.candidates
    order = by_gain(search.builder, kept, np.setdiff1d(varying, barred))
    n_needed = min_features - len(kept)
    return [untested(search, candidate) for candidate in islice(order, n_needed)]


def untested(search: Search, candidate: int) -> PathEntry:
    """The entry of a candidate that is kept without any test. Its p-value is 1."""
    decision = Decision(False, candidate, 1.0, 0.0, search.budget.remaining, 1.0)
    return PathEntry(StepResult((candidate,), 0.0, 0), decision, 0)
