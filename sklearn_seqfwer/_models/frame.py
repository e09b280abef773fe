"""Coordinates in which residuals are exchangeable, if only within strata."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .design import SPANNED, Design, whiten
from .symmetric import eigh


class View(NamedTuple):
    """A candidate and the residuals in a frame, each orthonormal."""

    new: Array
    residuals: Array
    cross: Array


class Frame:
    """Residuals divided by their ``spread``, and candidates multiplied by it.

    That leaves their sum of products as it is. Both are then freed of the design and of
    any ``nuisance`` coordinates, and the residuals get one variance in all strata.
    """

    def __init__(
        self,
        design: Design,
        residuals: Array,
        spread: Array,
        strata: Array,
        nuisance: Array,
    ) -> None:
        self.counts, self._spread = design.counts, spread
        self.members = 1.0 * (strata == np.bincount(strata).nonzero()[0][:, None])
        basis = np.empty((len(design.basis) + len(nuisance), len(spread)))
        own = np.multiply(design.basis, spread, out=basis[: len(design.basis)])
        own[...], basis[len(own) :] = self.mix(own), nuisance
        self._basis = _orthonormal(basis, self.counts)
        self._sums = (self.members * self.counts).T
        # Each stratum loses the degrees of freedom that the design takes from it.
        leverages = np.einsum("ij,ij->j", self._basis, self._basis)
        self.dofs = self._sums.sum(axis=0) - leverages @ self._sums
        self.dof = float(self.dofs.sum())
        residuals = whiten(self.mix(residuals / spread), self.counts, 0.0)
        residuals = whiten(self._free(residuals), self.counts, 1e-20)
        variances = (residuals**2).sum(axis=0) @ self._sums / np.maximum(self.dofs, 1)
        live = (self.dofs >= 1) & (variances > 1e-12 * variances.max())
        self._scale = np.sqrt(variances * live) @ self.members
        residuals = residuals / np.where(self._scale > 0, self._scale, np.inf)
        self.residuals = whiten(residuals, self.counts, 0.0)
        self.live_dof = float(self.dofs @ live)

    def mix(self, vectors: Array) -> Array:
        """The coordinates of vectors over the rows."""
        return vectors

    def carry(self, columns: Array) -> Array:
        """Candidate columns in this frame, with a sum of squares of at most about 1."""
        mixed = self.mix(columns * self._spread)
        sizes = np.sqrt(mixed**2 @ self.counts)[:, None] * self._scale.max()
        mixed = self._free(mixed)
        mixed *= self._scale
        mixed /= np.where(sizes > 0, sizes, np.inf)
        return mixed

    def view(self, columns: Array) -> View:
        new = whiten(self.carry(columns), self.counts, SPANNED)
        return View(new, self.residuals, (new * self.counts) @ self.residuals.T)

    def effective_dof(self, squares: Array) -> Array:
        """Satterthwaite's count of the residuals that candidates' squares rest on."""
        shares = squares @ self._sums
        spent = shares**2 @ (1 / np.maximum(self.dofs, 1))
        return shares.sum(axis=-1) ** 2 / np.maximum(spent, 1e-300)

    def _free(self, vectors: Array) -> Array:
        return vectors - ((vectors * self.counts) @ self._basis.T) @ self._basis


def _orthonormal(basis: Array, counts: Array) -> Array:
    """As `whiten`, for rows of very unequal length."""
    gram = (basis if counts.max() == 1 else basis * counts) @ basis.T
    lengths = np.sqrt(gram.diagonal())
    units = 1 / np.where(lengths > 1e-9 * lengths[0], lengths, np.inf)
    sizes, axes = eigh(gram * np.outer(units, units))
    kept = sizes > 1e-10
    return (axes[:, kept].T / np.sqrt(sizes[kept, None]) * units) @ basis
