"""The floor under the p-value of every hypothesis that has missing values.

`_calibration.complete_cases` states the floor and defines its parts, among them a
column's *dilution*: the fraction of its evidence that is only the error of filling its
gaps. The route computes those parts for one candidate. This module computes them for
all hypotheses of a step, and copies as few columns out of X as it can.
"""

from functools import cached_property, partial

import numpy as np

from .._calibration.complete_cases import dilution_bound, dilution_of, floor_with_gaps
from .._calibration.context import Context
from .._calibration.informative_missingness import FEW_MISSING
from .._screening.f_statistics import FStatistics, KnownPValues
from .._utils.typing import Array
from .terms import Terms

# Up to this value, a cheap bound on a dilution is used as it is. A larger value spares
# more exact dilutions, and leaves more columns to be calibrated.
_SMALL_DILUTION = 0.1


class Gaps:
    """The missing values of the hypotheses that one step tests.

    Parameters
    ----------
    terms : Terms
    context : Context
    plain, f_tests : FStatistics
        The F-tests of the filled columns, before and after the row transform.
    fractions : ndarray of shape (n_hypotheses,)
        The largest fraction of missing values in any column of each hypothesis.
    """

    def __init__(
        self,
        terms: Terms,
        context: Context,
        plain: FStatistics,
        f_tests: FStatistics,
        fractions: Array,
    ) -> None:
        self._terms = terms
        self._context = context
        self._plain = plain
        self._f_tests = f_tests
        self._fractions = fractions
        self._incomplete = np.flatnonzero((fractions > 0) & (f_tests.ranks > 0))

    def lower_bounds(self) -> FStatistics:
        """The F-tests, with the floor in place of those that have missing values."""
        incomplete = self._incomplete
        if not len(incomplete):
            return self._f_tests
        tested = self._f_tests.ranks.nonzero()[0]
        logs = np.full(len(self._f_tests.ranks), np.inf)
        logs[tested] = self._f_tests.log_pvalues(tested)
        logs[incomplete] = floor_with_gaps(
            logs[incomplete], self._dilutions, self._missingness[0]
        )
        return KnownPValues.of(logs)

    def most_informative(self, count: int) -> list[int]:
        """Up to ``count`` hypotheses whose gaps go most clearly with the residuals."""
        logs = self._missingness[1]
        order = np.argsort(logs, kind="stable")[:count]
        return self._incomplete[order[logs[order] < 0]].tolist()

    def much_diluted(self) -> Array:
        """The hypotheses of which much is the error of filling their gaps."""
        return self._incomplete[self._dilutions > _SMALL_DILUTION]

    @cached_property
    def _missingness(self) -> Array:
        """The two results of `MissingnessTest.screen`, of shape (2, n_incomplete)."""
        terms = self._terms
        incomplete = self._incomplete
        logs = np.zeros((2, len(self._f_tests.ranks)))
        suspects = incomplete[self._fractions[incomplete] >= FEW_MISSING]
        if len(suspects):
            # One pass tests all masks, and only the few that fail need dense columns.
            test = self._context.missingness
            sums = terms.candidates.columns.sums(test.vectors, _is_zero)[:, 0].T
            evidence = -test.clear_evidence(sums).min(axis=0)
            suspects = suspects[terms.largest_of(evidence)[suspects] > 0]
            screened = terms.apply_with_gaps(test.screen, suspects, as_codes=True)
            for same_width, [results] in screened:
                logs[:, same_width] = results.T
        return logs[:, incomplete]

    @cached_property
    def _dilutions(self) -> Array:
        """Upper bounds on the dilutions, of shape (n_incomplete,).

        The exact values need dense columns, so a cheap bound is used if it is small.
        """
        context = self._context
        incomplete = self._incomplete
        dilutions = self._cheap_dilution_bounds()
        transforms = [context.transform]
        if context.between_dates is not None:
            transforms.append(context.between_dates.transform)
        exact = partial(dilution_of, transforms, context.design.freq_weights)
        large = incomplete[dilutions[incomplete] > _SMALL_DILUTION]
        as_codes = context.transform.only_rescales
        for same_width, [results] in self._terms.apply_with_gaps(
            exact, large, as_codes
        ):
            dilutions[same_width] = results
        return dilutions[incomplete]

    def _cheap_dilution_bounds(self) -> Array:
        """A bound on each hypothesis's dilution. It is 1 where none is cheap."""
        transform = self._context.transform
        if not transform.is_identity or self._terms.basis is not None:
            return np.ones(len(self._f_tests.ranks))
        explained = np.zeros(len(self._terms.candidates))
        for block in self._plain.blocks:
            outside = block.grams.diagonal(0, 1, 2)
            explained[block.indices] = (1 - outside.min(axis=1)).clip(0, 1)
        return dilution_bound(transform.design, explained, self._fractions)


def _is_zero(values: Array) -> Array:
    """The mask of the filled values, as a `Basis` of one function."""
    return 1.0 * (values == 0)[None]
