"""The arguments of ``fit``, read and checked once."""

from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config

from .._candidates import Candidates
from .._cautions import columns, leaks, outcome
from .._cautions.copies import copied_rows
from .._cautions.residuals import curved_effect, dependent_rows
from .._cautions.totals import totals_row
from .._hypothesis_tests.base import ModelTest
from .._hypothesis_tests.resolve import adapted, resolve_test
from .._inputs import read_outcome, read_table, read_weights
from .._inputs.feature_groups import read_layout
from .._reports.hints import about_left_out, hints
from .._row_transforms.choice import rows_of
from .._row_transforms.independent import Independent
from .._row_transforms.series import Series
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.subfamily import Hypothesis, LeftOut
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
    seed: int | None = None  # an earlier fit's seed, or None to draw a new one
    verbose: int = 0


class Problem:
    """The data of one fit, and the test to run on them.

    Attributes
    ----------
    candidates : Candidates
        The features and groups of features that the search can select.
    rows : Rows
        How the rows depend on each other.
    test : CandidateTest or callable
        The test as ``test_`` shows it, with ``"auto"`` replaced by the test chosen.
    """

    def __init__(
        self, settings: Settings, X: Any, y: Any, sample_weight: Any, groups: Any
    ) -> None:
        self._settings, table = settings, read_table(X)
        n_rows = table.shape[0]
        samples = read_weights(sample_weight, settings.weight_kind, n_rows)
        self._reading_cautions = [
            *outcome.misaligned(X, y=y, sample_weight=sample_weight, groups=groups)
        ]
        # The test is resolved twice. A test that the user chose may need y read as
        # class labels, whereas "auto" can choose a test only after y is read.
        test = adapted(resolve_test(settings.test))
        # With metadata routing, the groups may be meant for a splitter alone.
        is_routed = get_config()["enable_metadata_routing"]
        if groups is not None and is_routed and not test._takes_groups():
            groups = None
            self._reading_cautions.append(
                "The test has no groups argument, so the rows are taken as independent "
                "and noise may be selected. Give it one, or use a built-in test."
            )
        as_labels = test._wants_labels() and samples.mean_precision is None
        y = read_outcome(y, n_rows, samples, as_labels)
        self.rows, about_groups = rows_of(y, groups, settings.time_ordered)
        samples = self.rows.weighted(samples)
        self._y = y._replace(samples=samples)
        if samples.total < 2:
            raise ValueError("X has 1 sample, and a test needs several rows.")
        self.test = resolve_test(settings.test, self._y)
        self._adapted = test = adapted(self.test)
        self._seed = settings.seed
        if self._seed is None:
            self._seed = test._draw_seed(settings.random_state)
        layout = read_layout(
            table,
            settings.feature_groups,
            settings.fixed_features,
            test._strata(),
        )
        self._layout, self._table = layout, table
        self._reading_cautions += about_groups + layout.guesses
        searched = test._table(table, samples)  # the rank test replaces X by its ranks
        self.candidates = Candidates(
            searched, samples, layout, settings.n_jobs, settings.verbose
        )

    @property
    def n_groups(self) -> int:
        """The number of groups of rows, or 0 if the fit uses no ``groups``."""
        groups = self.rows.groups
        return (
            int("groups" in self.rows.declared)
            if groups is None
            else int(groups.max()) + 1
        )

    def start_with(self, selected: list[Hypothesis]) -> SubfamilyBuilder:
        """A builder whose design holds the fixed features and these hypotheses."""
        has_precisions = self._y.samples.mean_precision is not None
        if has_precisions and not self._adapted._takes_precision:
            raise ValueError(
                "weight_kind='precision' works with the linear, logistic and Poisson "
                "tests. With this one, pass weight_kind='sampling'."
            )
        builder = self._adapted._builder(
            self.candidates, self._y, self.rows, self._seed
        )
        for hypothesis in [(c,) for c in self.candidates.fixed] + selected:
            builder.add(hypothesis)
        return builder

    def settled(self) -> dict[str, Any]:
        """The values that this fit used for the fields of `Settings` that affect it.

        The selector stores them as ``_settled``, so that ``stand_ins`` can rebuild this
        problem even after ``set_params``. They are plain values that can be pickled.
        The test is left out, since it is stored as ``test_``.
        """
        return {
            "feature_groups": self._layout.groups,
            "fixed_features": self._layout.fixed,
            "weight_kind": self._settings.weight_kind,
            "time_ordered": self._settings.time_ordered,
            "seed": self._seed,
        }

    def hints(self, kept: list[int], left_out: list[LeftOut]) -> list[str]:
        """The hints of the summary: a better test, and why a feature was left out.

        ``kept`` are the selected candidates, and ``left_out`` is `Search.left_out`.
        """
        given = self._settings.test
        automatic = isinstance(given, str) and given == "auto"
        return [
            *hints(self.test, automatic, self._y),
            *about_left_out(self.candidates, kept, left_out),
        ]

    def cautions(self, found: Array, builder: SubfamilyBuilder) -> list[str]:
        """All cautions about the data, and about a selection.

        ``found`` are the selected features that are not fixed, and ``builder`` is that
        of the search, at its end.
        """
        table, y, settings = self._table, self._y, self._settings
        candidates, design = self.candidates, builder.design
        scaling = candidates.columns.scaling.of(
            candidates.table.numeric.searchsorted(table.numeric)
        )
        # The checks use the columns' standard deviations, in scaling.norm, to choose
        # which columns to inspect, so that none of them reads all of X.
        texts = [*self._reading_cautions, *table.guesses, *y.guesses]
        texts += columns.mostly_pooled(table, y.samples, found)
        texts += columns.missing_codes(table, y, scaling.norm)
        about_rows = list(totals_row(table, y, scaling.norm))
        are_independent = isinstance(self.rows, Independent)
        if are_independent:
            about_rows += copied_rows(table, y, scaling.norm)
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
            fit, about_fit = builder.fit(), list[str]()
            if are_independent:
                about_fit += dependent_rows(table, y, fit, features)
            if isinstance(self.test, ModelTest) and not about_fit:
                about_fit += curved_effect(table, fit, features, len(candidates.fixed))
            texts += about_fit
        one_selected = len(design.selected) == len(candidates.fixed) + 1
        texts += leaks.leak(table, y, found, one_selected and not has_residuals)
        return texts
