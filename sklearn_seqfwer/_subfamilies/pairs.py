"""The builder and the hypotheses for two candidates that act only together.

Each column is a *unit* of two terms, as `pair_terms` describes. With B the terms and r
the residuals, ``B diag(r) B'`` holds the scores of all products at once. A pair of
units is tried in two ways: by the product of their first terms, and by all four
products.

The null hypothesis of a pair is that at least one member adds nothing. So each member
is tested, and the larger p-value counts. A member is tested against the residuals times
the other member, with that other member's curves in the design.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from .._calibration import route
from .._calibration.context import Context, refitted
from .._calibration.gaussian import log_chi2_tail
from .._calibration.pvalue import UNTESTABLE, PValue
from .._candidates import Candidates
from .._models.base import NullModel
from .._models.spline_basis import curves, products
from .._row_transforms.rows import Rows
from .._utils.typing import Array
from .pair_terms import PairTerms, columns_of_units
from .splines import ResidualsTimesPartners, SplineBuilder
from .subfamily import Hypothesis, HypothesisSet, StepResult

# The fraction of each step's alpha that goes to pairs. A larger one would find weaker
# pairs, and fewer single features.
PAIR_WEIGHT = 0.1
# The work grows with the square of the columns: here it is 200 million pairs a step.
MAX_COLUMNS = 20_000
# Pairs are screened in square blocks of this side, within so many cells. Larger blocks
# use BLAS better, and take more memory.
_BLOCK = 256
_BLOCK_CELLS = 2**23


class PairBuilder(SplineBuilder):
    """Adds the pairs of candidates to each step's subfamily."""

    bonferroni_weight = 1 - PAIR_WEIGHT
    has_pairs = True

    def __init__(self, candidates: Candidates, model: NullModel, rows: Rows) -> None:
        width = len(candidates.owner)
        if width > MAX_COLUMNS:
            raise ValueError(
                f"X has {width} columns, counting each level of a category, and the "
                f"pairs of at most {MAX_COLUMNS} can be tested. Drop columns without "
                "looking at y, for instance by their variance, or use test='nonlinear'."
            )
        super().__init__(candidates, model, rows)
        self._terms = cache(partial(PairTerms, candidates))

    def add(self, hypothesis: Hypothesis) -> None:
        super().add(hypothesis)
        if len(hypothesis) == 2:
            first = self._terms().of_candidate(hypothesis[0])
            second = self._terms().of_candidate(hypothesis[1])
            terms = products(first, second)
            if len(terms) <= 4:
                self.design = self.design.extended(terms)
            else:
                self.extend_if_clear(terms[self._strongest(terms)])

    def joint_parts(self, size: int) -> list[HypothesisSet]:
        return [self._pairs(size)]

    def log_pvalue(
        self, hypothesis: Hypothesis, stop_below: float = -math.inf
    ) -> float:
        if len(hypothesis) == 1:
            return super().log_pvalue(hypothesis, stop_below)
        pairs = self._pairs(max(len(self.candidates) - len(self.design.selected), 2))
        first = np.flatnonzero(pairs.owners == hypothesis[0])
        second = np.flatnonzero(pairs.owners == hypothesis[1])
        best = 0.0
        for log, index in sorted(pairs.between(first, second)):
            if log < best:
                best = min(best, pairs.pvalue(index, best, stop_below).log)
        return min(best + pairs.cost, 0.0)

    def ranking(self, partner: int | None = None) -> Array:
        if partner is None:
            return super().ranking()
        pairs = self._pairs(2)
        logs = np.full(len(self.candidates), np.inf)
        of_partner = np.flatnonzero(pairs.owners == partner)
        for log, index in pairs.between(of_partner, np.arange(len(pairs.owners))):
            candidate = sum(pairs.hypothesis(index)) - partner
            logs[candidate] = min(logs[candidate], log)
        return logs

    def _pairs(self, size: int) -> "PairHypotheses":
        """The pairs of a step that tests ``size`` candidates."""
        return PairHypotheses(self.candidates, self.context(), self._terms, size)

    def _strongest(self, terms: Array) -> Array:
        """The indices of the 64 terms that are most correlated with the residuals."""
        scores = (self.design.inner(terms, self.residuals()) ** 2).sum(axis=1)
        return np.argsort(-scores, kind="stable")[:64]


