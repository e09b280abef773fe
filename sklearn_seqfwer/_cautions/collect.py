"""Running all the checks after a search, in the order in which users see them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._candidates.tiles import Scaling
from .._hypothesis_tests.base import ModelTest
from .._problem import Problem
from .._row_transforms.choice import MIN_GROUPS
from .._subfamilies.builder import SubfamilyBuilder
from .._utils.typing import Array
from . import columns, leaks, outcome
from .copies import copied_rows
from .places import declared_places, undeclared_places
from .residuals import curved_effect, dependent_rows
from .study import few_complete_rows, stacked_copies, undeclared_dates
from .totals import totals_row

# An exact fit to ranks in single precision leaves residuals up to this size.
_EXACT_RESIDUAL = 1e-5


class Arguments(NamedTuple):
    """The arguments of ``fit`` as the user passed them, with any pandas indexes."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any


def cautions_of(
    problem: Problem, arguments: Arguments, selected: Array, builder: SubfamilyBuilder
) -> list[str]:
    """All cautions about the data, and about a selection.

    ``selected`` are the selected features that are not fixed, and ``builder`` is that
    of the search, at its end.
    """
    table = problem.table
    y = problem.y
    searched = problem.candidates.table
    # The checks choose which columns to inspect by their standard deviations, so that
    # none of them reads all of X.
    scaling = problem.candidates.columns.scaling
    scaling = scaling.of(searched.numeric.searchsorted(table.numeric))

    cautions = [*_about_the_study(problem, arguments), *table.guesses, *y.guesses]
    spared = [*selected, *problem.layout.fixed, *problem.layout.barred]
    cautions += columns.mostly_pooled(table, y.samples, spared)
    is_tested = ~np.isin(table.numeric, problem.layout.barred)
    cautions += columns.missing_codes(table, y, scaling.norm * is_tested)
    about_rows = list(totals_row(table, y, scaling.norm))
    if problem.rows.are_independent:
        copies = list(copied_rows(table, y, scaling.norm))
        about_rows += copies or stacked_copies(table, y)
    cautions += about_rows
    cautions += _about_defaults(problem)
    if coordinates := problem.layout.location_columns:
        cautions += declared_places(table, y, coordinates, selected)
    if not len(selected):
        has_room = builder.design.dof > 0
        if problem.layout.fixed and has_room and not len(builder.residuals()):
            cautions.append(
                "The fixed features alone determine y, as a batch does that holds only "
                "one class. No other feature can be told from them, so none was "
                "tested. Fit without them, knowing that the two are confounded."
            )
        return cautions

    cautions += _about_how_y_was_made(problem, selected, scaling)
    is_exact = (
        not len(builder.residuals())
        or np.abs(builder.fit().residuals).max() <= _EXACT_RESIDUAL
    )
    # A row of totals or copied rows would set off the checks of the residuals too.
    if builder.design.selected and not (is_exact or about_rows):
        cautions += _about_residuals(problem, builder)
    is_alone = len(builder.design.selected) == len(problem.candidates.fixed) + 1
    # In a small study, any strong effect separates the classes.
    is_suspect = is_alone and is_exact and problem.permutations is None
    cautions += leaks.leak(table, y, selected, is_suspect)
    return cautions


def _about_the_study(problem: Problem, arguments: Arguments) -> Iterator[str]:
    """The cautions on how the rows were matched, declared and chosen."""
    layout = problem.layout
    X, y, sample_weight, groups = arguments
    yield from outcome.misaligned(X, y=y, sample_weight=sample_weight, groups=groups)
    if problem.ignores_groups:
        yield (
            "The test has no groups argument, so the rows are taken as independent "
            "and noise may be selected. Give it one, or use a built-in test."
        )
    yield from problem.layout.guesses
    if problem.fixed_gaps:
        is_incomplete = np.any(list(problem.fixed_gaps.values()), axis=0)
        yield from few_complete_rows(
            problem.table, problem.fixed_gaps, is_incomplete, problem.n_incomplete
        )
    if problem.settings.time_ordered and problem.layout.time_column is None:
        yield from undeclared_dates(X, problem.table, problem.groups)
    if problem.n_unused_groups and layout.group_column not in layout.fixed:
        yield (
            f"groups has only {problem.n_unused_groups} distinct labels, and nothing "
            f"can be significant with fewer than {MIN_GROUPS} groups. So the rows are "
            "taken as independent, and noise that varies by group may be selected. "
            "Put the labels in X as a category, and name it in fixed_features or in "
            "the strata of a CoxTest. For series, pass time_column."
        )


def _about_defaults(problem: Problem) -> Iterator[str]:
    """The cautions on what a default setting took y and the weights for."""
    y = problem.y
    test = problem.settings.test
    if isinstance(test, str) and test in ("auto", "nonlinear"):
        yield from outcome.codes_taken_for_numbers(y)
        yield from outcome.status_taken_for_an_outcome(y)
    if problem.settings.weight_kind == "auto":
        specific = [
            *outcome.means_taken_for_repeats(y),
            *outcome.class_weights_taken_for_repeats(y),
            *outcome.bootstrap_taken_for_repeats(y),
        ]
        yield from specific or outcome.survey_weights_taken_for_repeats(y)


def _about_how_y_was_made(
    problem: Problem, selected: Array, scaling: Scaling
) -> Iterator[str]:
    """The cautions on a series that was filled in, or on a column made from y."""
    series = problem.rows.series
    if series is None:
        yield from leaks.target_encoded(problem.table, problem.y, selected, scaling)
    else:
        yield from outcome.interpolated(problem.y, series)
        yield from outcome.standing_still(problem.y, series)


def _about_residuals(problem: Problem, builder: SubfamilyBuilder) -> list[str]:
    """The cautions on dependent rows, or else on a curved effect."""
    candidates = problem.candidates
    fit = builder.fit()
    features = np.array(
        [candidates.features_of(candidate)[0] for candidate in builder.design.selected]
    )
    cautions: list[str] = []
    if problem.rows.are_independent:
        cautions += undeclared_places(problem.table, problem.y, fit)
        if not cautions:
            cautions += dependent_rows(problem.table, problem.y, fit, features)
    has_only_lines = isinstance(problem.test, ModelTest)
    if has_only_lines and not cautions and not problem.y.samples.factors:
        cautions += curved_effect(problem.table, fit, features, len(candidates.fixed))
    return cautions
