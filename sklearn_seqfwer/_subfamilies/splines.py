"""The builder and the hypotheses of `NonlinearTest`.

Each candidate is tested in three ways: as a straight line, as a spline, and multiplied
by its *partners*, which are the first columns that were selected.
"""

import math
from functools import cache, partial
from typing import Self

import numpy as np

from .._calibration import route
from .._calibration.context import Context, refitted
from .._calibration.pvalue import UNTESTABLE, PValue
from .._candidates import Candidates
from .._candidates.coded import stacked
from .._models.base import NullFit, NullModel
from .._models.design import Design
from .._models.likelihood import Likelihood
from .._models.linalg import orthonormal, standardised
from .._models.spline_basis import ALWAYS_FITTED, curves, further_curves, products
from .._row_transforms.rows import Rows
from .._screening.f_statistics import Block, FStatistics, LazyScreen
from .._screening.scan import Scan
from .._utils.typing import Array
from .linear import LinearHypotheses
from .model_builder import ModelBuilder
from .subfamily import Hypothesis, Task, with_cost
from .terms import CurveTerms, Terms

# The limit on the number of partners times the number of outputs of y. A higher one
# would find interactions with later features, and cost the test degrees of freedom.
_MAX_INTERACTIONS = 32
# How many standard errors an optional term needs to join the design. A lower bar leaves
# less of a curve for other columns to claim, and spends more degrees of freedom.
_OPTIONAL_TERM_Z = 2.5
# How many coefficients one set of optional terms may add to a likelihood. More would
# fit closer, and the time of a fit grows with their square.
_MAX_OPTIONAL = 64


