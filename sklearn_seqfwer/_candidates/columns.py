"""Standardised columns, with the same interface for every kind of storage.

Each step of the search screens all candidates through `Columns.sums`, and then tests
the most promising ones on copies from `Columns.fetch`. Standardisation is applied on
the fly, so X itself is never changed.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import SampleInfo
from .._inputs.containers import is_on_disk
from .._utils.limits import BATCH_CELLS, pieces
from .._utils.typing import Array
from . import tiles
from .coded import Coded, Levels, Vectors, involved
from .indicators import Indicators
from .storage import Storage, Strip, Task, stack
from .tiles import Basis, Scaling

# The most cells of a basis that `Columns.cache_basis` keeps, at eight bytes each. The
# columns beyond them are expanded again in each pass, which takes longer.
_HELD_CELLS = 2**26


# Turns stored columns into those that a task's function gets: standardised or filled.
Form = Callable[[Array, Scaling, SampleInfo], Array]


class Columns:
    """Products with, and copies of, the standardised columns of a matrix.

    A standardised column has mean 0 and variance 1 over the kept rows, with missing
    values set to 0. A constant column is all 0. Means, variances and products are all
    weighted by the frequency weights.

    Attributes
    ----------
    scaling : Scaling
        The mean and norm of each column, which the constructor computes in one pass.
    bound_by_reading : bool
        Whether reading X is taken to dominate the time of a pass, so that several
        vectors cost little more than one. It is False only if the first tile is a
        sparse matrix or `Indicators` in this process.
    has_gram : bool
        Whether `gram` may be called. That requires a single well-scaled float64 tile in
        this process, and no weights.
    """

    def __init__(self, storage: Storage, samples: SampleInfo) -> None:
        self.storage = storage
        self.samples = samples
        freq_weights = self._split_by_tile_rows(samples.all_freq_weights)
        _, first = storage.strips[0].tiles[0]
        is_plain = tiles.suits_blas(first) and not tiles.has_nan(first[:16])
        strips = storage.strips if is_plain else storage.blocks
        tasks = [
            (tiles.measure, (tile, freq_weights[rows.start]))
            for strip in strips
            for rows, tile in strip.tiles
        ]
        by_strip = _by_strip(storage.scan(tasks, threaded=is_plain), strips)
        self.scaling = tiles.join([tiles.merge(scalings) for scalings in by_strip])
        self._factor = self.scaling.factor(samples.total)
        self._held: dict[Basis | None, list[Array]] = {}
        self._key = object()  # for caches elsewhere, which must not refer to X
        self._has_missing = self.scaling.n_observed < samples.total
        self.bound_by_reading = not (
            sparse.issparse(first) or isinstance(first, Indicators)
        )
        is_well_scaled = bool(self.scaling.well_scaled.all())
        self._threaded = tiles.suits_blas(first) and is_well_scaled
        self.has_gram = (
            self._threaded
            and len(storage.strips) == 1
            and samples.weights is None
            and samples.kept is None
        )

    @property
    def batch_size(self) -> int:
        """How many columns may be dense at once."""
        return max(1, BATCH_CELLS // len(self.samples.freq_weights))

    def sums(self, vectors: Vectors, basis: Basis | None = None) -> Array:
        """The products of some vectors with functions of every column, in one pass.

        ``result[v, k, j] = sum_i w[i] * vectors[v, i] * basis(z[j])[k, i]``, where z
        are the standardised columns and w the frequency weights. ``vectors`` has shape
        (n_vectors, n_kept_rows). Without a basis, the only function is z itself.
        """
        if isinstance(vectors, Coded):
            terms = (
                np.tensordot(mixture, self._sums_of_block(block, basis), 1)
                for mixture, block in involved(vectors)
            )
            return reduce(np.add, terms)
        if self.samples.total > len(self.samples.freq_weights):
            vectors = vectors * self.samples.freq_weights
        is_one_product = self._threaded and basis is None
        strips = self.storage.strips if is_one_product else self.storage.blocks
        held = self._held.get(basis, [])  # it takes the place of the first blocks
        strips = strips[len(held) :]
        tasks: list[Task] = [(_held_sums, (block, vectors)) for block in held]
        totals = self.storage.scan(tasks, threaded=True)
        totals += self._sums_by_strip(vectors, basis, strips, is_one_product)
        return np.concatenate(totals, axis=2)

    def _sums_by_strip(
        self, weighted: Array, basis: Basis | None, strips: list[Strip], threaded: bool
    ) -> list[Array]:
        """`sums` for each of some strips, of vectors that are weighted already."""
        n = self.samples.total
        parts = self._split_by_tile_rows(self.samples.to_all_rows(weighted))
        tasks = []
        for strip in strips:
            scaling = self.scaling.of(strip.columns)
            for rows, tile in strip.tiles:
                tasks.append((tiles.sums, (tile, parts[rows.start], scaling, n, basis)))
        results = self.storage.scan(tasks, threaded)
        return [reduce(np.add, sums) for sums in _by_strip(results, strips)]

    def _sums_of_block(self, block: Array | Levels, basis: Basis | None) -> Array:
        """`sums` for a block of a `Coded`. Those of a factor are cached."""
        if not isinstance(block, Levels):
            return self.sums(block, basis)
        key = self._key, basis
        if key not in block.cache:
            samples = self.samples
            weights = samples.freq_weights * (1 if block.scale is None else block.scale)
            is_kept = samples.to_all_rows(np.ones((1, len(weights))))[0] > 0
            entries = weights, block.codes, np.append(0, is_kept.cumsum())
            matrix = sparse.csc_array(entries, shape=(len(block), len(is_kept)))
            shared = self.storage.share(matrix)
            tasks = [
                (
                    tiles.level_sums,
                    (tile, shared, self.scaling.of(columns), samples.total, basis),
                )
                for columns, [(_, tile)] in self.storage.blocks
            ]
            block.cache[key] = np.concatenate(self.storage.scan(tasks, False), axis=2)
        return block.cache[key]

    def products(self, vectors: Vectors) -> Array:
        """The products with the columns at unit length: (n_vectors, n_columns)."""
        if not len(vectors):
            return np.empty((0, len(self._factor)))
        return self.sums(vectors)[:, 0] / self.samples.total**0.5

    def combination(self, coefficients: Array) -> Array:
        """The sum of the columns times their coefficients, of shape (n_kept_rows,)."""
        slopes = coefficients * self._factor
        strips = self.storage.strips
        tasks = []
        for strip in strips:
            scaling = self.scaling.of(strip.columns)
            strip_slopes = slopes[strip.columns]
            for _, tile in strip.tiles:
                tasks.append((tiles.combination, (tile, strip_slopes, scaling)))
        results = self.storage.run(tasks)
        sums = sum(np.concatenate(parts) for parts in _by_strip(results, strips))
        return self.samples.keep(np.asarray(sums))

    def gram(self) -> Array:
        """The correlation matrix of all columns. It requires ``has_gram``."""
        _, X = self.storage.strips[0].tiles[0]
        mean = self.scaling.mean
        gram = X.T @ X / self.samples.total - np.outer(mean, mean)
        return gram * np.outer(self._factor, self._factor)

    def grams_of_levels(self, columns: Array) -> Array:
        """The correlation matrices of the indicators of some categorical features.

        ``columns`` has shape (n_features, width), and the result (n_features, width,
        width). No pass is needed: two levels never share a row, so the centred product
        of their indicators is ``-n_observed * mean_a * mean_b``.
        """
        mean, norm, n_observed, _ = self.scaling.of(columns)
        scaled = mean * np.sqrt(n_observed) / np.where(norm > 0, norm, np.inf)
        grams = -scaled[:, :, None] * scaled[:, None]
        diagonal = np.arange(columns.shape[1])
        grams[:, diagonal, diagonal] = norm > 0
        return grams

    def grams(self, weights: Array, basis: Basis | None = None) -> Array:
        """The weighted Gram matrix of each column's basis functions: (n_columns, k, k).

        ``result[j, a, b] = sum_i w[i] * weights[i] * f[a, i] * f[b, i]``, where ``f =
        basis(z[j])``, with z and w as in `sums`.
        """
        if basis is None:
            [squares] = self.sums(weights[None], tiles.square)
            return squares.T[:, :, None]
        held = self._held.get(basis, [])
        weighted = weights * self.samples.freq_weights
        grams = self.storage.scan([(_held_grams, (h, weighted)) for h in held], False)
        size = len(basis(np.zeros(1)))
        upper = np.triu_indices(size)
        blocks = self.storage.blocks[len(held) :]
        products = partial(_products, basis, upper)
        for [entries] in self._sums_by_strip(weighted[None], products, blocks, False):
            block = np.empty((entries.shape[1], size, size))
            block[:, upper[0], upper[1]] = entries.T
            block[:, upper[1], upper[0]] = entries.T
            grams.append(block)
        return np.concatenate(grams)

    def cache_basis(self, basis: Basis) -> None:
        """Cache the basis functions of the first blocks, for `sums` and `grams`.

        Each block's cache has the shape (n_functions, n_columns, n_kept_rows). This
        does nothing unless X is dense and in memory.
        """
        if basis in self._held:
            return
        cells_a_column = len(basis(np.zeros(1))) * len(self.samples.freq_weights)
        tasks: list[Task] = []
        for columns, [(_, tile), *_] in self.storage.blocks:
            in_memory = type(tile) is np.ndarray and not is_on_disk(tile)
            if not in_memory or columns.stop * cells_a_column > _HELD_CELLS:
                break
            tasks.append((self._expanded, (basis, np.r_[columns])))
        self._held[basis] = self.storage.scan(tasks, threaded=False)

    def _expanded(self, basis: Basis, columns: Array) -> Array:
        standardised, _ = self.fetch(columns)
        return basis(standardised)

    def raw(self, columns: Array) -> Array:
        """Some columns with their stored values, over all rows: (n_columns, n_rows)."""
        unique, order = _sorted_unique(columns)
        slices = self.storage.fetch(self.storage.take(unique))
        return stack(slices)[order]

    def fetch(self, columns: Array) -> tuple[Array, Array | None]:
        """Some standardised columns, and a mask of their missing values.

        Both have shape (n_columns, n_kept_rows). The mask is None if nothing is
        missing.
        """
        values = self.samples.keep(self.raw(columns).T)
        missing = np.isnan(values).T if self._has_missing[columns].any() else None
        mean = self.scaling.mean[columns]
        factor = self._factor[columns]
        values = tiles.standardise(values, mean, factor, missing is not None)
        return values.T, missing

    def filled(self, columns: Array) -> Array:
        """Some columns in their original units, with the mean for missing values."""
        if not len(columns):
            return np.empty((0, len(self.samples.freq_weights)))
        return _fill(self.raw(columns), self.scaling.of(columns), self.samples)

    def map(
        self, function: Callable[[Array], Any], batches: Iterable[Array]
    ) -> list[Any]:
        """Call ``function`` on the standardised columns of each batch of indices.

        Its argument has shape (n_columns, n_kept_rows). With Dask, the calls run on the
        workers.
        """
        return self.storage.run(self._tasks(_standardised, function, batches))

    def distribute(
        self, function: Callable[[Array], Any], batches: Iterable[Array]
    ) -> list[Any]:
        """Call a user's ``function`` on batches as `filled` gives them, in workers."""
        return self.storage.distribute(self._tasks(_fill, function, batches))

    def _tasks(
        self, form: Form, function: Callable[[Array], Any], batches: Iterable[Array]
    ) -> Iterator[Task]:
        shared = self.storage.share(function)
        samples = self.storage.share(self.samples)
        for columns in batches:
            unique, order = _sorted_unique(columns)
            slices = self.storage.take(unique)
            scaling = self.scaling.of(columns)
            yield _apply, (shared, form, slices, order, scaling, samples)

    def _split_by_tile_rows(self, vectors: Array) -> dict[int, Any]:
        """Split vectors as the tiles split the rows, keyed by each part's first row."""
        return {
            rows.start: self.storage.share(vectors[..., rows])
            for rows, _ in self.storage.strips[0].tiles
        }


