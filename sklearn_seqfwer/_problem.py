"""The arguments of ``fit``, read and checked once."""

from numbers import Integral
from typing import Any

import numpy as np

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


def check_settings(settings: Any) -> None:
    """Check the parameters that no lower layer checks."""
    least, most, n_jobs = settings.min_features, settings.max_features, settings.n_jobs
    _check_count("min_features", least, 0)
    if most is not None:
        _check_count("max_features", most, 1)
        if least > most:
            raise ValueError(
                f"min_features={least} is above max_features={most}: lower it."
            )
    if not isinstance(settings.verbose, (bool, np.bool_)):
        _check_count("verbose", settings.verbose, 0)
    if not isinstance(settings.prune, (bool, np.bool_)):
        raise ValueError(f"prune must be True or False, got {settings.prune!r}.")
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(
            f"n_jobs must be None or a whole number other than 0, got {n_jobs!r}."
        )


def _check_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(
            f"{name} must be a whole number of at least {least}, got {value!r}."
        )
