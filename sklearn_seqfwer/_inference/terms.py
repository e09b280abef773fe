"""The columns of the final model, in the user's units and with their names."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._candidates import Candidates
from .._reports.wording import level_name
from .._utils.typing import Array


class Term(NamedTuple):
    """A numeric feature, or the indicator of a ``level`` against a ``reference``."""

    feature: int
    values: Array
    level: str = ""
    reference: str = ""


def terms_of(candidates: Candidates, feature: int, rows: Array) -> Iterator[Term]:
    """The terms of a feature on some rows of X, where it has no missing values.

    The levels are those of the search, so rare ones stay pooled. The reference is the
    commonest that these rows have. An absorbed category has no terms.
    """
    raw = candidates.columns.raw(np.flatnonzero(candidates.feature == feature))[:, rows]
    if (column := candidates.table.levels.get(feature)) is None:
        yield Term(feature, raw[0].astype(float))
        return
    codes = np.arange(1, len(raw) + 1) @ raw
    reference, *masks = (codes == code for code in np.unique(codes))
    against = level_name(column, rows[reference])
    # The labels of a column are numbered in their sorted order.
    order = column.values if column.ranks is None else column.ranks
    for mask in sorted(masks, key=lambda mask: order[rows[mask]].max()):
        yield Term(feature, 1.0 * mask, level_name(column, rows[mask]), against)
