"""The candidate is exchangeable as it came, before the design is projected out."""

import numpy as np

from .._models.symmetric import eigh
from .._tails.permutation import log_permutation_pvalue
from .base import Law, Trial


class RawPermutation(Law):
    """For rare labels, where no law draws the outcome anew.

    Projecting blurs a rare column and a rare label alike, so that one chance meeting
    seems to agree in every row. The raw column's shape shows it for what it is.
    """

    name, needs_fit = "permutation of the raw column", False

    def applies(self, trial: Trial) -> bool:
        return len(trial.design.basis) > 1

    def log_pvalue(self, trial: Trial) -> float:
        design, residuals = trial.design, trial.residuals
        raw = np.linalg.pinv(design.inner(trial.columns, trial.new)) @ trial.columns
        sizes, axes = eigh(design.inner(raw, raw))
        raw = (axes / np.sqrt(sizes)) @ axes.T @ raw
        cross = design.inner(trial.new, residuals)
        return log_permutation_pvalue(raw, residuals, cross, design.counts, design.dof)
