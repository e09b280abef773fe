"""Any scikit-learn model as the null model."""

from contextlib import suppress
from typing import Any

from sklearn import get_config

from .._candidates import Candidates
from .._inputs import Outcome
from .._inputs.containers import take_rows
from .._typing import Array
from .base import Fit, NullModel
from .design import Design, standardised
from .folds import Split, held_out, weight_argument

# What estimators raise for text, gaps or columns that they cannot take.
_REFUSALS = (ValueError, TypeError, LookupError)


class CrossFitted(NullModel):
    """A plain null model with the held-out predictions as one more feature.

    Regressing on the predictions, where subtracting them would pass on their noise,
    means that a poor estimator costs little power.
    """

    def __init__(
        self,
        plain: NullModel,
        estimator: Any,
        splits: list[Split],
        candidates: Candidates,
        y: Outcome,
    ) -> None:
        self._plain, self.observed, self.floor = plain, plain.observed, plain.floor
        self._estimator, self._splits = estimator, splits
        self._candidates, self._y = candidates, y
        if y.rows.weights is not None and not get_config()["enable_metadata_routing"]:
            weight_argument(estimator)  # refuse before any work

    def fit(self, design: Design, previous: Fit | None) -> Fit:
        if design.selected:
            design = design.extended(standardised(self._predict(design), design.counts))
        # The predictions change at each step, so no fit is a warm start for the next.
        return self._plain.fit(design, None)

    def targets(self, intercept: Design) -> Array:
        return self._plain.targets(intercept)

    def _predict(self, design: Design) -> Array:
        candidates, y = self._candidates, self._y
        table, columns = candidates.table, candidates.columns
        features = candidates.features_of(list(design.selected))
        given = table.as_given(features)
        if y.rows.kept is not None:
            given = take_rows(given, y.rows.kept.nonzero()[0])
        n_jobs = columns.storage.n_jobs
        try:
            return held_out(self._estimator, given, y, self._splits, n_jobs)
        except _REFUSALS as error:
            with suppress(*_REFUSALS):
                numbers = columns.filled(candidates.columns_of(list(design.selected))).T
                return held_out(self._estimator, numbers, y, self._splits, n_jobs)
            names = [table.name(feature) for feature in features[:10]]
            raise ValueError(
                f"The estimator of the test failed on the selected columns {names}: "
                f"{error}\nIt never gets columns that are not yet selected. If it "
                "needs some, put them in fixed_features, or have it pick columns by "
                "type, as make_column_selector does."
            ) from error
