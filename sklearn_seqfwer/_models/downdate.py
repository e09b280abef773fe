"""Taking one candidate out of a design, without building the design again.

The selector's option ``prune`` and its method ``stand_ins`` need, for each selected
candidate, the design of all the others. Each of those smaller designs is a rotation of
the full one, less its last few vectors.
"""

from dataclasses import replace

import numpy as np

from .._candidates.coded import Coded
from .._utils.typing import Array
from .design import Design
from .linalg import SPANNED, eigh


class Downdates:
    """The designs that lack one candidate each.

    The design must span its candidates' columns, the intercept and nothing else. Let C
    hold the coordinates of those columns in the basis, a row for each. Dropping a
    candidate loses the directions that are orthogonal to all other rows of C. If C is
    square, the candidate's columns of ``inv(C)`` span them. If the columns are
    collinear, they are found as the null space of the other rows.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        features = design.features
        self._owners = np.repeat(
            design.selected, [feature.width for feature in features]
        )
        parts = [
            design.inner(feature.vectors, design.basis[1:]) for feature in features
        ]
        self._coordinates = np.concatenate(parts) / design.n**0.5
        rows, columns = self._coordinates.shape
        self._duals = np.linalg.inv(self._coordinates) if rows == columns else None

    def without(self, candidate: int) -> tuple[Design, Array]:
        """The design without a candidate, and the directions that it has lost.

        Those are an orthonormal basis, of shape (rank, n_rows), of the candidate's
        residuals on the smaller design.
        """
        design = self._design
        is_dropped = self._owners == candidate
        if self._duals is not None:
            lost = np.linalg.qr(self._duals[:, is_dropped])[0].T
        else:
            others = self._coordinates[~is_dropped]
            eigenvalues, eigenvectors = eigh(others.T @ others)
            lost = eigenvectors.T[eigenvalues < SPANNED]
        lost = np.hstack([np.zeros((len(lost), 1)), lost])  # the intercept stays
        is_coded = isinstance(design.basis, Coded)
        basis = design.basis.mixture if is_coded else design.basis
        # Householder's reflections turn the lost directions into the last vectors.
        for i, direction in enumerate(lost):
            normal = direction.copy()
            last = len(basis) - 1 - i
            normal[last] += np.copysign(1.0, normal[last])
            normal /= np.sqrt(normal @ normal / 2)
            change = np.multiply.outer(-normal, normal @ basis)
            basis = np.add(change, basis, out=change)
            lost -= np.outer(lost @ normal, normal)
        if is_coded:
            basis = replace(design.basis, mixture=basis)
        position = design.selected.index(candidate)
        size = len(basis) - len(lost)
        smaller = replace(
            design.with_basis(basis[:size]),
            selected=design.selected[:position] + design.selected[position + 1 :],
            features=design.features[:position] + design.features[position + 1 :],
        )
        return smaller, np.asarray(basis[size:])