class SplineBuilder(ModelBuilder):
    """Tests lines, curves and interactions, and puts all three into the design.

    If the design lacked a selected feature's curve, any column that is correlated with
    that feature could be selected for it.
    """

    # The weight that the sets of hypotheses about single candidates share equally.
    bonferroni_weight = 1.0
    allows_few_rows = False

    def __init__(self, candidates: Candidates, model: NullModel, rows: Rows) -> None:
        super().__init__(candidates, model.flexible(), rows)
        self._curve_scan = cache(partial(_curve_scan, candidates.in_ranks))
        self._partners = np.empty((0, len(self.design.freq_weights)))

    def add(self, hypothesis: Hypothesis) -> None:
        for candidate in hypothesis:
            super().add((candidate,))
            self._add_curves(candidate)

    def leaving_out(self) -> None:
        return None  # each feature's optional terms depend on the other features

    def parts(self, context: Context, screen: LazyScreen) -> list[LinearHypotheses]:
        candidates = self.candidates
        design = self.design

        def of_curves() -> FStatistics:
            screened = self._curve_scan().screen(design, context.residuals)
            spanned = screen.exact().ranks[candidates.owner[: len(screened.ranks)]] == 0
            return screened.without(spanned | (screened.ranks >= screened.dof))

        def of_products() -> FStatistics:
            screened = self.scan().screen(design, times_partners.residuals)
            wide = np.maximum(screened.ranks, len(screened.cross)) >= screened.dof
            return screened.without((screen.exact().ranks == 0) | wide)

        # At most one partner is used for every 8 residual degrees of freedom.
        partners = self._partners[: max(int(design.dof) // 8, 1)]
        times_partners = context
        if len(partners):
            model = ResidualsTimesPartners(context.model, partners, context.fit)
            times_partners = refitted(context, model, design)
        interacts = bool(len(partners) and len(times_partners.residuals))
        weight = self.bonferroni_weight / (3 if interacts else 2)
        lines = Terms(candidates)
        splines = CurveTerms(candidates.in_ranks)
        parts = [
            # A new `LazyScreen` never gives rough statistics.
            LinearHypotheses(lines, context, LazyScreen(screen.exact), weight),
            SplineHypotheses(splines, context, LazyScreen(of_curves), weight),
        ]
        if interacts:
            interactions = InteractionHypotheses(
                lines,
                times_partners,
                LazyScreen(of_products),
                weight,
                context,
                partners,
            )
            parts.append(interactions)
        return parts

    def _add_curves(self, candidate: int) -> None:
        """Extend the design by the curves and products of the candidate just added."""
        columns = self.design.features[-1].vectors
        numeric = self.candidates.columns_of(candidate) < self.candidates.n_numeric
        scores = self.candidates.in_ranks.vectors(candidate)[0]
        if len(columns) > 1:  # terms join greedily, so the strongest column goes first
            strengths = (self.design.inner(columns, self.targets()) ** 2).sum(axis=1)
            order = np.argsort(-strengths, kind="stable")
            columns = columns[order]
            scores = scores[order]
            numeric = numeric[order]
        for column, normal_scores in zip(
            columns[numeric], scores[numeric], strict=True
        ):
            self.design = self.design.extended(curves(normal_scores)[ALWAYS_FITTED])
            self.extend_if_clear(
                further_curves(column, normal_scores, self.design.freq_weights)
            )
        for column in columns[:_MAX_INTERACTIONS]:
            self.extend_if_clear(column * self._partners)
        room = max(_MAX_INTERACTIONS // len(self.model.observed), 1)
        # An outlier in a partner would otherwise be all that its products test.
        joining = np.asarray(columns[: room - len(self._partners)]).clip(-3, 3)
        self._partners = np.concatenate([self._partners, joining])

    def extend_if_clear(self, terms: Array) -> None:
        """Add, one by one, the terms that clearly help a least-squares fit.

        A model of many classes takes only the best few. Each term costs it a
        coefficient for every class, and least squares overrates what it needs, since
        the probability of a class is curved even where its log odds are straight.

        A term's gain is its squared t statistic, added over the outputs. ``terms`` has
        the shape (n_terms, n_rows).
        """
        design = self.design
        start = 0
        residuals = self.targets()
        squares_outside = np.square(terms) @ design.freq_weights
        outputs = len(self.model.observed) if isinstance(self.model, Likelihood) else 1
        most_terms = max(_MAX_OPTIONAL // outputs, 2)
        least_dof = max(design.n / 2, 2, design.dof - most_terms)
        while len(terms) and design.dof > least_dof:
            residuals = design.residualise(residuals, start)
            unit = orthonormal(residuals, design.freq_weights, 1e-12 * design.n)
            along_new = design.inner(terms, design.since(start))
            squares_outside -= np.square(along_new).sum(axis=1)
            gains = np.square(design.inner(terms, unit)).sum(axis=1) * design.dof
            gains /= np.maximum(squares_outside, 1e-6 * design.n)
            best = int(gains.round(6).argmax())
            start = len(design.basis)
            if gains[best] < _OPTIONAL_TERM_Z**2 + 1.5 * (len(unit) - 1):
                return
            design = design.extended(terms[best : best + 1])
            self.design = design
            if len(design.basis) == start:  # spanned, though rounding said otherwise
                squares_outside[best] = np.inf


class SplineHypotheses(LinearHypotheses):
    """For each numeric column, the hypothesis that no spline in it adds anything.

    Its terms are `CurveTerms`, of candidates that hold normal scores.
    """

    def form(self, index: int) -> str:
        return "curve"

    def task(self, index: int) -> Task:
        column, missing = self.candidates.columns.fetch(np.array([index]))
        # The columns of one candidate share its Bonferroni weight.
        cost = math.log(self.candidates.widths[self.candidates.owner[index]])
        terms = standardised(curves(column[0]), self.context.design.freq_weights)
        task = partial(route.pvalue, self.context, terms, missing)
        return partial(with_cost, cost, task)


class InteractionHypotheses(LinearHypotheses):
    """For each candidate, the hypothesis that its slope is the same for any partner.

    The score of a product is ``sum(x * partner * residual)``. So ``context`` has the
    residuals times the ``partners`` as its residuals, a candidate x is tested as it is,
    and one more pass over X screens all products. The products themselves must add to
    the ``plain`` model too, and the larger p-value counts.
    """

    def __init__(
        self,
        terms: Terms,
        context: Context,
        screen: LazyScreen,
        bonferroni_weight: float,
        plain: Context,
        partners: Array,
    ) -> None:
        super().__init__(terms, context, screen, bonferroni_weight)
        self.plain = plain
        self.partners = partners

    def task(self, index: int) -> Task:
        columns, missing = self.candidates.fetch(index)
        return partial(
            _interaction_pvalue,
            self.context,
            self.plain,
            self.partners,
            columns,
            missing,
        )

    def upper_bounds(self, indices: Array, limit: float) -> tuple[Array, Array]:
        return np.zeros(len(indices)), np.zeros(len(indices))

    def form(self, index: int) -> str:
        """It names the partner whose product with the candidate has the best score."""
        design = self.plain.design
        candidates = self.candidates
        new = design.residualise(candidates.fetch(index)[0])
        gains = []
        for partner in self.partners:
            product = new * partner
            explained = np.square(design.inner(product, self.plain.residuals)).sum()
            size = np.square(product).sum(axis=0) @ design.freq_weights
            gains.append(explained / (size + 1e-300))
        # The partners are the first columns of the selected candidates, in order.
        owners = candidates.owner[candidates.columns_of(design.selected)]
        return f"product with {candidates.name((owners[np.argmax(gains)],))}"


def _interaction_pvalue(
    context: Context,
    plain: Context,
    partners: Array,
    columns: Array,
    missing: Array | None,
    stop_above: float,
    stop_below: float,
) -> PValue:
    """The p-value of one candidate in `InteractionHypotheses`."""
    design = context.design
    limits = (stop_above, stop_below)
    new = design.complement(columns)
    if not len(new):
        return UNTESTABLE
    # The test against the residuals times the partners goes first, because it
    # reuses the complement that the design has just cached, and rules out more.
    first = route.pvalue(context, columns, missing, *limits)
    if first.log >= stop_above:
        return first
    # Several columns would give too many products, so only their combination that
    # best fits the residuals times the partners is used.
    if len(new) > 1:
        axes = np.linalg.svd(design.inner(new, context.residuals))[0]
        new = axes[:, :1].T @ new
    terms = standardised(products(new, partners), design.freq_weights)
    if missing is not None:
        missing = np.all(missing, axis=0, keepdims=True)
    return first.at_least(route.pvalue(plain, terms, missing, *limits))


class ResidualsTimesPartners(NullModel):
    """A model whose residuals are those of a ``plain`` model times each partner.

    ``partners`` has the shape (n_partners, n_rows). ``fit`` is the plain model's fit,
    if that is known.
    """

    floor = 1e-9

    def __init__(self, plain: NullModel, partners: Array, fit: NullFit | None) -> None:
        super().__init__(plain.y, plain.observed)
        self._plain = plain
        self._partners = partners
        self._fit = fit

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        fit = self._fit or self._plain.fit(design, previous)
        residuals = design.complement(fit.residuals, self._plain.floor)
        times_partners = products(residuals, self._partners)
        sd = np.ones(len(design.freq_weights))
        return NullFit(design, times_partners, fit.linear_predictor, sd)

    def subset_rows(self, rows: Array) -> Self:
        return type(self)(self._plain.subset_rows(rows), self._partners[:, rows], None)


def _curve_scan(candidates: Candidates) -> Scan:
    """The scan that screens a spline in each numeric column. Categories have none."""
    columns = candidates.columns
    samples = candidates.samples
    count = candidates.n_numeric
    columns.cache_basis(curves)
    weights = np.full(len(samples.freq_weights), 1 / samples.total)
    grams = columns.grams(weights, curves)[:count]
    indices = np.arange(count)
    places = indices[:, None] + len(candidates.owner) * np.arange(grams.shape[1])

    def sums(
        design: Design, basis: Array, residuals: Array, *_: object
    ) -> tuple[Array, None]:
        vectors = stacked([basis, residuals])
        totals = columns.sums(vectors, curves)
        return totals.reshape(len(vectors), -1) / math.sqrt(design.n), None

    return Scan(sums, [Block(indices, places, grams)], 0)
