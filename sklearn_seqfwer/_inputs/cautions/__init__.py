"""What in the data threatens the result. A caution never changes a selection."""

from ..._typing import Array
from ..outcome import Outcome
from ..table import Table
from .columns import missing_codes, row_numbers, swallowed
from .copies import copied_rows
from .dependence import dependent_rows
from .outcome import codes_taken_for_numbers, means_taken_for_repeats
from .totals import totals_row
from .warning import DataCaution, warn

__all__ = [
    "DataCaution",
    "about_data",
    "codes_taken_for_numbers",
    "dependent_rows",
    "means_taken_for_repeats",
    "row_numbers",
    "warn",
]


def about_data(table: Table, y: Outcome, spreads: Array) -> list[str]:
    """The cautions that hold whatever the settings are.

    ``spreads`` has the root of the centred sum of squares of each numeric column. It
    shows where to look, so that no check needs a pass over X.
    """
    return [
        *table.guesses,
        *y.guesses,
        *swallowed(table, y.rows),
        *missing_codes(table, y, spreads),
        *totals_row(table, y, spreads),
        *([] if y.rows.dependence else copied_rows(table, y, spreads)),
    ]
