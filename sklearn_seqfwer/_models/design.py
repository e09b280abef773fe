"""The design: an orthonormal basis of the intercept and the selected features.

A search starts from `Design.of_intercept`, and calls `Design.with_candidate` for each
feature that it selects. That is one step of Gram-Schmidt orthogonalisation. Null models
are fitted to the basis, and a candidate is tested by its part outside of it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._utils.limits import BATCH_CELLS
from .._utils.memo import LastResult
from .._utils.typing import Array
from .linalg import SPANNED, orthonormal, solve, standardised

# A feature with more cells is compressed if it can be. That saves memory, but is slow.
_COMPRESSED_CELLS = 2**23


class Feature:
    """The standardised columns of a selected candidate, of shape (width, n_rows).

    The basis mixes the features, so they are also kept as they came. The variance model
    in `_calibration.variance` regresses on their `trends`. A large block of columns is
    stored as a sparse matrix, which suits the indicators of a category.
    """

    def __init__(self, columns: Array, freq_weights: Array) -> None:
        self._freq_weights = freq_weights
        self.width = len(columns)
        self._values: Any = columns
        if columns.size > _COMPRESSED_CELLS and self.width > 1:
            self._least = columns.min(axis=1, keepdims=True)
            if 4 * np.count_nonzero(columns > self._least) < columns.size:
                rows = map(np.subtract, columns[:, None], self._least)
                self._values = sparse.vstack([*map(sparse.csr_array, rows)], "csr")

    @property
    def columns(self) -> Array:
        return self.some(slice(None))

    def some(self, columns: slice) -> Array:
        """A slice of ``columns``, without making the others dense."""
        if not sparse.issparse(self._values):
            return self._values[columns]
        dense = self._values[columns].toarray()
        return np.add(dense, self._least[columns], out=dense)

    def trends(self, column: int) -> Array:
        """Two regressors for a variance, of shape (2, n_rows), from one column x.

        ``column`` is the index of x. The regressors are ``arcsinh(x / 2)`` and its
        absolute value, both standardised. The arcsinh limits the leverage of outliers.
        """
        if self.width * len(self._freq_weights) <= 2 * BATCH_CELLS:
            return self._all_trends[2 * column : 2 * column + 2]
        return self._trends_of(self.some(slice(column, column + 1)))

    @cached_property
    def _all_trends(self) -> Array:
        return self._trends_of(self.columns)

    def _trends_of(self, columns: Array) -> Array:
        trends = np.empty((2 * len(columns), columns.shape[1]))
        # This is |arcsinh(x / 2)| + log(2). NumPy's own takes several times as long.
        np.log(np.abs(columns) + np.sqrt(columns**2 + 4), out=trends[1::2])
        np.copysign(trends[1::2] - np.log(2), columns, out=trends[::2])
        return standardised(trends, self._freq_weights)


class _Buffer:
    """Storage for basis vectors, so that a design can grow without being copied.

    Successive designs are views of its first rows. No row is ever overwritten.
    """

    def __init__(self, rows: Array, capacity: int) -> None:
        self.rows = np.empty((capacity, rows.shape[1]))
        self.used = len(rows)
        self.rows[: self.used] = rows


@dataclass(frozen=True)
class Design:
    """An orthonormal basis that starts with the intercept. It is immutable.

    Vectors are rows, and every inner product is weighted by ``freq_weights``.

    Attributes
    ----------
    freq_weights : ndarray of shape (n_rows,)
    n : float
        The sample size, which is the sum of ``freq_weights``.
    basis : ndarray of shape (rank, n_rows)
    selected : tuple of int
        The candidates in the design, in the order in which they entered.
    features : tuple of Feature
        Their columns. The basis may span more than these, such as spline terms.
    """

    freq_weights: Array
    n: float
    basis: Array
    _buffer: _Buffer
    selected: tuple[int, ...] = ()
    features: tuple[Feature, ...] = ()
    _last: LastResult = field(default_factory=LastResult, init=False)

    @classmethod
    def of_intercept(cls, freq_weights: Array) -> Self:
        n = float(freq_weights.sum())
        basis = np.full((1, len(freq_weights)), n**-0.5)
        return cls(freq_weights, n, basis, _Buffer(basis, 1))

    @property
    def dof(self) -> float:
        """The residual degrees of freedom."""
        return self.n - len(self.basis)

    def inner(self, first: Array, second: Array) -> Array:
        """All inner products of (a, n_rows) with (b, n_rows), of shape (a, b)."""
        return self.weighted(first) @ second.T

    def squares(self, vectors: Array) -> Array:
        """The sum of squares of each of (width, n_rows)."""
        return np.einsum("ij,ij->i", self.weighted(vectors), vectors)

    def weighted(self, vectors: Array) -> Array:
        """The vectors times ``freq_weights``. They are not copied if no row repeats."""
        if self.n == len(self.freq_weights):
            return vectors
        return vectors * self.freq_weights

    def residualise(self, vectors: Array, start: int = 0) -> Array:
        """The residuals of (width, n_rows) on the basis vectors from ``start`` on."""
        basis = self.basis[start:]
        # np.dot calls BLAS even for a single basis vector, which ``@`` does not.
        parts = np.dot(self.inner(vectors, basis), basis)
        return np.subtract(vectors, parts, out=parts)

    def with_basis(self, basis: Array) -> Self:
        """A design with another orthonormal basis, which shares no buffer with this."""
        return replace(self, basis=basis, _buffer=_Buffer(basis[:0], 0))

    def subset_rows(self, rows: Array, intercept: "Design") -> "Design":
        """The same span on some of the rows, built on the ``intercept`` of those."""
        design = intercept.extended(self.basis[1:, rows] * self.n**0.5)
        features = (
            Feature(feature.columns[:, rows], design.freq_weights)
            for feature in self.features
        )
        return replace(design, selected=self.selected, features=tuple(features))

    def extends(self, other: "Design") -> bool:
        """Whether the basis starts with that of another design."""
        return self._buffer is other._buffer and len(other.basis) <= len(self.basis)

    def complement(self, vectors: Array, floor: float | None = None) -> Array:
        """An orthonormal basis (rank, n_rows) of the residuals of ``vectors``.

        Directions with a sum of squares under ``floor`` are dropped. The default suits
        a candidate's standardised columns. With it the last result is cached, since the
        calibration asks for it repeatedly, and `extended` does so again if the
        candidate is selected.
        """
        if floor is None:
            return self._last.get(
                partial(self.complement, floor=SPANNED * self.n), vectors
            )
        return orthonormal(
            self.residualise(vectors), self.freq_weights, floor, overwrite=True
        )

    def extended(self, columns: Array) -> Self:
        """The design whose basis also spans these standardised columns."""
        new = self.complement(columns)
        self._last.clear()
        # If little of the columns is new, cancellation spoils the orthogonality. A
        # second round of Gram-Schmidt restores it.
        singular_values = self.inner(new, columns)
        if len(new) > 1:
            singular_values = np.linalg.svd(singular_values, compute_uv=False)
        if len(new) and np.abs(singular_values).min() < 0.1 * self.n**0.5:
            new = self.complement(new, 0.5)
        start = len(self.basis)
        stop = start + len(new)
        buffer = self._buffer
        if buffer.used > start or stop > len(buffer.rows):
            # Doubling the capacity keeps all copying in proportion to the final size.
            buffer = _Buffer(self.basis, stop + max(start, 25 - len(new)))
        buffer.rows[start:stop] = new
        buffer.used = stop
        return replace(self, basis=buffer.rows[:stop], _buffer=buffer)

    def on_trial(self, columns: Array) -> Self:
        """The design with more columns, for the length of one test.

        It leaves the shared buffer to the design that the search goes on with.
        """
        return self.with_basis(self.basis).extended(columns)

    def with_candidate(self, candidate: int, columns: Array) -> Self:
        """As `extended`, and with the candidate recorded as selected."""
        return replace(
            self.extended(columns),
            selected=(*self.selected, candidate),
            features=(*self.features, Feature(columns, self.freq_weights)),
        )

    def weighted_residuals(self, vectors: Array, weights: Array) -> Array:
        """The residuals of (width, n_rows) on the design by weighted least squares.

        With B the basis and W the diagonal matrix of ``weights * freq_weights``, a
        vector v becomes ``v - v W B' inv(B W B') B``.
        """
        weighted = self.basis * (weights * self.freq_weights)
        gram = weighted @ self.basis.T
        cross = weighted @ vectors.T
        return vectors - solve(gram, cross).T @ self.basis
