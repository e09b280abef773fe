"""The columns of the final model, with their units and their names."""

from typing import NamedTuple

import numpy as np

from .._inputs import Table
from .._inputs.samples import renumbered
from .._inputs.text.reading import position_of_label
from .._problem import Problem
from .._reports.wording import POOLED, level_name
from .._utils.typing import Array
from .choices import Choices


class Term(NamedTuple):
    """A column of the final model, which gets one coefficient for each output.

    Attributes
    ----------
    feature : int
    values : ndarray of shape (n_rows,)
    unit : str
        For a number, the change that the coefficient is for.
    name : str
        What the table's key ``term`` holds: the level of a category, or else "".
    level, reference : str
        For an indicator, the two levels that it compares. Otherwise "".
    in_reference : ndarray of bool of shape (n_rows,), or None
        For an indicator, the rows of its reference level.
    is_shown : bool
        False for the bends of a spline, which are fitted and not reported.
    is_filled : ndarray of bool of shape (n_rows,), or None
        For a number with missing values, the rows that hold its mean in their place.
    """

    feature: int
    values: Array
    unit: str = ""
    name: str = ""
    level: str = ""
    reference: str = ""
    in_reference: Array | None = None
    is_shown: bool = True
    is_filled: Array | None = None


def markers_of(problem: Problem, features: list[int]) -> dict[int, int]:
    """For each feature with missing values, the one among ``features`` that marks them.

    A marker has one value where the feature is missing, and another in all other rows.
    """
    gaps = {}
    splits = {}
    for feature in features:
        values = problem.y.samples.keep(problem.table.values_of(feature))
        is_missing = np.isnan(values)
        if is_missing.any():
            gaps[feature] = (is_missing == is_missing[0]).tobytes()
        elif len(np.unique(values)) == 2:
            splits[(values == values[0]).tobytes()] = feature
    return {feature: splits[rows] for feature, rows in gaps.items() if rows in splits}


def terms_of(
    problem: Problem, feature: int, rows: Array, choices: Choices
) -> list[Term]:
    """The terms of a feature on some rows of X.

    Any missing values there have a marker in the model. They get the feature's mean, or
    its reference level.
    """
    table = problem.table
    values = table.values_of(feature)[rows]
    distinct = np.unique(values[~np.isnan(values)])
    # The rank test searches normal scores, which mean nothing for only two values.
    is_scored = problem.candidates.table is not table and len(distinct) > 2
    is_category = feature in table.levels and not is_scored
    if is_category or feature in problem.candidates.table.levels:
        return _indicators(problem, feature, rows, choices)

    is_flag = np.array_equal(distinct, [0, 1]) and feature not in choices.named_units
    if is_flag or feature in choices.named_references:
        return [_two_values(table, feature, values, distinct, choices)]
    weights = problem.y.samples.all_freq_weights[rows]
    if is_scored:
        if choices.units is not None:
            raise ValueError(
                "With the rank test, each effect is per normal score, so units cannot "
                "apply. Leave units out, or select with another test."
            )
        scores = problem.candidates.table.values_of(feature)[rows]
        return [_number(feature, scores, weights, "1 normal score")]
    values = values / table.dates.get(feature, 1.0)
    size, unit = choices.unit_of(feature, values, weights, feature in table.dates)
    return [_number(feature, values / size, weights, unit)]


def _number(feature: int, values: Array, weights: Array, unit: str) -> Term:
    """The term of a number, with its mean in place of any missing values."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        return Term(feature, values, unit)
    mean = np.average(values[~is_missing], weights=weights[~is_missing])
    return Term(feature, np.where(is_missing, mean, values), unit, is_filled=is_missing)


def _two_values(
    table: Table, feature: int, values: Array, distinct: Array, choices: Choices
) -> Term:
    """The indicator of one of a numeric feature's two values, against the other."""
    name = table.name(feature)
    if len(distinct) != 2:
        raise ValueError(
            f"reference names {name!r}, which is modelled as a number. To compare its "
            "values as levels, make it a category, and fit again."
        )
    reference = 0
    if feature in choices.named_references:
        wanted = choices.named_references[feature]
        reference = position_of_label(wanted, distinct.tolist(), f"a value of {name!r}")
    level = distinct[1 - reference]
    return Term(
        feature,
        1.0 * (values == level),
        level=f"{level:g}",
        reference=f"{distinct[reference]:g}",
        in_reference=values == distinct[reference],
    )


def _indicators(
    problem: Problem, feature: int, rows: Array, choices: Choices
) -> list[Term]:
    """The indicator of each level of a category, but for its reference level.

    The levels are those of the search, so rare ones stay pooled.
    """
    column = problem.table.levels[feature]
    assert column.labels is not None
    candidates = problem.candidates
    is_known = ~column.missing[rows]
    if feature in candidates.table.levels:
        # The commonest level has no column, and so gets the code 0.
        raw = candidates.columns.raw(np.flatnonzero(candidates.feature == feature))
        codes = np.arange(1, len(raw) + 1) @ np.nan_to_num(raw[:, rows])
    else:
        codes = column.values[rows]
        codes = renumbered(codes != np.bincount(codes[is_known]).argmax())
    masks = [is_known & (codes == code) for code in np.unique(codes[is_known])]
    names = [level_name(column, rows[mask]) for mask in masks]
    # A user may name a level by its label, which need not be text.
    labels = [
        name if name == POOLED else column.labels[column.values[rows[mask][0]]]
        for name, mask in zip(names, masks, strict=True)
    ]

    def in_order(order: Array) -> list[int]:
        return sorted(range(len(masks)), key=lambda i: order[rows[masks[i]]].max())

    reference = 0
    if feature in choices.named_references:
        wanted = choices.named_references[feature]
        what = f"a level of {problem.table.name(feature)!r}"
        reference = position_of_label(wanted, labels, what)
    elif choices.takes_first_level:
        reference = in_order(column.places)[0]
    # The labels of a column are numbered in their sorted order.
    shown = in_order(column.values if column.ranks is None else column.ranks)
    return [
        Term(
            feature,
            1.0 * masks[i],
            "",
            names[i],
            names[i],
            names[reference],
            masks[reference],
        )
        for i in shown
        if i != reference
    ]
