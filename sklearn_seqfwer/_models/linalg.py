"""Linear algebra that never fails on a singular matrix. Vectors are rows.

Collinear features and separated classes are normal in a search. So these functions drop
the directions that hold no information, or add a tiny ridge, where NumPy's would raise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from .._candidates.coded import Coded, Vectors, products
from .._utils.typing import Array

# A column counts as spanned by others if they leave less than this fraction of its
# variance. A lower value would test rounding errors, and a higher one drop real
# columns.
SPANNED = 1e-9


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor of ``matrix + ridge * I``, and that sum.

    The matrix is positive semi-definite. The ridge grows until the factor exists. If it
    never does, the result is a huge multiple of I, so that any solution is about zero.
    """
    ridge = 1e-14 * matrix.diagonal().max(initial=0.0) + 1e-100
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
    _, ridged = cholesky(matrix)
    return np.linalg.solve(ridged, right)


def solver(matrix: Array) -> Callable[[Array], Array]:
    """`solve` for many right sides in turn. The matrix is factored only once."""
    root, _ = cholesky(matrix)
    return partial(linalg.cho_solve, (root.T, False), check_finite=False)


def eigh(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a matrix, or of a stack of them."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        # Divide and conquer can stall on many equal eigenvalues, which arise when a
        # categorical feature meets many classes. The QR iteration does not.
        eigenvalues = np.empty(matrices.shape[:-1])
        eigenvectors = np.empty(matrices.shape)
        for i in np.ndindex(matrices.shape[:-2]):
            eigenvalues[i], eigenvectors[i] = linalg.eigh(matrices[i], driver="ev")
        return eigenvalues, eigenvectors


def orthonormal(vectors: Vectors, freq_weights: Array, floor: float) -> Vectors:
    """An orthonormal basis, of shape (rank, n_rows), for (width, n_rows).

    Directions with a sum of squares of at most ``floor`` are dropped. A single vector
    keeps its sign.
    """
    if len(vectors) == 1:
        squared_norm = float((freq_weights * vectors[0]) @ vectors[0])
        if not squared_norm > floor:
            return vectors[:0]
        return vectors * (1 / math.sqrt(squared_norm))
    weights = None if (freq_weights == 1).all() else freq_weights
    return orthonormalising(products(vectors, vectors, weights), floor) @ vectors


def orthonormalising(gram: Array, floor: float) -> Array:
    """The matrix (rank, width) that makes vectors with this Gram matrix orthonormal."""
    eigenvalues, eigenvectors = eigh(gram)
    kept = eigenvalues > max(floor, 1e-13 * eigenvalues.max(initial=0.0))
    mixture = (eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])).T
    if kept.all():
        # Rounding decides the eigenvectors of nearly orthonormal vectors. Rotating back
        # gives the basis that is closest to the vectors, whatever those were.
        mixture = eigenvectors @ mixture
    return mixture


def standardised(vectors: Vectors, freq_weights: Array) -> Vectors:
    """Rows with mean 0 and variance 1. One that barely varies becomes 0.

    If they are `Coded`, they must be those of one category.
    """
    if isinstance(vectors, Coded):
        sizes = vectors.sizes(freq_weights)
        return replace(vectors, mixture=standardised(vectors.mixture, sizes))
    n = freq_weights.sum()
    means = vectors @ freq_weights / n
    vectors = vectors - means[:, None]
    weighted = vectors if (freq_weights == 1).all() else vectors * freq_weights
    sds = np.sqrt(np.einsum("ij,ij->i", weighted, vectors) / n)
    sds[sds <= 1e-10 * np.abs(means)] = np.inf
    vectors *= 1 / sds[:, None]
    return vectors


def quadratic_forms(grams: Array, cross: Array, floor: float) -> tuple[Array, Array]:
    """``trace(cross' pinv(gram) cross)`` and the rank, for a stack of each.

    The shapes are (count, width, width) and (count, width, n_outputs), and both results
    have the shape (count,). Eigenvalues of at most ``floor`` count as zero.
    """
    if grams.shape[1] == 1:
        kept = grams[:, 0, 0] > floor
        squares = np.einsum("ijk,ijk->i", cross, cross)
        return squares / np.where(kept, grams[:, 0, 0], np.inf), kept.astype(np.intp)
    # Most matrices have full rank, and solving is several times as fast as `eigh`.
    is_regular = _log_least_eigenvalue_bounds(grams) > np.log(floor + 1e-300)
    forms = np.empty(len(grams))
    ranks = np.full(len(grams), grams.shape[1])
    solved = np.linalg.solve(grams[is_regular], cross[is_regular])
    forms[is_regular] = np.einsum("ijk,ijk->i", solved, cross[is_regular])
    eigenvalues, eigenvectors = eigh(grams[~is_regular])
    kept = eigenvalues > floor
    squares = ((eigenvectors.swapaxes(1, 2) @ cross[~is_regular]) ** 2).sum(axis=2)
    forms[~is_regular] = (squares / np.where(kept, eigenvalues, np.inf)).sum(axis=1)
    ranks[~is_regular] = kept.sum(axis=1)
    return forms, ranks


def _log_least_eigenvalue_bounds(grams: Array) -> Array:
    """The log of a lower bound on the least eigenvalue of each Gram matrix in a stack.

    The determinant is the product of all eigenvalues. The product of the others is
    largest if they are equal and make up the whole sum of squares. Unlike the trace,
    that sum does not cancel in a matrix that holds only rounding errors.
    """
    n_others = grams.shape[1] - 1
    signs, log_determinants = np.linalg.slogdet(grams)
    mean_squares = np.einsum("ijk,ijk->i", grams, grams) / n_others + 1e-300
    bounds = log_determinants - n_others / 2 * np.log(mean_squares)
    return np.where(signs > 0, bounds, -np.inf)
