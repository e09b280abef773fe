"""Groups that are seen on dates of their own, such as the visits of patients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._models.fixed_effects import centred
from .._utils.typing import Array
from .layout import GroupLayout
from .panel import BetweenDates
from .partitions import Clustering, Clusters
from .series import MIN_SERIES_LENGTH, Series, SeriesWhitening


@dataclass(frozen=True)
class Visits(Series):
    """Dated groups, of which few share any one date.

    The effect of a date cannot be told from those of its few groups, so this is no
    `Panel`. Each group is a series, and two safeguards allow for what the dates share.
    """

    def clustering(self, transform: SeriesWhitening) -> Clustering:
        """Those of a series, and the dates."""
        clustering = super().clustering(transform)
        layout = self.layout
        dates = Clusters.of(layout.dates[layout.order], transform.strata > 0)
        return clustering._replace(partitions=(*clustering.partitions, dates))

    def without_season_of(self, transform: SeriesWhitening, columns: Array) -> Any:
        """A column that mostly drifts with the calendar must pass as one series too.

        That series has a value for each of 40 stretches of time, since single dates
        would bury a drift of y in noise. Its test also takes out the column's season.
        """
        stretches = self._by_stretch.layout.dates
        ones = np.ones(columns.shape[1])
        if 2 * centred(columns, stretches, ones).var() < columns.var():
            return self._by_stretch
        return super().without_season_of(transform, columns)

    @cached_property
    def _by_stretch(self) -> BetweenDates:
        times = self.layout.times - self.layout.times.min()
        stretches = times * 2 * MIN_SERIES_LENGTH // (times.max() + 1)
        layout = GroupLayout(self.layout.codes, stretches)
        return BetweenDates(layout, Series(layout.of_dates))
