"""The residuals are normal, with one variance."""

import numpy as np

from .._tails.gaussian import log_f_tail
from .base import Law, Trial


class FTest(Law):
    """The scan computes it for every candidate, so it bounds the others for free."""

    name, needs_fit = "F-test", False

    def log_pvalue(self, trial: Trial) -> float:
        cross = trial.design.inner(trial.new, trial.residuals)
        width, outputs = cross.shape
        return float(
            log_f_tail(np.vdot(cross, cross), width, outputs, trial.design.dof)
        )
