"""The caution about rows on a map whose coordinates were not declared."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from .._inputs import Outcome, Table
from .._models.base import NullFit

# The names of the two coordinates, as whole words or as parts between separators.
_NAMES = [
    re.compile(rf"^(?:.*[\W_])?(?:{words})(?:[\W_].*)?$", re.IGNORECASE | re.MULTILINE)
    for words in (
        r"lon|long|lng|longitude|easting|x_?coord(?:inate)?|coord_x|utm_?x|^x$",
        r"lat|latitude|northing|y_?coord(?:inate)?|coord_y|utm_?y|^y$",
    )
]
# A table with more columns has measurements and no coordinates, and is not searched.
_MAX_NAMES = 2000
# Only so many rows are examined, which bounds the time of the check.
_MAX_POINTS = 5000
# The residuals of neighbours must correlate by so many standard errors. A lower limit
# would find weaker dependence, with more false alarms.
_NEIGHBOUR_Z = 3.5
_N_NEAREST = 5


def undeclared_places(table: Table, y: Outcome, fit: NullFit) -> Iterator[str]:
    """A caution if X names coordinates, and the residuals of neighbours go together."""
    if table.labels is None or len(table.labels) > _MAX_NAMES:
        return
    numeric = {table.name(feature): feature for feature in table.numeric.tolist()}
    names: list[str] = []
    for pattern in reversed(_NAMES):
        name = next(filter(pattern.match, numeric), None)
        if name is None:
            return
        names.insert(0, name)
    points = np.column_stack(
        [y.samples.keep(table.values_of(numeric[n])) for n in names]
    )
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    rows = rows[:: len(rows) // _MAX_POINTS + 1]
    if len(rows) <= 6 * _N_NEAREST:
        return
    residuals = fit.residuals[0, rows]
    residuals = (residuals - residuals.mean()).clip(
        -3 * residuals.std(), 3 * residuals.std()
    )
    nearest = KDTree(points[rows]).query(points[rows], _N_NEAREST + 1)[1]
    is_other = nearest != np.arange(len(rows))[:, None]
    products = (residuals[:, None] * residuals[nearest])[is_other]
    correlation = products.mean() / (np.mean(residuals**2) + 1e-300)
    # Most pairs are counted from both of their ends.
    if correlation > _NEIGHBOUR_Z * np.sqrt(2 / len(products)):
        yield (
            f"Columns {names[0]!r} and {names[1]!r} look like coordinates, and the "
            f"residuals of neighbouring rows go together (a correlation of "
            f"{correlation:.2f}). Noise that is smooth on the map then gets selected. "
            f"Pass location_columns={names!r}."
        )
