"""Reading ``location_columns`` as a point for each row."""

import numpy as np

from .._utils.typing import Array
from .samples import SampleInfo
from .table import Table


def read_locations(
    table: Table, features: tuple[int, ...], samples: SampleInfo
) -> Array:
    """The coordinates of the kept rows, of shape (n_rows, n_dimensions)."""
    columns = []
    for feature in features:
        name = table.name(feature)
        if feature in table.levels or feature in table.dates:
            raise ValueError(
                f"location_columns must hold numbers, but {name!r} holds labels or "
                "dates. Convert it. For a named place, such as a district, use "
                "group_column, or pass the coordinates of its centre."
            )
        values = samples.keep(table.values_of(feature))
        missing = ~np.isfinite(values)
        if missing.any():
            raise ValueError(
                f"Column {name!r} is in location_columns, but has a missing value at "
                f"row {samples.positions(missing.argmax())} ({missing.sum()} in all). "
                "Fill those coordinates in, or drop the rows."
            )
        columns.append(values - values.min())
    return np.column_stack(columns)
