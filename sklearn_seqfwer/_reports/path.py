"""Steps as fitted attributes, and as lines of text."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._candidates import Candidates
from .._search import Step
from .._typing import Array


def selection_of(
    steps: list[Step], pruned: Sequence[int], candidates: Candidates
) -> dict[str, Any]:
    """The attributes ``support_``, ``selected_`` and ``path_``."""
    path = _path_of(steps, pruned, candidates)
    tried = np.array([step.finding.candidate for step in steps], dtype=np.intp)
    found = candidates.features_of(tried[path["selected"]])
    selected = np.array([*candidates.fixed_features, *found], dtype=np.intp)
    support = np.zeros(candidates.table.shape[1], dtype=bool)
    support[selected] = True
    return {"support_": support, "selected_": selected, "path_": path}


def _path_of(
    steps: list[Step], pruned: Sequence[int], candidates: Candidates
) -> dict[str, Array]:
    findings, decisions = [s.finding for s in steps], [s.decision for s in steps]
    dropped = np.array([f.candidate in pruned for f in findings], dtype=bool)
    return {
        "feature": np.array([candidates.name(f.candidate) for f in findings], object),
        "n_candidates": np.array([f.n_candidates for f in findings], dtype=int),
        "pvalue": np.array([d.pvalue for d in decisions]),
        "log_pvalue": np.array([f.log_pvalue for f in findings]),
        "threshold": np.array([d.threshold for d in decisions]),
        "alpha_remaining": np.array([d.alpha_remaining for d in decisions]),
        "adjusted_pvalue": np.array([d.adjusted_pvalue for d in decisions]),
        "significant": np.array([d.rejected for d in decisions], dtype=bool),
        "direction": np.array([f.direction for f in findings], dtype=int),
        "pruned": dropped,
        "selected": np.array([s.entered for s in steps], dtype=bool) & ~dropped,
    }


def verdict(significant: bool, selected: bool, pruned: bool = False) -> str:
    if pruned:
        return "pruned"
    if significant:
        return "selected"
    return "forced" if selected else "not selected"


def format_log(log_pvalue: float) -> str:
    """A p-value from its logarithm, also below the smallest float."""
    if log_pvalue > -700 or log_pvalue == -math.inf:
        return format_pvalue(math.exp(log_pvalue))
    return f"1e{round(log_pvalue / math.log(10))}"


def format_pvalue(pvalue: float) -> str:
    if pvalue == 0:
        return "<1e-300"
    return f"{pvalue:.3g}" if pvalue >= 1e-3 else f"{pvalue:.1e}"


def one_line(name: str, width: int) -> str:
    """A name with no control characters, cut in the middle if it is too long."""
    name = "".join(c if c.isprintable() else " " for c in name)
    if len(name) <= width:
        return name
    tail = width // 3
    return f"{name[: width - tail - 3]}...{name[-tail:]}"


def step_line(number: int, step: Step, candidates: Candidates, verbose: int) -> str:
    finding, decision, entered = step
    return (
        f"Step {number}: {one_line(candidates.name(finding.candidate), 60)} "
        f"{verdict(decision.rejected, entered)}, p = {format_log(finding.log_pvalue)}, "
        f"threshold {decision.threshold:.2g}, {finding.n_candidates} candidates"
        + (f", by {finding.law}" if verbose > 1 else "")
    )
