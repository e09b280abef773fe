"""A shortcut for a tall X: the inner products of a scan, from the Gram matrix.

A new basis vector is a column of X less its projection on the design. So its products
with all columns follow from ``X' X`` and from the products of the earlier vectors.
Under least squares, the same holds for the residuals. A step then needs no pass over X.
"""

from functools import cache

import numpy as np

from .._candidates import Candidates
from .._models.design import Design
from .._utils.typing import Array
from .f_statistics import FStatistics

# The Gram matrix costs about ``n_columns / _COLUMNS_A_PASS`` passes, and saves one at
# each step. So it is computed once the search has taken that many steps. It does not
# pay if X has `_MOST_COLUMNS` columns or more, or fewer than `_LEAST_CELLS` entries.
_COLUMNS_A_PASS = 40
_MOST_COLUMNS = 500
_LEAST_CELLS = 10**6
# A pass is made once rounding errors may have grown by this factor. A larger factor
# saves passes, and loses digits.
_GROWTH = 300.0
# A pass is also made for a column with less than this fraction of its variance outside
# the design. A smaller fraction saves passes, and loses digits.
_LEAST_LEFT = 0.05


def suits_gram(candidates: Candidates) -> bool:
    """Whether X is so tall and narrow that its Gram matrix is worth computing."""
    width = len(candidates.owner)
    height = len(candidates.samples.freq_weights)
    is_tall = width < _MOST_COLUMNS and width * height >= _LEAST_CELLS
    return is_tall and candidates.columns.has_gram


class Gram:
    """The `scan.Products` that use the Gram matrix where they can. They are exact.

    An instance must be given every basis vector after the intercept, in order, because
    it keeps their products. It also keeps the last residuals and their products.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._gram = cache(candidates.columns.gram)
        self._products = np.empty((0, len(candidates.owner)))
        self._residuals = np.empty((0, len(candidates.samples.freq_weights)))
        self._cross = np.empty((0, len(candidates.owner)))
        self._growth = 1.0
        self._is_least_squares = True

    def __call__(
        self,
        design: Design,
        basis: Array,
        residuals: Array,
        last: FStatistics | None,
        rough: bool,
    ) -> tuple[Array, None]:
        one_pass = self._candidates.columns.products
        of_basis = self._of_basis(design, basis) if len(basis) else self._products[:0]
        if of_basis is None:
            products = one_pass(np.vstack([basis, residuals]))
            of_basis, cross = np.split(products, [len(basis)])
            self._growth = 1.0
        else:
            derived = self._of_residuals(design, basis, of_basis, residuals)
            if derived is None:
                cross = one_pass(residuals)
                self._growth = 1.0
            else:
                cross = derived
        self._products = np.concatenate([self._products, of_basis])
        self._residuals = residuals
        self._cross = cross
        return np.concatenate([of_basis, cross]), None

    def _of_basis(self, design: Design, basis: Array) -> Array | None:
        """The products (1, n_columns) of the new basis vector, or None for a pass.

        With G the Gram matrix, P the products of the earlier vectors and j the column
        that entered, they are ``g / sqrt(g[j])`` for ``g = G[j] - P[:, j]' P``. This is
        one step of a Cholesky factorisation of G.
        """
        candidates = self._candidates
        if not design.selected:
            return None
        column = candidates.columns_of(design.selected[-1])
        pays = (len(self._products) + 1) * _COLUMNS_A_PASS >= len(candidates.owner)
        plain = len(design.basis) <= len(design.selected) + 1  # one vector per feature
        if not (pays and plain and len(basis) == len(column) == 1):
            return None
        remainder = self._gram()[column] - self._products[:, column].T @ self._products
        size = remainder[0, column[0]]
        if size < _LEAST_LEFT:
            return None
        sign = np.sign(np.vdot(basis, design.features[-1].columns))
        return remainder * sign / size**0.5

    def _of_residuals(
        self, design: Design, basis: Array, of_basis: Array, residuals: Array
    ) -> Array | None:
        """The products (n_outputs, n_columns) of the residuals, or None for a pass.

        ``of_basis`` holds the products of ``basis``. Under least squares, the last
        residuals equal ``along @ basis + correlation * residuals``, where the two
        coefficients are their inner products with ``basis`` and ``residuals``. The same
        equation holds for the products, and is solved for those of the new residuals.
        That multiplies rounding errors by ``1 / abs(correlation)``.
        """
        if not len(residuals):
            return self._cross[:0]
        if not (self._is_least_squares and len(self._residuals) == len(residuals) == 1):
            return None
        along = design.inner(self._residuals, basis)
        correlation = design.inner(self._residuals, residuals).item()
        # The equation holds only if the squared coefficients sum to 1.
        self._is_least_squares = abs(1 - np.vdot(along, along) - correlation**2) < 1e-13
        self._growth /= abs(correlation) + 1e-300
        if not self._is_least_squares or self._growth > _GROWTH:
            return None
        return (self._cross - along @ of_basis) / correlation
