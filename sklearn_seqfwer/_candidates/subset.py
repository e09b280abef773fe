"""Some columns that are read many times."""

import numpy as np

from .._typing import Array
from .columns import Columns

_COPIED_CELLS = 2**24


class Subset:
    """Standardised columns, numbered by their place in ``at``.

    A small part of X is copied. A large one is read where it lies, with the rest.
    """

    def __init__(self, columns: Columns, at: Array) -> None:
        self._columns, self._at, self._copy = columns, at, None
        n, size = len(columns.rows.counts), columns.batch_size
        if len(at) * n <= _COPIED_CELLS and 2 * len(at) < len(columns.scaling.mean):
            self._copy = np.empty((len(at), n))
            for start in range(0, len(at), size):
                self._copy[start : start + size] = columns.fetch(
                    at[start : start + size]
                )[0]

    def fetch(self, places: Array) -> Array:
        if self._copy is None:
            return self._columns.fetch(self._at[places])[0]
        return self._copy[places]

    def products(self, vectors: Array) -> Array:
        """Inner products with every column of the subset: (n_vectors, n_columns)."""
        if self._copy is None:
            return self._columns.sums(vectors)[:, 0, self._at]
        return (vectors * self._columns.rows.counts) @ self._copy.T
