"""The greedy loop, and what is kept beside its own features."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._procedure import Budget, Decision
from .._scoring.base import Exhausted, Scorer
from .._scoring.ridge import by_gain
from .._scoring.subfamily import Finding, Shortlist
from .._typing import Array


class Row(NamedTuple):
    """A line of the path: a step, or a candidate that is kept without one."""

    finding: Finding
    decision: Decision
    step: int  # at which it was tested, from 1; 0 if it never was
    entered: bool = True
    redundant: bool = False


class Search:
    """Adds the best hypothesis for as long as the procedure, or ``least``, asks."""

    def __init__(
        self, scorer: Scorer, budget: Budget, least: int, most: int | None
    ) -> None:
        self._scorer, self._budget = scorer, budget
        self._least, self._most = least, math.inf if most is None else most
        self._shortlists: dict[int, Shortlist] = {}
        self.steps: list[Row] = []
        self.stop_reason, self.finished = "", False

    @property
    def entered(self) -> list[int]:
        return [c for s in self.steps if s.entered for c in s.finding.candidates]

    def advance(self) -> Row | None:
        """Take the next step, unless there is nothing left to test."""
        if self.steps:
            self._scorer.add(self.steps[-1].finding.candidates)
        try:
            subfamily = self._scorer.subfamily()
        except Exhausted as exhausted:
            self._finish(exhausted.args[0])
            return None
        finding, number, before = subfamily.best(), len(self.steps), len(self.entered)
        pvalue, after = math.exp(finding.log_pvalue), before + len(finding.candidates)
        decision = self._budget.decide(finding.candidates[0], pvalue, subfamily.size)
        entered = (decision.rejected or before < self._least) and after <= self._most
        self.steps.append(Row(finding, decision, number + 1, entered))
        if entered and (allowance := self._budget.allowance(number)):
            shortlist = Shortlist(subfamily, math.log(allowance), finding)
            if len(shortlist.candidates):  # else it would only keep this fit in memory
                self._shortlists[number] = shortlist
        if not decision.rejected:
            self.stop_reason = "not_significant"
            self.finished = after >= self._least
        if after >= self._most:
            self._finish("max_features")
        return self.steps[-1]

    def redundant(self) -> list[Row]:
        """The other candidates that are significant at a step, the most useful first."""
        entered, lists = self.entered, self._shortlists
        if not lists or len(entered) == self._most:
            return []
        listed = np.concatenate([own.candidates for own in lists.values()])
        pool, found = np.setdiff1d(listed, entered), dict[int, Row]()

        def settle(candidates: list[int]) -> bool:
            for i, shortlist in lists.items():
                if open_ := set(candidates).difference(found):
                    for candidate, finding in shortlist.passing(open_).items():
                        pvalue = math.exp(finding.log_pvalue)
                        decision = self._budget.decide_also(i, candidate, pvalue)
                        found[candidate] = Row(finding, decision, i + 1, redundant=True)
            return all(candidate in found for candidate in candidates)

        room = int(min(self._most - len(entered), len(pool)))
        if room == len(pool):  # all are needed, and cost less together
            settle(pool.tolist())
            pool = np.array(sorted(found), dtype=np.intp)
        order = self._by_gain(entered, pool, lambda candidate: settle([candidate]))
        rows = [found[candidate] for candidate in islice(order, room + 1)]
        if len(rows) > room:
            self.stop_reason = "max_features"
        return rows[:room]

    def forced(self, kept: list[int], least: int) -> list[Row]:
        """The most useful of the other candidates that vary, until ``least`` are kept."""
        if len(kept) >= least:
            return []
        candidates = self._scorer.candidates
        varying = candidates.owner[candidates.columns.scaling.spread > 0]
        halves = [s.finding.candidates for s in self.steps if not s.entered]
        halves = [
            pair for pair in halves if len(pair) > 1 and len(kept) + 2 > self._most
        ]
        pool = np.setdiff1d(varying, [*candidates.fixed, *kept, *sum(halves, ())])
        left = self._budget.remaining
        return [
            Row(Finding((c,), 0.0, 0), Decision(False, c, 1.0, 0.0, left, 1.0), 0)
            for c in islice(self._by_gain(kept, pool), least - len(kept))
        ]

    def _by_gain(
        self, kept: list[int], pool: Array, accept: Callable[[int], bool] | None = None
    ) -> Iterator[int]:
        candidates, targets = self._scorer.candidates, self._scorer.targets()
        model = candidates.fixed + kept
        return by_gain(candidates, targets, model, pool, accept or (lambda _: True))

    def _finish(self, reason: str) -> None:
        self.stop_reason, self.finished = self.stop_reason or reason, True
