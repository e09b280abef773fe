"""`Rows`: the interface to a structure of rows, such as groups or a series.

Only the subclasses know how the rows depend on each other. All other code asks them for
what it needs. The defaults here are those of a structure that has no groups.

A *variant* of a structure describes the same rows, and tests them in another way.
"""

from abc import ABC, abstractmethod
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from .._candidates import Candidates
from .._inputs import Outcome, SampleInfo
from .._models.base import NullFit, NullModel
from .._utils.typing import Array
from .layout import GroupLayout
from .partitions import SandwichPlan
from .transform import RowTransform
from .working_covariance import WorkingCovariance


class Distribution(StrEnum):
    """The names of the null distributions, which `_calibration` computes.

    Users see them in hints, and with ``verbose=2``.
    """

    PERMUTATION = "permutation"
    RAW_PERMUTATION = "permutation of the raw column"
    SCALED_PERMUTATION = "scaled permutation"
    BOOTSTRAP = "parametric bootstrap"
    SANDWICH_BY_ROW = "sandwich by row"
    SANDWICH = "sandwich"
    BEFORE_WHITENING = "the test before whitening"
    WITHOUT_SEASON = "the test without its season"


class Reason(StrEnum):
    """Why a near miss did not pass, where no null distribution is the cause."""

    SEASON = "it is a season"
    TREND = "it is a trend"
    MAP_TREND = "it is a trend across the map"
    DRIFT = "whitening leaves little of it"
    BEING_MISSING = "only its being missing has an effect"


class Exchangeable(NamedTuple):
    """Which rows may change places. Both arrays have a code from 0 for each row.

    The rows of a *unit* move together, and the units of a *block* among themselves.
    """

    units: Array
    blocks: Array


class Rows(ABC):
    """How the rows depend on each other. A subclass is a frozen dataclass.

    A method with the argument ``transform`` gets what `transform` returned for a fit.
    """

    # The null distributions that apply beside the F-test, in the order in which they
    # are tried. The first are those that rule out the most candidates per second.
    distributions: ClassVar[tuple[Distribution, ...]]
    # Whether the likelihood, which multiplies over the rows, may be taken literally.
    are_independent: ClassVar[bool] = False

    # What a p-value needs.

    @abstractmethod
    def transform(self, fit: NullFit, samples: SampleInfo) -> RowTransform | None:
        """The transform that makes the rows alike, or None if they are so already."""

    def textbook_transform(
        self, fit: NullFit, samples: SampleInfo
    ) -> RowTransform | None:
        """The transform to use if ``calibrate=False``."""
        return self.transform(fit, samples)

    def sandwich_plan(self, transform: Any) -> SandwichPlan:
        """How the cluster-robust test cuts a score into uncorrelated terms."""
        return SandwichPlan()

    def subset(self, mask: Array) -> Self:
        """The structure of some of the rows, such as those where a column is known."""
        return self

    def between_groups(self, transform: Any) -> Self | None:
        """The variant that compares only the groups' means, if that is worth a test."""
        return None

    def between_dates(self) -> "Rows | None":
        """The variant that compares the dates, if this one compares within them."""
        return None

    def bonferroni_weight(self, columns: Array) -> float:
        """The share of a candidate's alpha that goes to this comparison of the rows.

        Only a structure that `between_dates` has returned is asked for it.
        """
        return 1.0

    def for_time_pattern(self, transform: Any, columns: Array) -> "Rows | None":
        """The structure in which a candidate with a pattern in time must also pass.

        A *time pattern* is a season, or a drift with the calendar, that ``transform``
        leaves in the candidate's ``columns``. y may have the same pattern for another
        reason, and the structure that is returned allows for that. The result is None
        if the candidate has no such pattern.
        """
        return None

    def arranged(self, candidates: Candidates, y: Outcome) -> Self:
        """The structure with any order of the rows that must follow from the data."""
        return self

    def exchangeable(self, classes: Array) -> Exchangeable | None:
        """Which rows an exact test may permute, or None if there is no such test.

        ``classes`` has a code for each row's value of y.
        """
        return None

    # What the rest of a fit needs.

    def balances(self, classes: Array) -> bool:
        """Whether each group has about the same mix of classes, as matched sets do."""
        return False

    @property
    def groups(self) -> Array | None:
        """The group of each row, numbered from 0, or None unless there are several."""
        return None

    @property
    def independent_groups(self) -> Array | None:
        """`groups`, if they are independent of each other even before the transform."""
        return self.groups

    @property
    def series(self) -> GroupLayout | None:
        """The order of the rows in time, if each group is tested as a series."""
        return None

    @property
    def too_few_dates(self) -> int:
        """The number of dates if they are too few to be compared, and otherwise 0."""
        return 0

    @property
    def n_places(self) -> int:
        """The number of distinct points on a map, or 0 if the rows have none."""
        return 0

    def absorbs(self, transform: Any, columns: Array) -> Reason | None:
        """Why the transform leaves next to nothing of a candidate, if that is so."""
        return None

    @property
    def declared(self) -> dict[str, Any]:
        """The arguments that tell a test of the user's own about this structure."""
        return {}

    @property
    def order_for_users(self) -> Array | slice:
        """The index that puts the rows into the order that `declared` promises."""
        return slice(None)

    def weighted(self, samples: SampleInfo) -> SampleInfo:
        """The weights of the rows, as they count in this structure."""
        return samples

    def lags(self, candidates: Candidates, model: NullModel) -> Array:
        """A mask of the candidates that are made from earlier values of y."""
        return np.zeros(len(candidates), dtype=bool)

    def folds(self, n_folds: int, stratify: bool, seed: int | None) -> tuple[Any, Any]:
        """A splitter for cross-fitting, and the ``groups`` that it must keep whole."""
        splitter = StratifiedKFold if stratify else KFold
        return splitter(n_folds, shuffle=True, random_state=seed), None

    # What the methods that examine a fit need.

    def clusters(self) -> dict[str, Array]:
        """The labels by which robust standard errors cluster the rows, under a name.

        The rows of one label may depend on each other. Labels are numbered from 0.
        """
        return {}

    def working_covariance(self) -> WorkingCovariance | None:
        """What the estimating equations weight the rows by, or None to pool them."""
        return None

    def subsample(
        self, rng: np.random.Generator, fraction: float, classes: Array, counts: Array
    ) -> Array:
        """How often each row is in a draw without replacement, of at most ``counts``.

        Clusters are drawn whole. Each of the ``classes`` is drawn apart and at least
        once, and a cluster belongs to the rarest class among its rows.
        """
        units = next(iter(self.clusters().values()), np.arange(len(counts)))
        rarity = np.bincount(classes, counts).argsort().argsort()[classes]
        strata = np.full(units.max() + 1, rarity.max())
        np.minimum.at(strata, units, rarity)
        copies = np.zeros_like(strata)
        copies[units] = counts  # only rows that are in no group have repeats
        for stratum in np.unique(strata):
            available = copies[strata == stratum]
            size = max(round(fraction * available.sum()), 1)
            copies[strata == stratum] = rng.multivariate_hypergeometric(available, size)
        return copies[units]
