"""The one basis with which curves are tested and fitted.

The curve of a column is a spline in its normal scores, not in its values. The values of
a strongly skewed column nearly all lie within a fraction of a standard deviation, where
a curve in the values cannot bend. What it missed of the column's effect would be
credited to any other column that is correlated with it.
"""

from functools import cache

import numpy as np
from scipy import special

from .._utils.typing import Array
from .linalg import standardised

# The terms of `curves` that every selected column brings into the null model. Term 2,
# which bends in the middle, is optional, because each term is costly with many classes.
ALWAYS_FITTED = [0, 1, 3]
# The centres t of the steps ``tanh(4 * (z - t))``, and the powers p, in
# `further_curves`.
_STEPS = np.array([-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.5])[:, None]
_POWERS = np.array([-0.75, -0.5, -0.25, 0.25, 0.5, 0.75])[:, None]
# `curves` works on so many values at once, which keeps them in the processor's cache.
_PIECE = 2**14


def curves(z: Array, n_knots: int = 5) -> Array:
    """The basis of a natural cubic spline in standardised values or normal scores.

    It consists of z and the second divided differences of ``|z - t|**3`` over the knots
    t. Each of those is a V with a rounded tip, and is straight beyond the outer knots,
    so an extreme value has no more leverage than it has in a line. Each further knot
    follows a finer curve, and costs a degree of freedom.

    Returns an array of shape (n_knots - 1, *z.shape).
    """
    knots, differences = _knots(n_knots)
    terms = np.empty((n_knots - 1, z.size))
    terms[0] = z.ravel()
    for start in range(0, z.size, _PIECE):
        piece = slice(start, start + _PIECE)
        distances = terms[0, piece] - knots[:, None]
        np.abs(distances, out=distances)
        distances *= np.square(distances)
        np.matmul(differences, distances, out=terms[1:, piece])
    return terms.reshape(n_knots - 1, *z.shape)


@cache
def _knots(count: int) -> tuple[Array, Array]:
    """The knots, and the matrix that takes second divided differences over them.

    The knots are evenly spaced normal quantiles. Five reach from 5% to 95%.
    """
    tail = 1 / (4 * count)
    knots = special.ndtri(np.linspace(tail, 1 - tail, count)).round(3)
    slopes = np.diff(np.eye(count), axis=0) / np.diff(knots)[:, None]
    return knots, np.diff(slopes, axis=0)


def further_curves(x: Array, z: Array, freq_weights: Array) -> Array:
    """Optional terms for a selected column x, whose normal scores are z.

    They are the spline's own terms, smooth steps in z, and logarithms and roots of x.
    The last are needed because the largest values of a long tail are spaced
    irregularly, so that no smooth function of their ranks follows a root of them.

    Let d be x less its centre, which is a weighted mean of the values near the median,
    and let ``u = d / mean(sqrt(|d|))**2``. Then ``a = arcsinh(u)`` grows as a logarithm
    in both tails. ``exp(p * a)`` grows as the power ``|p|`` in the upper tail if p is
    positive, and in the lower one if not. No term depends on the scale or offset of x.

    x and z have the shape (n_rows,). Returns standardised terms, of shape (19, n_rows):
    4 of the spline, 8 steps, a, and 6 powers.
    """
    distances = x - np.average(x, weights=freq_weights * np.exp(-4 * z * z) + 1e-300)
    typical = np.average(np.sqrt(np.abs(distances)), weights=freq_weights) ** 2
    logs = np.arcsinh(distances / (typical + 1e-12))
    terms = [curves(z), np.tanh(4 * (z - _STEPS)), logs, np.exp(_POWERS * logs)]
    return standardised(np.vstack(terms), freq_weights)


def products(first: Array, second: Array) -> Array:
    """Each row of the first array times each row of the second: (a * b, n_rows)."""
    return (first[:, None] * second).reshape(-1, first.shape[1])
