"""The law of a sum of products when observations are permuted within strata."""

import math

import numpy as np
from scipy.linalg import block_diag

from .._typing import Array
from .bins import largest_sum
from .draws import Draws
from .gaussian import log_chi2_tail, squared_score
from .permutation import binned, draws_of
from .saddlepoint import log_both_tails, log_tail

# A stratum with less of the variance is left out, of the sum and of its law alike.
_NEGLIGIBLE = 0.002


def log_strata_pvalue(
    first: Array,
    second: Array,
    cross: Array,
    counts: Array,
    members: Array,
    dofs: Array,
) -> float:
    """As `log_permutation_pvalue`, for variables that need not be centred.

    ``members`` has an indicator of each stratum, and ``dofs`` its free dimensions.
    """
    left, _, right = np.linalg.svd(cross, full_matrices=False)
    pairs = zip(left.T @ first, right @ second, strict=True)
    both = cross.size == 1
    statistic = sum(_squared_score(a, b, counts, members, dofs, both) for a, b in pairs)
    return float(log_chi2_tail(statistic, cross.size))


def _squared_score(
    a: Array, b: Array, counts: Array, members: Array, dofs: Array, both: bool
) -> float:
    sums = (members * counts).T
    sizes, products = sums.sum(axis=0), (a**2 @ sums) * (b**2 @ sums)
    variances = products / np.maximum(sizes - 1, 1)
    kept = (variances > _NEGLIGIBLE * variances.sum()) & (dofs >= 1) & (sizes > 1.5)
    if not kept.any():
        return 0.0
    tables = []
    for at in members[kept] > 0:
        own, total = counts[at], (a * b * counts)[at].sum()
        tables.append(binned(_centred(a[at], own), _centred(b[at], own), total, own))
    values, chances, repeats, steps = zip(
        *(draws_of(*t[:2]) for t in tables), strict=True
    )
    draws = Draws(
        block_diag(*values),
        block_diag(
            *(p * np.ones(len(c)) for p, c in zip(chances, repeats, strict=True))
        ),
        np.concatenate(repeats),
        block_diag(*steps),
        np.cumsum([len(block) for block in values]),
    )
    total = sum(table[2] for table in tables)
    low, high = (sum(largest_sum(*t[:2], sign) for t in tables) for sign in (-1, 1))
    if both:
        tail = log_both_tails(draws, total, low, high) - math.log(2)
    else:
        tail = log_tail(draws, min(total, high)) if total > 0 else 0.0
    # Bartlett's factor, for the dimensions that permuting takes to be free.
    factors = np.maximum(dofs - 1.5, 0.5) / np.maximum(sizes - 2.5, 0.5)
    return squared_score(tail) * float(
        np.average(factors[kept], weights=variances[kept])
    )


def _centred(values: Array, counts: Array) -> Array:
    """Values of much the same shape and the same sum of squares, but of mean zero.

    A permutation would leave the product of the means, which is part of the sum.
    """
    n, squares = counts.sum(), counts @ values**2
    if (counts @ values) ** 2 > n * squares / 2:
        values = values.copy()
        values[np.abs(values).argsort()[::2]] *= -1
    values = values - counts @ values / n
    return values * np.sqrt(squares / (counts @ values**2))
