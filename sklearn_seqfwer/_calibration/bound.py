"""An upper bound on the p-value, which saves the saddlepoints on strong evidence.

It serves where a decision needs no exact value: for redundant features, and for steps
whose p-value is so small that it spends next to nothing of the error `Budget`.

Take independent terms of mean zero, with the sum S. Let V be at least a third of their
sum of squares plus two thirds of their variance. Then ``exp(l S - l**2 V / 2)`` has an
expectation of at most 1, whatever their skew and scales, because
``exp(x - x**2 / 6) <= 1 + x + x**2 / 3``. Averaging over a normal l of variance tau is
the method of mixtures for self-normalised sums [1]_. Markov's inequality then gives

    p <= sqrt(1 + tau V) exp(-S**2 / (V + 1 / tau) / 2).

Here the terms are the products of the candidate with the residuals. V is the larger of
their sum of squares and their variance under permutation. With several degrees of
freedom, each canonical pair gets its own bound, and they are joined as in
`permutation`.

References
----------
.. [1] de la Peña, V. H., Klass, M. J. and Lai, T. L. (2004). Self-normalized processes:
   exponential inequalities, moment bounds and iterated logarithm laws. Annals of
   Probability 32, 1902-1933.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._candidates.coded import Batch, Vectors, batch_of
from .._models.linalg import SPANNED
from .._row_transforms.partitions import Partition
from .._row_transforms.transform import RowTransform
from .._utils.typing import Array
from .context import Context
from .gaussian import log_chi2_tail
from .pvalue import BOUND, PValue

# The bound is tightest near a squared score of tau, which is where decisions fall. A
# larger tau tightens it for stronger effects, and loosens it for weaker ones.
_TAU = 30.0


class Bound(NamedTuple):
    """The bound in one context. It holds little, as it may be sent to a Dask worker.

    Dependent rows have the terms of whichever of their ``partitions`` has the largest
    squares. ``has_time_pattern`` tells whether the transform leaves a season or a drift
    with the calendar in a candidate (see `Rows.for_time_pattern`). That could give all
    terms a mean, so such a candidate gets no bound.
    """

    transform: RowTransform
    partitions: tuple[Partition, ...]
    has_time_pattern: Callable[[Array], object]

    @classmethod
    def of(cls, context: Context) -> "Bound":
        transform = context.transform_for_bounds
        has_time_pattern = partial(context.rows.for_time_pattern, transform)
        return cls(transform, context.sandwich_plan.partitions, has_time_pattern)

    def of_candidate(self, columns: Vectors, limit: float = 0.0) -> PValue:
        """The bound for standardised columns of shape (width, n_rows)."""
        new = self.transform.complement(columns)
        residuals = self.transform.residuals
        df = len(new) * len(residuals)
        if df > 1:
            cross = self.transform.design.inner(new, residuals)
            new = np.linalg.svd(cross, full_matrices=False)[0].T @ new
        pairs = np.asarray(new)[None]
        [log], [sign] = self.log_bounds(batch_of(columns), pairs, df, limit)
        return PValue(float(log), BOUND, int(sign))

    def of_single_columns(
        self, cost: float, candidates: Array, limit: float = 0.0
    ) -> tuple[Array, Array]:
        """`log_bounds` plus ``cost``, for the shape (n_candidates, 1, n_rows)."""
        new = self.transform.apply(candidates[:, 0])
        sizes = new**2 @ self.transform.freq_weights
        new /= np.sqrt(np.where(sizes > SPANNED, sizes, np.inf))[:, None]
        df = len(self.transform.residuals)
        logs, signs = self.log_bounds(candidates, new[:, None], df, limit - cost)
        return logs + cost, signs

    def log_bounds(
        self, candidates: Batch, new: Array, df: int, limit: float
    ) -> tuple[Array, Array]:
        """The bound on each candidate's log p-value, and the sign of its score.

        ``candidates`` and ``new`` have the shape (n_candidates, width, n_rows). The
        first are standardised. In the second, each is transformed, orthonormal and
        outside the design, and may be cut down to its canonical variables. ``df`` is
        its whole width times the number of outputs. A bound above the log p-value
        ``limit`` is given as 0.
        """
        residuals = self.transform.residuals
        freq_weights = self.transform.freq_weights
        if not df:
            return np.zeros(len(new)), np.zeros(len(new))
        if df > 1:
            cross = new * freq_weights @ residuals.T
            left, _, right = np.linalg.svd(cross, full_matrices=False)
            new = left.swapaxes(1, 2) @ new
            residuals = right @ residuals
        terms = new * residuals
        scores = terms @ freq_weights
        squares = np.square(terms, out=terms) @ freq_weights
        for partition in self.partitions:
            of_partition = (partition.terms(new, residuals) ** 2).sum(axis=-1)
            squares = np.maximum(squares, of_partition)
        variances = np.maximum(squares * self.transform.dof, 1.0)
        exponents = self.transform.dof * scores**2 / (variances + 1 / _TAU)
        logs = np.minimum((np.log1p(_TAU * variances) - exponents) / 2, 0.0)
        if df > 1:
            z = np.minimum(special.ndtri_exp(logs - np.log(2)), 0.0)
            logs = log_chi2_tail((z**2).sum(axis=1, keepdims=True), df)
        # The search for a pattern is slow, and needless if the bound is of no use.
        is_useful = logs[:, 0] <= limit
        for index in is_useful.nonzero()[0]:
            if self.has_time_pattern(candidates[index]):
                is_useful[index] = False
        return np.where(is_useful, logs[:, 0], 0.0), np.sign(scores[:, 0])
