"""Formatting the names, p-values and results that summaries, plots and logs share."""

import math

import numpy as np

from .._candidates import Candidates
from .._inputs.cells import Column
from .._search.forward import PathEntry
from .._utils.typing import Array

# A report names this many redundant features, and this many untested ones. It counts
# the rest in one line, so that a large selection still fits on a screen.
_MAX_NAMED = 10
# The name that the pooled levels of a category share.
POOLED = "rare levels"


def verdicts(path: dict[str, Array]) -> Array:
    """The word that reports show for each entry of a path, in the column "result".

    The first of these that applies is used:

    - "pruned": it entered the model, but later features made it unnecessary.
    - "redundant": it was significant at a step that another candidate won.
    - "selected": it is significant, and is kept.
    - "forced": it is kept to reach ``min_features``, though it is not significant.
    - "not selected": any other entry, such as the step that stopped the search.
    """
    conditions = {
        "pruned": path["pruned"],
        "redundant": path["redundant"],
        # A significant pair is not selected if max_features has no room for it.
        "selected": path["significant"] & path["selected"],
        "forced": path["selected"],
    }
    return np.select(list(conditions.values()), list(conditions), "not selected")


def lines_of(path: dict[str, Array]) -> list[tuple[str, range]]:
    """The lines of a report, each as a label and the range of entries that it covers.

    Each step has a line. The redundant features follow, and then the untested ones,
    whose ``step`` is 0. If either run has more than ``_MAX_NAMED + 2`` entries, those
    after the first ``_MAX_NAMED`` share one line, such as "and 40 more".
    """
    runs = [path["redundant"], path["step"] == 0]
    start = len(path["step"]) - int(np.sum(runs))
    lines = [(path["feature"][i], range(i, i + 1)) for i in range(start)]
    for size in map(np.count_nonzero, runs):
        stop = start + int(size)
        named = stop if size <= _MAX_NAMED + 2 else start + _MAX_NAMED
        lines += [(path["feature"][i], range(i, i + 1)) for i in range(start, named)]
        if named < stop:
            lines.append((f"and {stop - named} more", range(named, stop)))
        start = stop
    return lines


def format_log(log_pvalue: float) -> str:
    """Format a p-value from its logarithm, even if it is below the smallest float."""
    if log_pvalue > -700 or log_pvalue == -math.inf:
        return format_pvalue(math.exp(log_pvalue))
    return f"1e{round(log_pvalue / math.log(10))}"


def format_pvalue(pvalue: float) -> str:
    if pvalue == 0:
        return "<1e-300"
    return f"{pvalue:.3g}" if pvalue >= 1e-3 else f"{pvalue:.1e}"


def level_name(column: Column, rows: Array) -> str:
    """The label of a categorical feature on some rows. Pooled levels share a name."""
    assert column.labels is not None
    codes = column.values[rows]
    return POOLED if np.ptp(codes) else str(column.labels[codes[0]])


def one_line(name: str, width: int | None = None) -> str:
    """A name with no control characters, cut in the middle if it exceeds a width."""
    name = "".join(char if char.isprintable() else " " for char in name)
    if width is None or len(name) <= width:
        return name
    tail = width // 3
    return f"{name[: width - tail - 3]}...{name[-tail:]}"


def step_line(step: PathEntry, candidates: Candidates, verbose: int) -> str:
    """The line that ``verbose`` prints after a step."""
    result = step.result
    decision = step.decision
    if not step.entered:
        verdict = "not selected"
    elif decision.rejected:
        verdict = "selected"
    else:
        verdict = "forced"
    name = one_line(candidates.name(result.candidates), 60)
    line = (
        f"Step {step.step}: {name} {verdict}, p = {format_log(result.log_pvalue)}, "
        f"threshold {decision.threshold:.2g}, {result.n_candidates} candidates"
    )
    if verbose > 1:
        line += f", by {result.source}"
    return line
