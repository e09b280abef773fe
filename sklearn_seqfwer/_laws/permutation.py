"""The candidate or the residuals are exchangeable."""

from .._tails.permutation import log_permutation_pvalue
from .base import Law, Trial


class Permutation(Law):
    name, needs_fit = "permutation", False

    def log_pvalue(self, trial: Trial) -> float:
        design, new, residuals = trial.design, trial.new, trial.residuals
        cross = design.inner(new, residuals)
        return log_permutation_pvalue(new, residuals, cross, design.counts, design.dof)
