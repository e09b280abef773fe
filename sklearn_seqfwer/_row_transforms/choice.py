"""Which structure of rows a fit has. This is the package's entry point."""

from typing import Any

from .._inputs import Outcome
from .._inputs.groups import read_groups
from .grouped import Grouped
from .independent import Independent
from .layout import GroupLayout
from .rows import Rows
from .series import Series

# With fewer groups, nothing could be significant: even an effect that has the same sign
# in every group arises by chance in over 5% of tables.
_MIN_GROUPS = 6
# A shorter series says too little about its autocorrelation.
_MIN_SERIES_LENGTH = 20


def rows_of(y: Outcome, groups: Any, time_ordered: bool) -> tuple[Rows, list[str]]:
    """The structure that the user declared, and any caution about it.

    There is a caution if the groups are too few to use. The rows are then independent.
    """
    if groups is None and not time_ordered:
        return Independent(), []
    layout = GroupLayout(*read_groups(groups, y.samples))
    n_rows, n_groups = len(layout.codes), len(layout.runs.sizes)
    if time_ordered:
        if n_rows - n_groups < _MIN_SERIES_LENGTH and n_groups < _MIN_GROUPS:
            raise ValueError(
                f"time_ordered=True needs more than {_MIN_SERIES_LENGTH} rows to "
                f"estimate the autocorrelation, but there are {n_rows}."
            )
        return Series(layout), []
    if n_groups < _MIN_GROUPS:
        return Independent(), [
            f"groups has only {n_groups} distinct labels, and nothing can be "
            f"significant with fewer than {_MIN_GROUPS} groups. So the rows are "
            "taken as independent, and noise that varies by group may be selected. "
            "Put the labels in X as a category, and name it in fixed_features or in "
            "the strata of a CoxTest. For series, pass time_ordered=True."
        ]
    return Grouped(layout, y.is_sorted(layout.order, layout.runs.groups)), []
