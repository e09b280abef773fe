"""Correcting a null fit for informative sampling weights, which depend on y.

A null model takes each row's weight as given. A weighted residual then has a standard
deviation in proportion to the weight, and the parametric bootstrap may put an event on
any row. Neither is true if the rows were sampled by their outcome. A case-cohort study
keeps every event with the weight 1, so its heavy rows are those on which no event can
fall.
"""

from dataclasses import replace

import numpy as np

from .._models.base import NullFit, NullModel
from .._models.linalg import SPANNED
from .._utils.typing import Array
from .gaussian import log_f_tail

# Sampling weights count as informative below this log p-value. A higher threshold
# guards more data sets, and costs power in those that did not need it.
_INFORMATIVE = np.log(0.05)
# The standard deviation is multiplied by one of these powers of the weight. A finer
# grid takes longer, and gains little because the scaled permutation corrects the rest.
_WEIGHT_POWERS = np.linspace(-2, 0, 21)[:, None]


def allowing_for_weights(model: NullModel, fit: NullFit) -> NullFit:
    """The fit, corrected if the F-test finds that the log weights explain y."""
    design = fit.design
    weights = model.y.samples.survey_weights
    if weights is None or fit.weights is None:
        return fit
    residuals = design.complement(fit.residuals / weights, model.floor)
    new = design.complement(np.log(weights)[None], SPANNED * design.n)
    trace = float((design.inner(new, residuals) ** 2).sum())
    if not 0 < len(residuals) < design.dof:
        return fit
    if log_f_tail(trace, 1, len(residuals), design.dof) < _INFORMATIVE:
        return _sampled_by_outcome(fit, weights)
    return fit


def _sampled_by_outcome(fit: NullFit, sampling_weights: Array) -> NullFit:
    """The fit with no parametric bootstrap, and with refitted standard deviations.

    With w the weights, a standard deviation s becomes ``s * w**g``. The power g
    minimises the Gaussian deviance of the weighted residuals r,

        ``log mean(r**2 / (s * w**g)**2) + 2 g mean(log w)``.

    The fit is marked as dispersed, so the scaled permutation may correct it further.
    """
    logs = np.log(sampling_weights) - np.log(sampling_weights).mean()
    # A row with a fitted variance close to 0 must not decide the power alone.
    variances = (fit.sd / sampling_weights) ** 2
    variances = sampling_weights**2 * (variances + 0.01 * variances.mean())
    squares = (fit.residuals**2).sum(axis=0) / variances
    losses = np.exp(-2 * _WEIGHT_POWERS * logs) @ squares
    power = _WEIGHT_POWERS[losses.argmin()]
    sd = fit.sd * sampling_weights**power
    return replace(
        fit, sd=sd, dispersed=True, response_distribution=None, by_outcome=True
    )
