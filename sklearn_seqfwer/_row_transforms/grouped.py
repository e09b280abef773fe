"""Rows in groups that are independent of each other, such as a patient's visits."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from .._inputs import SampleInfo
from .._models.base import NullFit
from .._utils.typing import Array
from .autoregression import first_lag
from .layout import GroupLayout, GroupRuns
from .partitions import Clusters, SandwichPlan
from .rows import Distribution, Rows
from .whitening import Whitening, pearson_residuals
from .working_covariance import EqualCorrelation, WorkingCovariance

# The deviance that a first lag must gain within groups. It is high because the order of
# the rows may mean nothing, and should then not change the result. A higher value
# misses weak autocorrelation.
_LEAST_GAIN_IN_GROUPS = 11.0
# The test between groups is skipped if `Whitening.mean_weight` exceeds this. A higher
# threshold would spend alpha on that test where the usual statistic sees an effect
# between groups nearly as well.
_AMPLE_MEAN_WEIGHT = 0.5


@dataclass(frozen=True)
class Grouped(Rows):
    """Rows that may depend on the others in their group in any way.

    They are whitened for a random intercept and at most one lag.

    Attributes
    ----------
    layout : GroupLayout
    sorted_by_y : bool
        Whether the rows of each group are sorted by y. Their residuals are then
        correlated for that reason alone, and get no autoregression.
    means_only : bool
        Whether to compare only the groups' means, and nothing within the groups.
    """

    layout: GroupLayout
    sorted_by_y: bool = False
    means_only: bool = False

    distributions: ClassVar[tuple[Distribution, ...]] = (
        Distribution.SANDWICH,
        Distribution.PERMUTATION,
        Distribution.BEFORE_WHITENING,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> Whitening:
        errors, sd = pearson_residuals(fit, self.layout)
        return Whitening(fit, self.layout, errors, sd, self._one_lag, self.means_only)

    def sandwich_plan(self, transform: Any) -> SandwichPlan:
        runs = self.layout.runs
        by_group = Clusters(runs.totals, within=runs.positions > 0)
        return SandwichPlan(partitions=(by_group,))

    def subset(self, mask: Array) -> Self:
        return replace(self, layout=self.layout.subset(mask))

    def between_groups(self, transform: Whitening) -> Self | None:
        if transform.mean_weight > _AMPLE_MEAN_WEIGHT:
            return None
        return replace(self, means_only=True)

    @property
    def groups(self) -> Array | None:
        return self.layout.codes if len(self.layout.runs.sizes) > 1 else None

    @property
    def declared(self) -> dict[str, Any]:
        return {} if self.layout.labels is None else {"groups": self.layout.labels}

    @property
    def order_for_users(self) -> Array | slice:
        return slice(None) if self.layout.ranks is None else self.layout.order

    def weighted(self, samples: SampleInfo) -> SampleInfo:
        """Frequency weights become sampling weights.

        The copies of a row lie in its group, and so add no evidence.
        """
        return samples.without_repeats()

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        splitter = StratifiedGroupKFold if stratify else GroupKFold
        return splitter(n_folds, shuffle=True, random_state=seed), self.groups

    def _one_lag(self, errors: Array, runs: GroupRuns) -> Array:
        """The partial autocorrelation at lag 1, or none if it gains too little."""
        if self.sorted_by_y or not len(errors):
            return np.empty(0)
        coefficient = first_lag(errors, runs, _LEAST_GAIN_IN_GROUPS)
        return np.array([coefficient]) if coefficient else np.empty(0)

    def working_covariance(self) -> WorkingCovariance | None:
        return EqualCorrelation(self.layout.codes)

    def clusters(self) -> dict[str, Array]:
        return {"groups": self.layout.codes}
