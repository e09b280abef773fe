"""Episodes of survival data in groups, such as the recurrent events of a subject."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._inputs import SampleInfo
from .._models.base import NullFit
from .grouped import Grouped
from .independent import Independent
from .partitions import Clusters, SandwichPlan
from .rows import Distribution
from .transform import RowTransform


@dataclass(frozen=True)
class Recurrent(Grouped):
    """Episodes in groups. They are tested as independent rows, and group by group.

    They are not whitened. How many rows a subject has depends on its events, so a
    random intercept would weight the subjects by their outcome. The cluster-robust
    test always counts in its place.
    """

    distributions: ClassVar[tuple[Distribution, ...]] = (
        Distribution.SANDWICH,
        Distribution.PERMUTATION,
        Distribution.BOOTSTRAP,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> Any:
        return Independent().transform(fit, samples)

    def textbook_transform(self, fit: NullFit, samples: SampleInfo) -> RowTransform:
        return super().transform(fit, samples)

    def sandwich_plan(self, transform: Any) -> SandwichPlan:
        codes = self.layout.codes
        by_group = Clusters.of(codes, within=np.ones(len(codes), bool))
        return SandwichPlan(partitions=(by_group,), always=True)

    def working_covariance(self) -> None:
        """The rows are pooled, as in the test."""

    def between_groups(self, transform: Any) -> None:
        """Nothing is whitened, so the usual statistic sees the groups' means."""
