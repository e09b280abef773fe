"""The builder for a study with few rows, which permutes all candidates together.

A candidate's p-value is here that of its F-test, and serves only as a statistic. A step
is bounded by the permutation distribution of the smallest of them, as in the
single-step test of Westfall and Young. The manual's page on the method has the proof.

The raw columns are permuted, and then residualised on the design. With x a column of
norm 1, R an orthonormal basis of the residuals and Q one of the design, the trace is

    ``|R x|**2 / (1 - |Q x|**2)``.

A candidate of several orthonormal columns adds up the numerators, and takes the mean of
the denominators. That is Pillai's trace if the design holds only the blocks. Permuting
the columns is the same as permuting R and Q, which is far less work.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._calibration.context import Context
from .._calibration.gaussian import log_f_tail
from .._calibration.pvalue import UNTESTABLE, PValue
from .._candidates import Candidates
from .._models.fixed_effects import indicators
from .._models.linalg import SPANNED, eigh, orthonormal
from .._procedure import LargestStatistic
from .._row_transforms.permutations import Permutations
from .._screening.f_statistics import KnownPValues
from .._utils.typing import Array
from .builder import Exhausted
from .model_builder import ModelBuilder
from .subfamily import Hypothesis, HypothesisSet, Subfamily
from .terms import Terms

_SOURCE = "F-test, against the largest under permutation"
# At least so many permutations are drawn, and so many times 1 / alpha. More would make
# the threshold more exact, and take longer. With these, the chance behind it has a
# standard error of 7% of alpha at 0.05. The last limits the time and the memory.
_LEAST_DRAWS = 4096
_DRAWS_IN_TAIL = 40
_MOST_DRAWS = 2**18
# The products with permuted vectors are made in pieces of so many cells. Larger pieces
# fall out of the processor's cache, and smaller ones spend their time in Python.
_PERMUTED_CELLS = 2**17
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
        n_blocks = permutations.blocks.max() + 1
        self._dof = len(permutations.blocks) - n_blocks - len(self._basis)
        self._has_one_output = len(context.model.observed) == 1
        self.logs = np.full(len(candidates), np.inf)
        self._signs = np.zeros(len(candidates), dtype=int)
        self._columns: list[Array] = []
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
        smallest = np.zeros(len(self._orders))
        for rank, largest in self._largest_traces():
            smallest = np.minimum(smallest, self._logs_of(largest, rank))
        return LargestStatistic(len(self.tested), np.sort(smallest))

    def chance_of_exact_fit(self) -> float:
        """The share of the permutations under which some candidate fits exactly.

        A column with two values does so under one of them, if its values are as common
        as the classes. No candidate can do better than that.
        """
        fits = np.zeros(len(self._orders), dtype=bool)
        for rank, largest in self._largest_traces():
            fits |= largest >= self._exact_trace(rank)
        return float(fits.mean())

    def pooled_pvalues(self) -> Array:
        """The share of all permuted candidates that do as well as each tested one."""
        order = self.logs[self.tested].argsort()
        limits = self.logs[self.tested][order] + LargestStatistic.TIE
        counts = np.zeros(len(limits))
        for columns in self._columns:
            # The least trace that reaches each limit, by bisection.
            least = np.zeros(len(limits))
            for step in 0.5 ** np.arange(1, 45) * len(self._residuals):
                falls_short = self._logs_of(least + step, columns.shape[1]) > limits
                least += step * falls_short
            for traces in self._permuted_traces(columns):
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
        """Find the p-values of some candidates, and keep the columns that have one."""
        normalise = partial(_orthonormal_within_blocks, self._permutations)
        for same_width, [columns] in Terms(self._candidates).apply(normalise, indices):
            ranks = columns.any(axis=2).sum(axis=1)
            inside = np.square(columns @ self._basis.T).sum(axis=(1, 2))
            is_new = inside < ranks * (1 - SPANNED)
            has_room = np.maximum(ranks, len(self._residuals)) < self._dof
            ranks[~(is_new & has_room)] = 0
            for rank in np.unique(ranks[ranks > 0]):
                of_rank = columns[ranks == rank, -rank:]
                tested = same_width[ranks == rank]
                traces = _traces(
                    of_rank, self._residuals[:, None], self._basis[:, None]
                )
                self.logs[tested] = self._logs_of(traces[:, 0], rank)
                self._signs[tested] = np.sign(of_rank[:, 0] @ self._residuals[0])
                self._columns.append(of_rank)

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

    def _largest_traces(self) -> Iterator[tuple[int, Array]]:
        """For each rank, the largest trace of its candidates under each permutation."""
        for columns in self._columns:
            largest = np.zeros(len(self._orders))
            for traces in self._permuted_traces(columns):
                np.maximum(largest, traces.max(axis=0), out=largest)
            yield columns.shape[1], largest

    def _permuted_traces(self, columns: Array) -> Iterator[Array]:
        """The traces (n_candidates, n_permutations), for a few candidates at a time."""
        residuals = self._residuals[:, self._orders]
        basis = self._basis[:, self._orders]
        size = max(_PERMUTED_CELLS // (len(self._orders) * columns.shape[1]), 1)
        for start in range(0, len(columns), size):
            yield _traces(columns[start : start + size], residuals, basis)

    def _logs_of(self, traces: Array, rank: int) -> Array:
        """The log p-values of the traces of candidates with so many columns."""
        capped = np.minimum(traces, self._exact_trace(rank))
        return log_f_tail(capped, rank, len(self._residuals), self._dof)

    def _exact_trace(self, rank: int) -> float:
        """The trace from which a candidate of so many columns fits exactly."""
        return min(rank, len(self._residuals)) * (1 - _EXACT_FIT)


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


def _orthonormal_within_blocks(
    permutations: Permutations, candidates: Array
) -> tuple[Array]:
    """A basis (n_candidates, width, n_units) of what varies within the blocks.

    A candidate whose rank is below its width has zeros in its first places.
    """
    count, width, n_rows = candidates.shape
    columns = permutations.within_blocks(candidates.reshape(-1, n_rows))
    columns = columns.reshape(count, width, -1)
    squares, axes = eigh(columns @ columns.swapaxes(1, 2))
    norms = np.sqrt(np.where(squares > SPANNED * n_rows, squares, np.inf))
    return (axes.swapaxes(1, 2) @ columns / norms[:, :, None],)


def _squares_of_units(to_units: Array, candidates: Array) -> tuple[Array]:
    return (np.square(candidates @ to_units).sum(axis=1),)


def _traces(columns: Array, residuals: Array, basis: Array) -> Array:
    """The trace of each candidate under each permutation, as the module defines it.

    ``columns`` has the shape (n_candidates, rank, n_units). The other two have the
    shape (n_vectors, n_permutations, n_units).
    """
    traces = _squared_products(columns, residuals)
    if len(basis):
        outside = 1 - _squared_products(columns, basis) / columns.shape[1]
        traces /= np.maximum(outside, SPANNED, out=outside)
    return traces


def _squared_products(columns: Array, vectors: Array) -> Array:
    """The squared inner products, added over a candidate's columns and the vectors."""
    count, rank, n_units = columns.shape
    products = columns.reshape(-1, n_units) @ vectors.reshape(-1, n_units).T
    squares = np.square(products, out=products).reshape(count, rank * len(vectors), -1)
    return squares[:, 0] if squares.shape[1] == 1 else squares.sum(axis=1)
