"""Groups that are seen on dates of their own, such as the visits of patients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._models.fixed_effects import centred
from .._utils.typing import Array
from .layout import GroupLayout
from .panel import BetweenDates
from .partitions import Clusters, SandwichPlan
from .rows import Rows
from .series import MIN_SERIES_LENGTH, Series, SeriesWhitening
from .working_covariance import EqualCorrelation, WorkingCovariance


@dataclass(frozen=True)
class Visits(Series):
    """Dated groups, of which few share any one date.

    The effect of a date cannot be told from those of its few groups, so this is no
    `Panel`. Each group is a series, and two safeguards allow for what the dates share.
    """

    def sandwich_plan(self, transform: SeriesWhitening) -> SandwichPlan:
        """The plan of a series, with the dates as one more partition."""
        plan = super().sandwich_plan(transform)
        layout = self.layout
        by_date = Clusters.of(layout.dates[layout.order], transform.strata > 0)
        return plan._replace(partitions=(*plan.partitions, by_date))

    def for_time_pattern(
        self, transform: SeriesWhitening, columns: Array
    ) -> Rows | None:
        """A column that mostly drifts with the calendar must pass as one series too.

        That series has a value for each of 40 stretches of time, since single dates
        would bury a drift of y in noise. Any other column is searched for a season, as
        in a `Series`.
        """
        stretches = self._by_stretch.layout.dates
        ones = np.ones(columns.shape[1])
        if 2 * centred(columns, stretches, ones).var() < columns.var():
            return self._by_stretch
        return super().for_time_pattern(transform, columns)

    def working_covariance(self) -> WorkingCovariance | None:
        return None if self._are_few else EqualCorrelation(self.layout.codes)

    @cached_property
    def _by_stretch(self) -> BetweenDates:
        """The rows as one series, with a value for each stretch of time."""
        times = self.layout.times - self.layout.times.min()
        stretches = times * 2 * MIN_SERIES_LENGTH // (times.max() + 1)
        layout = GroupLayout(self.layout.codes, stretches)
        return BetweenDates(layout, Series(layout.of_dates))
