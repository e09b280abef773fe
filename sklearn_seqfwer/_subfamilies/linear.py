"""The hypotheses that a candidate has no linear effect.

Their p-values come from `_calibration.route`. The lower bounds that decide which of
them are computed come from `f_tests`, and from `gaps` where values are missing.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._calibration import route
from .._calibration.context import Context
from .._calibration.pvalue import PValue
from .._candidates.coded import Vectors
from .._screening.f_statistics import FStatistics, LazyScreen
from .._utils.typing import Array
from .f_tests import f_tests
from .gaps import Gaps
from .subfamily import Hypothesis, HypothesisSet, Task
from .terms import Terms


class LinearHypotheses(HypothesisSet):
    """The hypotheses that each candidate's ``terms`` add nothing to the design.

    They are tested in ``context``, and ``screen`` gives their plain F statistics.
    Subclasses test other forms of effect with the same bounds.
    """

    def __init__(
        self,
        terms: Terms,
        context: Context,
        screen: LazyScreen,
        bonferroni_weight: float = 1.0,
    ) -> None:
        super().__init__(bonferroni_weight)
        self.terms = terms
        self.candidates = terms.candidates
        self.context = context
        self.screen = screen

    def hypothesis(self, index: int) -> Hypothesis:
        return (int(self.terms.owners(np.array(index))),)

    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        return self.task(index)(stop_above, stop_below)

    def task(self, index: int) -> Task:
        return partial(route.pvalue, self.context, *self.fetch(index))

    def fetch(self, candidate: int) -> tuple[Vectors, Array | None]:
        """A candidate's columns and gaps. Dependent rows need them as an array."""
        if self.context.rows.are_independent:
            return self.candidates.vectors(candidate)
        return self.candidates.fetch(candidate)

    def leader(self) -> tuple[float, int] | None:
        indices, logs = self.screen.for_leader().leaders(1)
        return (float(logs[0]), int(indices[0])) if len(indices) else None

    def ascending(self) -> Iterator[tuple[float, int]]:
        return self.lower_bounds.ascending()

    @cached_property
    def lower_bounds(self) -> FStatistics:
        """Statistics whose p-values are never above the calibrated ones."""
        return self.gaps.lower_bounds()

    @cached_property
    def f_tests(self) -> FStatistics:
        """The F-tests after the row transform, with missing values filled."""
        plain = self.screen.exact()
        return f_tests(self.terms, self.context, plain, self._missing_fractions)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(
            self.terms,
            self.context,
            self.screen.exact(),
            self.f_tests,
            self._missing_fractions,
        )

    def judged_by_correlation(self) -> Array:
        """A mask of the hypotheses whose tests correlate as their filled columns do.

        That fails where much of a column is the error of filling it, as is usual in
        dependent rows. Hypotheses that share one candidate's weight are left out too.
        """
        judged = self.screen.exact().ranks > 0
        if not self.context.transform.only_rescales:
            judged &= self._missing_fractions == 0
        elif self._missing_fractions.any():
            judged[self.gaps.much_diluted()] = False
        owners = self.terms.owners(np.arange(len(judged)))
        return judged & (np.bincount(owners)[owners] == 1)

    def upper_bounds(self, indices: Array, limit: float) -> tuple[Array, Array]:
        """Only a single column with no missing values has a cheap upper bound."""
        logs = np.zeros(len(self.f_tests.ranks))
        signs = np.zeros(len(self.f_tests.ranks))
        if self.terms.basis is None:
            single = indices[self.candidates.widths[indices] == 1]
            complete = np.sort(single[self._missing_fractions[single] == 0])
            bounds_of = route.upper_bounds(self.context, limit)
            for same_width, results in self.terms.apply(bounds_of, complete):
                logs[same_width], signs[same_width] = results
        return logs[indices], signs[indices]

    def n_plainly_related(self, log_limit: float, least: int) -> int:
        context = self.context
        if not context.rows.are_independent or context.fit.nuisance.factors:
            return 0  # the plain F-test says nothing here
        screen = self.screen.for_leader()
        if np.count_nonzero(screen.leaders(least)[1] < log_limit) < least:
            return 0
        return int(np.sum(screen.log_pvalues(screen.ranks.nonzero()[0]) < log_limit))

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
        n_observed = self.candidates.columns.scaling.n_observed
        return self.terms.largest_of(1 - n_observed / self.context.design.n)
