"""The `Context` of a test: a null model, its fit, and the structure of its rows.

A step of the search makes one context and tests many candidates in it. So the context
caches all that does not depend on the candidate. It computes no p-value.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .._inputs import SampleInfo
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.linalg import orthonormal
from .._row_transforms.crossed_factors import with_corrected_effects
from .._row_transforms.partitions import SandwichPlan
from .._row_transforms.rows import Rows
from .._row_transforms.strata import centred_in_strata
from .._row_transforms.transform import RowTransform, unweighted, weighted
from .._utils.memo import LastResult
from .._utils.typing import Array
from .informative_missingness import MissingnessTest
from .informative_weights import allowing_for_weights
from .sandwich import Sandwich
from .variance import FittedVariance


@dataclass(frozen=True, eq=False)
class Context:
    """What a candidate is tested against.

    Attributes
    ----------
    model, fit
        The model of y, and its fit to the features that are selected so far.
    rows : Rows
        How the rows depend on each other.
    sample : callable
        Returns a few standardised columns of X, from which `Sandwich` judges whether
        the working covariance of dependent rows fits the data.
    missingness_is_informative : bool
        Whether these are the complete cases of a candidate, and y seems to have decided
        which rows those are.
    variants : dict
        The contexts that were derived from this one, by a key of the caller's.
    last_complete_cases : LastResult
        The last context on the complete cases of a candidate.
    """

    model: NullModel
    fit: NullFit
    rows: Rows
    sample: Callable[[], Array]
    missingness_is_informative: bool = False
    variants: dict[Hashable, Any] = field(default_factory=dict, init=False)
    last_complete_cases: LastResult = field(
        default_factory=partial(LastResult, np.array_equal), init=False
    )

    @property
    def design(self) -> Design:
        return self.fit.design

    @property
    def samples(self) -> SampleInfo:
        return self.model.y.samples

    def with_rows(self, rows: Rows) -> Self:
        """The context of the same fit, under another structure of rows."""
        if rows not in self.variants:
            self.variants[rows] = replace(self, rows=rows)
        return self.variants[rows]

    @cached_property
    def between_groups(self) -> Self | None:
        """The context that compares only the groups' means, if that is worth a test."""
        rows = self.rows.between_groups(self.transform)
        return None if rows is None else self.with_rows(rows)

    @cached_property
    def between_dates(self) -> Self | None:
        """The context that compares the dates, if this one compares within them."""
        rows = self.rows.between_dates()
        return None if rows is None else self.with_rows(rows)

    @property
    def comparisons(self) -> list[Self]:
        """This context, and those that compare the rows in another way."""
        contexts = (self, self.between_groups, self.between_dates)
        return [context for context in contexts if context is not None]

    @cached_property
    def residuals(self) -> Array:
        """The fit's residuals, orthonormal and outside the design.

        The shape is (n_outputs, n_rows). The array is empty if the fit is exact.
        """
        fit = self.fit
        design = self.design
        residuals = fit.residuals
        if not fit.orthogonal:
            residuals = design.residualise(residuals)
        return orthonormal(residuals, design.freq_weights, self.model.floor)

    @cached_property
    def class_residuals(self) -> Array:
        """Each class's residuals, of shape (n_classes, n_rows) and with the norm 1.

        The array is empty unless there are three or more classes. The residuals of a
        class that the design separates stay close to zero.
        """
        residuals = self.design.residualise(self.model.by_class(self.fit))
        squares = residuals**2 @ self.design.freq_weights
        return residuals / np.sqrt(squares + 1e-6)[:, None]

    @cached_property
    def hazards(self) -> Array | None:
        """For survival times in independent rows, each row's share of the hazard.

        Weighted by the frequency weights, the shares add up to 1.
        """
        if self.fit.hazards is None or not self.rows.are_independent:
            return None
        return self.fit.hazards / (self.fit.hazards @ self.design.freq_weights)

    def hazard_factor(
        self, widths: Array | int, weighted_squares: Callable[[Array], Array]
    ) -> Array | float:
        """By how much the F statistic of a Cox model may understate a candidate.

        The residual of an event is at most 1, however early it comes. So the F-test,
        which gives all residuals one variance, is far too cautious about a rare marker
        of early events. The variance of that marker's score is in proportion to its own
        hazards. With h the `hazards` and x a standardised column, the factor is
        ``1 / sum(h * x**2)``, clipped to between 1 and 1000. It is 1 for a candidate of
        several columns, and if there are no `hazards`.

        Parameters
        ----------
        widths : int or ndarray of shape (n_candidates,)
            The number of columns of each candidate.
        weighted_squares : callable
            Given h, it returns ``sum(h * x**2)`` for each candidate, with the rows
            counted by their frequency weights.
        """
        if self.hazards is None:
            return 1.0
        factors = 1 / np.clip(weighted_squares(self.hazards), 1e-3, 1.0)
        return np.where(widths == 1, factors, 1.0)

    @cached_property
    def transform(self) -> RowTransform:
        """The transform that allows for dependence, precisions and uneven variance."""
        return with_corrected_effects(self._transform_of, self.fit)

    def _transform_of(self, fit: NullFit) -> RowTransform:
        return self.rows.transform(fit, self.samples) or self.unweighted

    @cached_property
    def unweighted(self) -> RowTransform:
        """The transform that allows for none of those."""
        return unweighted(self.fit, self.residuals)

    @cached_property
    def weighted(self) -> RowTransform:
        """The transform that has the weights of `transform`, and combines no rows."""
        if self.transform.is_unweighted:
            return self.unweighted
        return weighted(self.fit, self.transform.sd * np.ones(self.fit.sd.shape[-1]))

    @cached_property
    def transform_for_bounds(self) -> RowTransform:
        """The transform for `bound`, which is a cheaper one for independent rows."""
        if self.rows.are_independent and not self.fit.nuisance.factors:
            return centred_in_strata(self.fit, self.samples, self.residuals)
        return self.transform

    @cached_property
    def sandwich_plan(self) -> SandwichPlan:
        return self.rows.sandwich_plan(self.transform_for_bounds)

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.transform, self.sandwich_plan, self.sample)

    @cached_property
    def variance(self) -> FittedVariance:
        stratified = self.transform is not self.unweighted
        return FittedVariance(self.fit, self.samples.sampling_weights, stratified)

    @cached_property
    def missingness(self) -> MissingnessTest:
        return MissingnessTest(self.model, self.fit, self.transform)


def refitted(
    context: Context, model: NullModel, design: Design, mask: Array | None = None
) -> Context:
    """The context of another model and design, on all rows or on those of a mask."""
    start = context.fit
    rows = context.rows
    sample = context.sample
    if mask is not None:
        start = replace(start, linear_predictor=start.linear_predictor[:, mask])
        rows = rows.subset(mask)
        sample = partial(_on_rows, sample, mask)
    fit = allowing_for_weights(model, model.fit(design, start))
    return Context(model, fit, rows, sample)


def _on_rows(sample: Callable[[], Array], mask: Array) -> Array:
    return sample()[:, mask]
