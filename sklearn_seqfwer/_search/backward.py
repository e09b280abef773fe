"""Each selected feature given all the others, which the forward search never asks.

This serves ``prune=True``, the summary's note on signs, and the selector's methods that
examine a fit. A *stand-in* is a candidate that could replace a selected one with little
loss of fit.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from .._models.base import NullFit
from .._models.fixed_effects import FixedEffects
from .._models.linalg import solve
from .._subfamilies.builder import Exhausted, SubfamilyBuilder
from .._subfamilies.subfamily import Hypothesis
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
    again, so of two features that stand in for each other, one stays. At least
    ``max(min_features, 1)`` candidates stay.
    """
    kept = [step.result.candidates for step in steps if step.entered]
    thresholds = {
        s.result.candidates: s.decision.threshold for s in steps if s.decision.rejected
    }
    dropped: list[Hypothesis] = []
    while (spare := sum(map(len, kept)) - max(min_features, 1)) > 0:
        # The last to enter was already tested given all the others, so it needs no
        # new test until one of them is dropped.
        failing = {}
        without = leaving_out(start_with, kept)
        for hypothesis in kept if dropped else kept[:-1]:
            threshold = math.log(thresholds.get(hypothesis, 1.0))
            if (
                len(hypothesis) <= spare
                and (log := without(hypothesis).log_pvalue(hypothesis, threshold))
                > threshold
            ):
                failing[hypothesis] = log
        if not failing:
            break
        dropped.append(max(failing, key=failing.__getitem__))
        kept.remove(dropped[-1])
    return [s._replace(pruned=s.result.candidates in dropped) for s in steps]


def stand_ins(
    selected: list[Hypothesis],
    start_with: StartWith,
    level: float,
    threshold: float | None = None,
) -> Iterator[Array]:
    """For each selected candidate, those that fit about as well in its place.

    The candidate is taken out of the model, and all candidates are ranked by their
    uncalibrated p-values given the other selected ones. Each array starts with the
    candidate itself. Those whose p-value is at most ``1 / (1 - level)`` times its own
    follow, smallest first. A pair yields an array for each member, in which the other
    member, the *partner*, stays in the pair.

    With a ``threshold``, the arrays hold the candidates that the selected one keeps
    out. Those with a p-value below it count as well. But each must lose half of its
    log p-value once the selected one is back, which an unrelated candidate does not.
    """
    if not selected:
        return
    without = leaving_out(start_with, selected)
    beside = np.zeros(1)
    if threshold:
        with suppress(Exhausted):
            beside = start_with(selected).ranking().clip(None, 0)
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
            close = logs <= logs[candidate] - math.log1p(-level)
            if threshold:
                close = (close | (logs <= math.log(threshold))) & (logs <= 2 * beside)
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
    columns = [feature.columns for feature in design.features]
    owners = np.repeat(design.selected, [*map(len, columns)])
    [found] = slopes(builder.fit(), np.concatenate(columns))
    signs = dict(zip(owners, np.sign(found), strict=True))
    return [
        s._replace(
            reversed=signs.get(s.result.candidates[0], 0) * s.result.direction < 0
        )
        for s in steps
    ]


def slopes(fit: NullFit, columns: Array) -> Array:
    """The coefficients (n_outputs, width) of the centred columns that span a design.

    A fit holds only its linear predictor. That is an exact sum of these columns and of
    any absorbed effects, so least squares recovers the coefficients.
    """
    design = fit.design
    if factors := fit.nuisance.factors:
        columns = FixedEffects(factors, design.freq_weights).removed(columns)
    gram = design.inner(columns, columns)
    return solve(gram, design.inner(columns, fit.linear_predictor)).T


def leaving_out(
    start_with: StartWith, kept: list[Hypothesis]
) -> Callable[[Hypothesis], SubfamilyBuilder]:
    """A function from a ``kept`` or fixed hypothesis to a builder with all others."""
    if quick := start_with(kept).leaving_out():
        return lambda one: quick(*one)
    return lambda one: start_with([other for other in kept if other != one], one)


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