class PairHypotheses(HypothesisSet):
    """The hypotheses about two units of different candidates that are not selected.

    With n units, the index ``i * n + j`` stands for the units i and j. Together they
    have the weight ``PAIR_WEIGHT * size``, where the step tests ``size`` candidates.
    """

    costly = True

    def __init__(
        self,
        candidates: Candidates,
        context: Context,
        terms: Callable[[], PairTerms],
        size: int,
    ) -> None:
        self._candidates = candidates
        self._context = context
        self._terms = terms
        self.owners = candidates.owner[columns_of_units(candidates)[:, 0]]
        closed = [*context.design.selected, *candidates.barred]
        self._open = np.flatnonzero(~np.isin(self.owners, closed))
        sizes = np.bincount(self.owners[self._open])
        count = int(len(self._open) ** 2 - sizes @ sizes) // 2
        super().__init__(PAIR_WEIGHT * size / max(count, size))

    def hypothesis(self, index: int) -> Hypothesis:
        units = list(divmod(index, len(self.owners)))
        return tuple(sorted(self.owners[units].tolist()))

    def form(self, index: int) -> str:
        return "product"

    def ascending(self) -> Iterator[tuple[float, int]]:
        return iter(self._contenders)

    def below(self, limit: float, best: StepResult) -> list[tuple[int, int, float]]:
        """The pairs that could replace one member of the pair that won, if one did."""
        if len(best.candidates) < 2:
            return []
        won = np.isin(self.owners[self._open], best.candidates)
        entries = []
        for log, index in self.between(self._open[won], self._open[~won], limit):
            newcomer = min(set(self.hypothesis(index)).difference(best.candidates))
            entries.append((index, newcomer, log))
        return entries

    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        context = self._context
        terms = self._terms()
        best = UNTESTABLE
        pair = np.array(divmod(index, len(self.owners)))
        members = [unit[unit.any(axis=1)].astype(float) for unit in terms.values[pair]]
        in_ranks = self._candidates.in_ranks.columns
        scores, missing = in_ranks.fetch(terms.columns[pair, 0])
        if missing is not None:
            missing = np.any(missing, axis=0, keepdims=True)
        designs = [
            context.design.on_trial(np.vstack([member, curves(normal_scores)]))
            for member, normal_scores in zip(members, scores, strict=True)
        ]
        # The pair is tested with the first term of each member, and with both terms.
        # Bonferroni's correction for the two tests doubles each p-value.
        floors = _log_tails(*self._statistics(pair[:1], pair[1:]))[:, 0, 0]
        for floor, width in sorted(zip(floors.tolist(), (1, 2), strict=True)):
            pvalue = PValue(floor, "the pair's variance")
            to_beat = min(stop_above, best.log)
            for member, partner in [(0, 1), (1, 0)]:
                if pvalue.log + math.log(2) < to_beat:
                    model = ResidualsTimesPartners(
                        context.model, members[partner][:width], context.fit
                    )
                    of_member = route.pvalue(
                        refitted(context, model, designs[partner]),
                        members[member][:width],
                        missing,
                        to_beat - math.log(2),
                    )
                    pvalue = max(pvalue, of_member)
            best = min(best, pvalue.plus(math.log(2)))
        return best

    def between(
        self, first: Array, second: Array, stop_above: float = 0.0
    ) -> list[tuple[float, int]]:
        """Lower bounds and indices for the pairs of a unit in ``first`` and ``second``.

        Pairs whose bound is above the log p-value ``stop_above`` are left out.
        """
        statistics, df = self._statistics(first, second)
        all_df = np.arange(df.max(initial=0) + 1)
        critical = special.chdtri(all_df, math.exp(stop_above) / 2).astype(np.float32)
        passing = (statistics > critical[df]).any(axis=0)
        passing &= self.owners[first, None] != self.owners[second]
        in_first, in_second = passing.nonzero()
        tails = _log_tails(
            statistics[:, in_first, in_second], df[:, in_first, in_second]
        )
        logs = tails.min(axis=0) + math.log(2)
        # Rounding down keeps a bound. It also lets the first of two equal columns lead,
        # where single precision would otherwise decide.
        logs = np.floor(32 * logs) / 32
        lower = np.minimum(first[in_first], second[in_second])
        higher = np.maximum(first[in_first], second[in_second])
        indices = lower * len(self.owners) + higher
        return list(zip(logs.tolist(), indices.tolist(), strict=True))

    @cached_property
    def _contenders(self) -> list[tuple[float, int]]:
        """Each unit with its best partner, if their weighted p-value may be below 1.

        Any other pair gets the p-value 1. Where missing values or a misfit mislead the
        screen, it would otherwise send all pairs to be calibrated.
        """
        candidates = self._candidates
        count = len(self._open)
        n_rows = len(candidates.samples.freq_weights)
        size = int(np.clip(_BLOCK_CELLS // n_rows, 16, _BLOCK))
        blocks = np.split(self._open, range(size, count, size)) if count else []
        tasks = list(combinations_with_replacement(blocks, 2))
        stop_above = -self.cost
        best_of_unit = dict[int, tuple[float, int]]()
        # Most of this time is spent in BLAS, which more threads would only hinder.
        for done, (first, second) in enumerate(tasks, 1):
            for entry in self.between(first, second, stop_above):
                for unit in divmod(entry[1], len(self.owners)):
                    best_of_unit[unit] = min(best_of_unit.get(unit, entry), entry)
            if candidates.verbose and done * 10 % len(tasks) < 10:
                print(f"Pairs: {done} of {len(tasks)} blocks", flush=True)
        return sorted(set(best_of_unit.values()))

    def _statistics(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Chi-square statistics and their df, of shape (2, n_first, n_second).

        The first layer is for the product of the first terms, and the second for all
        four products. A product's statistic is ``sum(a * b * r)**2 / v``. Its variance
        v is the largest of three: that if a were permuted, that if b were, and ``sum((a
        * b * r)**2)``, which holds where the score rests on a few rows.
        """
        residuals = self._context.residuals
        freq_weights = self._context.design.freq_weights
        a = self._terms().values[first].reshape(-1, len(freq_weights))
        b = self._terms().values[second].reshape(-1, len(freq_weights))
        weights = (freq_weights * (residuals**2).mean(axis=0)).astype(np.float32)
        a_squares = a * a * weights
        b_squares = b * b
        variances = np.maximum(a_squares @ b_squares.T, b_squares @ weights)
        np.maximum(variances, a_squares.sum(axis=1)[:, None] + 1e-20, out=variances)
        scores = sum(
            np.square((a * output) @ b.T)
            for output in (freq_weights * residuals).astype(np.float32)
        )
        scores = (scores / variances).reshape(len(first), 2, len(second), 2)
        halves = scores[:, 0] + scores[:, 1]
        widths = np.outer(_terms_per_unit(a), _terms_per_unit(b))
        statistics = np.stack([scores[:, 0, :, 0], halves[..., 0] + halves[..., 1]])
        return statistics, np.stack([widths > 0, widths]) * len(residuals)


def _terms_per_unit(terms: Array) -> Array:
    """How many terms of each unit are not 0, from the shape (2 * n_units, n_rows)."""
    return terms.any(axis=1).reshape(-1, 2).sum(axis=1)


def _log_tails(statistics: Array, df: Array) -> Array:
    return log_chi2_tail(statistics.astype(float), df)
