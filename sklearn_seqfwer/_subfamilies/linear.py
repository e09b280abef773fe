"""The hypotheses that a candidate has no linear effect, and their lower bounds.

Most of this module is about the bounds. The screen gives the plain F-test of every
candidate. A p-value is bounded by the F-test *after the row transform*, so the
statistics are worked out again wherever the transform is not the identity. That
transform weights, stratifies or whitens the rows (see `_row_transforms`).

The statistic is Pillai's *trace*, the sum of the squared canonical correlations between
a candidate and the residuals. With one column and one output it is the partial R².
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from .._calibration import route
from .._calibration.complete_cases import (
    dilution_bound,
    dilution_of,
    observed_variance_ratio,
    undiluted,
)
from .._calibration.context import Context, hazard_factor
from .._calibration.informative_missingness import FEW_MISSING
from .._calibration.pvalue import PValue
from .._candidates import Candidates
from .._candidates.tiles import Basis
from .._models.linalg import SPANNED, quadratic_forms
from .._row_transforms.transform import RowTransform
from .._screening.f_statistics import FStatistics, KnownPValues
from .._utils.typing import Array
from .subfamily import Hypothesis, HypothesisSet, Task

# Testing many candidates makes several copies of them, so that is done in pieces of so
# many cells. Larger pieces fall out of the processor's cache, and smaller ones spend
# their time in Python.
_CACHED_CELLS = 2**16
# A column's *dilution* is the fraction of its evidence that is only the error of
# filling in missing values. Up to this value, a cheap bound on it is used as it is. A
# larger value spares more exact dilutions, and leaves more columns to be calibrated.
_SMALL_DILUTION = 0.1


class LinearHypotheses(HypothesisSet):
    """A hypothesis for each candidate, with the candidate's number as its index.

    They are tested in ``context``. ``screen(rough)`` gives the plain F statistics of
    all candidates, which may be approximate if ``rough`` is True. Subclasses test other
    forms of effect with the same bounds.
    """

    # A function that maps standardised values to the k terms that are tested, stacked
    # on a new first axis. None tests the columns as they are. A subclass that sets it
    # has a hypothesis for each numeric column, with the column's number as its index.
    basis: Basis | None = None

    def __init__(
        self,
        candidates: Candidates,
        context: Context,
        screen: Callable[[bool], FStatistics],
        bonferroni_weight: float = 1.0,
    ) -> None:
        super().__init__(bonferroni_weight)
        self.candidates = candidates
        self.context = context
        self.screen = screen

    def owners(self, indices: Array) -> Array:
        """The candidate of each hypothesis."""
        return indices

    def hypothesis(self, index: int) -> Hypothesis:
        return (int(self.owners(np.array(index))),)

    def indices_of(self, candidate: int) -> Array:
        """The hypotheses that are about one candidate."""
        return np.array([candidate])

    def columns_of(self, indices: Array) -> Iterator[tuple[Array, Array]]:
        """The hypotheses ``indices``, grouped by their number of columns, or *width*.

        For each width, this yields the indices of that width and their column numbers,
        of shape (n_hypotheses, width).
        """
        return self.candidates.by_width(indices)

    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        return self.task(index)(stop_above, stop_below)

    def task(self, index: int) -> Task:
        return partial(route.pvalue, self.context, *self.candidates.fetch(index))

    def leader(self) -> tuple[float, int] | None:
        indices, logs = self.screen(True).leaders(1)
        return (float(logs[0]), int(indices[0])) if len(indices) else None

    def ascending(self) -> Iterator[tuple[float, int]]:
        return self.lower_bounds.ascending()

    @cached_property
    def lower_bounds(self) -> FStatistics:
        """Statistics whose p-values are never above the calibrated ones."""
        if not len(incomplete := self._incomplete):
            return self.f_tests
        tested = self.f_tests.ranks.nonzero()[0]
        logs = np.full(len(self.f_tests.ranks), np.inf)
        logs[tested] = self.f_tests.log_pvalues(tested)
        diluted = undiluted(logs[incomplete], self._dilutions)
        logs[incomplete] = np.minimum(diluted, self._missingness[0])
        return KnownPValues.of(logs)

    def with_informative_gaps(self, count: int) -> list[int]:
        """The hypotheses whose missing values go most with the residuals."""
        order = np.argsort(logs := self._missingness[1], kind="stable")[:count]
        return self._incomplete[order[logs[order] < 0]].tolist()

    def judged_by_correlation(self) -> Array:
        """A mask of the hypotheses whose tests correlate as their filled columns do.

        That fails where much of a column is the error of filling it, as is usual in
        dependent rows. Hypotheses that share one candidate's weight are left out too.
        """
        judged = self.screen(False).ranks > 0
        if not self.context.transform.only_rescales:
            judged &= self._missing_fractions == 0
        elif self._missing_fractions.any():
            judged[self._incomplete[self._dilutions > _SMALL_DILUTION]] = False
        owners = self.owners(np.arange(len(judged)))
        return judged & (np.bincount(owners)[owners] == 1)

    @cached_property
    def _incomplete(self) -> Array:
        """The hypotheses that are tested, and have missing values."""
        return np.flatnonzero(self._missing_fractions * self.f_tests.ranks > 0)

    @cached_property
    def _missingness(self) -> Array:
        """The two results of `MissingnessTest.screen` for `_incomplete`."""
        logs = np.zeros((2, len(self.f_tests.ranks)))
        suspects = self._incomplete
        if len(suspects := suspects[self._missing_fractions[suspects] >= FEW_MISSING]):
            # One pass tests all masks, and only the few that fail need dense columns.
            missingness = self.context.missingness
            sums = self.candidates.columns.sums(missingness.vectors, _is_zero)[:, 0].T
            evidence = -missingness.clear_evidence(sums).min(axis=0)
            suspects = suspects[self._largest_of(evidence)[suspects] > 0]
            test = partial(_with_mask, missingness.screen, self.basis)
            for same_width, [own] in self.apply(test, suspects, raw=True):
                logs[:, same_width] = own.T
        return logs[:, self._incomplete]

    @cached_property
    def _dilutions(self) -> Array:
        """For `_incomplete`, upper bounds on what filling missing values hides.

        The exact values need dense columns, so a cheap bound is used if it is small.
        """
        candidates = self.candidates
        transform = self.context.transform
        indices = self._incomplete
        dilutions = np.ones(len(self.f_tests.ranks))
        if transform.is_identity and self.basis is None:
            explained = np.zeros(len(candidates))
            for block in self.screen(False).blocks:
                outside = block.grams.diagonal(0, 1, 2)
                explained[block.indices] = (1 - outside.min(axis=1)).clip(0, 1)
            dilutions = dilution_bound(
                transform.design, explained, self._missing_fractions
            )
        transforms = [
            own.transform for own in (self.context, self.context.between_dates) if own
        ]
        of_columns = partial(dilution_of, transforms, self.context.design.freq_weights)
        exact = partial(_with_mask, of_columns, self.basis)
        large = indices[dilutions[indices] > _SMALL_DILUTION]
        for same_width, [own] in self.apply(exact, large, raw=True):
            dilutions[same_width] = own
        return dilutions[indices]

    @cached_property
    def f_tests(self) -> FStatistics:
        """The F-tests after the row transform, with missing values filled."""
        if len(contexts := self.context.comparisons) == 1:
            return self._f_tests_in(self.context)
        logs = np.full(len(self.screen(False).ranks), np.inf)
        for screen in map(self._f_tests_in, contexts):
            at = screen.ranks.nonzero()[0]  # any of them may give the p-value
            logs[at] = np.minimum(logs[at], screen.log_pvalues(at))
        return KnownPValues.of(logs)

    def _f_tests_in(self, context: Context) -> FStatistics:
        """`f_tests` in one of the step's `Context.comparisons`."""
        screen = self.screen(False)
        traces = screen.traces.copy()
        ranks = screen.ranks
        tested = screen.ranks > 0
        if not len((transform := context.transform).residuals):
            return KnownPValues.of(np.where(tested, 0.0, np.inf))
        if not transform.is_identity:
            traces, ranks = self._transformed(transform, tested)
            # Evidence is not looked for where the transform leaves too few rows.
            traces[np.maximum(ranks, len(transform.residuals)) >= transform.dof] = 0.0
        mostly_missing = np.flatnonzero(self._missing_fractions * tested > 0.5)
        weights = context.design.freq_weights
        ratios_of = partial(_variance_ratios, context.residuals, weights)
        for same_width, [factors] in self.apply(ratios_of, mostly_missing, raw=True):
            traces[same_width] *= factors
        if context.hazards is not None:
            traces *= self._hazard_factors(context.hazards)
        dof = max(transform.dof, ranks.max(initial=0) + len(transform.residuals))
        return FStatistics(traces, ranks, transform.residuals, dof)

    def _hazard_factors(self, hazards: Array) -> Array | float:
        """The `hazard_factor` of each hypothesis about one column, and else 1."""
        if self.basis is not None:
            return 1.0
        candidates = self.candidates
        factors = np.ones(len(self.candidates))
        own = hazard_factor(candidates.columns.grams(hazards)[:, 0, 0])
        factors[candidates.owner] = own
        return np.where(candidates.widths == 1, factors, 1.0)

    def upper_bounds(self, indices: Array, limit: float) -> tuple[Array, Array]:
        """Only a single column with no missing values has a cheap upper bound."""
        logs, signs = np.zeros((2, len(self.f_tests.ranks)))
        if self.basis is None:
            plain = indices[self.candidates.widths[indices] == 1]
            plain = np.sort(plain[self._missing_fractions[plain] == 0])
            for same_width, results in self.apply(
                route.upper_bounds(self.context, limit), plain
            ):
                logs[same_width], signs[same_width] = results
        return logs[indices], signs[indices]

    def has_sign(self, index: int) -> bool:
        columns = self.candidates.columns_of(*self.hypothesis(index))
        # A weight below 1 means that curves are tested too, and those have no sign.
        is_straight = self.bonferroni_weight == 1
        return is_straight and len(columns) == len(self.context.model.observed) == 1

    def form(self, index: int) -> str:
        if self.bonferroni_weight == 1:
            return ""
        is_numeric = self.candidates.columns_of(index)[0] < self.candidates.n_numeric
        return "line" if is_numeric else "levels"

    def sharing(self) -> tuple[int | None, int]:
        columns = self.candidates.columns
        size = 16 * columns.batch_size // int(self.candidates.widths.max())
        return columns.storage.n_jobs, max(size, 1)

    @cached_property
    def _missing_fractions(self) -> Array:
        """For each hypothesis, the largest fraction of missing values in a column."""
        scaling = self.candidates.columns.scaling
        total = self.context.design.n
        return self._largest_of(1 - scaling.n_observed / total)

    def _largest_of(self, values: Array) -> Array:
        """For each hypothesis, the largest of its columns' values, or 0."""
        candidates = self.candidates
        if self.basis is not None:
            return values[: candidates.n_numeric]
        largest = np.zeros(len(candidates))
        np.maximum.at(largest, candidates.owner[values > 0], values[values > 0])
        return largest

    def _transformed(
        self, transform: RowTransform, tested: Array
    ) -> tuple[Array, Array]:
        """The trace and the rank of each hypothesis in the mask, after the transform.

        If the rows are only weighted, single columns are screened without being copied.
        """
        traces = np.zeros(len(tested))
        ranks = np.zeros(len(tested), dtype=np.intp)
        dense = tested.copy()
        for same_width, columns in self.columns_of(tested.nonzero()[0]):
            if columns.shape[1] == 1 and (weighting := transform.as_weights()):
                both = _weighted_traces(self.candidates, self.basis, *weighting)
                traces[same_width], ranks[same_width] = (
                    own[columns[:, 0]] for own in both
                )
                dense[same_width] = False
        for same_width, results in self.apply(transform.traces, dense.nonzero()[0]):
            traces[same_width], ranks[same_width] = results
        return traces, np.maximum(ranks, tested)

    def apply(
        self,
        test: Callable[[Array], tuple[Array, ...]],
        indices: Array,
        raw: bool = False,
    ) -> Iterator[tuple[Array, list[Array]]]:
        """Apply ``test`` to the columns of some hypotheses, where those are stored.

        It gets arrays of shape (n_hypotheses, width, n_rows), which hold the functions
        of ``basis`` unless ``raw`` is set, and returns a tuple of arrays with an entry
        for each hypothesis. For each width, this yields the indices and the joined
        results.
        """
        for same_width, columns in self.columns_of(indices):
            basis = None if raw else self.basis
            task = partial(_in_pieces, test, basis, columns.shape[1])
            batches = self.candidates.columns.map(
                task, self.candidates.batches(columns)
            )
            pieces = [piece for batch in batches for piece in batch]
            yield same_width, [np.concatenate(own) for own in zip(*pieces, strict=True)]


