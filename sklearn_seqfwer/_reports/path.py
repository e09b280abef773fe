"""Steps as fitted attributes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._candidates import Candidates
from .._procedure import Budget, Decision
from .._search import Extra, Step
from .._typing import Array


def selection_of(
    steps: list[Step],
    candidates: Candidates,
    budget: Budget,
    pruned: Sequence[int] = (),
    extras: Sequence[Extra] = (),
) -> dict[str, Any]:
    """The attributes ``support_``, ``selected_`` and ``path_``."""
    rows: list[Step | Extra] = [*steps, *extras]
    findings = [row.finding for row in rows]
    decisions = [step.decision for step in steps] + [
        _decision(e, budget) for e in extras
    ]
    tried = np.array([finding.candidate for finding in findings], dtype=np.intp)
    own = np.arange(len(tried)) < len(steps)
    dropped = np.isin(tried, pruned) & own
    entered = np.array([row.entered for row in rows], dtype=bool)
    significant = np.array([d.rejected for d in decisions], dtype=bool)
    numbers = [*range(len(steps)), *(-1 if e.step is None else e.step for e in extras)]
    path: dict[str, Array] = {
        "feature": np.array(candidates.names(tried), dtype=object),
        "n_candidates": np.array([f.n_candidates for f in findings], dtype=int),
        "pvalue": np.array([d.pvalue for d in decisions]),
        "log_pvalue": np.array([f.log_pvalue for f in findings]),
        "threshold": np.array([d.threshold for d in decisions]),
        "alpha_remaining": np.array([d.alpha_remaining for d in decisions]),
        "adjusted_pvalue": np.array([d.adjusted_pvalue for d in decisions]),
        "significant": significant,
        "direction": np.array([f.direction for f in findings], dtype=int),
        "pruned": dropped,
        "selected": entered & ~dropped,
        "redundant": significant & ~own,
        "step": np.array(numbers, dtype=int) + 1,
        "bound": np.array([f.bound for f in findings], dtype=bool),
    }
    found = candidates.features_of(tried[path["selected"]])
    selected = np.array([*candidates.fixed_features, *found], dtype=np.intp)
    support = np.zeros(candidates.table.shape[1], dtype=bool)
    support[selected] = True
    return {"support_": support, "selected_": selected, "path_": path}


def _decision(extra: Extra, budget: Budget) -> Decision:
    candidate, pvalue = extra.finding.candidate, math.exp(extra.finding.log_pvalue)
    if extra.step is None:
        return Decision(False, candidate, pvalue, 0.0, budget.remaining, 1.0)
    return budget.decide_also(extra.step, candidate, pvalue)
