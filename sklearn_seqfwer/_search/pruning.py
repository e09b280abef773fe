"""The backward pass."""

import math

from .forward import StartWith, Step, leaving_out


def pruned(steps: list[Step], start_with: StartWith, min_features: int) -> list[int]:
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
        failing, without = {}, leaving_out(start_with, kept)
        for candidate in kept if dropped else kept[:-1]:
            bar = math.log(bars.get(candidate, 1.0))
            if (own := without(candidate).log_pvalue(candidate, bar)) > bar:
                failing[candidate] = own
        if not failing:
            break
        dropped.append(max(failing, key=failing.__getitem__))
        kept.remove(dropped[-1])
    return dropped
