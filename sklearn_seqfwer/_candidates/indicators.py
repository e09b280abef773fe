"""Encoding categorical features as sparse indicator columns.

Each level gets a 0/1 column, except that the commonest is the reference and has none,
and rare levels share one unless the feature is fixed. `Candidates` stores these after
the numeric columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import Table
from .._inputs.cells import MAX_LEVELS, common_levels
from .._inputs.feature_groups import Layout
from .._utils.limits import row_slices
from .._utils.typing import Array


@dataclass(frozen=True)
class Indicators:
    """A tile of indicator columns, with values 0, 1 and NaN.

    The missing values of a feature are stored once, and not for each of its levels.
    """

    ones: Any  # CSC, a column for each level but the commonest
    missing: Any  # CSC, a column for each feature
    owners: Array  # for each column of ``ones``, its column in ``missing``

    @property
    def shape(self) -> tuple[int, int]:
        return self.ones.shape

    @property
    def size(self) -> int:
        return self.ones.nnz

    def __getitem__(self, index: tuple[slice, Any]) -> "Indicators":
        columns = index[1]
        return Indicators(self.ones[:, columns], self.missing, self.owners[columns])

    def toarray(self) -> Array:
        values = self.ones.astype(float).toarray(order="F")
        missing = self.missing
        for owner in np.unique(self.owners):
            rows = missing.indices[missing.indptr[owner] : missing.indptr[owner + 1]]
            values[np.ix_(rows, self.owners == owner)] = np.nan
        return values

    def totals(self, vectors: Array) -> tuple[Array, Array]:
        """The sums of some vectors over each column's ones, and its missing rows.

        ``vectors`` has shape (n_vectors, n_rows) and may be sparse. Each result has the
        shape (n_vectors, n_columns).
        """
        matrix = self._for_products
        if sparse.issparse(vectors):
            parts = (
                vectors[:, rows] @ matrix[rows] for rows in row_slices(self.shape[0])
            )
            sums = sum(part.toarray() for part in parts)
        else:
            sums = (matrix.T @ vectors.T).T
        ones, missing = np.hsplit(sums, [self.shape[1]])
        return ones, missing[:, self.owners]

    @cached_property
    def _for_products(self) -> Any:
        """``ones`` beside ``missing``. If tall, it is quicker to multiply by row."""
        is_tall = self.shape[0] > self.shape[1]
        both = sparse.hstack([self.ones, self.missing], "csc")
        both = both.asformat("csr" if is_tall else "csc")
        return type(both)((np.ones(both.nnz), both.indices, both.indptr), both.shape)

    def codes(self, columns: slice) -> Array:
        """Each row's level in the feature that has these columns, of shape (n_rows,).

        The levels are the columns in order, then the commonest, then the missing one.
        """
        width = columns.stop - columns.start
        codes = np.full(self.shape[0], width)
        pointers = self.ones.indptr[columns.start : columns.stop + 1]
        rows = self.ones.indices[pointers[0] : pointers[-1]]
        codes[rows] = np.arange(width).repeat(np.diff(pointers))
        owner = self.owners[columns.start]
        start, stop = self.missing.indptr[owner : owner + 2]
        codes[self.missing.indices[start:stop]] = width + 1
        return codes


def encode(
    table: Table, freq_weights: Array, layout: Layout
) -> tuple[list[Any], Array]:
    """The matrices that hold a table's columns, and the feature of each column.

    The matrices are ``table.numbers`` and then one `Indicators` for all categorical
    features. Either is left out if the table has no such features. The second result
    gives the position in X for each of their columns, in that order.
    """
    if not table.levels:
        return [table.numbers], table.numeric
    codes = list(_coded_alike([column.values for column in table.levels.values()]))
    for i, feature in enumerate(table.levels):
        if feature in (*layout.absorbed, *layout.barred):
            codes[i] = np.zeros_like(codes[i])  # it needs no columns
    blocks = [
        _ones(values, freq_weights, pools=feature not in layout.fixed)
        for feature, values in zip(table.levels, codes, strict=True)
    ]
    owners = np.arange(len(blocks)).repeat([block.shape[1] for block in blocks])
    ones = sparse.csc_array(sparse.hstack(blocks, format="csc"))
    missing = sparse.csc_array((np.array(codes) < 0).T)
    parts = [table.numbers] if len(table.numeric) else []
    categorical = np.array(list(table.levels))
    features = np.concatenate([table.numeric, categorical[owners]])
    return [*parts, Indicators(ones, missing, owners)], features


def _coded_alike(columns: list[Array]) -> Iterator[Array]:
    """Give the same codes to features that split the rows in the same way.

    Which levels are pooled can depend on their codes. Two codings of one factor, such
    as a name and a number, would otherwise differ slightly, and both could be selected.
    """
    seen: dict[bytes, Array] = {}
    for codes in columns:
        if codes.max() >= MAX_LEVELS:
            _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
            partition = np.where(codes < 0, -1, first[inverse])
            codes = seen.setdefault(partition.tobytes(), codes)
        yield codes


def _ones(codes: Array, freq_weights: Array, pools: bool) -> Any:
    """The indicator columns of one feature, as a CSC matrix. Missing rows are all 0.

    If ``pools``, the rare levels share the last column.
    """
    common, sizes = common_levels(codes, freq_weights)
    if not pools:
        common = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    # The column of each level. It is -1 for the commonest, and for one without rows.
    column_of = np.full(len(sizes), len(common) - 1)  # the pool of rare levels
    column_of[common] = np.arange(len(common)) - 1
    column_of[sizes == 0] = -1
    # A column of zeros stands for a feature with one level, which is constant.
    width = max(int(column_of.max()) + 1, 1)
    columns = np.where(codes < 0, -1, column_of[codes])
    rows = np.flatnonzero(columns >= 0)
    places = rows.astype(np.int32), columns[rows].astype(np.int32)
    ones = np.ones(len(rows), bool)
    return sparse.csc_array((ones, places), shape=(len(codes), width))
