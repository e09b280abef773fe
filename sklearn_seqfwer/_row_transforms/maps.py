"""Where rows lie on a map: their order, their neighbours and their blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._inputs.samples import renumbered
from .._utils.typing import Array

# How many earlier rows a row is predicted from. More follow a covariance more closely,
# and the time grows with their square.
N_NEIGHBOURS = 12


@dataclass(frozen=True, eq=False)
class Map:
    """The points of the rows, and an order of the rows that is as good as random.

    In that order the first rows lie far apart and the later ones fill in between, so
    that the nearest earlier rows of all rows together cover every scale.

    Attributes
    ----------
    points : ndarray of shape (n_rows, n_dimensions)
    keys : ndarray of int of shape (n_rows,)
        Distinct numbers that sort the rows into that order.
    """

    points: Array
    keys: Array

    @classmethod
    def of(cls, points: Array, tie_breakers: list[Array]) -> "Map":
        """The map whose order does not depend on that of the rows in X.

        ``tie_breakers`` sort the rows that share a point.
        """
        ranks = np.lexsort([*tie_breakers, *points.T]).argsort()
        # RandomState's stream never changes.
        shuffled = np.random.RandomState(0).permutation(len(points))
        return cls(points, shuffled[ranks]).rescaled()

    def stretched(self, factor: float, angle: float) -> "Map":
        """A map of the same area, longer in one direction than across it."""
        cosine, sine = np.cos(angle), np.sin(angle)
        rotated = self.points @ np.array([[cosine, -sine], [sine, cosine]])
        return Map(rotated * [factor**0.5, factor**-0.5], self.keys)

    def rescaled(self) -> "Map":
        """The map whose longest side is 1."""
        return Map(self.points / (np.ptp(self.points, axis=0).max() or 1.0), self.keys)

    def subset(self, mask: Array) -> "Map":
        return Map(self.points[mask], self.keys[mask])

    @cached_property
    def order(self) -> Array:
        return self.keys.argsort()

    @cached_property
    def places(self) -> Array:
        """A number from 0 for each row, which is the same for rows at one point."""
        codes = np.zeros(len(self.points), dtype=np.intp)
        for coordinate in self.points.T:
            codes = renumbered(codes * len(codes) + renumbered(coordinate))
        return codes

    @cached_property
    def distinct_points(self) -> Array:
        """The point of each place, in the order of their first rows."""
        first = np.unique(self.places[self.order], return_index=True)[1]
        return self.points[self.order[np.sort(first)]]

    @cached_property
    def neighbours(self) -> Array:
        """The nearest earlier rows of each row, of shape (n_rows, N_NEIGHBOURS).

        A row that has too few is padded with -1. The rows are taken in growing batches,
        each with a tree of all rows up to its end, of which most are earlier.
        """
        order = self.order
        points = self.points[order]
        neighbours = np.full((len(order), N_NEIGHBOURS), -1)
        start = 0
        while start < len(order):
            stop = min(max(start * 4 // 3, 3 * N_NEIGHBOURS), len(order))
            ranks = np.arange(1, 3 * N_NEIGHBOURS + 1)
            nearest = KDTree(points[:stop]).query(points[start:stop], ranks)[1]
            is_earlier = nearest < np.arange(start, stop)[:, None]
            columns = np.argsort(~is_earlier, axis=1, kind="stable")[:, :N_NEIGHBOURS]
            earlier = np.where(is_earlier, nearest, -1)
            chosen = np.take_along_axis(earlier, columns, axis=1)
            neighbours[order[start:stop]] = np.where(chosen < 0, -1, order[chosen])
            start = stop
        return neighbours

    def are_alike(self, codes: Array) -> Array:
        """Which of each row's `neighbours` have the same code as that row."""
        return (codes[self.neighbours] == codes[:, None]) & (self.neighbours >= 0)

    def blocks(self, most: int, least_rows: int) -> Array:
        """Number compact blocks of the map, which have about equally many rows.

        Each block is halved across its longest side, until there would be over ``most``
        blocks or under ``least_rows`` in each. The rows of one place stay together.
        """
        points = self.points
        blocks = [np.arange(len(points))]
        while 2 * len(blocks) <= min(most, len(points) / least_rows):
            halves = [half for rows in blocks for half in _halves(points, rows)]
            if len(halves) == len(blocks):
                break
            blocks = halves
        labels = np.empty(len(points), dtype=np.intp)
        for label, rows in enumerate(blocks):
            labels[rows] = label
        return labels

    def cover(self, count: int) -> Array:
        """Up to so many of the points, spread over the map: (n_knots, n_dimensions).

        Half follow the density of the places. Each of the others is the point that lies
        farthest from those before it, so that remote places have a knot too.
        """
        points = self.distinct_points[: 20 * count]
        if len(points) <= count:
            return points
        chosen = list(range(count // 2))
        distances = KDTree(points[chosen]).query(points)[0]
        while len(chosen) < count:
            chosen.append(int(distances.argmax()))
            to_new = np.linalg.norm(points - points[chosen[-1]], axis=1)
            distances = np.minimum(distances, to_new)
        return points[chosen]


def _halves(points: Array, rows: Array) -> list[Array]:
    """Some rows, cut at the median of their longest side, or whole if at one point."""
    extents = np.ptp(points[rows], axis=0)
    if not extents.any():
        return [rows]
    values = points[rows, extents.round(12).argmax()]
    median = np.median(values)
    is_low = values <= median if median < values.max() else values < median
    return [rows[is_low], rows[~is_low]]
