"""The candidates that could take a selected one's place."""

import math
from contextlib import suppress

import numpy as np

from .._scoring.base import Exhausted
from .._typing import Array
from .forward import StartWith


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
