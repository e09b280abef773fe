"""The arguments of ``fit``, read and checked once."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import get_config

from .._candidates import Candidates
from .._hypothesis_tests.resolve import adapted, resolve_test
from .._inputs import Outcome, SampleInfo, Table, read_table, read_weights
from .._inputs.cells import MAX_LEVELS
from .._inputs.dates import read_dates
from .._inputs.feature_groups import read_layout
from .._inputs.groups import groups_in, read_groups
from .._inputs.locations import read_locations
from .._inputs.samples import renumbered
from .._models.base import refuse_size
from .._models.fixed_effects import determines, finest
from .._row_transforms.choice import Study, rows_of
from .._row_transforms.permutations import MAX_PERMUTED_ROWS, Permutations
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.few_rows import FewRowsBuilder
from .._subfamilies.subfamily import Hypothesis
from .._utils.typing import Array


class Settings(NamedTuple):
    """The selector's parameters that `Problem` needs to read and test the data."""

    test: Any
    feature_groups: Any
    fixed_features: Any
    weight_kind: str
    n_jobs: int | None
    random_state: Any
    time_ordered: bool
    group_column: Any = None
    time_column: Any = None
    seed: int | None = None  # an earlier fit's seed, or None to draw a new one
    verbose: int = 0
    alpha: float = 0.05
    multiplicity: str = "auto"
    location_columns: Any = None


