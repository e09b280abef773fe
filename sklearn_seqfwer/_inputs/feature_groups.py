"""Reading the parameters that refer to columns of X, by name or by index.

Those are ``feature_groups``, ``fixed_features``, ``strata``, ``group_column``,
``time_column`` and ``location_columns``. This module checks them, and converts them to
positions.
"""

import difflib
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Array
from .samples import SampleInfo
from .table import Table

_NO_LABEL = (
    "A number is an index from 0, never a label: to name columns, make their labels "
    "text, as with X.rename(columns=str)."
)


class Layout(NamedTuple):
    """The roles of the features, as positions in X, and any cautions.

    The ``absorbed`` features are fixed categories that get no columns, because the
    model gives each of their many levels an effect of its own.
    """

    groups: list[list[int]]
    fixed: list[int]
    guesses: list[str]
    strata: list[int]
    group_column: int | None
    time_column: int | None
    location_columns: tuple[int, ...] = ()
    absorbed: tuple[int, ...] = ()

    @property
    def barred(self) -> list[int]:
        """The features that only describe the study, and so are never tested."""
        named = self.group_column, self.time_column, *self.location_columns
        return [j for j in named if j is not None and j not in self.fixed]


def read_layout(
    table: Table,
    groups: Any = None,
    fixed: Any = None,
    strata: Any = None,
    group_column: Any = None,
    time_column: Any = None,
    location_columns: Any = None,
) -> Layout:
    """Locate and check the groups and fixed features. Strata count as fixed."""
    finder = _Finder(table)
    fixed_positions = [] if fixed is None else finder.positions(fixed, "fixed_features")
    strata = finder.strata(strata)
    fixed_positions += [j for j in strata if j not in fixed_positions]
    group = None
    if group_column is not None:
        group = finder.position(group_column, "group_column")
    time = None
    if time_column is not None:
        time = finder.position(time_column, "time_column")
    if group is not None and group == time:
        raise ValueError(
            f"group_column and time_column are both {table.name(group)!r}. If rows of "
            "one date depend on each other, time_column alone allows for that."
        )
    locations = []
    if location_columns is not None:
        locations = finder.positions(location_columns, "location_columns")
        if not 1 <= len(locations) <= 3:
            raise ValueError(
                "location_columns must name one to three columns, got "
                f"{len(locations)}."
            )
    group_positions = []
    seen: set[int] = set()
    fixed_set = set(fixed_positions)
    given_groups = [] if groups is None else _items(groups, "feature_groups")
    for given in given_groups:
        members = finder.positions(given, "each group in feature_groups")
        if not members:
            raise ValueError("feature_groups has an empty group: remove it.")
        repeated = seen.intersection(members)
        if repeated:
            raise ValueError(
                f"feature_groups overlap: {table.name(min(repeated))!r} is in two "
                "groups. Merge them, or take it out of one."
            )
        fixed_members = fixed_set.intersection(members)
        if 0 < len(fixed_members) < len(members):
            name = table.name(min(fixed_members))
            raise ValueError(
                f"{name!r} is in fixed_features and overlaps a group in "
                "feature_groups. Fix the whole group, or take it out of the group."
            )
        barred = set(members).intersection([group, time, *locations]) - fixed_set
        if barred:
            raise ValueError(
                f"{table.name(barred.pop())!r} is the group_column, the time_column or "
                "a coordinate, and so no candidate. Take it out of feature_groups."
            )
        seen.update(members)
        group_positions.append(members)
    return Layout(
        group_positions,
        fixed_positions,
        finder.guesses[:1],
        strata,
        group,
        time,
        tuple(locations),
    )


def read_strata(table: Table, strata: Any, samples: SampleInfo) -> Array | None:
    """A code for each combination of values in some columns, over the kept rows."""
    columns = []
    for j in _Finder(table).strata(strata):
        values = samples.keep(table.values_of(j))
        columns.append(values)
        missing = np.isnan(values)
        if missing.any():
            raise ValueError(
                f"Column {table.name(j)!r} is in strata, but has a missing value at "
                f"row {samples.positions(missing.argmax())} ({missing.sum()} in all). "
                "Drop those rows, or give them a label of their own."
            )
    if not columns:
        return None
    labels, codes = np.unique(columns, axis=1, return_inverse=True)
    if labels.shape[1] > 0.75 * samples.total:
        raise ValueError(
            f"strata splits {samples.total:g} rows into {labels.shape[1]} strata, and "
            "a row that is alone in its stratum gives no evidence. If a column is "
            "continuous, put it in fixed_features instead, or cut it into a few ranges."
        )
    return codes.ravel()


def _items(values: Any, what: str) -> list[Any]:
    if isinstance(values, (str, Mapping)) or not isinstance(values, Iterable):
        raise ValueError(f"{what} must be a list, got {values!r}.")
    return list(values)


class _Finder:
    """Converts indices and names to positions in X.

    ``guesses`` collects a caution for each index that is also another column's label.
    The argument ``what`` of the methods names the parameter in messages.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.guesses: list[str] = []

    @cached_property
    def _by_name(self) -> dict[str, int]:
        labels = self._table.labels or []
        return {label: j for j, label in enumerate(labels) if isinstance(label, str)}

    @cached_property
    def _by_number(self) -> dict[Any, int]:
        labels = self._table.labels or []
        return {label: j for j, label in enumerate(labels) if isinstance(label, Real)}

    def strata(self, features: Any) -> list[int]:
        if isinstance(features, (str, Integral)):
            features = [features]
        return [] if features is None else self.positions(features, "strata")

    def positions(self, features: Any, what: str) -> list[int]:
        positions: dict[int, None] = {}  # an ordered set
        for feature in _items(features, what):
            position = self.position(feature, what)
            if position in positions:
                raise ValueError(
                    f"{self._table.name(position)!r} is repeated in {what}: "
                    "list it once."
                )
            positions[position] = None
        return list(positions)

    def position(self, feature: Any, what: str) -> int:
        width = self._table.shape[1]
        if isinstance(feature, Integral) and not isinstance(feature, bool):
            if not -width <= int(feature) < width:
                message = (
                    f"Index {feature} in {what} is out of range: X has {width} columns."
                )
                if feature in self._by_number:
                    message += f" {_NO_LABEL}"
                raise ValueError(message)
            position = int(feature) % width
            if self._by_number.get(feature, position) != position:
                self.guesses.append(
                    f"{feature} in {what} is ambiguous, as X has a column with that "
                    f"label. It is taken for the column labelled "
                    f"{self._table.name(position)}. {_NO_LABEL}"
                )
            return position
        if not isinstance(feature, str):
            raise ValueError(f"{what} must hold indices or names, got {feature!r}.")
        if feature in self._by_name:
            return self._by_name[feature]
        if not self._by_name:
            hint = "X has no column names. Pass a data frame, or use indices."
        elif close := difflib.get_close_matches(feature, self._by_name, n=1):
            hint = f"Did you mean {close[0]!r}?"
        else:
            hint = "It is not among the columns of X."
        raise ValueError(f"Unknown name {str(feature)!r} in {what}. {hint}")
