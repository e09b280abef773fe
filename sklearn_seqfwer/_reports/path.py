"""Turning the entries of a search into the attributes ``path_`` and ``selected_``.

These hold only names and numbers, so a fitted selector keeps no reference to the data.
"""

import numpy as np

from .._candidates import Candidates
from .._search.forward import PathEntry, kept_by
from .._subfamilies.subfamily import StepResult
from .._utils.typing import Array
from .wording import level_name


def path_of(entries: list[PathEntry], candidates: Candidates) -> dict[str, Array]:
    """The attribute ``path_``: a dict of arrays, with one element per entry.

    The docstring of `SequentialFWERSelector` defines the keys.
    """
    results = [e.result for e in entries]
    decisions = [e.decision for e in entries]
    return {
        "feature": np.array([candidates.name(r.candidates) for r in results], object),
        "n_candidates": np.array([r.n_candidates for r in results], dtype=int),
        "n_effective": np.array([e.n_effective for e in entries], dtype=float),
        "pvalue": np.array([d.pvalue for d in decisions]),
        "log_pvalue": np.array([r.log_pvalue for r in results]),
        "threshold": np.array([d.threshold for d in decisions]),
        "alpha_remaining": np.array([d.alpha_remaining for d in decisions]),
        "adjusted_pvalue": np.array([d.adjusted_pvalue for d in decisions]),
        "significant": np.array([d.rejected for d in decisions], dtype=bool),
        "direction": np.array([r.direction for r in results], dtype=int),
        "pruned": np.array([e.pruned for e in entries], dtype=bool),
        "selected": np.array([e.kept for e in entries], dtype=bool),
        "redundant": np.array([e.redundant for e in entries], dtype=bool),
        "step": np.array([e.step for e in entries], dtype=int),
        "explained": np.array([e.explained for e in entries], dtype=float),
        "bound": np.array([r.bound for r in results], dtype=bool),
        "level": np.array([_level_of(r, candidates) for r in results], object),
        "form": np.array([r.form for r in results], object),
        "reversed": np.array([e.reversed for e in entries], dtype=bool),
    }


def _level_of(result: StepResult, candidates: Candidates) -> str:
    """The level that the sign of a category with two levels refers to, or else ""."""
    [column, *_] = candidates.columns_of(result.candidates[0])
    if not result.direction or column < candidates.n_numeric:
        return ""
    [indicator] = candidates.columns.raw(np.array([column]))
    return level_name(
        candidates.table.levels[candidates.feature[column]], indicator == 1
    )


def selected_features(entries: list[PathEntry], candidates: Candidates) -> Array:
    """The attribute ``selected_``: indices of the fixed features, then of the kept."""
    found = candidates.features_of(kept_by(entries))
    return np.array([*candidates.fixed_features, *found], dtype=np.intp)
