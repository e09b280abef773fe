"""Rows that are independent of each other, though their variances may differ."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._inputs import SampleInfo
from .._inputs.samples import renumbered
from .._models.base import NullFit
from .._utils.typing import Array
from . import strata
from .rows import Distribution, Exchangeable, Rows
from .transform import RowTransform, weighted


@dataclass(frozen=True)
class Independent(Rows):
    """Independent rows. Where their variances are uneven, they are put into strata."""

    # The subject of each row, if the rows are episodes that end at a first event.
    subjects: Array | None = field(default=None, compare=False)

    are_independent = True
    distributions = (
        Distribution.SANDWICH_BY_ROW,
        Distribution.PERMUTATION,
        Distribution.SCALED_PERMUTATION,
        Distribution.BOOTSTRAP,
        Distribution.RAW_PERMUTATION,
    )

    def transform(self, fit: NullFit, samples: SampleInfo) -> RowTransform | None:
        if samples.mean_precision is not None:
            return strata.stratified(fit, strata.by_precision(fit), centred=False)
        labels = strata.by_fitted_value(fit)
        if labels is None:
            return None
        return strata.stratified(fit, labels, centred=True)

    def textbook_transform(
        self, fit: NullFit, samples: SampleInfo
    ) -> RowTransform | None:
        """Precision weights give weighted least squares, and there are no strata."""
        if samples.mean_precision is None or fit.weights is None:
            return None
        return weighted(fit, fit.sd)

    def subset(self, mask: Array) -> Self:
        if self.subjects is None:
            return self
        return replace(self, subjects=renumbered(self.subjects[mask]))

    def exchangeable(self, classes: Array) -> Exchangeable | None:
        if self.subjects is not None:
            return None
        return Exchangeable(np.arange(len(classes)), np.zeros_like(classes))

    def clusters(self) -> dict[str, Array]:
        return {} if self.subjects is None else {"groups": self.subjects}
