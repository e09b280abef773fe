"""The filter that makes residuals on a map about uncorrelated.

It has two stages, and the likelihood of the residuals tunes each.

1. Each row is replaced by its error of prediction from its nearest earlier rows, over
   that error's standard deviation. This is Vecchia's approximation to a Gaussian
   process. The covariance at the distance d is ``exp(-d / range)``, plus a *nugget* of
   independent noise.
2. If the nugget is large, a few neighbours say little about a broad pattern, and most
   of that is left. So some smooth *patterns* of the whole map are taken as random
   effects, and the coordinate along each is shrunk to the variance of the rest.

If rows are alike farther in one direction, as along a valley, both stages work on a map
that is stretched across that direction.

A model may have an effect for each *district*, a level of a category that holds near
rows. Its residuals then look rougher than the errors are. So the first stage is tuned
by a restricted likelihood, which ignores the districts' means.

Time and memory grow in line with the rows.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._models.linalg import eigh
from .._utils.typing import Array
from .maps import Map

# The ranges of the first stage, as fractions of the map's longest side, and its
# nuggets, as multiples of the variogram between a place and its nearest neighbour.
# Finer grids take longer, and the second stage corrects what these miss.
_RANGES = (0.003, 0.015, 0.06, 0.25, 1.0)
_NUGGETS = (0.01, 0.3, 1.0, 3.0, 10.0, 40.0, 200.0)
# The likelihood of each choice is summed over at most so many rows. More rows choose
# more exactly, and take longer.
_TUNING_ROWS = 1000
# The most patterns. More would reach finer scales, and cost time for every column.
_MAX_PATTERNS = 160
# The prior variance of a pattern is a multiple of a power of the variance that it has
# under `_smooth_covariance`. Higher powers stand for smoother fields.
_SMOOTHNESS = np.array([0.3, 0.5, 0.8, 1.3, 2.5])[:, None, None]
_MULTIPLES = np.append(0.0, np.geomspace(0.3, 1e7, 31))[:, None]
# A pattern stands out if it is shrunk by at least this factor.
_SHRUNK = 0.9
# A map of two dimensions may be stretched by these factors, in these directions. More
# would fit more closely, and take longer. A stretch must lower the deviance by so much,
# which it does by chance in few fits.
_STRETCHES = tuple(product((2.5, 6.0), np.arange(8) * np.pi / 8))
_GAIN_OF_STRETCH = 7
# From this range on, a pattern is wider than any district.
_BROAD = 0.25
# The variance of a district's effect, which is so large that its mean tells nothing.
_DISTRICT_VARIANCE = 1e4
# The first stage is worked out for so many rows at once, which bounds its memory.
_BATCH_ROWS = 5000


class _Choice(NamedTuple):
    """A covariance of the first stage."""

    range: float
    nugget: float


class SpatialFilter(NamedTuple):
    """The filter for one fit. Calling it filters vectors of shape (width, n_rows).

    Attributes
    ----------
    matrix : sparse array of shape (n_rows, n_rows)
        The first stage.
    patterns : ndarray of shape (n_patterns, n_rows)
        The orthonormal patterns that the second stage shrinks, the broadest first.
    shrinkage : ndarray of shape (n_patterns,)
    """

    matrix: sparse.csr_array
    patterns: Array
    shrinkage: Array

    def __call__(self, vectors: Array) -> Array:
        innovations = (self.matrix @ vectors.T).T
        coordinates = innovations @ self.patterns.T
        return innovations - (coordinates * (1 - self.shrinkage)) @ self.patterns

    def precision(self, vectors: Array) -> Array:
        """The filter, followed by its transpose."""
        return self._replace(shrinkage=self.shrinkage**2)(vectors) @ self.matrix


class SpatialFilters:
    """All filters for one map. It caches what does not depend on the residuals.

    ``districts`` has the district of each row, if the model has their effects.
    """

    def __init__(
        self, map_: Map, districts: Array | None = None, may_stretch: bool = True
    ) -> None:
        self._map = map_
        self.districts = districts
        self._may_stretch = may_stretch and map_.points.shape[1] == 2
        self._stretched_fits: dict[_Choice, tuple[Array, Array]] = {}
        self._stretched: dict[int, SpatialFilters] = {}
        self._stages: dict[_Choice | None, tuple[sparse.csr_array, Array, Array]] = {}

    def fitted(self, errors: Array) -> SpatialFilter:
        """The filter for residuals of shape (n_outputs, n_rows)."""
        choice = self._best_choice(errors)
        if choice is not None and self._may_stretch:
            stretch = self._best_stretch(errors, choice)
            if stretch is not None:
                if stretch not in self._stretched:
                    map_ = self._map.stretched(*_STRETCHES[stretch]).rescaled()
                    self._stretched = {
                        stretch: SpatialFilters(map_, self.districts, False)
                    }
                return self._stretched[stretch].fitted(errors)
        if choice not in self._stages:
            # Successive steps of a search mostly choose among the same few.
            if len(self._stages) > 1:
                del self._stages[next(iter(self._stages))]
            self._stages[choice] = self._stage(choice)
        matrix, patterns, variances = self._stages[choice]
        innovations = (matrix @ errors.T).T
        shrinkage = _shrinkage(innovations, patterns, variances)
        if choice is None:
            # Only the patterns that stand out from independent noise are of concern.
            n_kept = np.count_nonzero(shrinkage < _SHRUNK)
            return SpatialFilter(matrix, patterns[:n_kept], shrinkage[:n_kept])
        return SpatialFilter(matrix, patterns, shrinkage)

    def _best_choice(self, errors: Array) -> _Choice | None:
        """The likeliest covariance, or None if the rows are likelier independent."""
        if not errors.size:
            return None
        choices, slopes, sds = self._trials
        deviances = self._deviances(errors, slopes, sds)
        if self.districts is None:
            is_presumed = [choice is None for choice in choices]
        else:
            # Within small districts, a broad pattern looks much like none at all.
            is_presumed = [
                bool(choice and choice.range >= _BROAD) for choice in choices
            ]
        # Akaike's criterion charges 2 for each of the two parameters.
        charges = np.where(is_presumed, 0, 4)
        return choices[int((deviances + charges).round(6).argmin())]

    def _best_stretch(self, errors: Array, choice: _Choice) -> int | None:
        """The index of the likeliest stretch, or None if none is clearly better."""
        if choice not in self._stretched_fits:
            maps = [self._map, *(self._map.stretched(*each) for each in _STRETCHES)]
            distances = (self._distances(self._tuning_rows, m.points) for m in maps)
            fits = [_predictors(each, choice, self._of_districts) for each in distances]
            slopes, sds = zip(*fits, strict=True)
            self._stretched_fits[choice] = np.array(slopes), np.array(sds)
        deviances = self._deviances(errors, *self._stretched_fits[choice]).round(6)
        best = int(deviances[1:].argmin())
        return best if deviances[1 + best] + _GAIN_OF_STRETCH < deviances[0] else None

    def _deviances(self, errors: Array, slopes: Array, sds: Array) -> Array:
        """The deviance in the tuning rows, under each of some predictors."""
        rows = self._tuning_rows
        nearby = errors[:, self._map.neighbours[rows]]
        innovations = errors[:, rows] - np.einsum("cij,kij->cki", slopes, nearby)
        squares = np.square(innovations / sds[:, None]).sum(axis=(1, 2))
        return len(rows) * np.log(squares + 1e-300) + 2 * np.log(sds).sum(axis=1)

    @cached_property
    def _tuning_rows(self) -> Array:
        """Some rows, each of which has a neighbour in its district if there are any."""
        rows = self._map.order
        if self.districts is not None:
            rows = rows[self._map.are_alike(self.districts)[rows].any(axis=1)]
        return rows[:: -(-len(rows) // _TUNING_ROWS)]

    @cached_property
    def _of_districts(self) -> Array | float:
        """The districts' part of the covariances, arranged as in `_distances`."""
        if self.districts is None:
            return 0.0
        rows = self._tuning_rows
        members = np.column_stack([self._map.neighbours[rows], rows])
        districts = np.where(members < 0, -1, self.districts[members])
        return _DISTRICT_VARIANCE * (districts[:, :, None] == districts[:, None])

    @cached_property
    def _trials(self) -> tuple[list[_Choice | None], Array, Array]:
        """All choices, and the slopes and sds of each in the tuning rows.

        The first choice, None, is that of independent rows.
        """
        points = self._map.distinct_points
        spacing = np.median(KDTree(points).query(points[:_TUNING_ROWS], [2])[0])
        choices: list[_Choice | None] = [None]
        choices += [
            _Choice(reach, -nugget * np.expm1(-spacing / reach))
            for reach, nugget in product(_RANGES, _NUGGETS)
        ]
        distances = self._distances(self._tuning_rows, self._map.points)
        fits = [_predictors(distances, each, self._of_districts) for each in choices]
        slopes, sds = zip(*fits, strict=True)
        return choices, np.array(slopes), np.array(sds)

    def _distances(self, rows: Array, points: Array) -> Array:
        """The distances among each row's neighbours and, last, the row itself.

        The shape is (n_rows, k + 1, k + 1). A neighbour that is lacking is infinitely
        far from the others.
        """
        members = np.column_stack([self._map.neighbours[rows], rows])
        squares = np.zeros((*members.shape, members.shape[1]))
        for coordinate in points.T[:, members]:
            squares += np.square(coordinate[:, :, None] - coordinate[:, None])
        distances = np.sqrt(squares)
        is_lacking = members < 0
        is_apart = is_lacking[:, :, None] | is_lacking[:, None]
        distances[is_apart & ~np.eye(members.shape[1], dtype=bool)] = np.inf
        return distances

    def _stage(self, choice: _Choice | None) -> tuple[sparse.csr_array, Array, Array]:
        """The first stage as a matrix, and the patterns and their variances after it.

        The patterns are orthonormal, of shape (n_patterns, n_rows). They are the
        principal components of a process with the `_smooth_covariance`, as far as its
        values at some knots determine it. The broadest comes first.
        """
        n_rows = len(self._map.points)
        matrix = sparse.eye_array(n_rows, format="csr")
        if choice is not None:
            batches = np.array_split(np.arange(n_rows), n_rows // _BATCH_ROWS + 1)
            matrix = sparse.vstack(
                [self._rows_of(rows, choice) for rows in batches], "csr"
            )
        knots = self._map.cover(min(_MAX_PATTERNS, n_rows // 4))
        sizes, axes = eigh(_smooth_covariance(knots, knots))
        is_kept = sizes > 1e-10 * sizes.max()
        loadings = axes[:, is_kept] / np.sqrt(sizes[is_kept])
        fields = (matrix @ (_smooth_covariance(self._map.points, knots) @ loadings)).T
        # The intercept takes the pattern that is the same everywhere.
        constant = matrix @ np.ones(n_rows)
        fields -= np.outer(fields @ constant, constant / (constant @ constant))
        variances, axes = eigh(fields @ fields.T)
        order = np.flatnonzero(variances > 1e-9 * variances.max())[::-1]
        patterns = (axes[:, order] / np.sqrt(variances[order])).T @ fields
        return matrix, patterns, variances[order] / variances.max()

    def _rows_of(self, rows: Array, choice: _Choice) -> sparse.csr_array:
        """Some rows of the matrix of the first stage."""
        slopes, sds = _predictors(self._distances(rows, self._map.points), choice)
        entries = np.column_stack([-slopes, np.ones(len(rows))]) / sds[:, None]
        members = np.column_stack([self._map.neighbours[rows].clip(0), rows])
        starts = np.arange(0, entries.size + 1, entries.shape[1])
        shape = len(rows), len(self._map.points)
        return sparse.csr_array((entries.ravel(), members.ravel(), starts), shape=shape)


def _smooth_covariance(first: Array, second: Array) -> Array:
    """Matérn's covariance of order 3/2 between two sets of points.

    It is smoother than any of the first stage, so that broad patterns still have the
    largest variances after that stage.
    """
    distances = cdist(first, second)
    return (1 + distances) * np.exp(-distances)


def _predictors(
    distances: Array, choice: _Choice | None, of_districts: Array | float = 0.0
) -> tuple[Array, Array]:
    """Each row's slopes on its neighbours, and the sd of its error of prediction."""
    identity = np.eye(distances.shape[1])
    if choice is None:
        covariances = np.zeros_like(distances) + identity
    else:
        covariances = np.exp(distances / -choice.range)
        covariances += (choice.nugget + 1e-8) * identity
    covariances += of_districts
    with_row = covariances[:, :-1, -1]
    slopes = np.linalg.solve(covariances[:, :-1, :-1], with_row[:, :, None])[:, :, 0]
    variances = covariances[:, -1, -1] - (slopes * with_row).sum(axis=1)
    return slopes, np.sqrt(variances)


def _shrinkage(errors: Array, patterns: Array, variances: Array) -> Array:
    """The factor that gives the coordinate of each pattern the variance of the rest.

    That coordinate has ``1 + t * variance**power`` times the variance of the rest, and
    t and the power are estimated by maximum likelihood.
    """
    squares = np.square(errors @ patterns.T).sum(axis=0)
    rest = max(np.vdot(errors, errors) - squares.sum(), 0.0)
    inflations = (1 + _MULTIPLES * variances**_SMOOTHNESS).reshape(-1, len(variances))
    totals = rest + (1 / inflations) @ squares
    deviances = errors.shape[1] * np.log(totals + 1e-300) + np.log(inflations).sum(
        axis=1
    )
    best = deviances.round(6).argmin()
    # A real map may have more variance in one octave than any power allows for.
    standardised = (
        squares / inflations[best] * errors.shape[1] / (totals[best] + 1e-300)
    )
    octaves = octaves_of(len(squares))
    excess = np.bincount(octaves, standardised) / np.bincount(octaves)
    return (inflations[best] * np.maximum(excess, 1)[octaves]) ** -0.5


def octaves_of(n_patterns: int) -> Array:
    """Number sets of 4, 8, 16, ... patterns, each of which has about one breadth."""
    return np.log2(np.arange(n_patterns) / 4 + 1).astype(np.intp)
