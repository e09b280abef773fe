"""Vectors that involve categories, kept as the codes of their levels.

A category of L levels has L - 1 columns, and adds as many vectors to a design. Written
out, they take ``L * n_rows`` values. But each is a linear combination of the category's
indicators and of the vectors before it, and a product with all those indicators takes
one pass over the codes. `Coded` holds vectors in that form.

The functions here take `Vectors`, which are an array of shape (width, n_rows) or a
`Coded`, so their callers need not know which. Code that needs every value, as whitening
does, calls ``np.asarray``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from .._utils.limits import BATCH_CELLS, row_slices
from .._utils.typing import Array


@dataclass(frozen=True, eq=False)
class Levels:
    """The indicators of a factor, of shape (count, n_rows), times any ``scale``.

    ``codes`` and ``scale`` have the shape (n_rows,). Row i holds ``scale[i]``, or 1, in
    the indicator ``codes[i]``, and 0 in all others. ``cache`` keeps their products with
    the columns of X.
    """

    codes: Array
    count: int
    scale: Array | None = None
    cache: dict[Any, Array] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.count

    def on_rows(self, rows: Any) -> "Levels":
        scale = None if self.scale is None else self.scale[rows]
        return Levels(self.codes[rows], self.count, scale)

    def totals(self, values: Array | None) -> Array:
        """The products (count,) of the indicators with a vector, or with ones."""
        totals = np.zeros(self.count)
        for rows in row_slices(len(self.codes)):
            piece = self.on_rows(rows)
            weights = _times(piece.scale, None if values is None else values[rows])
            totals += np.bincount(piece.codes, weights, self.count)
        return totals


@dataclass(frozen=True, eq=False)
class Coded:
    """The vectors ``mixture @ vstack([dense, *factors])``, of shape (width, n_rows).

    The operators below behave as they do for an array. ``matrix @ coded``, a multiple
    and a selection of vectors or rows are `Coded` again. A single vector is an array.
    """

    mixture: Array
    dense: Array
    factors: tuple[Levels, ...]

    ndim = 2
    # NumPy then leaves its operators to this class, and never writes it out unasked.
    __array_ufunc__ = None

    @classmethod
    def of_table(cls, table: Array, codes: Array) -> Self:
        """The vectors ``table[:, codes]``, such as the columns of one category."""
        return cls(table, np.empty((0, len(codes))), (Levels(codes, table.shape[1]),))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.mixture), self.dense.shape[1]

    def __len__(self) -> int:
        return len(self.mixture)

    def __iter__(self) -> Iterator[Array]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, (int, np.integer)):
            return np.asarray(self[[index]])[0]
        if not isinstance(index, tuple):
            return replace(self, mixture=self.mixture[index])
        vectors, rows = index
        factors = tuple(factor.on_rows(rows) for factor in self.factors)
        return Coded(self.mixture[vectors], self.dense[:, rows], factors)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        (of_dense, _), *of_factors = self.blocks()
        values = np.dot(of_dense, self.dense)
        for rows in row_slices(self.shape[1]):
            for tables, factor in of_factors:
                piece = factor.on_rows(rows)
                for index in np.flatnonzero(tables.any(axis=1)):
                    part = _times(tables[index].take(piece.codes), piece.scale)
                    values[index, rows] += part
        return values

    def __matmul__(self, vector: Array) -> Array:
        return products(self, vector[None])[:, 0]

    def __rmatmul__(self, matrix: Array) -> "Vectors":
        mixed = replace(self, mixture=np.atleast_2d(matrix @ self.mixture))
        return mixed[0] if matrix.ndim == 1 else mixed

    def __mul__(self, factor: Array | float) -> "Coded":
        """Multiply by a number, by one for each row, or by a column (width, 1)."""
        if np.ndim(factor) != 1:
            return replace(self, mixture=self.mixture * factor)
        factors = (
            replace(levels, scale=_times(levels.scale, factor))
            for levels in self.factors
        )
        return Coded(self.mixture, self.dense * factor, tuple(factors))

    def __sub__(self, other: "Vectors") -> "Coded":
        both = stacked([self, other])
        first, second = np.split(both.mixture, 2)
        return replace(both, mixture=first - second)

    def blocks(self) -> list[tuple[Array, Any]]:
        """``dense`` and each factor, each after its columns of ``mixture``."""
        blocks: list[Any] = [self.dense, *self.factors]
        stops = np.cumsum([len(block) for block in blocks])
        return list(zip(np.hsplit(self.mixture, stops[:-1]), blocks, strict=True))

    def involves_factors(self) -> bool:
        return bool(self.mixture[:, len(self.dense) :].any())

    def sizes(self, freq_weights: Array) -> Array:
        """The number of rows in each level of vectors that `of_table` made.

        ``mixture`` with these weights has the same moments as the vectors themselves.
        """
        [factor] = self.factors
        return factor.totals(freq_weights)

    def followed_by(self, dense: Array) -> "Coded":
        """These vectors, and then those by which ``dense`` extends ``self.dense``."""
        start = len(self.dense)
        added = np.arange(start, len(dense))
        mixture = np.insert(self.mixture, np.full(len(added), start), 0.0, axis=1)
        units = added[:, None] == np.arange(mixture.shape[1])
        return Coded(np.vstack([mixture, units]), dense, self.factors)


# An array of shape (width, n_rows), or a `Coded`. Most code is written for both.
Vectors = Any
# Candidates of one width: an array (n_candidates, width, n_rows), or a list of `Coded`.
Batch = Any


def products(first: Vectors, second: Vectors, weights: Array | None = None) -> Array:
    """``(first * weights) @ second.T``. The weights must not be negative."""
    if not (isinstance(first, Coded) or isinstance(second, Coded)):
        return _block_products(first, second, weights)
    left = involved(first)
    right = involved(second)
    if not (left and right):
        return np.zeros((len(first), len(second)))
    table: list[list[Array]] = []
    for i, (_, a) in enumerate(left):
        mirrored = [row[i].T for row in table] if first is second else []
        rest = [_block_products(a, b, weights) for _, b in right[len(mirrored) :]]
        table.append(mirrored + rest)
    of_left = np.hstack([mixture for mixture, _ in left])
    of_right = np.hstack([mixture for mixture, _ in right])
    return np.linalg.multi_dot([of_left, np.block(table), of_right.T])


def combination(coefficients: Array, vectors: Vectors) -> Array:
    """``coefficients @ vectors`` as an array, for coefficients of shape (k, width)."""
    if isinstance(vectors, Coded):
        return np.asarray(coefficients @ vectors)
    # np.dot calls BLAS even for a single vector, which ``@`` does not.
    return np.dot(coefficients, vectors)


def less(vectors: Vectors, coefficients: Array, basis: Vectors) -> Vectors:
    """``vectors - coefficients @ basis``, which is `Coded` if ``vectors`` is."""
    if isinstance(vectors, Coded):
        return vectors - coefficients @ as_coded(basis)
    parts = combination(coefficients, basis)
    return np.subtract(vectors, parts, out=parts)


def row_squares(vectors: Vectors) -> Array:
    """Each row's sum of squares over the vectors. For a basis, these are leverages."""
    if not isinstance(vectors, Coded):
        return np.einsum("ij,ij->j", vectors, vectors)
    squares = np.zeros(vectors.shape[1])
    for (of_a, a), (of_b, b) in combinations_with_replacement(involved(vectors), 2):
        form = (1 if a is b else 2) * of_a.T @ of_b
        if isinstance(a, Levels):
            cells = form.take(a.codes * len(b) + b.codes)
            squares += _times(cells, _times(a.scale, b.scale))
        elif isinstance(b, Levels):
            for table, vector in zip(form, a, strict=True):
                squares += _times(table.take(b.codes) * vector, b.scale)
        else:
            squares += np.einsum("ij,ij->j", form @ b, a)
    return squares