class Problem:
    """The data of one fit, and the test to run on them.

    Attributes
    ----------
    settings : Settings
    table, layout : Table, Layout
        X as it was read, and the roles of its features.
    y : Outcome
        The outcome on the kept rows, with their weights.
    family : Family
        The kind of outcome that the test takes y for.
    candidates : Candidates
        The features and groups of features that the search can select.
    rows : Rows
        How the rows depend on each other.
    permutations : Permutations or None
        The ways in which the rows may change places, if those are few.
    groups : array-like or None
        The label of each row of X, from ``groups`` or from the ``group_column``.
    test : CandidateTest or callable
        The test as ``test_`` shows it, with ``"auto"`` replaced by the test chosen.
    is_weighted : bool
        Whether ``sample_weight`` makes any difference.
    n_dates : int
        The number of distinct dates, or 0 if there is no ``time_column``.
    time_step : str or None
        `Dates.step`, or None if there is no ``time_column``.
    fixed_gaps : dict of int to ndarray of bool
        For each fixed feature, the rows of nonzero weight in which it is missing.
    n_incomplete : int
        The number of rows that take no part because they lack a fixed feature.
    ignores_groups : bool
        Whether groups were routed to the selector, but its test cannot take them.
    n_unused_groups : int
        The number of groups if they are too few to be used, and otherwise 0.
    """

    def __init__(
        self, settings: Settings, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> None:
        self.settings = settings
        self.table = read_table(X)
        n_rows = self.table.shape[0]
        samples = read_weights(sample_weight, settings.weight_kind, n_rows)
        self.is_weighted = samples.weights is not None or samples.kept is not None

        # The test is resolved twice. A test that the user chose says how y is read,
        # whereas "auto" can choose a test only after y is read.
        declared = adapted(resolve_test(settings.test))._declared_family()
        outcome = declared.read(y, n_rows, samples)
        if samples.total < 2:
            raise ValueError("X has 1 sample, and a test needs several rows.")
        self.test = resolve_test(settings.test, outcome)
        self._test = adapted(self.test)
        self._seed = settings.seed
        if self._seed is None:
            self._seed = self._test._draw_seed(settings.random_state)
        self.layout = read_layout(
            self.table,
            settings.feature_groups,
            settings.fixed_features,
            self._test._strata(),
            settings.group_column,
            settings.time_column,
            settings.location_columns,
        )
        if self.layout.location_columns and not self._test._takes_places:
            raise ValueError(
                "A test of your own cannot be told of location_columns, so it would "
                "take the rows to be independent. Use a built-in test."
            )
        refuse_size(len(outcome.values), len(self.layout.fixed))  # before reading them
        self.family = self._test._family(outcome)

        # With metadata routing, the groups may be meant for a splitter alone.
        is_routed = groups is not None and get_config()["enable_metadata_routing"]
        self.ignores_groups = is_routed and not self._test._takes_groups()
        if self.ignores_groups:
            groups = None
        self.groups = groups_in(self.table, self.layout.group_column, groups)
        outcome = self.family.in_standard_form(outcome, self.table, self.groups)
        self._set_up_on_complete_rows(outcome)

    def _set_up_on_complete_rows(self, y: Outcome) -> None:
        """`_set_up` on the rows that have every fixed feature, or else on all rows.

        A fixed feature that was filled in would be adjusted for only in part, and its
        correlates would be selected for the rest.
        """
        # A missing stratum, time or coordinate is refused when that column is read.
        layout = self.layout
        never_missing = (*layout.strata, layout.time_column, *layout.location_columns)
        self.fixed_gaps = {
            feature: np.isnan(y.samples.keep(self.table.values_of(feature)))
            for feature in self.layout.fixed
            if feature not in never_missing
        }
        is_complete = np.ones(len(y.values), dtype=bool)
        for is_missing in self.fixed_gaps.values():
            is_complete &= ~is_missing
        self.n_incomplete = 0
        if 1 < is_complete.sum() < len(is_complete):
            try:
                self._set_up(y.keeping(is_complete))
                self.start_with([])
            except ValueError:  # for instance, y is constant on those rows
                pass
            else:
                self.n_incomplete = int(np.sum(~is_complete))
                return
        self._set_up(y)

    def _set_up(self, y: Outcome) -> None:
        """Set all that depends on which rows are kept, for the kept rows of y."""
        self._y_as_read = y
        dates = None
        if self.layout.time_column is not None:
            dates = read_dates(
                self.table, self.layout.time_column, y.samples, self.groups
            )
        self.n_dates = 0 if dates is None else len(np.unique(dates.elapsed))
        self.time_step = None if dates is None else dates.step
        points = None
        if self.layout.location_columns:
            points = read_locations(self.table, self.layout.location_columns, y.samples)
        study = Study(
            self.groups, self.settings.time_ordered, dates, self.layout.fixed, points
        )
        self.rows, self.n_unused_groups = rows_of(study, self.table, y, self.family)
        samples = self.rows.weighted(y.samples)
        # The table that is searched may be another, such as the ranks of X.
        searched = self._test._table(self.table, samples, self.settings.n_jobs)
        absorbed = self._absorbed(searched, samples)
        factors = [
            codes
            for feature, codes in absorbed.items()
            if feature not in self.layout.strata
        ]
        self.y = y._replace(samples=replace(samples, factors=finest(*factors)))
        self.candidates = Candidates(
            searched,
            self.y.samples,
            self.layout._replace(absorbed=tuple(absorbed)),
            self.settings.n_jobs,
            self.settings.verbose,
        )
        self.rows = self.rows.arranged(self.candidates, self.y)
        self.permutations = self._permutations()

    def _permutations(self) -> Permutations | None:
        """The permutations of the rows, if they are few."""
        samples = self.y.samples
        if samples.total > MAX_PERMUTED_ROWS or samples.sampling_weights is not None:
            return None
        classes = self.y.row_codes()
        exchangeable = self.rows.exchangeable(classes)
        if exchangeable is None:
            return None
        factors = []
        if self.n_unused_groups:
            # Groups that are too few for a robust test can still be blocks.
            groups = read_groups(self.groups, samples)[0]
            if determines(groups, classes):
                return None
            factors.append(groups)
        labels = (*self.table.levels, *self.layout.strata, self.layout.group_column)
        for feature in self.layout.fixed:
            values = samples.keep(self.table.values_of(feature))
            codes = np.unique(values, return_inverse=True)[1]
            if feature in labels or codes.max() == 1:
                factors.append(codes)
        return Permutations.of(
            exchangeable,
            factors,
            classes,
            samples.freq_weights,
            self.n_tested,
            self.settings.alpha,
            self.y.is_vector and self.y.looks_like_classes(),
        )

    def _absorbed(self, table: Table, samples: SampleInfo) -> dict[int, Array]:
        """The codes of each fixed category that the model absorbs without columns."""
        if not self._test._absorbs:
            return {}
        absorbed = {}
        for feature in self.layout.fixed:
            if feature in table.levels:
                codes = renumbered(samples.keep(table.levels[feature].values))
                if codes.max() >= MAX_LEVELS:
                    absorbed[feature] = codes
        group = self.layout.group_column
        if group in self.layout.fixed and group not in table.levels:
            # The numbers of a fixed group are labels, whatever their dtype.
            absorbed[group] = read_groups(self.groups, samples)[0]
        return absorbed

    @property
    def n_tested(self) -> int:
        """The number of candidates that are neither fixed nor barred."""
        candidates = self.candidates
        return len(candidates) - len({*candidates.fixed, *candidates.barred})

    @property
    def n_groups(self) -> int:
        """The number of groups of rows, or 0 if the fit uses no ``groups``."""
        if self.rows.groups is not None:
            return int(self.rows.groups.max() + 1)
        return 1 if "groups" in self.rows.declared else 0

    def start_with(
        self, selected: list[Hypothesis], dropped: Hypothesis = ()
    ) -> SubfamilyBuilder:
        """A builder with these hypotheses, and the fixed candidates not ``dropped``."""
        has_precisions = self.y.samples.mean_precision is not None
        if has_precisions and not self._test._takes_precision:
            raise ValueError(
                "weight_kind='precision' works with the linear, logistic and Poisson "
                "tests. With this one, pass weight_kind='sampling'."
            )
        builder = self._test._builder(self.candidates, self.y, self.rows, self._seed)
        for candidate in self.candidates.fixed:
            if candidate not in dropped:
                builder.add((candidate,))
        for hypothesis in selected:
            builder.add(hypothesis)
        return builder

    def start_search(
        self, selected: list[Hypothesis], dropped: Hypothesis = ()
    ) -> SubfamilyBuilder:
        """`start_with`, for p-values that are compared with the search's thresholds.

        The two differ only in a small study, whose p-values are not calibrated.
        """
        builder = self.start_with(selected, dropped)
        return self.for_few_rows(builder) or builder

    def for_few_rows(self, builder: Any) -> FewRowsBuilder | None:
        """What the search uses in place of a builder if the permutations are few."""
        if self.permutations is None or self.settings.multiplicity == "count":
            return None
        if not builder.allows_few_rows:
            return None
        return FewRowsBuilder(builder, self.permutations, self.settings.alpha)

    def has_all(self, features: Array) -> Array:
        """A mask of the kept rows in which none of these features is missing."""
        is_complete = np.ones(len(self.y.values), dtype=bool)
        for feature in features:
            values = self.y.samples.keep(self.table.values_of(feature))
            is_complete &= ~np.isnan(values)
        return is_complete

    def on_rows(self, mask: Array) -> Self:
        """The problem on a mask of the kept rows."""
        smaller = copy(self)
        smaller._set_up(self._y_as_read.keeping(mask))
        return smaller

    def subsample(self, seed: int, fraction: float) -> Self:
        """The problem on a fraction of the kept rows, drawn by `Rows.subsample`."""
        repeats = self.y.samples.freq_weights
        classes = self.family.subsample_classes(self._y_as_read)
        rng = np.random.default_rng(seed)
        counts = self.rows.subsample(rng, fraction, classes, repeats)
        y = self._y_as_read.keeping(counts > 0)
        if repeats.max() > 1:
            drawn = counts[counts > 0].astype(float)
            y = y._replace(samples=replace(y.samples, freq_weights=drawn))
        smaller = copy(self)
        smaller.settings = self.settings._replace(n_jobs=None, verbose=0)
        smaller._set_up(y)
        if smaller.n_unused_groups and not self.n_unused_groups:
            raise ValueError("It has too few groups for anything to be significant.")
        return smaller

    def settled(self) -> dict[str, Any]:
        """The values that this fit used for the fields of `Settings` that affect it.

        The selector stores them as ``_settled``, so that ``stand_ins`` can rebuild this
        problem even after ``set_params``. They are plain values that can be pickled.
        The test is not among them, since it is stored as ``test_``.
        """
        return {
            "feature_groups": self.layout.groups,
            "fixed_features": self.layout.fixed,
            "weight_kind": self.settings.weight_kind,
            "time_ordered": self.settings.time_ordered,
            "group_column": self.layout.group_column,
            "time_column": self.layout.time_column,
            "location_columns": list(self.layout.location_columns) or None,
            "seed": self._seed,
            "alpha": self.settings.alpha,
            "multiplicity": self.settings.multiplicity,
        }
