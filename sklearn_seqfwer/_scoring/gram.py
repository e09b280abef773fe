"""Products with a narrow X that follow from its Gram matrix, with no pass over it."""

from functools import cache

import numpy as np

from .._candidates import Candidates
from .._models.design import Design
from .._typing import Array
from .screen import Screen

# The Gram matrix costs about a pass for every so many columns, and saves one a step.
_COLUMNS_A_PASS, _MOST_COLUMNS, _LEAST_CELLS = 40, 500, 10**6
# Products are read afresh once rounding errors may have grown by this factor.
_GROWTH = 300.0


def suits_gram(candidates: Candidates) -> bool:
    width, height = len(candidates.owner), len(candidates.rows.counts)
    narrow = width < _MOST_COLUMNS and width * height >= _LEAST_CELLS
    return narrow and candidates.columns.has_gram


class Gram:
    """A new basis vector is a column less its projection, and so are its products."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._gram = candidates, cache(candidates.columns.gram)
        self._taken = np.empty((0, len(candidates.owner)))
        self._residuals = self._cross = self._taken
        self._growth, self._follows = 1.0, True

    def __call__(
        self,
        design: Design,
        basis: Array,
        residuals: Array,
        last: Screen | None,
        rough: bool,
    ) -> tuple[Array, None]:
        taken = self._of_basis(design, basis) if len(basis) else self._taken[:0]
        cross = (
            None
            if taken is None
            else self._of_residuals(design, basis, taken, residuals)
        )
        if taken is None or cross is None:
            vectors = (
                residuals if taken is not None else np.concatenate([basis, residuals])
            )
            read = self._candidates.columns.products(vectors)
            split = len(read) - len(residuals)
            taken, cross = read[:split] if taken is None else taken, read[split:]
            self._growth = 1.0
        self._taken = np.concatenate([self._taken, taken])
        self._residuals, self._cross = residuals, cross
        return np.concatenate([taken, cross]), None

    def _of_basis(self, design: Design, basis: Array) -> Array | None:
        candidates = self._candidates
        column = candidates.columns_of(design.selected[-1])
        due = (len(self._taken) + 1) * _COLUMNS_A_PASS >= len(candidates.owner)
        if (
            len(basis) > 1
            or len(column) > 1
            or len(design.basis) > len(design.selected) + 1
            or not due
        ):
            return None
        left = self._gram()[column] - self._taken[:, column].T @ self._taken
        size = left[0, column[0]]
        if size < 0.05:
            return None
        return left * np.sign(np.vdot(basis, design.features[-1].columns)) / size**0.5

    def _of_residuals(
        self, design: Design, basis: Array, taken: Array, residuals: Array
    ) -> Array | None:
        """Least squares takes the last residuals to these along the new vectors."""
        if not len(residuals):
            return self._cross[:0]
        if not (self._follows and len(self._residuals) == len(residuals) == 1):
            return None
        along = design.inner(self._residuals, basis)
        share = design.inner(self._residuals, residuals).item()
        # All of the last ones must be in the span of the new vectors and residuals.
        self._follows = abs(1 - np.vdot(along, along) - share**2) < 1e-13
        self._growth /= abs(share) + 1e-300
        if not self._follows or self._growth > _GROWTH:
            return None
        return (self._cross - along @ taken) / share
