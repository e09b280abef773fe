"""Groups whose rows have no times, so that their order may mean nothing."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .._candidates import Candidates
from .._inputs import Outcome, SampleInfo
from .._models.base import NullFit
from .._models.fixed_effects import determines
from .._utils.typing import Array
from .grouped import Grouped
from .layout import GroupLayout
from .partitions import SandwichPlan
from .rows import Exchangeable
from .whitening import Whitening, pearson_residuals

# y is *balanced* if the means of the groups vary less than this fraction of what
# independent rows would give. A higher fraction lets in more incomplete sets, and more
# tables in which the groups' means hold evidence.
_MATCHED_SPREAD = 0.5
# They must also vary less than they would with this chance. A higher one would take a
# few ordinary groups for matched sets more often.
_MATCHED_BY_CHANCE = 0.01


@dataclass(frozen=True)
class Unordered(Grouped):
    """Groups without times. The order of their rows counts only if it shows a lag.

    Whitening singles out the first row of each group. Unless there is a lag, it gets
    the rows in an order that follows from their values.

    Attributes
    ----------
    ranks_by_value : ndarray of int of shape (n_rows,), or None
        Numbers that sort the rows by group, and then by their values. `arranged` sets
        them.
    """

    ranks_by_value: Any = field(default=None, compare=False)

    def arranged(self, candidates: Candidates, y: Outcome) -> Self:
        """The rows of a group are ranked by the sum of their squared standard scores.

        That depends neither on the order of the columns nor on their units. It puts an
        ordinary row first, so that whitening does not spread an outlier.
        """
        columns = np.flatnonzero(~np.isin(candidates.owner, candidates.barred))
        batches = candidates.batches(columns[:, None])
        squares = np.zeros(len(self.layout.codes))
        for of_batch in candidates.columns.map(_squares_of_rows, batches):
            squares += of_batch
        keys = [y.row_codes(), squares.round(5), self.layout.codes]
        order = np.lexsort(keys)
        if (np.diff(np.array(keys)[:, order]) == 0).all(axis=0).any():
            order = np.lexsort([y.samples.keep(candidates.table.row_hashes), *keys])
        return replace(self, ranks_by_value=order.argsort())

    def transform(self, fit: NullFit, samples: SampleInfo) -> Whitening:
        layout = self.layout
        errors, sd = pearson_residuals(fit, layout)
        lags = self._one_lag(errors, layout.runs)
        if not len(lags) and not self.means_only:  # means have no order anyway
            errors = self._by_value.sorted(layout.unsorted(errors))
            layout = self._by_value
        return Whitening(fit, layout, errors, sd, lambda *_: lags, self.means_only)

    def sandwich_plan(self, transform: Any) -> SandwichPlan:
        return super().sandwich_plan(transform)._replace(caps_terms=True)

    def subset(self, mask: Array) -> Self:
        return replace(super().subset(mask), ranks_by_value=self.ranks_by_value[mask])

    def exchangeable(self, classes: Array) -> Exchangeable | None:
        """The two rows of a pair, or else whole groups of one size and one class each.

        The rows of a larger group may depend on each other in any way, and so cannot
        change places.
        """
        codes = self.layout.codes
        sizes = self.layout.runs.sizes
        if sizes.max() == 2 and self.balances(classes):
            return Exchangeable(np.arange(len(codes)), codes)
        if not np.ptp(sizes) and determines(codes, classes):
            return Exchangeable(codes, np.zeros_like(codes))
        return None

    def balances(self, classes: Array) -> bool:
        """This compares the mean squares of the classes' indicators, as ANOVA does."""
        codes = self.layout.codes
        n_rows = len(codes)
        cells = codes * (classes.max() + 1) + classes
        _, first_rows, counts = np.unique(cells, return_index=True, return_counts=True)
        of_groups = counts**2 @ (1 / self.layout.runs.sizes[codes[first_rows]])
        of_all = np.square(np.bincount(classes)).sum() / n_rows
        dof = codes.max()
        spread = (of_groups - of_all) / dof * (n_rows - 1) / (n_rows - of_all)
        chance = special.chdtr(dof, max(dof * spread, 0.0))
        return bool(spread < _MATCHED_SPREAD and chance < _MATCHED_BY_CHANCE)

    @cached_property
    def _by_value(self) -> GroupLayout:
        return replace(self.layout, ranks=self.ranks_by_value)


def _squares_of_rows(columns: Array) -> Array:
    return np.einsum("ji,ji->i", columns, columns)
