"""Each selected feature given all the others, which the forward search never asks.

This serves ``prune=True``, the summary's note on signs, and the selector's methods that
examine a fit. A *stand-in* is a candidate that could replace a selected one with little
loss of fit.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from .._candidates.coded import stacked
from .._subfamilies.builder import Exhausted, SubfamilyBuilder
from .._subfamilies.subfamily import Hypothesis, StepResult
from .._utils.typing import Array
from .forward import PathEntry

# A function that returns a new builder whose model holds the fixed features and the
# candidates of the given hypotheses. A second argument names fixed ones to leave out.
StartWith = Callable[..., SubfamilyBuilder]


def prune(
    steps: list[PathEntry], start_with: StartWith, min_features: int
) -> list[PathEntry]:
    """Return the steps, with ``pruned`` set on those that later ones made unnecessary.

    This is backward elimination. A step fails if its p-value, given all the other
    selected features, is above the threshold at which it entered. A forced step never
    fails. The failure with the largest p-value is dropped and the rest are tested
    again, so of two features that make each other redundant, one stays. At least
    ``max(min_features, 1)`` candidates stay.
    """
    kept = [step.result.candidates for step in steps if step.entered]
    thresholds = {
        step.result.candidates: step.decision.threshold
        for step in steps
        if step.decision.rejected
    }
    dropped: list[Hypothesis] = []
    while True:
        n_spare = sum(map(len, kept)) - max(min_features, 1)
        if n_spare <= 0:
            break
        without = leaving_out(start_with, kept)
        # The last to enter was already tested given all the others, so it needs no
        # new test until one of them is dropped.
        to_test = kept if dropped else kept[:-1]
        failing = {}
        for hypothesis in to_test:
            if len(hypothesis) <= n_spare:
                log_threshold = math.log(thresholds.get(hypothesis, 1.0))
                log_pvalue = without(hypothesis).log_pvalue(hypothesis, log_threshold)
                if log_pvalue > log_threshold:
                    failing[hypothesis] = log_pvalue
        if not failing:
            break
        worst = max(failing, key=failing.__getitem__)
        dropped.append(worst)
        kept.remove(worst)
    return [step._replace(pruned=step.result.candidates in dropped) for step in steps]


def stand_ins(
    selected: list[Hypothesis],
    start_with: StartWith,
    confidence: float,
) -> Iterator[Array]:
    """For each selected candidate, those that fit about as well in its place.

    The candidate is taken out of the model, and all candidates are ranked by their
    uncalibrated p-values given the other selected ones. Each array starts with the
    candidate itself. Those whose p-value is at most ``1 / (1 - confidence)`` times its
    own follow, smallest first. A pair yields an array for each member, in which the
    other member, the *partner*, stays in the pair.
    """
    if not selected:
        return
    without = leaving_out(start_with, selected)
    for i, hypothesis in enumerate(selected):
        for candidate in hypothesis:
            partner = sum(hypothesis) - candidate if len(hypothesis) == 2 else None
            logs = _ranking(without(hypothesis), candidate, partner)
            if logs is None:
                # It cannot be tested given all the others, which may span it. Use the
                # model as it was when this candidate entered.
                logs = _ranking(start_with(selected[:i]), candidate, partner)
            if logs is None:
                raise ValueError(
                    "A selected feature cannot be tested on this data. Pass stand_ins "
                    "the X, y and weights that the selector was fitted to."
                )
            # In the far tail a ratio of p-values is close to a ratio of likelihoods.
            close = logs <= logs[candidate] - math.log1p(-confidence)
            close[candidate] = False
            others = np.flatnonzero(close)
            yield np.append(candidate, others[np.argsort(logs[others], kind="stable")])


def with_reversals(
    steps: list[PathEntry], builder: SubfamilyBuilder, start_with: StartWith
) -> list[PathEntry]:
    """Return the steps, with ``reversed`` set where the final model has another sign.

    That model holds the fixed features and the steps that are kept. ``builder`` is that
    of the search at its end, whose fit serves unless a step was pruned.
    """
    kept = [step for step in steps if step.kept]
    if not any(step.result.direction for step in kept[:-1]):
        return steps
    if any(step.pruned for step in steps):
        builder = start_with([step.result.candidates for step in kept])
    design = builder.design
    columns = [feature.vectors for feature in design.features]
    owners = np.repeat(design.selected, [len(block) for block in columns])
    [coefficients] = builder.fit().coefficients(stacked(columns))
    signs = dict(zip(owners, np.sign(coefficients), strict=True))

    def is_reversed(result: StepResult) -> bool:
        return signs.get(result.candidates[0], 0) * result.direction < 0

    return [step._replace(reversed=is_reversed(step.result)) for step in steps]


def leaving_out(
    start_with: StartWith, kept: list[Hypothesis]
) -> Callable[[Hypothesis], SubfamilyBuilder]:
    """A function from a ``kept`` or fixed hypothesis to a builder with all others."""
    by_downdate = start_with(kept).leaving_out()

    def without(dropped: Hypothesis) -> SubfamilyBuilder:
        if by_downdate is not None:
            return by_downdate(*dropped)
        return start_with([other for other in kept if other != dropped], dropped)

    return without


def _ranking(
    builder: SubfamilyBuilder, candidate: int, partner: int | None
) -> Array | None:
    """The log p-values of all candidates, or None if ``candidate`` has none.

    They are uncalibrated, and have shape (n_candidates,). With a ``partner``, each is
    that of the pair of a candidate and the partner.
    """
    with suppress(Exhausted):
        logs = builder.ranking(partner)
        if logs[candidate] < np.inf:
            return logs
    return None
