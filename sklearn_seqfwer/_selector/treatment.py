"""Selecting the features that go with a treatment, for ``effects(treatment=...)``.

A confounder that predicts the treatment well may predict y too weakly to be selected,
and leaving it out then biases the treatment's coefficient. So the selection is run a
second time, with the treatment as the outcome, and the model adjusts for both sets.
This is the double selection of Belloni, Chernozhukov and Hansen (2014).
"""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._hypothesis_tests.resolve import same_form_for
from .._inference import Fitted
from .._inference.choices import feature_named
from .._problem import Problem
from .._reports import selected_features
from .selection import select_in
from .transform import columns_of


def with_treatment(fitted: Fitted, treatment: Any, selector: Any) -> Fitted:
    """The selection, with the features that ``selector`` picks for the treatment."""
    problem = fitted.problem
    feature = feature_named(problem.table, treatment, "treatment")
    if feature not in problem.layout.fixed:
        name = problem.table.name(feature)
        raise ValueError(
            f"treatment must be a fixed feature, and {name!r} is not. Fit the selector "
            f"with fixed_features=[{name!r}]."
        )
    others = np.delete(np.arange(problem.table.shape[1]), feature)
    added = []
    if len(others):
        # A limit on the size is meant for the list, and would leave confounders out.
        searcher = clone(selector).set_params(
            min_features=0, max_features=None, tol=None
        )
        selection = select_in(_problem_of(problem, feature, others), searcher)
        chosen = selected_features(selection.entries, selection.problem.candidates)
        added = [j for j in others[chosen].tolist() if j not in fitted.selected]
    return fitted._replace(treatment=feature, for_treatment=tuple(added))


def _problem_of(problem: Problem, feature: int, others: Any) -> Problem:
    """The problem whose outcome is one feature, and whose X has the ``others``."""
    table = problem.table
    layout = problem.layout
    described = layout.group_column, layout.time_column, *layout.location_columns
    if feature in (*layout.strata, *described):
        raise ValueError(
            f"{table.name(feature)!r} is a stratum, the group, the time or a "
            "coordinate, so it cannot be the treatment."
        )
    samples = problem.y.samples
    weights = samples.freq_weights if samples.weights is None else samples.weights
    treatment = table.values_of(feature)
    # The rows that took no part in the fit take none here.
    weights = samples.to_all_rows(weights[None])[0] * ~np.isnan(treatment)
    treatment = np.where(weights > 0, treatment, 0.0)
    n_values = len(np.unique(treatment[weights > 0]))
    if n_values < 2:
        raise ValueError(
            f"The treatment {table.name(feature)!r} has the same value in all rows, so "
            "it has no effect to estimate. Include the rows to compare these with."
        )
    is_classes = feature in table.levels or n_values == 2

    def moved(position: Any) -> Any:
        """A feature's position once the treatment is taken out of X."""
        return None if position is None else int(others.searchsorted(position))

    groups = [[moved(j) for j in group if j != feature] for group in layout.groups]
    settings = problem.settings._replace(
        test=same_form_for(problem.test, "classes" if is_classes else "continuous"),
        feature_groups=[group for group in groups if group],
        fixed_features=[moved(j) for j in layout.fixed if j != feature],
        weight_kind="frequency" if samples.sampling_weights is None else "sampling",
        group_column=moved(layout.group_column),
        time_column=moved(layout.time_column),
        location_columns=[moved(j) for j in layout.location_columns] or None,
        verbose=0,
    )
    given_groups = problem.groups if layout.group_column is None else None
    X = columns_of(table.given, others)
    return Problem(settings, X, treatment, weights, given_groups)
