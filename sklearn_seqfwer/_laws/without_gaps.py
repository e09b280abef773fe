"""Which rows are gaps may depend on y. Among the other rows it cannot matter."""

import numpy as np

from .._models.design import SPANNED, whiten
from .._models.newton import solve
from .._tails.gaussian import log_f_tail
from .._tails.permutation import log_permutation_pvalue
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
        vectors = np.concatenate([trial.new, trial.residuals])[:, present]
        weighted = basis * counts
        gram = weighted @ basis.T + 1e-12 * np.eye(len(basis))
        vectors -= solve(gram, weighted @ vectors.T).T @ basis
        first, second = (
            whiten(v, counts, SPANNED) for v in np.split(vectors, [len(trial.new)])
        )
        cross, dof = (first * counts) @ second.T, counts.sum() - len(basis)
        if not cross.size or max(cross.shape) >= dof:
            return 0.0
        normal = log_f_tail(np.vdot(cross, cross), len(first), len(second), dof)
        permuted = log_permutation_pvalue(first, second, cross, counts, dof)
        return max(float(normal), permuted)
