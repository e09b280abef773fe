"""Turning the entries of a search into the attributes ``path_`` and ``selected_``.

These hold only names and numbers, so a fitted selector keeps no reference to the data.
"""

from typing import Any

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
    results = [entry.result for entry in entries]
    decisions = [entry.decision for entry in entries]
    names = [candidates.name(result.candidates) for result in results]
    levels = [_level_of(result, candidates) for result in results]
    return {
        "feature": np.array(names, dtype=object),
        "n_candidates": _field(results, "n_candidates", int),
        "n_effective": _field(entries, "n_effective", float),
        "pvalue": _field(decisions, "pvalue", float),
        "log_pvalue": _field(results, "log_pvalue", float),
        "threshold": _field(decisions, "threshold", float),
        "alpha_remaining": _field(decisions, "alpha_remaining", float),
        "adjusted_pvalue": _field(decisions, "adjusted_pvalue", float),
        "significant": _field(decisions, "rejected", bool),
        "direction": _field(results, "direction", int),
        "pruned": _field(entries, "pruned", bool),
        "selected": _field(entries, "kept", bool),
        "redundant": _field(entries, "redundant", bool),
        "step": _field(entries, "step", int),
        "explained": _field(entries, "explained", float),
        "bound": _field(results, "bound", bool),
        "level": np.array(levels, dtype=object),
        "form": _field(results, "form", object),
        "reversed": _field(entries, "reversed", bool),
    }


def _field(records: list[Any], name: str, dtype: type) -> Array:
    """The attribute ``name`` of each record, as an array."""
    return np.array([getattr(record, name) for record in records], dtype=dtype)


def _level_of(result: StepResult, candidates: Candidates) -> str:
    """The level that the sign of a category with two levels refers to, or else ""."""
    [column, *_] = candidates.columns_of(result.candidates[0])
    if not result.direction or column < candidates.n_numeric:
        return ""
    [indicator] = candidates.columns.raw(np.array([column]))
    category = candidates.table.levels[candidates.feature[column]]
    return level_name(category, indicator == 1)


def selected_features(entries: list[PathEntry], candidates: Candidates) -> Array:
    """The attribute ``selected_``: indices of the fixed features, then of the kept."""
    kept = candidates.features_of(kept_by(entries))
    return np.array([*candidates.fixed_features, *kept], dtype=np.intp)
