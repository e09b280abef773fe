"""Reading and checking the arguments of ``fit``, which is the first stage of a fit.

Later stages see three objects: a `Table` for X, an `Outcome` for y, and a `SampleInfo`
for the weights of the rows.

- `containers` hides the differences between data frame and array libraries.
- `cells` reads one column as numbers or labels, and leaves strings to `text`.
- `table` reads X, `outcome` reads y, and `survival` reads y as times to an event.
- `samples` reads ``sample_weight``, `groups` reads ``groups``, and `dates` reads
  ``time_column``. `calendar_codes` helps it, and `locations` reads
  ``location_columns``. `episodes` joins rows of survival data that were cut apart.
- `feature_groups` finds the columns that parameters refer to by name or index.

A *cell* is one entry of a column. The *levels* of a categorical column are its distinct
labels, and its *codes* give the level of each row as 0, 1, ..., with -1 for a missing
value. The *kept rows* are those that take part in the tests: their weight is not zero,
and they have every fixed feature. A *guess* is the text of a
caution, which tells the user how an ambiguous input was read.

To accept a new Python type of cell, convert it in `cells._number`. To accept a new way
of writing a number or a date, see `text`.
"""

from .outcome import Outcome, read_outcome
from .samples import SampleInfo, read_weights
from .table import Table, read_table

__all__ = [
    "Outcome",
    "SampleInfo",
    "Table",
    "read_outcome",
    "read_table",
    "read_weights",
]
