"""The builder for a study with few rows, which permutes all candidates together.

A candidate's p-value is here that of its F-test, and serves only as a statistic. A step
is bounded by the permutation distribution of the smallest of them, as in the
single-step test of Westfall and Young. The manual's page on the method has the proof.

Permuting the raw columns is exact for noise that is unrelated to the design. But
columns that all go with a feature of the design look more alike than their residuals
are, which would understate the largest of those. So the residuals of the columns are
permuted too, after Freedman and Lane, and the larger of the two chances counts.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._calibration.context import Context
from .._calibration.gaussian import log_f_tail, trace_with_tail
from .._calibration.pvalue import UNTESTABLE, PValue
from .._candidates import Candidates
from .._models.fixed_effects import indicators
from .._models.linalg import SPANNED, orthonormal
from .._procedure import LargestStatistic
from .._row_transforms.permutations import Permutations
from .._screening.f_statistics import KnownPValues
from .._utils.typing import Array
from .builder import Exhausted
from .model_builder import ModelBuilder
from .permuted_traces import Batch, orthonormal_within
from .subfamily import Hypothesis, HypothesisSet, Subfamily
from .terms import Terms

_SOURCE = "F-test, against the largest under permutation"
# At least so many permutations are drawn, and so many times 1 / alpha. More would make
# the threshold more exact, and take longer. With these, the chance behind it has a
# standard error of 7% of alpha at 0.05. The last limits the time and the memory.
_LEAST_DRAWS = 4096
_DRAWS_IN_TAIL = 40
_MOST_DRAWS = 2**18
# A fit that leaves less than this fraction of the residuals counts as exact. A smaller
# value would let rounding rank the exact fits, which must tie.
_EXACT_FIT = 1e-7


def n_draws_for(alpha: float) -> int:
    """The most permutations that a step takes."""
    return int(np.clip(_DRAWS_IN_TAIL / alpha, _LEAST_DRAWS, _MOST_DRAWS))


class FewRowsBuilder(ModelBuilder):
    """Tests lines as ``plain`` does, under the permutations of a small study."""

    def __init__(
        self, plain: ModelBuilder, permutations: Permutations, alpha: float
    ) -> None:
        super().__init__(plain.candidates, plain.model, plain.rows)
        self.design = plain.design
        self._permutations = permutations
        self._n_draws = n_draws_for(alpha)

    def hypotheses(self) -> "PermutedHypotheses":
        """The hypotheses about all candidates, at the present design."""
        context = self.context()
        if PermutedHypotheses not in context.variants:
            context.variants[PermutedHypotheses] = PermutedHypotheses(
                self.candidates, context, self._permutations, self._n_draws
            )
        return context.variants[PermutedHypotheses]

    def subfamily(self) -> Subfamily:
        super().subfamily()  # it raises `Exhausted` with the usual reasons
        hypotheses = self.hypotheses()
        if not len(hypotheses.tested):
            raise Exhausted("no_degrees_of_freedom")
        return Subfamily([hypotheses], len(hypotheses.tested), bound=hypotheses.bound)

    def _smallest(
        self, hypothesis: Hypothesis, stop_above: float, stop_below: float
    ) -> PValue:
        [candidate] = hypothesis
        return self.hypotheses().pvalue(candidate, stop_above, stop_below)


class PermutedHypotheses(HypothesisSet):
    """The hypotheses that each candidate adds nothing. The index is its number.

    Attributes
    ----------
    logs : ndarray of shape (n_candidates,)
        The log p-value of each F-test, or infinity if there is none.
    tested : ndarray of int
        The candidates that have one.
    """

    def __init__(
        self,
        candidates: Candidates,
        context: Context,
        permutations: Permutations,
        n_draws: int,
    ) -> None:
        super().__init__()
        self._candidates = candidates
        self._permutations = permutations
        self._n_draws = n_draws
        self._basis, self._residuals = _bases(context, permutations)
        self._has_one_output = len(context.model.observed) == 1
        self.logs = np.full(len(candidates), np.inf)
        self._signs = np.zeros(len(candidates), dtype=int)
        self._batches: list[Batch] = []
        self._adjusted: list[Batch] = []  # the same, less what the design explains
        if len(self._residuals):
            closed = [*context.design.selected, *candidates.barred]
            self._test(np.setdiff1d(np.arange(len(candidates)), closed))
        self.tested = np.flatnonzero(self.logs < np.inf)

    def ascending(self) -> Iterator[tuple[float, int]]:
        return KnownPValues.of(self.logs).ascending()

    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        if self.logs[index] == np.inf:
            return UNTESTABLE
        sign = int(self._signs[index]) if self.has_sign(index) else 0
        return PValue(float(self.logs[index]), _SOURCE, sign)

    def has_sign(self, index: int) -> bool:
        return bool(self._has_one_output and self._candidates.widths[index] == 1)

    def sharing(self) -> tuple[int | None, int]:
        return 1, len(self.logs)

    def bound(self) -> LargestStatistic:
        """The smallest p-value under each permutation, as the bound on this step."""
        smallest = self._smallest_logs(self._batches)
        if len(self._basis):
            smallest = np.minimum(smallest, self._smallest_logs(self._adjusted))
        return LargestStatistic(len(self.tested), smallest)

    def chance_of_exact_fit(self) -> float:
        """The share of the permutations under which some candidate fits exactly.

        A column with two values does so under one of them, if its values are as common
        as the classes. No candidate can do better than that.
        """
        fits = np.zeros(len(self._orders), dtype=bool)
        for batch in self._batches:
            fits |= self._largest_traces(batch) >= self._exact_trace(batch)
        return float(fits.mean())

    def pooled_pvalues(self) -> Array:
        """The share of all permuted candidates that do as well as each tested one."""
        order = self.logs[self.tested].argsort()
        limits = self.logs[self.tested][order] + LargestStatistic.TIE
        counts = np.zeros(len(limits))
        for batch in self._adjusted:
            least = trace_with_tail(limits, batch.rank, len(self._residuals), batch.dof)
            least = np.minimum(least, self._exact_trace(batch))
            for traces in self._permuted_traces(batch):
                counts += traces.size - np.sort(traces, axis=None).searchsorted(least)
        return counts[order.argsort()] / (len(limits) * len(self._orders))

    def least_chance(self) -> float:
        """The share of the permutations under which every statistic stays as it is.

        Those leave the spans of the residuals and of the design unchanged, as a swap of
        two classes of one size does. No step can cost less than this.
        """
        is_same = np.ones(len(self._orders), dtype=bool)
        for vectors in (self._residuals, self._basis):
            overlaps = np.square(vectors[:, self._orders] @ vectors.T).sum(axis=(0, 2))
            is_same &= overlaps > len(vectors) - SPANNED
        return float(is_same.mean())

    def _test(self, indices: Array) -> None:
        """Find the p-values of some candidates, and keep those that have one."""
        blocks = self._permutations.blocks
        for same_width, numbers in self._candidates.by_width(indices):
            columns, is_present = self._of_units(numbers)
            columns = orthonormal_within(columns, is_present, blocks)
            ranks = columns.any(axis=2).sum(axis=1)
            n_blocks = (is_present @ indicators(blocks) > 0).sum(axis=1)
            dofs = is_present.sum(axis=1) - n_blocks - len(self._basis)
            has_room = (ranks > 0) & (np.maximum(ranks, len(self._residuals)) < dofs)
            for rank, dof in np.unique(np.c_[ranks, dofs][has_room], axis=0).tolist():
                alike = np.flatnonzero((ranks == rank) & (dofs == dof))
                batch = Batch(columns[alike, -rank:], is_present[alike], blocks, dof)
                self._test_batch(same_width[alike], batch)

    def _of_units(self, numbers: Array) -> tuple[Array, Array]:
        """Columns (n_candidates, width, n_units), and the units that have them all."""
        to_units = self._permutations.to_units
        values, missing = self._candidates.columns.fetch(numbers.ravel())
        if missing is None:
            missing = np.zeros(values.shape, dtype=bool)
        shape = *numbers.shape, -1
        shares = (~missing @ to_units).reshape(shape)
        means = (values @ to_units).reshape(shape) / np.where(shares > 0, shares, 1)
        return means, shares.min(axis=1) > 0

    def _test_batch(self, indices: Array, batch: Batch) -> None:
        """Test the candidates of a batch that the design does not span."""
        adjusted = batch.adjusted_for(self._basis) if len(self._basis) else batch
        is_new = np.asarray(adjusted.columns.any(axis=(1, 2)))
        if not is_new.any():
            return
        batch = batch.subset(is_new)
        adjusted = adjusted.subset(is_new)
        traces = batch.traces(self._residuals[:, None], self._basis[:, None])
        self.logs[indices[is_new]] = self._logs_of(np.vstack([*traces])[:, 0], batch)
        products = adjusted.columns[:, -1] @ self._residuals[0]
        self._signs[indices[is_new]] = np.sign(products)
        self._batches.append(batch)
        self._adjusted.append(adjusted)

    @cached_property
    def _orders(self) -> Array:
        """The permutations. The units are told apart by X, and not by their order."""
        keys = np.zeros(len(self._permutations.blocks))
        to_units = self._permutations.to_units
        squares = partial(_squares_of_units, to_units)
        for _, [of_each] in Terms(self._candidates).apply(squares, self.tested):
            keys += of_each.sum(axis=0)
        values = np.vstack([self._residuals, self._basis])
        return self._permutations.orders(values, keys, self._n_draws)

    def _smallest_logs(self, batches: list[Batch]) -> Array:
        """The smallest log p-value under each permutation, sorted."""
        logs = [self._logs_of(self._largest_traces(batch), batch) for batch in batches]
        return np.sort(np.min(logs, axis=0))

    def _largest_traces(self, batch: Batch) -> Array:
        """The largest trace of a batch under each permutation."""
        largest = np.zeros(len(self._orders))
        for traces in self._permuted_traces(batch):
            np.maximum(largest, traces.max(axis=0), out=largest)
        return largest

    def _permuted_traces(self, batch: Batch) -> Iterator[Array]:
        orders = self._orders
        return batch.traces(self._residuals[:, orders], self._basis[:, orders])

    def _logs_of(self, traces: Array, batch: Batch) -> Array:
        """The log p-values of some traces of a batch."""
        capped = np.minimum(traces, self._exact_trace(batch))
        return log_f_tail(capped, batch.rank, len(self._residuals), batch.dof)

    def _exact_trace(self, batch: Batch) -> float:
        """The trace from which a candidate of a batch fits exactly."""
        return min(batch.rank, len(self._residuals)) * (1 - _EXACT_FIT)


def _bases(context: Context, permutations: Permutations) -> tuple[Array, Array]:
    """Orthonormal bases of the design and of the residuals, within the blocks.

    Both have a value for each unit. The design includes any absorbed factors.
    """
    ones = np.ones(len(permutations.blocks))
    absorbed = [indicators(codes).toarray().T for codes in context.fit.nuisance.factors]
    design = permutations.within_blocks(np.vstack([context.design.basis, *absorbed]))
    basis = orthonormal(design, ones, SPANNED)
    residuals = context.residuals @ permutations.to_units
    if len(residuals):
        residuals = permutations.within_blocks(context.residuals)
        residuals = orthonormal(residuals - residuals @ basis.T @ basis, ones, SPANNED)
    return basis, residuals


def _squares_of_units(to_units: Array, candidates: Array) -> tuple[Array]:
    return (np.square(candidates @ to_units).sum(axis=1),)
