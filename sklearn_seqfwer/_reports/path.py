"""The rows of a search as fitted attributes."""

from typing import Any

import numpy as np

from .._candidates import Candidates
from .._search.forward import Row
from .._typing import Array


def selection_of(rows: list[Row], candidates: Candidates) -> dict[str, Any]:
    """The attributes ``support_``, ``selected_``, ``path_`` and ``_sizes``."""
    findings, decisions = [r.finding for r in rows], [r.decision for r in rows]
    path: dict[str, Array] = {
        "feature": np.array([candidates.name(f.candidates) for f in findings], object),
        "n_candidates": np.array([f.n_candidates for f in findings], dtype=int),
        "pvalue": np.array([d.pvalue for d in decisions]),
        "log_pvalue": np.array([f.log_pvalue for f in findings]),
        "threshold": np.array([d.threshold for d in decisions]),
        "alpha_remaining": np.array([d.alpha_remaining for d in decisions]),
        "adjusted_pvalue": np.array([d.adjusted_pvalue for d in decisions]),
        "significant": np.array([d.rejected for d in decisions], dtype=bool),
        "direction": np.array([f.direction for f in findings], dtype=int),
        "pruned": np.array([r.pruned for r in rows], dtype=bool),
        "selected": np.array([r.kept for r in rows], dtype=bool),
        "redundant": np.array([r.redundant for r in rows], dtype=bool),
        "step": np.array([r.step for r in rows], dtype=int),
        "bound": np.array([f.bound for f in findings], dtype=bool),
    }
    kept = [findings[i].candidates for i in path["selected"].nonzero()[0]]
    found = candidates.features_of([c for hypothesis in kept for c in hypothesis])
    selected = np.array([*candidates.fixed_features, *found], dtype=np.intp)
    support = np.zeros(candidates.table.shape[1], dtype=bool)
    support[selected] = True
    return {
        "support_": support,
        "selected_": selected,
        "path_": path,
        # How many candidates each row that is selected has: two for a pair.
        "_sizes": [len(hypothesis) for hypothesis in kept],
    }
