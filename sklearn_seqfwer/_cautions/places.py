"""The cautions about rows on a map, whether or not their coordinates were declared."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from .._inputs import Outcome, Table
from .._models.base import NullFit
from .._utils.typing import Array

# The names of the two coordinates, as whole words or as parts between separators.
_NAMES = [
    re.compile(rf"^(?:.*[\W_])?(?:{words})(?:[\W_].*)?$", re.IGNORECASE | re.MULTILINE)
    for words in (
        r"lon|long|lng|longitude|easting|x_?coord(?:inate)?|coord_x|utm_?x|^x$"
        r"|^east$|point_x|decimallongitude",
        r"lat|latitude|northing|y_?coord(?:inate)?|coord_y|utm_?y|^y$"
        r"|^north$|point_y|decimallatitude",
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
# Columns that correlate more are two measures of size, and no map.
_MOST_CORRELATION = 0.95
# Coordinates are in different units if one spreads so many times as far as another.
_UNEQUAL_SPREAD = 100
# A number describes districts if the share of neighbouring places that have the same
# value is so much above chance, and if it has at least so many values.
_SHARED_WITH_NEIGHBOURS = 0.3
_LEAST_DISTRICTS = 5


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
    centred = points[rows] - points[rows].mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    if abs(centred[:, 0] @ centred[:, 1]) >= _MOST_CORRELATION * sizes.prod():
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


def declared_places(
    table: Table, y: Outcome, coordinates: Sequence[int], selected: Array
) -> Iterator[str]:
    """Cautions on mixed units, and on selected numbers that describe districts."""
    points = np.column_stack([y.samples.keep(table.values_of(j)) for j in coordinates])
    spreads = points.std(axis=0)
    if spreads.max() > _UNEQUAL_SPREAD * spreads.min() > 0:
        widest = table.name(coordinates[spreads.argmax()])
        yield (
            f"The coordinate {widest!r} spreads over {_UNEQUAL_SPREAD} times as far as "
            "another, so it alone decides which rows are near, and noise can get "
            "selected. Give all of location_columns in the same unit."
        )
    numbers = np.intersect1d(selected, table.numeric).tolist()
    if not numbers:
        return
    points, rows = np.unique(points, axis=0, return_index=True)
    step = len(points) // _MAX_POINTS + 1
    nearest = KDTree(points).query(points[::step], _N_NEAREST)[1]
    for feature in numbers:
        values = y.samples.keep(table.values_of(feature))[rows]
        shares = np.unique(values[~np.isnan(values)], return_counts=True)[1] / len(rows)
        shared = np.mean(values[nearest[:, 1:]] == values[nearest[:, :1]])
        is_patchy = shared - shares @ shares > _SHARED_WITH_NEIGHBOURS
        if is_patchy and len(shares) >= _LEAST_DISTRICTS:
            yield (
                f"{table.name(feature)!r} has one value in each of {len(shares)} parts "
                "of the map, as a district's figure has. Anything else that changes at "
                "their borders can get it selected. To judge it by the districts, give "
                "each row the coordinates of its district's centre."
            )
