"""Textbook p-values, which rely on the assumptions of the model.

They serve ``calibrate=False``, and the hint that says why a near miss did not pass
although a textbook test finds it significant.
"""

import numpy as np

from .._candidates.coded import Vectors, batch_of
from .._models.base import NullFit
from .._models.information import Information
from .._row_transforms.independent import Independent
from .._row_transforms.transform import RowTransform, weighted
from .context import Context
from .distributions import f_test
from .gaussian import log_chi2_tail
from .pvalue import UNTESTABLE, PValue
from .sandwich import log_huber_white_pvalue, log_unwhitened_pvalue


class Textbook(Context):
    """The context of ``calibrate=False``. A missing value counts as the mean."""

    between_groups = None
    between_dates = None
    hazards = None

    def _transform_of(self, fit: NullFit) -> RowTransform:
        return self.rows.textbook_transform(fit, self.samples) or self.unweighted

    @property
    def information(self) -> Information | None:
        """The Fisher information, if the test is the likelihood's score test.

        With survey weights, dependent rows or absorbed categories it is not, since the
        information is then not the variance of the score.
        """
        samples = self.samples
        is_survey = samples.survey_weights is not None
        if is_survey or samples.factors or not self.rows.are_independent:
            return None
        return self.fit.information

    def pvalue(self, columns: Vectors, *limits: float) -> PValue:
        """The score test of a candidate if that applies, and else the F-test."""
        if not len(self.residuals):
            return UNTESTABLE
        if self.information is None:
            return f_test(self, columns)
        [log] = log_chi2_tail(*self.information.statistics(batch_of(columns)))
        score = self.design.inner(columns, self.residuals)[0, 0]
        return PValue(min(float(log), 0.0), "score test", int(np.sign(score)))


def log_textbook_pvalue(context: Context, columns: Vectors) -> float:
    """The log p-value of the textbook's test other than F, or 0 if there is none.

    That is the likelihood's score test, or the robust t-test if there are groups or
    survey weights. It decides nothing, and is only quoted in a hint.
    """
    groups = context.rows.groups
    weights = context.fit.weights
    if len(columns) == 1 and groups is not None:
        robust = log_huber_white_pvalue(context.unweighted, columns, groups)
        return max(robust, f_test(context.with_rows(Independent()), columns).log)
    if not context.rows.are_independent:
        return 0.0
    is_survey = context.samples.survey_weights is not None
    if len(columns) == 1 and is_survey and weights is not None:
        transform = weighted(context.fit, np.sqrt(weights + 1e-300))
        return log_huber_white_pvalue(transform, columns)
    # The information is the score's variance only if y could literally be a draw from
    # the likelihood, and so not for rates, weighted rows or absorbed categories.
    fit = context.fit
    samples = context.samples
    is_literal = fit.response_distribution or not fit.dispersed
    is_plain = samples.sampling_weights is None and not samples.factors
    if fit.information is None or not (is_literal and is_plain):
        return 0.0
    return float(log_chi2_tail(*fit.information.statistics(batch_of(columns)))[0])


def log_cluster_pvalue(context: Context, columns: Vectors) -> float:
    """The log p-value of the cluster-robust test by group, without any whitening.

    It is 0 unless the rows are in independent groups.
    """
    groups = context.rows.independent_groups
    new = context.unweighted.complement(columns)
    if groups is None or not len(new):
        return 0.0
    return log_unwhitened_pvalue(context.unweighted, new, groups)
