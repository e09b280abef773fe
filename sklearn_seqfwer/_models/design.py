"""The design: an orthonormal basis of the intercept and the selected features.

A search starts from `Design.of_intercept`, and calls `Design.with_candidate` for each
feature that it selects. That is one step of Gram-Schmidt orthogonalisation. Null models
are fitted to the basis, and a candidate is tested by its part outside of it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from .._candidates.coded import Coded, Vectors, less, products, stacked
from .._utils.limits import BATCH_CELLS
from .._utils.memo import LastResult
from .._utils.typing import Array
from .linalg import SPANNED, orthonormal, orthonormalising, solve, standardised


class Feature:
    """The standardised columns of a selected candidate, of shape (width, n_rows).

    The basis mixes the features, so they are also kept as they came, in ``vectors``.
    The variance model in `_calibration.variance` regresses on their `trends`.
    """

    def __init__(self, vectors: Vectors, freq_weights: Array) -> None:
        self._freq_weights = freq_weights
        self.width = len(vectors)
        self.vectors = vectors

    @property
    def columns(self) -> Array:
        return np.asarray(self.vectors)

    def trends(self) -> Vectors:
        """Two regressors for a variance from each column x: (2 * width, n_rows).

        They are ``arcsinh(x / 2)`` and its absolute value, both standardised. The
        arcsinh limits the leverage of outliers. They are kept if they are small.
        """
        cells = self.width * len(self._freq_weights)
        is_small = isinstance(self.vectors, Coded) or cells <= 2 * BATCH_CELLS
        return self._kept_trends if is_small else self._new_trends()

    @cached_property
    def _kept_trends(self) -> Vectors:
        return self._new_trends()

    def _new_trends(self) -> Vectors:
        vectors = self.vectors
        if isinstance(vectors, Coded):
            trends = replace(vectors, mixture=_trends_of(vectors.mixture))
            return standardised(trends, self._freq_weights)
        return standardised(_trends_of(vectors), self._freq_weights)


def _trends_of(columns: Array) -> Array:
    """The trends before they are standardised, computed in place.

    ``sizes`` is ``|arcsinh(x / 2)| + log(2)``. NumPy's arcsinh is several times slower.
    """
    trends = np.empty((2 * len(columns), columns.shape[1]))
    signed = trends[::2]
    sizes = trends[1::2]
    np.square(columns, out=sizes)
    sizes += 4
    np.sqrt(sizes, out=sizes)
    sizes += np.abs(columns, out=signed)
    np.log(sizes, out=sizes)
    np.subtract(sizes, np.log(2), out=signed)
    np.copysign(signed, columns, out=signed)
    return trends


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
    basis : ndarray or Coded, of shape (rank, n_rows)
        It is `Coded` from the first candidate that is.
    selected : tuple of int
        The candidates in the design, in the order in which they entered.
    features : tuple of Feature
        Their columns. The basis may span more than these, such as spline terms.
    """

    freq_weights: Array
    n: float
    basis: Vectors
    _buffer: _Buffer
    selected: tuple[int, ...] = ()
    features: tuple[Feature, ...] = ()
    # A token for each basis that this one has grown from, and last for itself.
    _lineage: tuple[object, ...] = field(default_factory=lambda: (object(),))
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

    def inner(self, first: Vectors, second: Vectors) -> Array:
        """All inner products of (a, n_rows) with (b, n_rows), of shape (a, b)."""
        has_repeats = self.n > len(self.freq_weights)
        return products(first, second, self.freq_weights if has_repeats else None)

    def squares(self, vectors: Vectors) -> Array:
        """The sum of squares of each of (width, n_rows)."""
        if isinstance(vectors, Coded):
            return self.inner(vectors, vectors).diagonal()
        return np.einsum("ij,ij->i", self.weighted(vectors), vectors)

    def weighted(self, vectors: Array) -> Array:
        """The vectors times ``freq_weights``. They are not copied if no row repeats."""
        if self.n == len(self.freq_weights):
            return vectors
        return vectors * self.freq_weights

    def since(self, start: int) -> Vectors:
        """The basis vectors from ``start`` on, as an array if no factor is in them."""
        vectors = self.basis[start:]
        is_dense = isinstance(vectors, Coded) and not vectors.involves_factors()
        return np.asarray(vectors) if is_dense else vectors

    def residualise(self, vectors: Vectors, start: int = 0) -> Vectors:
        """The residuals of (width, n_rows) on the basis vectors from ``start`` on."""
        basis = self.since(start)
        return less(vectors, self.inner(vectors, basis), basis)

    def with_basis(self, basis: Vectors) -> Self:
        """A design with another orthonormal basis, which shares no buffer with this."""
        buffer = _Buffer(np.empty((0, basis.shape[1])), 0)
        return replace(self, basis=basis, _buffer=buffer, _lineage=(object(),))

    def subset_rows(self, rows: Array, intercept: "Design") -> "Design":
        """The same span on some of the rows, built on the ``intercept`` of those."""
        design = intercept.extended(self.basis[1:, rows] * self.n**0.5)
        features = (
            Feature(feature.vectors[:, rows], design.freq_weights)
            for feature in self.features
        )
        return replace(design, selected=self.selected, features=tuple(features))

    def extends(self, other: "Design") -> bool:
        """Whether the basis starts with that of another design."""
        return other._lineage[-1] in self._lineage

    def complement(self, vectors: Vectors, floor: float | None = None) -> Vectors:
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
        if not isinstance(vectors, Coded):
            return orthonormal(self.residualise(vectors), self.freq_weights, floor)
        # The residuals involve every factor of the design, so their Gram matrix is
        # cheaper by Pythagoras than from the rows.
        inside = self.inner(vectors, self.basis)
        gram = self.inner(vectors, vectors) - inside @ inside.T
        return orthonormalising(gram, floor) @ less(vectors, inside, self.basis)

    def extended(self, columns: Vectors) -> Self:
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
        lineage = (*self._lineage, object())
        if isinstance(new, Coded):
            grown = self.with_basis(stacked([self.basis, new]))
            return replace(grown, _lineage=lineage)
        is_coded = isinstance(self.basis, Coded)
        dense = self.basis.dense if is_coded else self.basis
        start = len(dense)
        stop = start + len(new)
        buffer = self._buffer
        if buffer.used != start or stop > len(buffer.rows):
            # Doubling the capacity keeps all copying in proportion to the final size.
            buffer = _Buffer(dense, stop + max(start, 25 - len(new)))
        buffer.rows[start:stop] = new
        buffer.used = stop
        dense = buffer.rows[:stop]
        basis = self.basis.followed_by(dense) if is_coded else dense
        return replace(self, basis=basis, _buffer=buffer, _lineage=lineage)

    def on_trial(self, columns: Array) -> Self:
        """The design with more columns, for the length of one test.

        It leaves the shared buffer to the design that the search goes on with.
        """
        return self.with_basis(self.basis).extended(columns)

    def with_candidate(self, candidate: int, columns: Vectors) -> Self:
        """As `extended`, and with the candidate recorded as selected."""
        return replace(
            self.extended(columns),
            selected=(*self.selected, candidate),
            features=(*self.features, Feature(columns, self.freq_weights)),
        )

    def weighted_residuals(self, vectors: Vectors, weights: Array) -> Vectors:
        """The residuals of (width, n_rows) on the design by weighted least squares.

        With B the basis and W the diagonal matrix of ``weights * freq_weights``, a
        vector v becomes ``v - v W B' inv(B W B') B``.
        """
        weights = weights * self.freq_weights
        gram = products(self.basis, self.basis, weights)
        cross = products(vectors, self.basis, weights)
        return less(vectors, solve(gram, cross.T).T, self.basis)