def stacked(parts: Sequence[Vectors]) -> Vectors:
    """``np.vstack``. Blocks that several parts share are kept once."""
    if not any(isinstance(part, Coded) for part in parts):
        return np.vstack(parts)
    terms = [as_coded(part).blocks() for part in parts]
    unique = {id(block): block for blocks in terms for _, block in blocks if len(block)}
    factors = [block for block in unique.values() if isinstance(block, Levels)]
    dense = [block for block in unique.values() if not isinstance(block, Levels)]
    mixtures = []
    for part, blocks in zip(parts, terms, strict=True):
        known = {id(block): mixture for mixture, block in blocks}
        columns = [
            known.get(id(block), np.zeros((len(part), len(block))))
            for block in [*dense, *factors]
        ]
        mixtures.append(np.hstack(columns))
    if len(dense) != 1:
        dense = [np.vstack([np.empty((0, parts[0].shape[1])), *dense])]
    return Coded(np.vstack(mixtures), dense[0], tuple(factors))


def in_batches(vectors: Vectors) -> Iterator[Array]:
    """The vectors as arrays. Those that are `Coded` come a few at a time."""
    if not isinstance(vectors, Coded):
        yield vectors
        return
    size = max(BATCH_CELLS // vectors.shape[1], 1)
    for start in range(0, len(vectors), size):
        yield np.asarray(vectors[start : start + size])


def batch_of(vectors: Vectors) -> Batch:
    """The batch that holds one candidate."""
    return [vectors] if isinstance(vectors, Coded) else vectors[None]


def as_coded(vectors: Vectors) -> Coded:
    if isinstance(vectors, Coded):
        return vectors
    return Coded(np.eye(len(vectors)), vectors, ())


def involved(vectors: Vectors) -> list[tuple[Array, Any]]:
    """The blocks that the vectors really involve, each after its coefficients."""
    return [term for term in as_coded(vectors).blocks() if term[0].any()]


def _block_products(a: Any, b: Any, weights: Array | None) -> Array:
    """`products` of two blocks, each an array or `Levels`."""
    if isinstance(a, Levels) and isinstance(b, Levels):
        weights = _times(weights, b.scale)
        if a.codes is b.codes:
            return np.diag(a.totals(weights))
        cells = Levels(a.codes * len(b) + b.codes, len(a) * len(b), a.scale)
        return cells.totals(weights).reshape(len(a), len(b))
    if isinstance(a, Levels):
        return _block_products(b, a, weights).T
    if isinstance(b, Levels):
        weighted = replace(b, scale=_times(b.scale, weights))
        return np.array([weighted.totals(vector) for vector in a])
    if weights is not None and a is b:  # a matrix times itself takes BLAS half the time
        scaled = a * np.sqrt(weights)
        return scaled @ scaled.T
    return _times(a, weights) @ b.T


def _times(first: Any, second: Any) -> Any:
    """A product in which None stands for 1."""
    if first is None or second is None:
        return second if first is None else first
    return first * second
