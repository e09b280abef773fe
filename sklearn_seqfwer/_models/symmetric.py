"""Factors of semi-definite matrices, which never fail."""

import numpy as np
from scipy import linalg

from .._typing import Array


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """The factor of a semi-definite matrix, and that matrix with the ridge it took."""
    ridge = 1e-14 * matrix.diagonal().max() + 1e-100
    # NumPy's LAPACK, not SciPy's: the two keep separate threads, which compete.
    for _ in range(8):
        ridged = matrix.copy()
        ridged.ravel()[:: len(matrix) + 1] += ridge
        try:
            return np.linalg.cholesky(ridged), ridged
        except np.linalg.LinAlgError:
            ridge *= 100
    return 1e150 * np.eye(len(matrix)), 1e300 * np.eye(len(matrix))


def solve(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite system."""
    return np.linalg.solve(cholesky(matrix)[1], right)


def eigh(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a matrix, or of a stack of them."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        # Divide and conquer can stall on many equal eigenvalues, as classes times
        # levels have. The QR iteration does not.
        sizes, axes = np.empty(matrices.shape[:-1]), np.empty(matrices.shape)
        for at in np.ndindex(matrices.shape[:-2]):
            sizes[at], axes[at] = linalg.eigh(matrices[at], driver="ev")
        return sizes, axes
