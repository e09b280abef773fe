"""The statistics of many candidates under many permutations, for `few_rows`.

With x a column of norm 1, R an orthonormal basis of the residuals and Q one of the
design, all centred within the blocks, the *trace* is

    ``|R x|**2 / (1 - |Q x|**2)``.

A candidate of several orthonormal columns adds up the numerators, and takes the mean of
the denominators. That is Pillai's trace if the design holds only the blocks. Permuting
the columns is the same as permuting R and Q, which is far less work.

A candidate with missing values is tested on the units that it has. R and Q are then
centred and made orthonormal anew on those units, under each permutation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._models.fixed_effects import indicators
from .._models.linalg import SPANNED, eigh
from .._utils.typing import Array

# The products with permuted vectors are made in pieces of so many cells. Larger pieces
# fall out of the processor's cache, and smaller ones spend their time in Python.
_PERMUTED_CELLS = 2**17


class Batch(NamedTuple):
    """Candidates of one rank, whose F-tests have the same degrees of freedom.

    Attributes
    ----------
    columns : ndarray of shape (n_candidates, rank, n_units)
        Orthonormal, centred within the blocks, and zero where a value is missing.
    is_present : ndarray of bool of shape (n_candidates, n_units)
    blocks : ndarray of int of shape (n_units,)
    dof : int
        The residual degrees of freedom before a candidate is added.
    """

    columns: Array
    is_present: Array
    blocks: Array
    dof: int

    @property
    def rank(self) -> int:
        return self.columns.shape[1]

    def subset(self, mask: Array) -> "Batch":
        """The candidates of a mask."""
        if mask.all():
            return self
        return self._replace(
            columns=self.columns[mask], is_present=self.is_present[mask]
        )

    def adjusted_for(self, basis: Array) -> "Batch":
        """The candidates less what the design explains of them, on their own units."""
        design = np.broadcast_to(basis, (len(self.columns), *basis.shape))
        design = orthonormal_within(design, self.is_present, self.blocks)
        rest = self.columns - self.columns @ design.swapaxes(1, 2) @ design
        return self._replace(columns=_orthonormal(rest, SPANNED))

    def traces(self, residuals: Array, basis: Array) -> Iterator[Array]:
        """The traces (n_candidates, n_permutations), for a few candidates at a time.

        The arguments have the shape (n_vectors, n_permutations, n_units).
        """
        size = max(_PERMUTED_CELLS // (residuals.shape[1] * self.rank), 1)
        for start in range(0, len(self.columns), size):
            columns = self.columns[start : start + size]
            is_present = self.is_present[start : start + size]
            if is_present.all():
                explained = _squared_products(columns, residuals)
                inside = _squared_products(columns, basis) if len(basis) else None
            else:
                vectors = [*basis, *residuals]
                squares = _squares_on_own_units(
                    columns, is_present, self.blocks, vectors
                )
                explained = np.sum(squares[len(basis) :], axis=0)
                inside = np.sum(squares[: len(basis)], axis=0) if len(basis) else None
            if inside is not None:
                explained /= np.maximum(1 - inside / self.rank, SPANNED)
            yield explained


def orthonormal_within(columns: Array, is_present: Array, blocks: Array) -> Array:
    """For each candidate, a basis of what varies within the blocks on its own units.

    ``columns`` and the result have the shape (n_candidates, width, n_units). A
    candidate whose rank is below its width has zeros in its first places.
    """
    members = indicators(blocks).toarray()
    mask = is_present[:, None]
    means = (columns * mask) @ members / np.maximum(mask @ members, 1)
    return _orthonormal((columns - means[..., blocks]) * mask, SPANNED * len(blocks))


def _orthonormal(columns: Array, floor: float) -> Array:
    squares, axes = eigh(columns @ columns.swapaxes(1, 2))
    norms = np.sqrt(np.where(squares > floor, squares, np.inf))
    return axes.swapaxes(1, 2) @ columns / norms[:, :, None]


def _squared_products(columns: Array, vectors: Array) -> Array:
    """The squared inner products, added over a candidate's columns and the vectors."""
    count, rank, n_units = columns.shape
    products = columns.reshape(-1, n_units) @ vectors.reshape(-1, n_units).T
    squares = np.square(products, out=products).reshape(count, rank * len(vectors), -1)
    return squares[:, 0] if squares.shape[1] == 1 else squares.sum(axis=1)


def _squares_on_own_units(
    columns: Array, is_present: Array, blocks: Array, vectors: list[Array]
) -> list[Array]:
    """What each vector explains of the candidates, beyond the vectors before it.

    Each result has the shape (n_candidates, n_permutations). This is Gaussian
    elimination of the vectors' inner products, for all candidates and permutations.
    """
    mask = is_present.astype(float)
    pairs = [(i, j) for i in range(len(vectors)) for j in range(i, len(vectors))]
    gram = {(i, j): mask @ (vectors[i] * vectors[j]).T for i, j in pairs}
    for block in range(blocks.max() + 1):
        of_block = mask[:, blocks == block]
        of_block = of_block / np.sqrt(np.maximum(of_block.sum(axis=1), 1))[:, None]
        sums = [of_block @ vector[:, blocks == block].T for vector in vectors]
        for i, j in pairs:
            gram[i, j] -= sums[i] * sums[j]
    products = [columns.swapaxes(0, 1) @ vector.T for vector in vectors]
    squares = []
    for i in range(len(vectors)):
        pivots = np.where(gram[i, i] > SPANNED, gram[i, i], np.inf)
        squares.append(np.square(products[i]).sum(axis=0) / pivots)
        for j in range(i + 1, len(vectors)):
            shares = gram[i, j] / pivots
            products[j] -= shares * products[i]
            for k in range(j, len(vectors)):
                gram[j, k] -= shares * gram[i, k]
    return squares
