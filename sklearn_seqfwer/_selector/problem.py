"""The arguments of ``fit``, read and checked once."""

from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config

from .._candidates import Candidates
from .._cautions import columns, leaks, outcome
from .._cautions.copies import copied_rows
from .._cautions.residuals import curved_effect, dependent_rows
from .._cautions.study import few_complete_rows, stacked_copies, undeclared_dates
from .._cautions.totals import totals_row
from .._hypothesis_tests.base import ModelTest
from .._hypothesis_tests.resolve import adapted, resolve_test
from .._inputs import Outcome, read_outcome, read_table, read_weights
from .._inputs.cells import MAX_LEVELS
from .._inputs.dates import read_dates
from .._inputs.episodes import joined
from .._inputs.feature_groups import read_layout
from .._inputs.groups import groups_in, read_groups
from .._inputs.samples import renumbered
from .._inputs.survival import read_times
from .._models.fixed_effects import finest
from .._reports.hints import about_design, about_near_misses, hints
from .._row_transforms.choice import Study, rows_of
from .._row_transforms.independent import Independent
from .._row_transforms.series import Series
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.subfamily import Hypothesis, NearMiss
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


class Problem:
    """The data of one fit, and the test to run on them.

    Attributes
    ----------
    table, layout : Table, Layout
        X as it was read, and the roles of its features.
    candidates : Candidates
        The features and groups of features that the search can select.
    rows : Rows
        How the rows depend on each other.
    n_dates, n_incomplete : int
        The number of distinct dates, and that of the rows that take no part because
        they lack a fixed feature.
    test : CandidateTest or callable
        The test as ``test_`` shows it, with ``"auto"`` replaced by the test chosen.
    """

    def __init__(
        self, settings: Settings, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> None:
        self._settings = settings
        table = read_table(X)
        samples = read_weights(sample_weight, settings.weight_kind, table.shape[0])
        self.is_weighted = samples.weights is not None or samples.kept is not None
        self._reading_cautions = [
            *outcome.misaligned(X, y=y, sample_weight=sample_weight, groups=groups)
        ]
        # The test is resolved twice. A test that the user chose may need y read as
        # class labels, whereas "auto" can choose a test only after y is read.
        test = adapted(resolve_test(settings.test))
        as_labels = test._wants_labels() and samples.mean_precision is None
        y = read_outcome(y, table.shape[0], samples, as_labels)
        if samples.total < 2:
            raise ValueError("X has 1 sample, and a test needs several rows.")
        self.test = resolve_test(settings.test, y)
        self._adapted = test = adapted(self.test)
        self._seed = settings.seed
        if self._seed is None:
            self._seed = test._draw_seed(settings.random_state)
        self.table = table
        self.layout = read_layout(
            table,
            settings.feature_groups,
            settings.fixed_features,
            test._strata(),
            settings.group_column,
            settings.time_column,
        )
        # With metadata routing, the groups may be meant for a splitter alone.
        is_routed = get_config()["enable_metadata_routing"]
        if groups is not None and is_routed and not test._takes_groups():
            groups = None
            self._reading_cautions.append(
                "The test has no groups argument, so the rows are taken as independent "
                "and noise may be selected. Give it one, or use a built-in test."
            )
        groups = groups_in(table, self.layout.group_column, groups)
        if test._reads_times(y):
            y = joined(y, table, groups)
        self._set_up_on_complete_rows(y, groups)
        if settings.time_ordered and self.layout.time_column is None:
            self._reading_cautions += undeclared_dates(X, table, groups)

    def _set_up_on_complete_rows(self, y: Outcome, groups: Any) -> None:
        """`_set_up` on the rows that have every fixed feature, or else on all rows.

        A fixed feature that was filled in would be adjusted for only in part, and its
        correlates would be selected for the rest.
        """
        table = self.table
        layout = self.layout
        gaps = {
            j: np.isnan(y.samples.keep(table.values_of(j)))
            for j in layout.fixed
            if j not in (*layout.strata, layout.time_column)  # those have errors
        }
        lacking = reduce(np.logical_or, gaps.values(), np.zeros(len(y.values), bool))
        self.n_incomplete = int(lacking.sum())
        if 0 < self.n_incomplete < len(lacking) - 1:
            try:
                self._set_up(y.keeping(~lacking), groups)
                self.start_with([])
            except ValueError:  # for instance, y is constant on those rows
                self.n_incomplete = 0
        else:
            self.n_incomplete = 0
        if not self.n_incomplete:
            self._set_up(y, groups)
        self._reading_cautions += layout.guesses
        self._reading_cautions += few_complete_rows(
            table, gaps, lacking, self.n_incomplete
        )

    def _set_up(self, y: Outcome, groups: Any) -> None:
        """Set ``rows`` and ``candidates``, for the kept rows of y."""
        table = self.table
        layout = self.layout
        settings = self._settings
        self._given = (y, groups)
        dates = None
        if layout.time_column is not None:
            dates = read_dates(table, layout.time_column, y.samples)
        self.n_dates = 0 if dates is None else len(np.unique(dates))
        study = Study(
            groups, settings.time_ordered, dates, self._adapted._reads_times(y)
        )
        self.rows, self._about_groups = rows_of(study, table, y)
        samples = self.rows.weighted(y.samples)
        searched = self._adapted._table(table, samples)  # such as the ranks of X
        codes = {
            j: renumbered(samples.keep(searched.levels[j].values))
            for j in layout.fixed
            if j in searched.levels and self._adapted._absorbs
        }
        absorbed = {j: own for j, own in codes.items() if own.max() >= MAX_LEVELS}
        group = layout.group_column
        is_number = group in layout.fixed and group not in searched.levels
        if group is not None and is_number and self._adapted._absorbs:
            # The numbers of a fixed group are labels, whatever their dtype.
            absorbed[group] = read_groups(groups, samples)[0]
        factors = finest(
            *(own for j, own in absorbed.items() if j not in layout.strata)
        )
        self._y = y._replace(samples=replace(samples, factors=factors))
        layout = layout._replace(absorbed=tuple(absorbed))
        self.candidates = Candidates(
            searched, self._y.samples, layout, settings.n_jobs, settings.verbose
        )

    @property
    def n_groups(self) -> int:
        """The number of groups of rows, or 0 if the fit uses no ``groups``."""
        groups = self.rows.groups
        return int(
            "groups" in self.rows.declared if groups is None else groups.max() + 1
        )

    def start_with(
        self, selected: list[Hypothesis], dropped: Hypothesis = ()
    ) -> SubfamilyBuilder:
        """A builder with these hypotheses, and the fixed candidates not ``dropped``."""
        has_precisions = self._y.samples.mean_precision is not None
        if has_precisions and not self._adapted._takes_precision:
            raise ValueError(
                "weight_kind='precision' works with the linear, logistic and Poisson "
                "tests. With this one, pass weight_kind='sampling'."
            )
        builder = self._adapted._builder(
            self.candidates, self._y, self.rows, self._seed
        )
        fixed = [(c,) for c in self.candidates.fixed if c not in dropped]
        for hypothesis in fixed + selected:
            builder.add(hypothesis)
        return builder

    def has_all(self, features: Array) -> Array:
        """A mask of the kept rows in which none of these features is missing."""
        is_complete = np.ones(len(self._y.values), dtype=bool)
        for feature in features:
            values = self._y.samples.keep(self.table.values_of(feature))
            is_complete &= ~np.isnan(values)
        return is_complete

    def on_rows(self, rows: Array) -> "Problem":
        """The problem on a mask of the kept rows."""
        y, groups = self._given
        other = copy(self)
        other._set_up(y.keeping(rows), groups)
        return other

    def subsample(self, seed: int, fraction: float) -> "Problem":
        """The problem on a fraction of the kept rows, drawn by `Rows.subsample`."""
        y, groups = self._given
        repeats = self._y.samples.freq_weights
        classes = np.zeros(len(repeats), dtype=np.intp)
        if self._adapted._reads_times(y):
            classes = renumbered(read_times(y.values)[2])
        elif y.values.ndim == 1 and (
            self._adapted._wants_labels() or y.kind == "classes"
        ):
            classes = y.row_codes()
        rng = np.random.default_rng(seed)
        counts = self.rows.subsample(rng, fraction, classes, repeats)
        y = y.keeping(counts > 0)
        other = copy(self)
        if repeats.max() > 1:
            y = y._replace(
                samples=replace(y.samples, freq_weights=1.0 * counts[counts > 0])
            )
        other._settings = self._settings._replace(n_jobs=None, verbose=0)
        other._set_up(y, groups)
        if other._about_groups and not self._about_groups:
            raise ValueError("It has too few groups for anything to be significant.")
        return other

    def settled(self) -> dict[str, Any]:
        """The values that this fit used for the fields of `Settings` that affect it.

        The selector stores them as ``_settled``, so that ``stand_ins`` can rebuild this
        problem even after ``set_params``. They are plain values that can be pickled.
        The test is left out, since it is stored as ``test_``.
        """
        return {
            "feature_groups": self.layout.groups,
            "fixed_features": self.layout.fixed,
            "weight_kind": self._settings.weight_kind,
            "time_ordered": self._settings.time_ordered,
            "group_column": self.layout.group_column,
            "time_column": self.layout.time_column,
            "seed": self._seed,
        }

    def hints(self, kept: list[int], near_misses: list[NearMiss]) -> list[str]:
        """The hints of the summary: a better test, and why a feature was left out.

        ``kept`` are the selected candidates, and ``near_misses`` is `Search.near_misses`.
        """
        given = self._settings.test
        automatic = isinstance(given, str) and given == "auto"
        return [
            *hints(self.test, automatic, self._y),
            *about_design(self.rows),
            *about_near_misses(self.candidates, kept, near_misses),
        ]

    def cautions(self, found: Array, builder: SubfamilyBuilder) -> list[str]:
        """All cautions about the data, and about a selection.

        ``found`` are the selected features that are not fixed, and ``builder`` is that
        of the search, at its end.
        """
        table = self.table
        y = self._y
        settings = self._settings
        candidates = self.candidates
        design = builder.design
        scaling = candidates.columns.scaling.of(
            candidates.table.numeric.searchsorted(table.numeric)
        )
        # The checks use the columns' standard deviations, in scaling.norm, to choose
        # which columns to inspect, so that none of them reads all of X.
        texts = [
            *self._reading_cautions,
            *self._about_groups,
            *table.guesses,
            *y.guesses,
        ]
        spared = [*found, *self.layout.fixed, *self.layout.barred]
        texts += columns.mostly_pooled(table, y.samples, spared)
        is_tested = ~np.isin(table.numeric, self.layout.barred)
        texts += columns.missing_codes(table, y, scaling.norm * is_tested)
        about_rows = list(totals_row(table, y, scaling.norm))
        are_independent = isinstance(self.rows, Independent)
        if are_independent:
            about_rows += [*copied_rows(table, y, scaling.norm)] or stacked_copies(
                table, y
            )
        # A row of totals or copied rows would also set off the checks of the residuals,
        # so those checks are skipped below if either was found.
        texts += about_rows
        if isinstance(settings.test, str) and settings.test in ("auto", "nonlinear"):
            texts += outcome.codes_taken_for_numbers(y)
            texts += outcome.status_taken_for_an_outcome(y)
        if settings.weight_kind == "auto":
            specific = [
                *outcome.means_taken_for_repeats(y),
                *outcome.class_weights_taken_for_repeats(y),
                *outcome.bootstrap_taken_for_repeats(y),
            ]
            texts += specific or outcome.survey_weights_taken_for_repeats(y)
        if not len(found):
            return texts
        if isinstance(self.rows, Series):
            texts += outcome.interpolated(y, self.rows.layout)
            texts += outcome.standing_still(y, self.rows.layout)
        else:
            texts += leaks.target_encoded(table, y, found, scaling)
        # An exact fit to ranks in single precision leaves residuals up to this size.
        has_residuals = (
            len(builder.residuals()) and np.abs(builder.fit().residuals).max() > 1e-5
        )
        if has_residuals and design.selected and not about_rows:
            features = np.array([candidates.features_of(c)[0] for c in design.selected])
            fit = builder.fit()
            about_fit = list[str]()
            if are_independent:
                about_fit += dependent_rows(table, y, fit, features)
            if isinstance(self.test, ModelTest) and not (
                about_fit or y.samples.factors
            ):
                about_fit += curved_effect(table, fit, features, len(candidates.fixed))
            texts += about_fit
        one_selected = len(design.selected) == len(candidates.fixed) + 1
        texts += leaks.leak(table, y, found, one_selected and not has_residuals)
        return texts
