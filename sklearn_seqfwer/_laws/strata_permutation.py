"""The candidate or the residuals are exchangeable within strata."""

from .._tails.strata import log_strata_pvalue
from .base import Law, Trial


class StrataPermutation(Law):
    name = "permutation within strata"

    def log_pvalue(self, trial: Trial) -> float:
        frame = self.fit.strata.frame
        new, residuals, cross = frame.view(trial.new)
        if not cross.size:
            return 0.0
        return log_strata_pvalue(
            new, residuals, cross, frame.counts, frame.members, frame.dofs
        )