def _in_pieces(
    test: Callable[[Array], tuple[Array, ...]],
    basis: Basis | None,
    width: int,
    values: Array,
) -> list[tuple[Array, ...]]:
    """The results of ``test`` on one batch of columns, a piece at a time."""
    stack = values.reshape(-1, width, values.shape[1])
    size = max(_CACHED_CELLS // stack[0].size, 6)
    pieces = (stack[at : at + size] for at in range(0, len(stack), size))
    return [test(p if basis is None else basis(p[:, 0]).swapaxes(0, 1)) for p in pieces]


def _is_zero(values: Array) -> Array:
    return 1.0 * (values == 0)[None]


def _with_mask(
    function: Callable[[Array, Array], Array], basis: Basis | None, columns: Array
) -> tuple[Array]:
    """``function(terms, missing)``, from columns (n_hypotheses, width, n_rows).

    A value that equals the mean looks like a filled one, and so counts as missing.
    """
    terms = columns if basis is None else basis(columns[:, 0]).swapaxes(0, 1)
    return (function(terms, columns == 0),)


def _variance_ratios(
    residuals: Array, freq_weights: Array, columns: Array
) -> tuple[Array]:
    return (observed_variance_ratio(residuals, freq_weights, columns),)


def _weighted_traces(
    candidates: Candidates,
    basis: Basis | None,
    weights: Array,
    design: Array,
    scores: Array,
) -> tuple[Array, Array]:
    """Upper bounds on each column's trace after weighting, and its rank.

    The trace is ``s' inv(V) s``, with s the column's products with the weighted
    residuals. That score is exact. V is what least squares on the design leaves of the
    weighted column's sum of squares, which is at most the score's variance, and close
    to it. Each takes one pass over X. The last three arguments are the results of
    `RowTransform.as_weights`.
    """
    columns = candidates.columns
    outputs = len(scores)
    sums = columns.sums(np.vstack([scores, design * weights]), basis).T
    cross = sums[:, :, :outputs]
    taken = sums[:, :, outputs:]
    grams = columns.grams(weights**2, basis)
    sizes = np.einsum("ijj->i", grams)[:, None, None] + 1e-300
    grams -= np.einsum("ijk,ilk->ijl", taken, taken)
    return quadratic_forms(grams / sizes, cross / np.sqrt(sizes), 1e-3 * SPANNED)
