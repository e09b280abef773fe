"""The one route to a p-value: the test of whether some columns add to a fitted model.

The statistic is the inner product of the model's residuals with the part of the columns
that lies outside its design. Every built-in test gets its p-value here, in four steps:

1. If the columns have missing values, the model is refitted to the other rows
   (`missing`).
2. The rows are transformed so that they are alike: weighted, put in strata or whitened
   (the package `_row_transforms`).
3. The F-test and each null distribution in `distributions` give a p-value, and the
   largest counts. That is valid if any one of them is. Where the evidence is
   overwhelming, the inequality in `bound` takes their place.
4. A few alternative statistics take the same route, and are combined with the usual one
   by Bonferroni's inequality (`alternatives`).

The caller is the package `_subfamilies`, which asks only about the candidates that
could win a step.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from time import perf_counter

import numpy as np

from .._inputs.samples import Season
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.linalg import orthonormal
from .._row_transforms.choice import needed_transform, plain_transform, weighted
from .._row_transforms.transform import RowTransform
from .._row_transforms.whitening import Whitening
from .._utils.memo import LastResult
from .._utils.typing import Array
from .alternatives import alternative_statistics, most_taken
from .bound import log_bounds, log_bounds_of_columns, transform_for_bounds
from .distributions import DISTRIBUTIONS, log_score_pvalue
from .gaussian import is_associated, log_chi2_tail, log_f_tail
from .missing import pvalue_on_observed_rows
from .picking import Picking
from .pvalue import BOUND, UNTESTABLE, PValue
from .sandwich import Sandwich, has_few_series, log_robust_pvalue
from .variance import FittedVariance
from .weights import sampled_by_outcome

# The test between groups is skipped if `Whitening.level_weight` exceeds this. A higher
# threshold would spend alpha on that test where the usual statistic sees an effect
# between groups nearly as well.
_HEEDED = 0.5
# No decision depends on a log p-value below this, so no alternative statistic is tried.
_FAR = math.log(1e-16)


class AddedVariableTest:
    """Tests any columns against one fitted null model. Its instances are *testers*.

    A step of the search makes one tester and asks it about many candidates, so all that
    does not depend on the candidate is cached.

    Parameters
    ----------
    model, fit
        The model of y, and its fit to the features that are selected so far.
    calibrate : bool
        If False, the p-value is the textbook one, and a missing value counts as the
        column's mean.
    sample : callable or None
        Returns a few columns of X, from which `Sandwich` judges whether the working
        covariance of dependent rows fits the data.
    independent : bool
        Whether to ignore what the user said about groups and time order.
    levels_only : bool
        Whether to test only between the groups, and nothing within them.
    picked_by_y : bool
        Whether these are the rows where a candidate is observed, and y seems to have
        decided which they are.
    season : Season or None
        The season to take out of a series, or None to look for one in y.

    Attributes
    ----------
    residuals : ndarray of shape (n_outputs, n_rows)
        Orthonormal, and outside the design. The array is empty if the fit is exact.
    """

    def __init__(
        self,
        model: NullModel,
        fit: NullFit,
        calibrate: bool = True,
        sample: Callable[[], Array] | None = None,
        independent: bool = False,
        levels_only: bool = False,
        picked_by_y: bool = False,
        season: Season | None = None,
    ) -> None:
        self.model, self.fit, self.samples = model, fit, model.y.samples
        self.design = design = fit.design
        if independent:
            self.samples = replace(self.samples, dependence=None)
        elif (given := self.samples.dependence) is not None:
            dependence = given._replace(season=season)
            self.samples = replace(self.samples, dependence=dependence)
        self.calibrate, self.sample, self._levels_only = calibrate, sample, levels_only
        self.picked_by_y = picked_by_y
        residuals = (
            fit.residuals if fit.orthogonal else design.residualise(fit.residuals)
        )
        self.residuals = orthonormal(residuals, design.freq_weights, model.floor)
        weights = self.samples.survey_weights
        if calibrate and weights is not None and fit.weights is not None:
            unweighted = design.complement(fit.residuals / weights, model.floor)
            if is_associated(design, np.log(weights), unweighted):
                self.fit = sampled_by_outcome(fit, weights)
        self._classes: dict[int, AddedVariableTest] = {}
        self._seasons: dict[Season, AddedVariableTest] = {}
        self.last_subset = LastResult(np.array_equal)  # the last refit of `missing`
        self._seconds = dict.fromkeys(DISTRIBUTIONS, 0.0)
        self._ruled_out = dict.fromkeys(DISTRIBUTIONS, 1)

    def pvalue(
        self,
        columns: Array,
        missing: Array | None = None,
        stop_above: float = 0.0,
        stop_below: float = -math.inf,
    ) -> PValue:
        """The p-value for "these columns add nothing to the design".

        With ``p_j`` the p-value of statistic j and ``w_j`` its Bonferroni weight, it is
        the least ``p_j / w_j``, capped at 1. The *usual* statistic is the score of the
        columns. It has the weight that is left by the alternative ones, and for most
        candidates there are none of those. An alternative statistic is not tried once
        the p-value is below 1e-16, and never counts as less than its ``floor``.

        Parameters
        ----------
        columns : ndarray of shape (width, n_rows)
            One candidate, standardised, with 0 in place of a missing value.
        missing : ndarray of bool of shape (width or 1, n_rows), or None
            Where values are missing.
        stop_above, stop_below : float
            The caller needs no exact value outside this range of log p-values. Above it
            a lower bound may be returned, and below it an upper bound.
        """

        def over_weight(tester: AddedVariableTest, weight: float) -> PValue:
            cost = -math.log(weight)
            limits = stop_above - cost, stop_below - cost
            log, source = tester.usual_pvalue(columns, missing, *limits)
            return PValue(log + cost, source)

        others = alternative_statistics(self, columns)
        best = over_weight(self, 1 - sum(other.bonferroni_weight for other in others))
        for other in others:
            stop_above = min(stop_above, best.log)
            is_open = best.log > max(stop_below, _FAR)
            if is_open and (floor := other.floor()) < stop_above:
                own = over_weight(
                    other.tester(), other.bonferroni_weight / other.n_tests
                )
                best = min(best, own._replace(log=max(own.log, floor)))
        return best._replace(log=min(best.log, 0.0))

    def usual_pvalue(
        self,
        columns: Array,
        missing: Array | None = None,
        stop_above: float = 0.0,
        stop_below: float = -math.inf,
    ) -> PValue:
        """The largest p-value of the usual statistic, over the null distributions.

        The arguments are those of `pvalue`.
        """
        if not len(self.residuals):
            return UNTESTABLE
        if self.is_score_test and self.fit.information is not None:
            [log] = log_chi2_tail(*self.fit.information.statistics(columns[None]))
            return PValue(float(log), "score test")
        if not self.calibrate:
            return self.f_test(columns)
        if missing is not None and missing.any():
            limits = stop_above, stop_below
            return pvalue_on_observed_rows(self, columns, missing, *limits)
        if stop_below > -math.inf:
            new = self._for_bounds.complement(columns)
            [bound] = log_bounds(self._for_bounds, columns[None], new[None]).tolist()
            if bound <= stop_below:
                return PValue(bound, BOUND)
        new = self.transform.complement(columns)
        result = self._f_test(new)
        if result.log >= min(stop_above, 0.0):
            return result
        # The order changes no p-value that is below stop_above. So the distribution
        # goes first that has taken the least time for each candidate it ruled out.
        seconds, ruled_out = self._seconds, self._ruled_out
        for name in sorted(seconds, key=lambda own: seconds[own] / ruled_out[own]):
            start = perf_counter()
            result = max(result, PValue(DISTRIBUTIONS[name](self, columns, new), name))
            seconds[name] += perf_counter() - start
            if result.log >= stop_above:
                ruled_out[name] += 1
                break
        return result

    def f_test(self, columns: Array, factor: float = 1.0) -> PValue:
        """The partial F-test after the row transform, or Pillai's for several outputs.

        No calibrated p-value is below it. The explained sum of squares is multiplied by
        ``factor``.
        """
        return self._f_test(self.transform.complement(columns), factor)

    def textbook(self, columns: Array) -> float:
        """The log p-value of the textbook's test other than F, or 0 if there is none.

        That is the likelihood's score test, or the robust t-test if there are groups or
        survey weights. It decides nothing. It is only quoted in a message to the user,
        if the calibration overrules it.
        """
        groups, weights = self.samples.dependence, self.fit.weights
        if len(columns) == 1 and groups is not None and groups.codes.any():
            robust = log_robust_pvalue(self.plain, columns, groups.codes)
            return max(robust, self.as_independent.f_test(columns).log)
        is_survey = groups is None and self.samples.survey_weights is not None
        if len(columns) == 1 and is_survey and weights is not None:
            transform = weighted(self.fit, np.sqrt(weights + 1e-300))
            return log_robust_pvalue(transform, columns)
        log = log_score_pvalue(self, columns, columns)
        return log if log > -math.inf else 0.0

    @property
    def upper_bounds(self) -> Callable[[Array], tuple[Array]]:
        """A function that bounds the log p-values of many complete columns at once.

        It takes the shape (n_candidates, 1, n_rows), and can be sent to a Dask worker.
        """
        cost = -math.log1p(-most_taken(self))
        return partial(log_bounds_of_columns, self._for_bounds, cost)

    @property
    def is_score_test(self) -> bool:
        """Whether the p-value is simply that of the likelihood's score test.

        With survey weights it is not, as the information is not the score's variance.
        """
        is_plain = not self.calibrate and self.samples.dependence is None
        has_information = self.fit.information is not None
        return is_plain and has_information and self.samples.survey_weights is None

    # Testers that are derived from this one.

    def with_model(
        self,
        model: NullModel,
        design: Design,
        rows: Array | slice = slice(None),
        picked_by_y: bool = False,
    ) -> "AddedVariableTest":
        """A tester with these settings for another model, on some of these rows."""
        start = replace(self.fit, linear_predictor=self.fit.linear_predictor[:, rows])
        sample = self.sample and partial(_on_rows, self.sample, rows)
        fit, independent = model.fit(design, start), self.samples.dependence is None
        return AddedVariableTest(
            model,
            fit,
            self.calibrate,
            sample,
            independent,
            self._levels_only,
            picked_by_y,
        )

    @cached_property
    def as_independent(self) -> "AddedVariableTest":
        """The tester of the same fit that takes the rows to be independent."""
        return AddedVariableTest(
            self.model,
            self.fit,
            self.calibrate,
            independent=True,
            picked_by_y=self.picked_by_y,
        )

    @cached_property
    def between(self) -> "AddedVariableTest | None":
        """The tester between groups, if whitening gives their levels little weight."""
        whitening = self.transform
        if not (self.calibrate and isinstance(whitening, Whitening)):
            return None
        if has_few_series(whitening) or whitening.level_weight > _HEEDED:
            return None
        return AddedVariableTest(
            self.model, self.fit, sample=self.sample, levels_only=True
        )

    def of_class(self, row: int) -> "AddedVariableTest":
        """The tester of one class against the rest, by its index in `by_class`."""
        if row not in self._classes:
            self._classes[row] = self.with_model(*self.model.one_class(self.fit, row))
        return self._classes[row]

    def without(self, season: Season) -> "AddedVariableTest":
        """The tester of the same fit that takes this season out."""
        if season not in self._seasons:
            self._seasons[season] = AddedVariableTest(
                self.model,
                self.fit,
                sample=self.sample,
                levels_only=self._levels_only,
                picked_by_y=self.picked_by_y,
                season=season,
            )
        return self._seasons[season]

    # What the null distributions and the alternative statistics share among candidates.

    @cached_property
    def transform(self) -> RowTransform:
        """The transform that allows for dependence, precisions and uneven variance."""
        settings = self.calibrate, self._levels_only
        return needed_transform(self.fit, self.samples, *settings) or self.plain

    @cached_property
    def plain(self) -> RowTransform:
        """The transform that allows for none of those."""
        return plain_transform(self.fit, self.residuals)

    @property
    def whitening(self) -> Whitening:
        """The row transform, for a caller that knows the rows to be dependent."""
        assert isinstance(self.transform, Whitening)
        return self.transform

    @cached_property
    def unmixed(self) -> list[RowTransform]:
        """Two transforms that combine no rows: `plain`, and the whitening's weights."""
        return [self.plain, weighted(self.fit, self.whitening.sd)]

    @cached_property
    def by_class(self) -> Array:
        """Each class's residuals, of shape (n_classes, n_rows) and with the norm 1.

        The array is empty unless there are three or more classes. The residuals of a
        class that the design separates stay close to zero.
        """
        residuals = self.design.residualise(self.model.by_class(self.fit))
        squares = residuals**2 @ self.design.freq_weights
        return residuals / np.sqrt(squares + 1e-6)[:, None]

    @cached_property
    def picking(self) -> Picking:
        return Picking(self.model, self.fit, self.transform)

    @cached_property
    def variance(self) -> FittedVariance:
        stratified = self.transform is not self.plain
        return FittedVariance(self.fit, self.samples.sampling_weights, stratified)

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.whitening, self.sample)

    @cached_property
    def _for_bounds(self) -> RowTransform:
        if self.samples.dependence is not None or self.fit.baseline is not None:
            return self.transform
        may_have_strata = self.calibrate and self.samples.mean_precision is None
        return transform_for_bounds(self.fit, self.residuals, may_have_strata)

    def _f_test(self, new: Array, factor: float = 1.0) -> PValue:
        """`f_test`, from the orthonormal part of the columns outside the design."""
        transform = self.transform
        cross = self.design.inner(new, transform.residuals)
        if not cross.size or max(cross.shape) >= (dof := transform.effective_dof(new)):
            return UNTESTABLE
        trace = np.vdot(cross, cross) * factor * transform.dof / dof
        log = float(log_f_tail(trace, len(new), len(transform.residuals), dof))
        return PValue(log, f"F-test{transform.name}")


def _on_rows(sample: Callable[[], Array], rows: Array | slice) -> Array:
    return sample()[:, rows]
