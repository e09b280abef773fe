"""The greedy loop."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._procedure import Budget, Decision
from .._scoring.base import Exhausted, Scorer
from .._scoring.shortlist import Finding, Shortlist

# Gives a scorer whose model holds the fixed features and these candidates.
StartWith = Callable[[list[int]], Scorer]


def leaving_out(start_with: StartWith, kept: list[int]) -> Callable[[int], Scorer]:
    """Gives a scorer whose model holds all of these candidates but one."""
    quick = start_with(kept).leaving_out()
    return quick or (lambda one: start_with([other for other in kept if other != one]))


class Step(NamedTuple):
    finding: Finding
    decision: Decision
    entered: bool
    shortlist: Shortlist | None  # who else may be significant at this step


class Forward:
    """Adds the best candidate for as long as the procedure, or the minimum, asks."""

    def __init__(
        self, scorer: Scorer, budget: Budget, least: int, most: int | None
    ) -> None:
        self._scorer, self._budget = scorer, budget
        self._least, self._most = least, most
        self.steps: list[Step] = []
        self.stop_reason = ""
        self.finished = False

    def advance(self) -> Step | None:
        """Take the next step, unless there is nothing left to test."""
        if self.steps:
            self._scorer.add(self.steps[-1].finding.candidate)
        try:
            finding, shortlist = self._scorer.best()
        except Exhausted as exhausted:
            self._finish(exhausted.args[0])
            return None
        pvalue, size = math.exp(finding.log_pvalue), finding.n_candidates
        decision = self._budget.decide(finding.candidate, pvalue, size)
        entered = decision.rejected or len(self.steps) < self._least
        allowance = self._budget.allowance(len(self.steps))
        others = shortlist(math.log(allowance)) if allowance else None
        if others and not (others.candidates != finding.candidate).any():
            others = None  # it would only keep this step's fit in memory
        self.steps.append(Step(finding, decision, entered, others))
        if not decision.rejected:
            self.stop_reason = "not_significant"
            self.finished = len(self.steps) >= self._least
        if len(self.steps) == self._most:
            self._finish("max_features")
        return self.steps[-1]

    def _finish(self, reason: str) -> None:
        self.stop_reason, self.finished = self.stop_reason or reason, True