def _held_sums(held: Array, vectors: Array) -> Array:
    flat = held.reshape(-1, held.shape[2]) @ vectors.T
    return flat.T.reshape(len(vectors), *held.shape[:2])


def _held_grams(held: Array, weights: Array) -> Array:
    grams = []
    for piece in pieces(held.swapaxes(0, 1)):
        # Products with one vector at a time are quicker than tiny matrix products.
        products = (piece * weights)[:, None] @ piece[..., None]
        grams.append(products[..., 0])
    return np.concatenate(grams)


def _by_strip(results: list[Any], strips: list[Strip]) -> list[list[Any]]:
    """Split a list with one result for each tile into a list for each strip."""
    remaining = iter(results)
    return [list(islice(remaining, len(strip.tiles))) for strip in strips]


def _sorted_unique(columns: Array) -> tuple[Array, Any]:
    """The columns in increasing order, and an index that restores the given order."""
    if len(columns) == 1 or (columns[1:] > columns[:-1]).all():
        return columns, Ellipsis
    return np.unique(columns, return_inverse=True)


def _fill(values: Array, scaling: Scaling, samples: SampleInfo) -> Array:
    values = samples.keep(values.T)
    return np.where(np.isnan(values), scaling.mean, values).T


def _standardised(values: Array, scaling: Scaling, samples: SampleInfo) -> Array:
    factor = scaling.factor(samples.total)
    return tiles.standardise(samples.keep(values.T), scaling.mean, factor).T


def _apply(
    function: Callable[[Array], Any],
    form: Form,
    slices: list[list[Any]],
    order: Any,
    scaling: Scaling,
    samples: SampleInfo,
) -> Any:
    """The task for one batch. It is defined at module level so as to be picklable."""
    return function(form(stack(slices)[order], scaling, samples))


def _products(basis: Basis, pairs: tuple[Array, ...], values: Array) -> Array:
    functions = basis(values)
    return functions[pairs[0]] * functions[pairs[1]]
