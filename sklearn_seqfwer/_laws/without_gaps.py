"""Which rows are gaps may depend on y. Among the other rows it cannot matter."""

import numpy as np

from .._models.design import SPANNED, whiten
from .._models.symmetric import solve
from .._tails.gaussian import log_f_tail
from .._tails.permutation import log_permutation_pvalue
from .._typing import Array
from .base import Law, Trial


class WithoutGaps(Law):
    """The F-test and the permutation, on the rows where the candidate has a value."""

    name, needs_fit = "rows without gaps", False

    def applies(self, trial: Trial) -> bool:
        return trial.gaps is not None and bool(trial.gaps.all(axis=0).any())

    def log_pvalue(self, trial: Trial) -> float:
        assert trial.gaps is not None
        present, design = ~trial.gaps.all(axis=0), trial.design
        basis, counts = design.basis[:, present], design.counts[present]
        weighted = basis * counts
        gram = weighted @ basis.T + 1e-12 * np.eye(len(basis))

        def free(vectors: Array) -> Array:
            vectors = vectors.compress(present, axis=1)
            for row, weights in zip(
                vectors, solve(gram, weighted @ vectors.T).T, strict=True
            ):
                row -= weights @ basis
            return whiten(vectors, counts, SPANNED, overwrite=True)

        first, second = free(trial.new), free(trial.residuals)
        cross, dof = first @ (second * counts).T, counts.sum() - len(basis)
        if not cross.size or max(cross.shape) >= dof:
            return 0.0
        normal = log_f_tail(np.vdot(cross, cross), len(first), len(second), dof)
        permuted = log_permutation_pvalue(first, second, cross, counts, dof)
        return max(float(normal), permuted)
