"""The arithmetic on one tile, which is a dense array, a CSC matrix or `Indicators`.

`measure` computes the means and norms of the columns at the start of a fit, and `sums`
computes their products with some vectors in every pass. Neither copies the whole tile.
What has to be converted or centred is handled in small *pieces*.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .indicators import Indicators

# Maps standardised values to k functions of them, stacked along a new first axis.
Basis = Callable[[Array], Array]

# The cells and the usual side of a dense piece, and the entries of a sparse one. Larger
# pieces save calls, but a dense one should stay in the processor's cache.
_PIECE_CELLS = 2**15
_PIECE_SIDE = 512
_PIECE_ENTRIES = 2**19


class Scaling(NamedTuple):
    """What is needed to standardise each column, computed from its observed values."""

    mean: Array
    norm: Array  # the root of the centred sum of squares; 0 for a constant column
    n_observed: Array  # the number of observed values, weighted by frequency
    # True if nothing is missing and the mean is not large beside the norm. A product
    # can then be taken with the raw column and centred afterwards, at full accuracy.
    well_scaled: Array

    def of(self, columns: Any) -> "Scaling":
        return Scaling(*(field[columns] for field in self))

    def factor(self, n: float) -> Array:
        """The multiplier that gives a centred column variance 1, or 0 if constant."""
        return n**0.5 / np.where(self.norm > 0, self.norm, np.inf)


def measure(tile: Any, freq_weights: Array) -> Scaling:
    """The scaling of a tile's columns. A column that holds infinity has mean NaN.

    For a dense tile, the centred sum of squares is ``sum(x**2) - mean * sum(x)``, which
    takes one pass. Columns where that would lose over four digits, or come near
    overflow or underflow, are measured again by `_measure_carefully`.
    """
    n = freq_weights.sum()
    width = tile.shape[1]
    if not n:
        zeros = np.zeros(width)
        return Scaling(zeros, zeros, zeros, np.zeros(width, dtype=bool))
    if isinstance(tile, Indicators):
        [ones], [missing] = tile.totals(freq_weights[None])
        mean = ones / np.maximum(n - missing, 1)
        return Scaling(mean, np.sqrt(ones * (1 - mean)), n - missing, missing == 0)
    with np.errstate(all="ignore"):
        if sparse.issparse(tile):
            pieces = _sparse_pieces(tile)
            return join([_measure_sparse(piece, freq_weights) for _, piece in pieces])
        sums, squares, n_observed = _raw_sums(tile, freq_weights)
        mean = sums / n_observed
        centred = squares - sums * mean
        accurate = (centred > 1e-4 * squares) & (squares > 1e-200) & (squares < 1e200)
        well_scaled = accurate & (n_observed == n)
        # NaN in a row of weight zero does not lower ``n_observed``, but spoils a
        # product.
        if not freq_weights.all() and has_nan(tile[freq_weights == 0]):
            well_scaled[:] = False
        scaling = Scaling(mean, np.sqrt(centred), n_observed, well_scaled)
        inaccurate = np.flatnonzero(~accurate)
        step = max(1, 8 * _PIECE_CELLS // len(freq_weights))
        for start in range(0, len(inaccurate), step):
            columns = inaccurate[start : start + step]
            careful = _measure_carefully(tile[:, columns].astype(float), freq_weights)
            for field, values in zip(scaling, careful, strict=True):
                field[columns] = values
    return scaling


def join(scalings: list[Scaling]) -> Scaling:
    """The scaling of tiles that lie side by side."""
    return Scaling(*map(np.concatenate, zip(*scalings, strict=True)))


def merge(scalings: list[Scaling]) -> Scaling:
    """The scaling of tiles that lie one above the other.

    The centred sum of squares is ``sum_t(norm_t**2 + n_t * (mean_t - mean)**2)`` over
    the tiles t. The means are averaged as differences from that of the largest tile, so
    that a large offset costs no digits.
    """
    if len(scalings) == 1:
        return scalings[0]
    means, norms, sizes, well_scaled = map(np.array, zip(*scalings, strict=True))
    count = sizes.sum(axis=0)
    anchor = means[sizes.argmax(axis=0), np.arange(len(count))]
    mean = anchor + (sizes * (means - anchor)).sum(axis=0) / np.maximum(count, 1)
    parts = np.vstack([norms, np.sqrt(sizes) * (means - mean)])
    norm = _above_rounding(np.hypot.reduce(parts, axis=0), mean, count)
    return Scaling(mean, norm, count, np.all(well_scaled, axis=0))


def sums(
    tile: Any, vectors: Array, scaling: Scaling, n: float, basis: Basis | None = None
) -> Array:
    """`Columns.sums` for one tile, with shape (n_vectors, n_functions, n_columns).

    ``vectors`` has shape (n_vectors, n_rows), and already includes the frequency
    weights. ``n`` is the sample size of the whole table. Well-scaled columns use ``v @
    z = (v @ x - sum(v) * mean) * factor``, and others are centred piece by piece.
    """
    factor = scaling.factor(n)
    if isinstance(tile, Indicators):
        return _indicator_sums(tile, vectors, scaling, factor, basis or _itself)
    if sparse.issparse(tile):
        parts = [
            _sparse_sums(piece, vectors, scaling.of(columns), factor[columns], basis)
            for columns, piece in _sparse_pieces(tile)
        ]
        return np.concatenate(parts, axis=2)
    if basis is None and scaling.well_scaled.all():
        products = _raw_products(tile, vectors)
        products -= vectors.sum(axis=1)[:, None] * scaling.mean
        products *= factor
        return products[:, None]
    if basis is square and scaling.well_scaled.all():
        squares = vectors.sum(axis=1)[:, None] * scaling.mean**2
        squares -= 2 * scaling.mean * _raw_products(tile, vectors)
        for rows, columns, piece in _dense_pieces(tile, form=np.square):
            squares[:, columns] += vectors[:, rows] @ piece
        return (squares * factor**2)[:, None]
    functions = basis or _itself
    result = np.zeros((len(vectors), len(functions(np.zeros(1))), tile.shape[1]))
    # Scaling the sums is cheaper than scaling each piece, if they cannot overflow.
    scale_afterwards = basis is None and scaling.norm.max() < 1e100
    unused: Array = ~np.any(vectors, axis=0)
    for rows, columns, piece in _dense_pieces(tile, scaling.mean):
        piece[unused[rows]] = 0.0  # a row of weight zero may hold anything
        if not scale_afterwards:
            piece *= factor[columns]
        if not scaling.well_scaled[columns].all():
            _nan_to_zero(piece)
        products = vectors[:, rows] @ _of(functions, piece)
        result[:, :, columns] += products.swapaxes(0, 1)
    return result * factor if scale_afterwards else result


def _of(functions: Basis, piece: Array) -> Array:
    """The functions of a piece, computed in the order in which it lies in memory."""
    if abs(piece.strides[0]) < abs(piece.strides[1]):
        return functions(piece.T).swapaxes(1, 2)
    return functions(piece)


def level_sums(
    tile: Any, levels: Any, scaling: Scaling, n: float, basis: Basis | None = None
) -> Array:
    """As `sums`, for the indicators of a factor: a sparse matrix (n_levels, n_rows)."""
    functions = basis or _itself
    factor = scaling.factor(n)
    if isinstance(tile, Indicators):
        return _indicator_sums(tile, levels, scaling, factor, functions)
    unused = np.diff(levels.indptr) == 0
    step = max(8 * _PIECE_CELLS // tile.shape[0], 1)
    parts = []
    for start in range(0, tile.shape[1], step):
        columns = slice(start, start + step)
        piece = tile[:, columns]
        piece = (piece.toarray() if sparse.issparse(piece) else piece).astype(float)
        piece[unused] = 0.0  # a row of weight zero may hold anything
        standardise(piece, scaling.mean[columns], factor[columns])
        parts.append(
            np.stack([levels @ terms for terms in _of(functions, piece)], axis=1)
        )
    return np.concatenate(parts, axis=2)


def _indicator_sums(
    tile: Indicators, vectors: Array, scaling: Scaling, factor: Array, basis: Basis
) -> Array:
    """`sums` for indicators, which take only three values: 1, 0 and missing."""
    ones, missing = tile.totals(vectors)
    ones = ones[:, None]
    missing = missing[:, None]
    zeros = vectors.sum(axis=1)[:, None, None] - ones - missing
    at_one = basis((1 - scaling.mean) * factor)
    at_zero = basis(-scaling.mean * factor)
    at_missing = basis(np.zeros_like(factor))
    return ones * at_one + zeros * at_zero + missing * at_missing


def combination(tile: Any, slopes: Array, scaling: Scaling) -> Array:
    """``(tile - mean) @ slopes``, with 0 for a missing value, of shape (n_rows,)."""
    centres = scaling.mean * slopes
    if isinstance(tile, Indicators):
        filled = np.bincount(tile.owners, centres, tile.missing.shape[1])
        return tile.ones @ slopes + tile.missing @ filled - centres.sum()
    if sparse.issparse(tile):
        means = scaling.mean.repeat(np.diff(tile.indptr))
        data = np.where(np.isnan(tile.data), means, tile.data)
        tile = sparse.csc_array((data, tile.indices, tile.indptr), shape=tile.shape)
    if sparse.issparse(tile) or (suits_blas(tile) and scaling.well_scaled.all()):
        return tile @ slopes - centres.sum()
    result = np.zeros(len(tile))
    for rows, columns, piece in _dense_pieces(tile, scaling.mean):
        _nan_to_zero(piece)
        result[rows] += piece @ slopes[columns]
    return result


def standardise(
    values: Array, mean: Array, factor: Array, missing: bool = True
) -> Array:
    """Centre and scale an (n_rows, n_columns) array in place.

    Missing values become 0. ``missing=False`` promises that there are none.
    """
    values -= mean
    values *= factor
    if missing:
        np.copyto(values, 0.0, where=np.isnan(values))
    return values


def _nan_to_zero(piece: Array) -> None:
    """Replace NaN by 0 in place. Having no branches, this is faster than a mask."""
    above = np.fmax(piece, 0.0)
    np.fmin(piece, 0.0, out=piece)
    piece += above


def has_nan(values: Array) -> bool:
    return values.dtype.kind == "f" and bool(np.isnan(values).any())


def suits_blas(tile: Any) -> bool:
    """Whether BLAS can read the tile without a copy."""
    return (
        isinstance(tile, np.ndarray)
        and tile.dtype == np.float64
        and tile.flags.aligned
        and min(tile.strides) == 8
    )


def square(values: Array) -> Array:
    return np.square(values)[None]


def _itself(values: Array) -> Array:
    return values[None]


def _dense_pieces(
    tile: Array, offsets: Array | None = None, form: np.ufunc = np.positive
) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the row slice, column slice and float64 copy of each piece of a tile.

    The copy is ``piece - offsets`` if offsets for the columns are given, and otherwise
    ``form(piece)``. Pieces follow the tile's order in memory. They share one buffer, so
    each is valid only until the next.
    """
    by_column = abs(tile.strides[0]) < abs(tile.strides[1])
    view = tile.T if by_column else tile
    width = min(view.shape[1], max(_PIECE_SIDE, _PIECE_CELLS // len(view)))
    height = _PIECE_CELLS // width
    buffer = np.empty((min(height, len(view)), width))
    for top in range(0, len(view), height):
        for left in range(0, view.shape[1], width):
            outer = slice(top, top + height)
            inner = slice(left, left + width)
            source = view[outer, inner]
            piece = buffer[: source.shape[0], : source.shape[1]]
            if offsets is None:
                form(source, out=piece, dtype=float)
            else:
                shift = offsets[outer, None] if by_column else offsets[inner]
                np.subtract(source, shift, out=piece)
            if by_column:
                yield inner, outer, piece.T
            else:
                yield outer, inner, piece


def _raw_products(tile: Array, vectors: Array) -> Array:
    if suits_blas(tile):
        return vectors @ tile
    products = np.zeros((len(vectors), tile.shape[1]))
    for rows, columns, piece in _dense_pieces(tile):
        products[:, columns] += vectors[:, rows] @ piece
    return products


def _raw_sums(tile: Array, freq_weights: Array) -> tuple[Array, Array, Array]:
    """Each column's weighted sum, sum of squares and count of observed values.

    If under 5% of the columns have missing values, their sums may be left as NaN.
    `measure` then measures those columns again.
    """
    n_observed = np.full(tile.shape[1], freq_weights.sum())
    if suits_blas(tile) and (freq_weights == 1).all() and not has_nan(tile[:16]):
        totals = freq_weights @ tile
        squares = np.einsum("ij,ij->j", tile, tile)
        if np.count_nonzero(np.isnan(totals)) < 0.05 * len(totals):
            return totals, squares, n_observed
    totals = np.zeros(tile.shape[1])
    squares = np.zeros(tile.shape[1])
    for rows, columns, piece in _dense_pieces(tile):
        piece_totals = freq_weights[rows] @ piece
        if has_nan(piece_totals):
            n_observed[columns] -= freq_weights[rows] @ np.isnan(piece).astype(float)
            _nan_to_zero(piece)
            piece_totals = freq_weights[rows] @ piece
        totals[columns] += piece_totals
        piece *= piece
        squares[columns] += freq_weights[rows] @ piece
    return totals, squares, n_observed


def _measure_carefully(block: Array, freq_weights: Array) -> Scaling:
    """`measure` by centring before squaring, for large offsets and extreme scales.

    ``block`` is a dense copy of some columns, and is overwritten.
    """
    infinite = np.isinf(block).any(axis=0)
    missing = np.isnan(block)
    complete = ~missing.any(axis=0)
    missing[freq_weights == 0] = True
    block[missing] = 0.0
    count = freq_weights @ ~missing
    largest = np.abs(block).max(axis=0)
    # A power of two rescales without rounding.
    unit = np.ldexp(1.0, np.frexp(largest)[1] - 1)
    block /= unit
    mean = np.zeros(block.shape[1])
    for _ in range(2):  # the second round takes up the first one's rounding
        shift = freq_weights @ block / np.maximum(count, 1)
        mean += shift
        block -= shift
        block[missing] = 0.0
    norm = _above_rounding(np.sqrt(freq_weights @ block**2), mean, count)
    well_scaled = complete & (norm == 0) & (largest < 1e100) & bool(freq_weights.all())
    return Scaling(
        np.where(infinite, np.nan, mean * unit), norm * unit, count, well_scaled
    )


def _above_rounding(norm: Array, mean: Array, count: Array) -> Array:
    """The norm, or 0 where it is no more than the rounding error of the mean."""
    return np.where(norm > 1e-15 * np.abs(mean) * np.sqrt(count), norm, 0.0)


def column_runs(pointers: Array, max_entries: int) -> Iterator[tuple[int, int]]:
    """Split the columns of a CSC matrix into runs, and yield each start and stop.

    ``pointers`` is its ``indptr``. A run is one column, or at most ``max_entries``
    stored values.
    """
    start = 0
    while start < len(pointers) - 1:
        limit = int(pointers[start]) + max_entries
        stop = max(start + 1, int(pointers.searchsorted(limit, side="right")) - 1)
        yield start, stop
        start = stop


def _sparse_pieces(tile: Any) -> Iterator[tuple[slice, Any]]:
    """Runs of columns of a CSC tile that share its memory."""
    for start, stop in column_runs(tile.indptr, _PIECE_ENTRIES):
        entries = slice(tile.indptr[start], tile.indptr[stop])
        # The constructor would copy slices this much smaller than their base.
        piece = sparse.csc_array((tile.shape[0], stop - start), dtype=tile.dtype)
        piece.data = tile.data[entries]
        piece.indices = tile.indices[entries]
        piece.indptr = tile.indptr[start : stop + 1] - tile.indptr[start]
        yield slice(start, stop), piece


def _measure_sparse(piece: Any, freq_weights: Array) -> Scaling:
    """`_measure_carefully` for a CSC piece, whose zeros are counted and not stored."""
    width = piece.shape[1]
    n = freq_weights.sum()
    column_of = np.repeat(np.arange(width), np.diff(piece.indptr))

    def column_sums(values: Array) -> Array:
        return np.bincount(column_of, values, minlength=width)

    values = piece.data.astype(float)
    weights = freq_weights[piece.indices]
    infinite = column_sums(np.isinf(values)) > 0
    zeros = n - column_sums(weights)
    missing = np.isnan(values)
    weights[missing] = 0.0
    values[weights == 0] = 0.0
    count = zeros + column_sums(weights)
    unit = np.ldexp(1.0, np.frexp(column_sums(np.abs(values)))[1] - 1)
    values /= unit[column_of]
    mean = column_sums(weights * values) / np.maximum(count, 1)
    # The deviations from that mean sum to its rounding error, which is taken out.
    error = column_sums(weights * (values - mean[column_of])) - zeros * mean
    mean += error / (count + 1e-300)
    squares = column_sums(weights * (values - mean[column_of]) ** 2) + zeros * mean**2
    norm = _above_rounding(np.sqrt(squares), mean, count)
    well_scaled = (
        (column_sums(missing) == 0)
        & (squares >= 1e-4 * count * mean**2)
        & (unit < 1e100)
    )
    return Scaling(
        np.where(infinite, np.nan, mean * unit), norm * unit, count, well_scaled
    )


def _sparse_sums(
    piece: Any, vectors: Array, scaling: Scaling, factor: Array, basis: Basis | None
) -> Array:
    """`sums` for a CSC piece, whose ``data`` attribute may be replaced.

    For a function f of the standardised column, ``v @ f(x) = sum(v) * f(0) + v @ (f(x)
    - f(0))``. The last vector is as sparse as x.
    """
    totals = vectors.sum(axis=1)[:, None]
    if basis is None and scaling.well_scaled.all():
        centred = (piece.T @ vectors.T).T - totals * scaling.mean
        return (centred * factor)[:, None]
    basis = basis or _itself
    sizes = np.diff(piece.indptr)
    column_of = np.repeat(np.arange(piece.shape[1]), sizes)
    used: Array = np.any(vectors, axis=0)
    values = np.where(used[piece.indices], piece.data.astype(float), np.nan)
    # A full column has no zeros, and zero may be far outside its range.
    full = np.bincount(column_of, used[piece.indices], len(sizes)) == used.sum()
    at_zero = basis(np.where(full, 0.0, -scaling.mean * factor))
    stored = basis(standardise(values, scaling.mean[column_of], factor[column_of]))
    result = []
    for entries, zero in zip(stored, at_zero, strict=True):
        piece.data = entries - zero[column_of]
        result.append((piece.T @ vectors.T).T + totals * zero)
    return np.stack(result, axis=1)
