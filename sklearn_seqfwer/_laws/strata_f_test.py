"""The residuals are normal, with one variance in each stratum."""

from functools import partial

import numpy as np

from .._models.design import SPANNED, quadratic_forms
from .._models.frame import Frame
from .._tails.gaussian import log_f_tail
from .._typing import Array
from .base import Law, Trial


class StrataFTest(Law):
    """It takes the F-test's place, as the cheap bound on the other laws."""

    name = "F-test within strata"

    def sweep(self) -> partial[Array]:
        return partial(_log_pvalues, self.fit.strata.frame)

    def log_pvalue(self, trial: Trial) -> float:
        return float(self.sweep()(trial.new[None])[0])


class WhitenedFTest(StrataFTest):
    """The same for dependent rows, of which the scan's order says far less."""

    name, reach = "whitened F-test", 2**27


def _log_pvalues(frame: Frame, candidates: Array) -> Array:
    count, width, n = candidates.shape
    if not (outputs := len(frame.residuals)):
        return np.zeros(count)
    new = frame.carry(candidates.reshape(-1, n)).reshape(count, width, n)
    weighted = new * frame.counts
    cross = (weighted.reshape(-1, n) @ frame.residuals.T).reshape(count, width, -1)
    shares, ranks = quadratic_forms(weighted @ new.swapaxes(1, 2), cross, SPANNED)
    dof = np.full(count, frame.live_dof)
    if width == 1:  # what rests on a small stratum is bounded by that stratum's size
        dof = np.clip(frame.effective_dof(new[:, 0] ** 2), 1, dof)
    tested = (ranks > 0) & (np.maximum(ranks, outputs) < dof)
    shares *= frame.live_dof / np.maximum(dof, 1)
    logs = np.zeros(count)
    logs[tested] = log_f_tail(shares[tested], ranks[tested], outputs, dof[tested])
    return logs
