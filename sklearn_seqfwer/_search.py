"""The greedy loop, the backward pass and the stand-ins."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ._procedure import Budget, Decision
from ._tests.scoring.base import Exhausted, Finding, Scorer
from ._typing import Array

# Gives a scorer whose model holds the fixed features and these candidates.
StartWith = Callable[[list[int]], Scorer]


class Step(NamedTuple):
    finding: Finding
    decision: Decision
    entered: bool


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
            finding = self._scorer.best()
        except Exhausted as exhausted:
            self._finish(exhausted.args[0])
            return None
        pvalue, size = math.exp(finding.log_pvalue), finding.n_candidates
        decision = self._budget.decide(finding.candidate, pvalue, size)
        entered = decision.rejected or len(self.steps) < self._least
        self.steps.append(Step(finding, decision, entered))
        if not decision.rejected:
            self.stop_reason = "not_significant"
            self.finished = len(self.steps) >= self._least
        if len(self.steps) == self._most:
            self._finish("max_features")
        return self.steps[-1]

    def _finish(self, reason: str) -> None:
        self.stop_reason, self.finished = self.stop_reason or reason, True


def redundant(steps: list[Step], start_with: StartWith, min_features: int) -> list[int]:
    """The candidates that, given the others, miss the threshold they once passed.

    The weakest goes first and the rest are tested again, so of two that stand in for
    each other one stays.
    """
    kept = [step.finding.candidate for step in steps if step.entered]
    bars = {
        s.finding.candidate: s.decision.threshold for s in steps if s.decision.rejected
    }
    dropped: list[int] = []
    while len(kept) > max(min_features, 1):
        # Until something is dropped, the last to enter has faced all the others.
        failing = {}
        for candidate in kept if dropped else kept[:-1]:
            others = [other for other in kept if other != candidate]
            pvalue = math.exp(start_with(others).log_pvalue(candidate))
            if pvalue > bars.get(candidate, 1.0):
                failing[candidate] = pvalue
        if not failing:
            break
        dropped.append(max(failing, key=failing.__getitem__))
        kept.remove(dropped[-1])
    return dropped


def stand_ins(
    candidate: int, selected: list[int], start_with: StartWith, level: float
) -> Array:
    """The candidates that fit about as well in this one's place, the best first."""
    # If later features leave it nothing to explain, go back to where it entered.
    before = selected[: selected.index(candidate)]
    for model in ([other for other in selected if other != candidate], before):
        with suppress(Exhausted):
            logs = start_with(model).ranking()
            if logs[candidate] < np.inf:
                break
    else:
        raise ValueError(
            "A selected feature cannot be tested on this data. Pass stand_ins the X, y "
            "and weights that the selector was fitted to."
        )
    # In the far tail a ratio of p-values is close to a ratio of likelihoods.
    close = logs <= logs[candidate] - math.log1p(-level)
    close[candidate] = False
    others = np.flatnonzero(close)
    return np.concatenate(
        [[candidate], others[np.argsort(logs[others], kind="stable")]]
    )
