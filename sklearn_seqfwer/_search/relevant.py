"""What is kept beside the search's own features: the redundant, and the forced."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from .._scoring.base import Scorer
from .._scoring.ridge import by_gain
from .._scoring.shortlist import Finding
from .._typing import Array
from .forward import Step


class Extra(NamedTuple):
    """A candidate that is kept without a step of its own."""

    finding: Finding
    step: int | None  # the step at which it is significant; None if it is forced
    entered: bool = True


def redundant(steps: list[Step], scorer: Scorer, most: int | None) -> list[Extra]:
    """The other candidates that are significant at some step, the most useful first."""
    entered = [step.finding.candidate for step in steps if step.entered]
    lists = {i: step.shortlist for i, step in enumerate(steps) if step.shortlist}
    if not lists or len(entered) == most:
        return []
    pool = np.setdiff1d(np.concatenate([s.candidates for s in lists.values()]), entered)
    found: dict[int, Extra] = {}

    def settle(candidates: Array) -> None:
        for i, shortlist in lists.items():
            listed = candidates[np.isin(candidates, shortlist.candidates)]
            if open_ := [c for c in listed.tolist() if c not in found]:
                passing = shortlist.passing(np.array(open_))
                found.update({f.candidate: Extra(f, i) for f in passing})

    def accept(candidate: int) -> bool:
        if candidate not in found:
            settle(np.array([candidate]))
        return candidate in found

    room = None if most is None else most - len(entered)
    if room is None or room >= len(pool):  # all are needed, and cost less together
        settle(pool)
        pool = np.array(sorted(found), dtype=np.intp)
    model = scorer.candidates.fixed + entered
    order = by_gain(scorer.candidates, scorer.targets(), model, pool, accept)
    return [found[candidate] for candidate in islice(order, room)]


def forced(kept: list[int], scorer: Scorer, least: int) -> list[Extra]:
    """The most useful of all other candidates that vary, until ``least`` are kept."""
    if len(kept) >= least:
        return []
    candidates = scorer.candidates
    varying = candidates.owner[candidates.columns.scaling.spread > 0]
    model = candidates.fixed + kept
    order = by_gain(candidates, scorer.targets(), model, np.setdiff1d(varying, model))
    untested = (Finding(c, 0.0, 0, law="no test", bound=True) for c in order)
    return [Extra(finding, None) for finding in islice(untested, least - len(kept))]
