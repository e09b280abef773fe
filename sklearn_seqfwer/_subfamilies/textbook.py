"""The builder and the hypotheses of a test with ``calibrate=False``."""

from functools import cached_property, partial

import numpy as np

from .._calibration.context import Context
from .._calibration.gaussian import log_chi2_tail
from .._calibration.textbook import Textbook
from .._models.base import NullFit, NullModel
from .._screening.f_statistics import FStatistics, KnownPValues, LazyScreen
from .._utils.typing import Array
from .linear import LinearHypotheses
from .model_builder import ModelBuilder
from .subfamily import Task
from .terms import Terms


class TextbookBuilder(ModelBuilder):
    """Tests each candidate by the textbook p-value of its linear effect."""

    allows_few_rows = False
    is_calibrated = False

    def context_of(self, model: NullModel, fit: NullFit) -> Context:
        return Textbook(model, fit, self.rows, self._sample)

    def parts(self, context: Context, screen: LazyScreen) -> list[LinearHypotheses]:
        return [TextbookHypotheses(Terms(self.candidates), context, screen)]


class TextbookHypotheses(LinearHypotheses):
    """`LinearHypotheses` whose p-values are those of the screen, or score tests."""

    context: Textbook

    def task(self, index: int) -> Task:
        return partial(self.context.pvalue, self.fetch(index)[0])

    def leader(self) -> tuple[float, int] | None:
        # A textbook test takes the smallest p-value, however small. The plain F-test
        # points to that only if it is the test itself.
        is_plain = self.context.transform.is_identity and not self.context.information
        return super().leader() if is_plain else None

    @cached_property
    def f_tests(self) -> FStatistics:
        information = self.context.information
        if information is None:
            return super().f_tests
        ranks = self.screen.exact().ranks
        logs = np.full(len(ranks), np.inf)
        tested = ranks.nonzero()[0]
        for same_width, results in self.terms.apply(
            information.statistics, tested, as_codes=True
        ):
            logs[same_width] = log_chi2_tail(*results)
        return KnownPValues.of(logs)

    def upper_bounds(self, indices: Array, limit: float) -> tuple[Array, Array]:
        return np.zeros(len(indices)), np.zeros(len(indices))

    @cached_property
    def _missing_fractions(self) -> Array:
        """A missing value counts as the column's mean, and so as no gap."""
        return np.zeros(len(self.candidates))
