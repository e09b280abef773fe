"""Cautions about selected columns that leak y.

A row number in a table sorted by y, a column computed from y, and a target-encoded
category all pass the test, although they would be of no use for new rows.
"""

import re
from collections.abc import Iterator

import numpy as np

from .._candidates.tiles import Scaling
from .._inputs import Outcome, Table
from .._utils.typing import Array

_INDEX_NAME = re.compile(r"(unnamed:? ?\d+|index|level_0|_*index_level_0_*|\.\.\.1|)")
# The name of an ID ends in one of these words, as "patient_id", "CustomerNo" and
# "userid" do. A word starts after a separator, or with a capital after a small letter.
ID_NAME = re.compile(
    r"(^|[\W\d_]|(?<=[a-z])(?=[A-Z]))"
    r"(?i:(uu)?id\d*|nr|no|key|(subj(ect)?|patient|person|participant|user|customer"
    r"|group|cluster|school|site|cent(er|re)|household|family)(id\d*)?)$"
)
# In fewer rows, a column can sort or fit y by chance.
_MIN_ROWS = 10
# A column that leaks y is among the first to be selected, so only this many are read.
_MAX_LEAKS = 5


def leak(table: Table, y: Outcome, selected: Array, exact: bool) -> Iterator[str]:
    """A caution if a selected feature is an ID sorted by y, or alone determines y.

    ``exact`` says that only one feature or feature group was selected beside the fixed
    ones, and that the model fits y without residuals.
    """
    if len(y.values) < _MIN_ROWS:
        return
    for feature in selected[:_MAX_LEAKS]:
        if _numbers_the_rows(table, y, feature):
            yield (
                f"Column {table.name(feature)!r} is selected, but looks like an ID or "
                "a row number in a table that is sorted by y. It then hides the real "
                "effects. Drop it, and if it names subjects, pass it to fit as groups."
            )
            return
    if exact:
        yield (
            f"Column {table.name(selected[0])!r} alone determines y in these rows, "
            "which leaves nothing for other features to add. If it is derived from y, "
            "or known only once y is, drop it."
        )


def _numbers_the_rows(table: Table, y: Outcome, feature: int) -> bool:
    """Whether an integer feature is an exported index, or an ID that sorts y.

    An exported index has a name such as "Unnamed: 0". A feature without an ID's name
    must hold distinct values that increase, or are less than 4 apart on average.
    """
    if feature in table.levels:
        return False
    column = table.numeric.searchsorted([feature])
    name = table.name(feature).lower()
    if (table.block(column, np.arange(_MIN_ROWS)) % 1 != 0).any():
        return False
    values = y.samples.keep(table.block(column)[0])
    steps = np.diff(np.sort(values))
    if (steps % 1 != 0).any():
        return False
    if ID_NAME.search(table.name(feature)) and np.count_nonzero(steps) >= 10:
        return _is_sorted(y, values.argsort(kind="stable"))
    counts_rows = steps.all() and (steps.mean() < 4 or (np.diff(values) > 0).all())
    return bool(
        counts_rows and (_INDEX_NAME.fullmatch(name) or _is_sorted(y, values.argsort()))
    )


def _is_sorted(y: Outcome, order: Array) -> bool:
    """Whether y in this order is monotonic, or has each class in one unbroken run."""
    for values in y.numeric_columns():
        steps = np.diff(values[order])
        if steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
            return True
    if not (y.is_vector and y.looks_like_classes()):
        return False
    labels = y.values[order]
    return int(np.sum(labels[1:] != labels[:-1])) < len(set(labels.tolist()))


def target_encoded(
    table: Table, y: Outcome, selected: Array, scaling: Scaling
) -> Iterator[str]:
    """A caution if a selected column looks like the means of y within categories.

    Such a column has the mean of y, or of a class indicator, within three standard
    errors. It varies less than y, stays within the range of y, and has values that
    repeat but do not lie on a grid. ``scaling`` holds the mean and the norm of each
    numeric column.
    """
    n = y.samples.total
    if not y.is_vector:
        return
    if y.looks_like_classes():
        means = np.bincount(y.row_codes(), y.samples.freq_weights) / n
        moments = list(zip(means, np.sqrt(means * (1 - means)), strict=True))
        low = 0.0
        high = 1.0
    else:
        values = y.numbers()
        size = np.abs(values).max()  # dividing by it avoids an overflow
        moments = [(size * np.mean(values / size), size * np.std(values / size))]
        low = values.min()
        high = values.max()
    deviations = scaling.norm / n**0.5
    alike = np.zeros(len(scaling.mean), bool)
    margins = 3 * deviations / n**0.5
    for y_mean, y_deviation in moments:
        matches = np.abs(scaling.mean - y_mean) < margins
        matches &= deviations < 0.75 * y_deviation
        # Any centred column matches a mean near zero. The matches therefore count only
        # if one of them is not centred, and has a margin small enough to be evidence.
        informative = margins < max(abs(y_mean), y_deviation / n**0.5) / 2
        if (matches & informative & (np.abs(scaling.mean) > 1e-6 * margins)).any():
            alike |= matches
    for j in np.flatnonzero(alike & np.isin(table.numeric, selected))[:_MAX_LEAKS]:
        distinct = np.unique(table.block(j[None]))
        within_y = np.allclose(distinct, distinct.clip(low, high), equal_nan=True)
        if within_y and 2 < len(distinct) < 0.95 * n and not _on_a_grid(distinct):
            yield (
                f"Column {table.name(table.numeric[j])!r} is selected, but looks like "
                "the output of TargetEncoder: it has the same mean as y. Such a column "
                "can be selected even if it is noise and was cross-fitted. Select on "
                "the original categories, and encode them afterwards."
            )
            return


def _on_a_grid(distinct: Array) -> bool:
    """Whether sorted values are whole multiples of one step apart.

    Counts, pixels and rounded measurements are, in any units. Means of y are not.
    """
    steps = np.diff(distinct[~np.isnan(distinct)])
    multiples = steps / steps.min()
    on_grid = np.abs(multiples - np.rint(multiples)).max() < 0.01
    return bool(on_grid or not (steps % 1).any())
