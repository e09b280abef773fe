"""The residuals are normal, with variances in inverse proportion to the weights."""

from functools import partial

import numpy as np

from .._models.design import SPANNED, quadratic_forms, whiten
from .._tails.gaussian import log_f_tail
from .._typing import Array
from .base import Law, Trial


class WeightedFTest(Law):
    name = "weighted F-test"

    def sweep(self) -> partial[Array]:
        fit, weights = self.fit, self.fit.scale.weights
        basis = whiten(fit.design.basis, weights, 0.0)
        errors = whiten(fit.residuals / weights, weights, 1e-22 * fit.design.n)
        return partial(_log_pvalues, basis, errors, weights, fit.design.dof)

    def log_pvalue(self, trial: Trial) -> float:
        return float(self.sweep()(trial.new[None] * trial.design.n**0.5)[0])


def _log_pvalues(
    basis: Array, errors: Array, weights: Array, dof: float, candidates: Array
) -> Array:
    new = candidates - (candidates * weights) @ basis.T @ basis
    grams, cross = (new * weights) @ new.swapaxes(1, 2), (new * weights) @ errors.T
    shares, ranks = quadratic_forms(grams, cross, SPANNED * weights.min())
    logs = log_f_tail(shares, np.maximum(ranks, 1), len(errors), dof)
    return np.where(ranks > 0, logs, 0.0)
