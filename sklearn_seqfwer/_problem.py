"""The arguments of ``fit``, read and checked once."""

from typing import Any

from ._candidates import Candidates, read_table, read_weights
from ._tests.outcomes import read_outcome
from ._tests.resolve import resolve_test, start
from ._tests.scoring.base import Scorer


class Problem:
    """A table, an outcome and a test. ``settings`` are the selector's parameters."""

    def __init__(
        self, settings: Any, test: Any, X: Any, y: Any, sample_weight: Any
    ) -> None:
        table = read_table(X)
        n_rows = table.shape[0]
        rows = read_weights(sample_weight, settings.weight_kind, n_rows)
        self._y = read_outcome(y, n_rows, rows)
        if rows.total < 2:
            raise ValueError("X has 1 sample, and a test needs several rows.")
        self.test, self._seed = resolve_test(test, self._y), settings.random_state
        self.candidates = Candidates(
            table,
            rows,
            settings.feature_groups,
            settings.fixed_features,
            settings.n_jobs,
        )

    def start_with(self, selected: list[int]) -> Scorer:
        """A scorer whose model holds the fixed features and these candidates."""
        scorer = start(self.test, self.candidates, self._y, self._seed)
        for candidate in self.candidates.fixed + selected:
            scorer.add(candidate)
        return scorer
