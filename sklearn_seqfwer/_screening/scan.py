"""The F-test of every candidate at once, kept up to date as the design grows.

Let Z be a candidate's columns, scaled to a norm of 1, B the basis of the design and R
the orthonormal residuals. Pillai's trace is ``trace(C' pinv(G) C)``, for ``C = Z R'``
and ``G = Z Z' - (Z B') (Z B')'``. A scan stores each G, and subtracts the part of each
new basis vector from it. So a step needs only the products of all columns with the new
basis vectors and with the residuals, which take one pass over X.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._candidates import Candidates
from .._models.design import Design
from .._models.linalg import SPANNED, quadratic_forms
from .._utils.typing import Array
from .f_statistics import Block, FStatistics
from .gram import Gram, suits_gram
from .lookahead import Lookahead

# A source of products, called once for each screen as
# ``products, errors = source(design, basis, residuals, last, rough)``.
#
# basis : (n_new, n_rows)
#     The vectors that the design has gained since the last call. A source may keep
#     state, since it is given each of them once and in order. `Scan.without` is the
#     exception: it passes the vectors that a design has lost.
# residuals : (n_outputs, n_rows)
#     They are orthonormal, and orthogonal to the design. Both n_new and n_outputs may
#     be 0, and one design may be screened several times, against different residuals.
# last : FStatistics or None
#     The scan's previous result, as a hint of which candidates may enter next.
# rough : bool
#     Whether the products of the residuals may be approximate. Those of ``basis`` must
#     always be exact, because the scan subtracts them from each G for good.
# products : (n_new + n_outputs, n_columns)
#     The products of ``basis``, followed by those of ``residuals``.
# errors : (n_columns,) or None
#     For each column, a bound on the Euclidean norm of the errors in its products with
#     the residuals. None means that they are exact.
Products = Callable[
    [Design, Array, Array, FStatistics | None, bool], tuple[Array, Array | None]
]

# With several outputs, a trace within this fraction of its maximum counts as a perfect
# fit. A smaller value would let rounding order such fits, and a larger one would tie
# fits that differ.
_PERFECT_FIT = 1e-6


class Scan:
    """Hypotheses about sets of columns, tested against residuals in one pass over X.

    Each design given to `screen` must extend the one before. ``projected`` is how many
    of its leading basis vectors are already projected out of the Gram matrices in
    ``blocks``.
    """

    def __init__(self, products: Products, blocks: list[Block], projected: int) -> None:
        self._products = products
        self._blocks = blocks
        self._projected = projected
        self._size = sum(len(block.indices) for block in blocks)
        self._last: FStatistics | None = None

    def screen(
        self, design: Design, residuals: Array, rough: bool = False
    ) -> FStatistics:
        """The F statistics against orthonormal ``residuals`` (n_outputs, n_rows).

        With no outputs, this only brings the scan up to date with the design. If
        ``rough``, the statistics may be approximate, and then have ``error_bounds``.
        """
        basis = design.since(self._projected)
        products, errors = self._products(design, basis, residuals, self._last, rough)
        self._projected = len(design.basis)
        basis_products = products[: len(basis)]
        cross = products[len(basis) :]
        traces = np.zeros(self._size)
        ranks = np.zeros(self._size, dtype=np.intp)
        error_bounds = None if errors is None else np.full(self._size, np.inf)
        for indices, columns, grams in self._blocks:
            if columns.shape[1] == 1:  # the common case needs no eigenvalues
                in_columns = _as_slice(columns[:, 0])
                hypotheses = _as_slice(indices)
                remainder = grams[:, 0, 0]  # a view, so G is updated in place
                remainder -= _column_squares(basis_products)[in_columns]
                is_new = remainder > SPANNED
                divisor = np.where(is_new, remainder, np.inf)
                ranks[hypotheses] = is_new
                traces[hypotheses] = _column_squares(cross)[in_columns] / divisor
                if error_bounds is not None and errors is not None:
                    error_bounds[hypotheses] = errors[in_columns] / np.sqrt(divisor)
            else:
                grams -= _grams_along(basis_products, columns)
                forms = quadratic_forms(grams, cross.T[columns], SPANNED)
                traces[indices], ranks[indices] = forms
        if len(residuals) > 1:
            # A column that is a function of the class label lies wholly in the span of
            # the residuals. Such candidates tie, and rounding must not set their order.
            largest = ranks.clip(0, len(residuals))
            np.minimum(traces, (1 - _PERFECT_FIT) * largest, out=traces)
        self._last = FStatistics(
            traces, ranks, cross, design.dof, error_bounds, self._blocks
        )
        return self._last

    def without(self, products: Products, design: Design, lost: Array) -> "Scan":
        """A new scan for a smaller ``design``, with ``products`` as its source.

        ``lost``, of shape (n_lost, n_rows), is an orthonormal basis of what the last
        screened design spans and ``design`` does not. With F for ``lost``, each G
        becomes ``G + (Z F') (Z F')'``. This scan is left as it is.
        """
        lost_products, _ = products(design, lost, lost[:0], None, False)
        blocks = []
        for indices, columns, grams in self._blocks:
            restored = grams + _grams_along(lost_products, columns)
            blocks.append(Block(indices, columns, restored))
        return Scan(products, blocks, len(design.basis))


def scan_of(candidates: Candidates) -> Scan:
    """The scan that has a hypothesis for each candidate."""
    blocks = [
        Block(indices, columns, _grams(candidates, columns))
        for indices, columns in candidates.by_width(np.arange(len(candidates)))
    ]
    products = Gram(candidates) if suits_gram(candidates) else Lookahead(candidates)
    # The columns are centred, so the intercept is already projected out.
    return Scan(products, blocks, 1)


def _column_squares(products: Array) -> Array:
    """The sum of squares of each column of ``products`` (n_vectors, n_columns)."""
    return np.einsum("ij,ij->j", products, products)


def _grams_along(products: Array, columns: Array) -> Array:
    """``(Z B') (Z B')'`` for each hypothesis, of shape (count, width, width).

    ``products``, of shape (n_vectors, n_columns), are those of the vectors B.
    ``columns``, of shape (count, width), indexes each hypothesis's columns Z.
    """
    return products.T[columns] @ products.T[columns].swapaxes(1, 2)


def _as_slice(indices: Array) -> Array | slice:
    """Indices that rise one by one as a slice, which is much faster to apply."""
    is_consecutive = (indices[1:] - indices[:-1] == 1).all()
    return slice(indices[0], indices[-1] + 1) if is_consecutive else indices


def _grams(candidates: Candidates, columns: Array) -> Array:
    """The correlation matrices (count, width, width) of columns (count, width)."""
    if columns.shape[1] == 1:
        return (candidates.columns.scaling.norm[columns, None] > 0).astype(float)
    grams = np.empty((*columns.shape, columns.shape[1]))
    categorical = candidates.are_levels(columns)
    grams[categorical] = candidates.columns.grams_of_levels(columns[categorical])
    if not categorical.all():
        fractions = candidates.samples.freq_weights / candidates.samples.total
        gram = partial(_gram, fractions, columns.shape[1])
        batches = candidates.batches(columns[~categorical])
        grams[~categorical] = np.concatenate(candidates.columns.map(gram, batches))
    return grams


def _gram(fractions: Array, width: int, values: Array) -> Array:
    values = values.reshape(-1, width, len(fractions))
    return (values * fractions) @ values.swapaxes(1, 2)
