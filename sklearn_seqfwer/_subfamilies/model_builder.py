"""The builder for the built-in tests, which all fit a model of y to the design."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from .._calibration.complete_cases import complete_cases
from .._calibration.context import Context
from .._calibration.informative_weights import allowing_for_weights
from .._calibration.pvalue import UNTESTABLE, PValue
from .._candidates import Candidates
from .._candidates.coded import stacked
from .._models.base import NullFit, NullModel
from .._models.downdate import Downdates
from .._row_transforms.independent import Independent
from .._row_transforms.rows import Rows
from .._screening.f_statistics import LazyScreen
from .._screening.lookahead import Lookahead
from .._utils.typing import Array
from .builder import Exhausted, SubfamilyBuilder
from .linear import LinearHypotheses
from .near_misses import near_misses
from .subfamily import Hypothesis, HypothesisSet, Subfamily
from .terms import Terms

# From so many rows, a decisive step may take a bound for its p-value. With fewer the
# calibration is quick, and the user gets the exact value.
_BOUND_ROWS = 2000
# The most columns, and the most cells, in the sample of X that shows whether the
# covariance assumed for dependent rows fits the data. A larger sample would reveal a
# smaller misfit, and take longer to whiten at every step.
_SAMPLE = 32
_SAMPLE_CELLS = 2**21


class ModelBuilder(SubfamilyBuilder):
    """Fits the null model once a step, and tests all candidates against that fit."""

    allows_few_rows = True
    is_calibrated = True

    def __init__(self, candidates: Candidates, model: NullModel, rows: Rows) -> None:
        super().__init__(candidates, model.intercept())
        self.model = model
        self.rows = rows
        self._context: Context | None = None
        self._sample = _Sample(candidates)
        self._targets = cache(model.targets)
        self._is_lag = cache(partial(rows.lags, candidates, model))
        fixed = np.isin(np.arange(len(candidates)), candidates.fixed)
        widths = candidates.widths
        model.refuse_width(1 + widths[fixed].sum() + widths[~fixed].max(initial=0))

    def context(self) -> Context:
        """The context of the present design. The last fit is its starting point."""
        if self._context is None or self._context.design is not self.design:
            previous = self._context.fit if self._context else None
            model = self.null_model()
            self._context = self.context_of(model, model.fit(self.design, previous))
        return self._context

    def context_of(self, model: NullModel, fit: NullFit) -> Context:
        return Context(model, allowing_for_weights(model, fit), self.rows, self._sample)

    def with_rows(self, rows: Rows) -> Self:
        """A copy of this builder that takes the rows to have another structure."""
        changed = copy(self)
        changed.rows = rows
        changed._context = self.context().with_rows(rows)
        return changed

    def null_model(self) -> NullModel:
        """The model to fit at this step. A subclass may change it from step to step."""
        return self.model

    def parts(self, context: Context, screen: LazyScreen) -> list[LinearHypotheses]:
        """The sets of hypotheses that are each about a single candidate.

        ``screen`` gives the F statistics of the linear effects. Every set must
        leave out the candidates whose rank is 0 there. The Bonferroni weights of the
        sets add up to at most 1, less the share of `joint_parts`.
        """
        return [LinearHypotheses(Terms(self.candidates), context, screen)]

    def joint_parts(self, size: int) -> list[HypothesisSet]:
        """The sets of hypotheses that each name several of ``size`` candidates."""
        return []

    def subfamily(self) -> Subfamily:
        singles, size = self._singles()
        is_tall = len(self.design.freq_weights) >= _BOUND_ROWS
        parts = [*singles, *self.joint_parts(size)]
        return Subfamily(parts, size, is_tall, partial(near_misses, singles[0], size))

    def leaving_out(self) -> Callable[[int], SubfamilyBuilder] | None:
        """A function that gives this builder without one of its selected candidates.

        Each smaller design lies in the span of this one. So the products of X with the
        present basis and residuals are computed once, and reused for all of them. The
        design must span only the intercept and the selected columns. A subclass whose
        `add` brings in other terms must return None.
        """
        downdates = Downdates(self.design)
        context = self.context()
        design = self.design

        @cache
        def products() -> Lookahead:
            # With no residuals, this only brings the scan up to date with the design.
            self.scan().screen(design, context.residuals[:0])
            known = Lookahead(self.candidates)
            known.remember(stacked([design.basis[1:], context.residuals]))
            return known

        def without(candidate: int) -> SubfamilyBuilder:
            # ``lost`` is a basis of the directions that only this candidate spans.
            smaller, lost = downdates.without(candidate)
            reduced = copy(self)
            reduced.design = smaller
            reduced.scan = cache(lambda: self.scan().without(products(), smaller, lost))
            return reduced

        return without

    def residuals(self) -> Array:
        return self.context().residuals

    def fit(self) -> NullFit:
        return self.context().fit

    def targets(self) -> Array:
        return self._targets()

    def log_pvalue(
        self, hypothesis: Hypothesis, stop_below: float = -math.inf
    ) -> float:
        return self._smallest(hypothesis, 0.0, stop_below).log

    def pvalue(self, hypothesis: Hypothesis, stop_above: float = 0.0) -> PValue:
        if len(hypothesis) > 1:  # a subclass tests pairs in `log_pvalue`
            return super().pvalue(hypothesis)
        return self._smallest(hypothesis, stop_above, -math.inf)

    def correlation(self, candidate: int) -> float:
        columns, missing = self.candidates.vectors(candidate)
        context = self.context()
        if len(columns) > 1 or len(context.residuals) != 1:
            return math.nan
        if self._is_lag()[candidate]:
            context = context.with_rows(Independent())
        if missing is not None and missing.any():
            refit = complete_cases(context, ~missing[0])
            if refit is None or not len(refit.residuals):
                return math.nan
            context = refit
            columns = columns[:, ~missing[0]]
        # Of several ways to compare the rows, the one that shows the most counts.
        correlations = [
            way.transform.design.inner(
                way.transform.complement(columns), way.transform.residuals
            )
            for way in context.comparisons
        ]
        sizes = [
            np.square(correlation).sum() * way.transform.dof
            for correlation, way in zip(correlations, context.comparisons, strict=True)
        ]
        best = correlations[int(np.argmax(sizes))]
        return float(best[0, 0]) if best.size else math.nan

    def _smallest(
        self, hypothesis: Hypothesis, stop_above: float, stop_below: float
    ) -> PValue:
        """The smallest weighted p-value of one candidate, over the `parts`."""
        [candidate] = hypothesis
        context = self.context()
        best = UNTESTABLE
        if self._is_lag()[candidate]:
            context = context.with_rows(Independent())
        if len(self.design.freq_weights) < _BOUND_ROWS:
            stop_below = -math.inf
        screen = LazyScreen(partial(self.screen, context.residuals))
        for part in self.parts(context, screen):
            for index in part.terms.indices_of(candidate).tolist():
                if best.log > stop_below:
                    limit = min(best.log, stop_above)
                    pvalue = part.weighted_pvalue(index, limit, stop_below)
                    if not part.has_sign(index):
                        pvalue = pvalue._replace(sign=0)
                    best = min(best, pvalue)
        return best

    def ranking(self, partner: int | None = None) -> Array:
        logs = np.full(len(self.candidates), np.inf)
        singles, _ = self._singles()
        for part in singles:
            screen = part.f_tests
            indices = screen.ranks.nonzero()[0]
            # Near an exact fit, rounding alone would set duplicates far apart.
            shrunk = replace(screen, traces=screen.traces * (1 - 1e-9))
            np.minimum.at(logs, part.terms.owners(indices), shrunk.log_pvalues(indices))
        return logs

    def _singles(self) -> tuple[list[LinearHypotheses], int]:
        """The parts about single candidates, and how many candidates are tested."""
        if len(self.design.selected) == len(self.candidates):
            raise Exhausted("no_candidates")
        context = self.context()
        if not len(context.residuals):
            spent = self.design.dof < 1
            raise Exhausted("no_degrees_of_freedom" if spent else "no_residual")
        is_lag = self._is_lag()
        first = self.screen(context.residuals, rough=not is_lag.any())
        size = int(np.count_nonzero(first.ranks))
        if not is_lag.any():
            exact = partial(self.screen, context.residuals)
            return self.parts(context, LazyScreen(exact, first)), size
        # A *lag* is a candidate made from earlier values of y. It is a real predictor,
        # but whitening the rows would remove its effect. So the lags are tested apart
        # from the other candidates, as if the rows were independent.
        of_others = LazyScreen(partial(first.without, is_lag))
        of_lags = LazyScreen(partial(first.without, ~is_lag))
        others = self.parts(context, of_others)
        lags = self.parts(context.with_rows(Independent()), of_lags)
        return others + lags, size


class _Sample:
    """A callable that gives a few standardised columns of X.

    They are evenly spaced in the order of their variances, and so do not depend on the
    order of the columns in X. They are read when they are first asked for.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates

    def __call__(self) -> Array:
        return self._columns

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A worker gets these columns alone, and not all of X."""
        return partial, (np.asarray, self._columns)

    @cached_property
    def _columns(self) -> Array:
        columns = self._candidates.columns
        is_tested = ~np.isin(self._candidates.owner, self._candidates.barred)
        norms = np.where(is_tested, columns.scaling.norm, 0.0)
        n_rows = len(columns.samples.freq_weights)
        varying = norms.argsort()[np.count_nonzero(norms == 0) :]
        count = int(np.clip(_SAMPLE_CELLS // n_rows, 8, _SAMPLE))
        stride = math.ceil(len(varying) / count)
        values, _ = columns.fetch(varying[::stride])
        return values
