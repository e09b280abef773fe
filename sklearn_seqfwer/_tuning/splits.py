"""The training and test rows of each fold."""

from typing import Any

import numpy as np
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    TimeSeriesSplit,
    check_cv,
)
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.multiclass import type_of_target

from .._inputs import read_weights
from .._inputs.dates import read_dates
from .._inputs.groups import groups_in, read_groups
from .._inputs.locations import read_locations
from .._inputs.samples import renumbered
from .._problem import Problem
from .._row_transforms.maps import Map
from .._row_transforms.places import Places
from .._utils.typing import Array
from .defaults import class_sizes

_DEFAULT_FOLDS = 5
# A correlation with the row before counts from so many standard errors.
_SERIAL_Z = 3.5
Splits = list[tuple[Array, Array]]


def splits_for(
    cv: Any,
    X: Any,
    y: Any,
    classifier: bool,
    problem: Problem,
    params: dict[str, Any],
    queries: Array | None,
) -> tuple[Splits, str]:
    """Return the splits as arrays of positions, and a phrase for what they hold out.

    The phrase is empty for the user's own splits, which may be masks, lists or a pandas
    index. If ``params`` has no groups, the ``group_column`` of the selection's
    ``problem`` serves as those, or else a ranker's ``queries``.
    """
    table = problem.table
    layout = problem.layout
    is_count = cv is None or isinstance(cv, int | np.integer)
    every_row = read_weights(None, "auto", X.shape[0])
    if layout.time_column is not None and (is_count or isinstance(cv, TimeSeriesSplit)):
        dates = read_dates(table, layout.time_column, every_row, problem.groups)
        return _on_later_dates(cv, renumbered(dates.elapsed)), "later dates"
    if layout.location_columns and is_count:
        points = read_locations(table, layout.location_columns, every_row)
        stratify = _is_stratified(y, classifier)
        n_folds = _DEFAULT_FOLDS if cv is None else cv
        splitter, blocks = Places(Map.of(points, [])).folds(n_folds, stratify, 0)
        splits = splitter.split(points, y if stratify else None, blocks)
        return list(splits), "blocks of the map"
    groups = queries
    if layout.group_column is not None:
        groups = group_codes(problem)
    if groups is not None and (
        not hasattr(cv, "split")
        or get_routing_for_object(cv).consumes("split", ["groups"])
    ):
        params = {"groups": groups} | params
    if np.shape(params.get("groups", []))[1:] == (1,):
        params = params | {"groups": np.ravel(params["groups"])}
    splitter = cv
    held_out = ""
    if is_count:
        time_ordered = problem.settled()["time_ordered"]
        splitter, held_out = _splitter(
            cv, y, classifier, params.get("groups"), time_ordered
        )
    rows = np.arange(X.shape[0])
    splits = check_cv(splitter).split(X, y, **params)
    return [(rows[list(train)], rows[list(test)]) for train, test in splits], held_out


def is_undeclared_series(problem: Problem) -> bool:
    """Whether y goes with its value in the row before, and the test ignores that."""
    if problem.settled()["time_ordered"]:
        return False
    codes = problem.y.row_codes()
    centred = codes - codes.mean()
    limit = _SERIAL_Z * (centred @ centred) / len(codes) ** 0.5
    return bool(centred[1:] @ centred[:-1] > limit)


def group_codes(problem: Problem) -> Array:
    """A number for the label that each row of X has in the ``group_column``."""
    labels = groups_in(problem.table, problem.layout.group_column, None)
    return read_groups(labels, read_weights(None, "auto", len(labels)))[0]


def _on_later_dates(cv: Any, dates: Array) -> Splits:
    """A `TimeSeriesSplit` of the distinct dates, given the rank of each row's date.

    By default the test rows cover the later half of the dates. An earlier fold would
    have too short a past to be like the final fit.
    """
    n_dates = dates.max() + 1
    if not isinstance(cv, TimeSeriesSplit):
        count = max(min(_DEFAULT_FOLDS, n_dates - 1), 2) if cv is None else cv
        if n_dates <= count:
            raise ValueError(
                f"time_column has {n_dates} distinct times, too few for {count} folds "
                "that test on later ones. Pass a smaller cv, or splits of your own."
            )
        cv = TimeSeriesSplit(count, test_size=max(n_dates // (2 * count), 1))
    return [
        (np.flatnonzero(np.isin(dates, train)), np.flatnonzero(np.isin(dates, test)))
        for train, test in cv.split(np.arange(n_dates))
    ]


def _is_stratified(y: Any, classifier: bool) -> bool:
    """Whether the default folds keep the shares of the classes."""
    return classifier and type_of_target(y) in ("binary", "multiclass")


def _splitter(
    count: Any, y: Any, classifier: bool, groups: Any, time_ordered: bool
) -> tuple[Any, str]:
    """Choose a splitter for ``cv=count``, and give a phrase for what it holds out."""
    stratified = _is_stratified(y, classifier)
    # The default folds are shuffled, because tables are often sorted. An integer cv
    # gives unshuffled folds, as it does in scikit-learn.
    shuffled = {"shuffle": True, "random_state": 0} if count is None else {}
    if count is None:
        sizes = class_sizes(y) if stratified else [np.shape(y)[0]]
        count = min(_DEFAULT_FOLDS, max(sizes))
        if groups is not None:
            n_groups = len(set(np.ravel(groups).tolist()))
            count = min(count, n_groups)
        count = max(count, 2)
    if groups is not None:
        held_out = "whole groups"
        if time_ordered:
            held_out += (
                ", on the same dates as the training rows. They do not measure a "
                "forecast: for that, pass time_column"
            )
        kind = StratifiedGroupKFold if stratified else GroupKFold
        return kind(count), held_out
    if time_ordered:
        return TimeSeriesSplit(count), "later rows"
    kind = StratifiedKFold if stratified else KFold
    held_out = "rows at random" if shuffled else "runs of consecutive rows"
    return kind(count, **shuffled), held_out
