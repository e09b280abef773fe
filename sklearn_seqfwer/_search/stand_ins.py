"""The candidates that could take a selected one's place."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._scoring.base import Exhausted, Scorer
from .._typing import Array
from .forward import StartWith, leaving_out


def stand_ins(
    selected: list[int], start_with: StartWith, level: float
) -> Iterator[Array]:
    """For each one, the candidates that fit about as well in its place, best first."""
    if not selected:
        return
    without = leaving_out(start_with, selected)
    for i, candidate in enumerate(selected):
        logs = _ranking(without(candidate), candidate)
        if logs is None:  # later features leave it nothing: go back to where it entered
            logs = _ranking(start_with(selected[:i]), candidate)
        if logs is None:
            raise ValueError(
                "A selected feature cannot be tested on this data. Pass stand_ins the "
                "X, y and weights that the selector was fitted to."
            )
        # In the far tail a ratio of p-values is close to a ratio of likelihoods.
        close = logs <= logs[candidate] - math.log1p(-level)
        close[candidate] = False
        others = np.flatnonzero(close)
        yield np.append(candidate, others[np.argsort(logs[others], kind="stable")])


def _ranking(scorer: Scorer, candidate: int) -> Array | None:
    with suppress(Exhausted):
        logs = scorer.ranking()
        if logs[candidate] < np.inf:
            return logs
    return None
