"""The Fisher information of a likelihood, and Rao's score test [1]_.

`Likelihood` gets its gradient and Hessian here while it fits. Afterwards the
calibration gets a candidate's score test, and the linear combination of columns whose
score the parametric bootstrap takes as its statistic.

A model with K outputs has K coefficients for each column. Vectors and matrices over the
coefficients list all columns for the first output, then all for the second, and so on.

References
----------
.. [1] Rao, C. R. (1948). Large sample tests of statistical hypotheses concerning
   several parameters with applications to problems of estimation. Proceedings of the
   Cambridge Philosophical Society 44, 50-57.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._candidates.coded import (
    Batch,
    Coded,
    Vectors,
    batch_of,
    combination,
    in_batches,
    products,
)
from .._utils.typing import Array
from .linalg import cholesky, eigh, quadratic_forms

# The coupling of classes is computed on slices of the rows, of at most so many cells.
# More cells take more memory, and fewer take more calls.
_COUPLED_CELLS = 2**25
# An approximate Hessian samples so many rows for each coefficient. More rows make it
# dearer, and save steps of L-BFGS.
_SAMPLED = 15


class LikelihoodPoint(NamedTuple):
    """A likelihood, evaluated at some linear predictors.

    Attributes
    ----------
    loss : float
        Minus the weighted log likelihood, up to a constant.
    mean, variance : ndarray of shape (n_outputs, n_rows)
        The fitted mean, and the diagonal part of its derivative by the predictor.
        Neither is weighted. Without ``coupling``, ``variance`` is the variance of y.
        With it, ``variance`` is only the first term of the formula below: for three or
        more classes it is p, and not ``p * (1 - p)``.
    coupling : callable or None
        The rest of the information, for models in which classes or rows compete. It
        takes columns of shape (..., width, m) and the m rows that they are on, and
        returns (..., n_outputs, width, n_terms). With one output it gets all rows.
        Its result must already include the weights of the rows, since the information
        between the columns x and z is

            ``sum(weights * variance * x * z) - sum(coupling(x) * coupling(z))``.
    """

    loss: float
    mean: Array
    variance: Array
    coupling: Callable[[Array, slice | Array], Array] | None = None


class Information:
    """The Fisher information at a point, for a design and for candidates beside it.

    It is computed lazily, since a step with overwhelming evidence does not need it.

    Parameters
    ----------
    point : LikelihoodPoint
    observed : ndarray of shape (n_outputs, n_rows)
    weights : ndarray of shape (n_rows,)
        The frequency weights times any sampling weights.
    basis : ndarray or Coded, of shape (rank, n_rows)
        The columns that the model was fitted to.
    prior : tuple of ndarray of shapes (n_outputs, n_outputs) and (rank,), or None
        A ridge penalty. Its precision matrix is ``kron(prior[0], diag(prior[1]))``.
    unit : float
        The factor that multiplies score statistics. It undoes any rescaling of y or of
        the precision weights: the log likelihood of the user's data is ``unit`` times
        that of ``point``.
    """

    def __init__(
        self,
        point: LikelihoodPoint,
        observed: Array,
        weights: Array,
        basis: Vectors,
        prior: tuple[Array, Array] | None = None,
        unit: float = 1.0,
    ) -> None:
        self._point = point
        self._observed = observed
        self._prior = prior
        self._weights = weights
        self._basis = basis
        self._unit = unit
        outputs, n_rows = observed.shape
        step = n_rows
        if outputs > 1:
            step = max(_COUPLED_CELLS // (outputs * len(basis)), 256)
        self._row_slices = [
            slice(start, start + step) for start in range(0, n_rows, step)
        ]

    @cached_property
    def _diagonal(self) -> Array:
        return self._weights * self._point.variance

    @cached_property
    def _residuals(self) -> Array:
        residuals = self._observed - self._point.mean
        residuals *= self._weights
        return residuals

    @cached_property
    def gradient(self) -> Array:
        """The gradient of the loss by the design's coefficients, without a penalty."""
        return -products(self._residuals, self._basis).ravel()

    @cached_property
    def hessian(self) -> Array:
        """The Hessian of the loss by the design's coefficients, with any penalty."""
        return self._penalised(self.covariance(self._basis))

    def covariance(self, columns: Array) -> Array:
        """The covariance of the scores of some columns, with nothing projected out."""
        return self._between(columns, columns)

    def sampled_inverse(self) -> Callable[[Array], Array]:
        """A function that multiplies by an approximate inverse Hessian, for L-BFGS.

        The Hessian is estimated from a systematic sample of the rows, each drawn in
        proportion to its information and weighted by the inverse of that.
        """
        outputs = len(self._diagonal)
        width = len(self._basis)
        row_information = self._diagonal.sum(axis=0) + 1e-300
        mean_information = np.repeat(
            self._diagonal.sum(axis=1) / self._weights.sum(), width
        )
        count = min(_SAMPLED * (len(mean_information) + 20), len(row_information) // 4)
        if count < 8 * len(mean_information):  # too few to beat the mean information
            return lambda gradient: gradient / (mean_information + 1e-9)
        totals = row_information.cumsum()
        marks = (np.arange(count) + 0.5) * totals[-1] / count
        rows, repeats = np.unique(totals.searchsorted(marks), return_counts=True)
        basis = np.asarray(self._basis[:, rows]) * np.sqrt(
            repeats * totals[-1] / count / row_information[rows]
        )
        hessian = block_diag(
            *((basis * weights) @ basis.T for weights in self._diagonal[:, rows])
        )
        if outputs > 1 and self._point.coupling:
            coupled = self._point.coupling(basis, rows).reshape(len(hessian), -1)
            hessian -= coupled @ coupled.T
        # The ridge is for directions that rest on rows outside the sample.
        hessian += np.diag(mean_information) / 100
        root = np.linalg.inv(cholesky(self._penalised(hessian))[0])
        return lambda gradient: root @ gradient @ root

    def _penalised(self, hessian: Array) -> Array:
        """Add the precision matrix of the prior to a Hessian, in place."""
        if self._prior is not None:
            between_outputs, of_columns = self._prior
            shape = len(between_outputs), len(of_columns)
            blocks = hessian.reshape(*shape, *shape)
            diagonals = np.einsum("kala->kla", blocks)  # a view
            diagonals += between_outputs[:, :, None] * of_columns
        return hessian

    @cached_property
    def _inverse_root(self) -> Array:
        """The inverse of the Hessian's Cholesky factor."""
        return np.linalg.inv(cholesky(self.hessian)[0])

    @cached_property
    def _whitened_gradient(self) -> Array:
        return self._inverse_root @ self.gradient

    @cached_property
    def _coupled_basis(self) -> Array:
        return self._couple(self._basis, slice(None))

    @property
    def _floor(self) -> float:
        """The eigenvalue below which a direction counts as having no information."""
        return 1e-9 * self._diagonal.sum() / self._weights.sum()

    def statistics(self, candidates: Batch) -> tuple[Array, Array]:
        """The score statistic ``s' pinv(I) s`` of each candidate, and its rank.

        s is the efficient score, which is the candidate's score less its regression on
        the design's scores, and I is the covariance of s. The candidates are
        standardised and of shape (n_candidates, width, n_rows). The rank is the
        statistic's degrees of freedom.
        """
        scores, information, _ = self._efficient(candidates)
        floor = self._floor * self._weights.sum()  # the columns' sums of squares
        return quadratic_forms(information, scores * self._unit**0.5, floor)

    def direction(self, new: Vectors) -> tuple[Array, float, int]:
        """The change in the linear predictor after one Newton step on new columns.

        ``new`` has the shape (rank, n_rows). The design's coefficients move too. The
        results are that change, of shape (n_outputs, n_rows), its inner product with
        the residuals, and the degrees of freedom.
        """
        [scores], [information], [cross] = self._efficient(batch_of(new))
        step, rank = self._solved(information, scores[:, 0])
        outputs = len(self._diagonal)
        shifts = step @ cross @ self._inverse_root if cross.size else cross[0]
        refit = combination(shifts.reshape(outputs, -1), self._basis)
        direction = combination(step.reshape(outputs, -1), new) - refit
        return direction, float(np.vdot(direction, self._residuals)), rank

    def _solved(self, information: Array, scores: Array) -> tuple[Array, int]:
        """``pinv(information) @ scores``, and the rank of the information."""
        eigenvalues, eigenvectors = eigh(information)
        informative = eigenvalues > self._floor
        axes = eigenvectors[:, informative]
        return axes @ (scores @ axes / eigenvalues[informative]), axes.shape[1]

    def _efficient(self, candidates: Batch) -> tuple[Array, Array, Array]:
        """The efficient scores of candidates, their information, and a matrix C.

        With H = L L' the information of the design, g its gradient, and I_xd the
        information between a candidate and the design, ``C = I_xd inv(L)'``. The
        efficient score is then ``s + C inv(L) g`` and its information ``I_xx - C C'``.
        """
        if isinstance(candidates, list):
            [coded] = candidates
            scores = products(self._residuals, coded).reshape(1, -1)
            cross = self._between(coded, self._basis)[None]
            information = self._between(coded, coded)[None]
        else:
            scores = (candidates @ self._residuals.T).swapaxes(1, 2)
            scores = scores.reshape(len(candidates), -1)
            cross = self._between(candidates, self._basis)
            information = self._between(candidates, candidates)
        if cross.size:
            flat = cross.reshape(-1, len(self._inverse_root))
            cross = (flat @ self._inverse_root.T).reshape(cross.shape)
            scores = scores + cross @ self._whitened_gradient
        return scores[:, :, None], information - cross @ cross.swapaxes(1, 2), cross

    def _couple(self, columns: Vectors, rows: slice) -> Array:
        """The point's ``coupling``, with outputs and columns joined in one axis."""
        assert self._point.coupling is not None
        parts = [
            self._point.coupling(batch[..., rows], rows)
            for batch in in_batches(columns)
        ]
        coupled = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)
        height = coupled.shape[-3] * coupled.shape[-2]
        return coupled.reshape(*columns.shape[:-2], height, coupled.shape[-1])

    def _coupled(self, columns: Vectors, rows: slice) -> Array:
        if columns is self._basis and len(self._row_slices) == 1:
            return self._coupled_basis
        return self._couple(columns, rows)

    def _between(self, left: Vectors, right: Vectors) -> Array:
        """The information between columns and either the basis or themselves.

        The shapes (..., a, n_rows) and (..., b, n_rows) give (..., K * a, K * b).
        """
        if isinstance(left, Coded) or isinstance(right, Coded):
            return self._between_coded(left, right)
        a = left.shape[-2]
        b = right.shape[-2]
        outputs = len(self._diagonal)
        result = np.zeros((*left.shape[:-2], outputs * a, outputs * b))
        for k, diagonal in enumerate(self._diagonal):
            # A matrix times itself takes BLAS half the time.
            scaled = left * (np.sqrt(diagonal) if left is right else diagonal)
            block = _products(scaled, scaled if left is right else right)
            result[..., k * a : (k + 1) * a, k * b : (k + 1) * b] = block
        if self._point.coupling is None:
            return result
        for rows in self._row_slices:
            coupled = self._coupled(left, rows)
            partner = coupled if left is right else self._coupled(right, rows)
            result -= _products(coupled, partner)
        return result

    def _between_coded(self, left: Vectors, right: Vectors) -> Array:
        """`_between` if either side is `Coded`, as one product for each two outputs.

        Outputs compete only within a row, so their coupling is a weight for each row.
        """
        flat = left.reshape(-1, left.shape[-1]) if left.ndim > 2 else left
        outputs, n_rows = self._diagonal.shape
        coupling = self._point.coupling
        blocks = np.zeros((outputs, outputs, len(flat), len(right)))
        for k, diagonal in enumerate(self._diagonal):
            blocks[k, k] = products(flat, right, diagonal)
        if coupling and outputs == 1:
            coupled = self._coupled(flat, slice(None))
            partner = coupled if left is right else self._coupled(right, slice(None))
            blocks[0, 0] -= coupled @ partner.T
        elif coupling:
            roots = coupling(np.ones((1, n_rows)), slice(None))[:, 0]
            for j, k in combinations_with_replacement(range(outputs), 2):
                blocks[j, k] -= products(flat, right, roots[j] * roots[k])
                blocks[k, j] = blocks[j, k]
        blocks = blocks.reshape(outputs, outputs, -1, left.shape[-2], len(right))
        shape = *left.shape[:-2], outputs * left.shape[-2], outputs * len(right)
        return blocks.transpose(2, 0, 3, 1, 4).reshape(shape)


def _products(left: Array, right: Array) -> Array:
    if left.ndim > right.ndim:  # one call to BLAS, not one for each candidate
        flat = left.reshape(-1, left.shape[-1]) @ right.T
        return flat.reshape(*left.shape[:-1], len(right))
    return left @ right.swapaxes(-1, -2)
