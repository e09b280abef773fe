"""A shortcut for a wide X: one pass computes the inner products for several steps.

A pass over a dense X costs little more for dozens of vectors than for one. So it also
computes the products of the columns that are likeliest to be selected next. The vectors
whose products are stored form the *known span*. A later step whose vectors lie in that
span needs no pass at all. The residuals of a model other than least squares leave the
span, but often stay so close to it that approximate products identify the best
candidate. Such *rough* products make a logistic fit to a wide X with many strong
effects up to 1.3 times as fast.
"""

import numpy as np

from .._candidates import Candidates
from .._candidates.coded import Coded, Vectors, less, stacked
from .._models.design import Design
from .._models.linalg import orthonormal
from .._utils.typing import Array
from .f_statistics import FStatistics

# The fewest leading candidates, and the most columns, that a pass looks ahead to. More
# of them save later passes, and make this one slower.
_LEAST_LOOKAHEAD = 6
_LOOKAHEAD = 46
# Later residuals join the known span until it has ``_LOOKAHEAD + _MORE`` vectors. More
# of them make the approximate products closer, and take memory.
_MORE = 8
# With fewer columns or cells, a pass costs less than looking ahead does.
_LOOKAHEAD_COLUMNS = 500
_LOOKAHEAD_CELLS = 10**6


class Lookahead:
    """The `scan.Products` that remember the products of some orthonormal vectors.

    Where looking ahead does not pay, each call simply makes a pass over X.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        width = len(candidates.owner)
        height = len(candidates.samples.freq_weights)
        self._pays = (
            candidates.columns.bound_by_reading
            and candidates.n_numeric >= _LOOKAHEAD_COLUMNS
            and width * height >= _LOOKAHEAD_CELLS
        )
        # An orthonormal basis of the known span, and its products.
        self._known = np.empty((0, height))
        self._known_products = np.empty((0, width))
        # The fraction of each column's sum of squares that is outside the known span.
        self._unknown = np.ones(width)

    def __call__(
        self,
        design: Design,
        basis: Vectors,
        residuals: Array,
        last: FStatistics | None,
        rough: bool,
    ) -> tuple[Array, Array | None]:
        one_pass = self._candidates.columns.products
        if isinstance(basis, Coded):
            return np.vstack([one_pass(basis), one_pass(residuals)]), None
        vectors = np.concatenate([basis, residuals])
        looks_ahead = (
            self._pays and last is not None and len(last.cross) and last.ranks.any()
        )
        if not (len(vectors) and (looks_ahead or len(self._known))):
            return one_pass(vectors), None
        coordinates = design.inner(vectors, self._known)
        outside = less(vectors, coordinates, self._known)
        outside_squares = outside**2 @ design.freq_weights
        is_outside = outside_squares > 1e-24
        if last and looks_ahead and is_outside[: len(basis)].any():
            likely = self._likely(design, vectors, last)
            self.remember(np.concatenate([vectors, likely]))
            return self._known_products[: len(vectors)], None
        products = coordinates @ self._known_products
        if not is_outside.any():
            return products, None
        if rough and looks_ahead:
            # The Cauchy-Schwarz inequality, for the parts outside the known span.
            return products, np.sqrt(outside_squares.sum() * self._unknown)
        products[is_outside] = one_pass(vectors[is_outside])
        if looks_ahead and len(residuals) == 1 and outside_squares[-1] > 1e-6:
            of_outside = products[-1:] - coordinates[-1:] @ self._known_products
            self._add(outside[-1:], of_outside, outside_squares[-1])
        return products, None

    def remember(self, vectors: Vectors) -> None:
        """Make a pass for these orthonormal vectors, and forget those known so far."""
        products = self._candidates.columns.products(vectors)
        inside = np.einsum("ij,ij->j", products, products)
        self._known = vectors
        self._known_products = products
        self._unknown = np.maximum(1 - inside, 0) + 1e-12

    def _add(self, vector: Array, products: Array, size: float) -> None:
        """Add a vector outside the known span, whose sum of squares is ``size``.

        ``vector``, of shape (1, n_rows), is the part of the residuals orthogonal to the
        span, and ``products``, of shape (1, n_columns), are its products. Later
        residuals will be closer to the enlarged span. An empty or full span is kept.
        """
        if 0 < len(self._known) < _LOOKAHEAD + _MORE:
            self._known = stacked([self._known, vector / size**0.5])
            self._known_products = np.concatenate(
                [self._known_products, products / size**0.5]
            )
            self._unknown -= np.minimum(products[0] ** 2 / size, self._unknown - 1e-12)

    def _likely(self, design: Design, vectors: Array, last: FStatistics) -> Array:
        """An orthonormal basis (rank, n_rows) for the best columns of the last screen.

        The design and ``vectors`` are projected out of those columns first.
        """
        candidates = self._candidates
        leaders, logs = last.leaders(_LOOKAHEAD)
        # Noise seldom has a p-value below one over the number of candidates.
        count = max((logs < -np.log(len(candidates))).sum(), _LEAST_LOOKAHEAD)
        likely = candidates.columns_of(leaders[:count])[:_LOOKAHEAD]
        ahead = design.residualise(candidates.columns.fetch(likely)[0])
        # A second round removes the rounding errors of the first. Directions with a sum
        # of squares under ``floor`` are dropped. Its scale is n at first, and then 1.
        for floor in (1e-6 * design.n, 0.5):
            ahead -= design.inner(ahead, vectors) @ vectors
            ahead = orthonormal(ahead, design.freq_weights, floor)
        return ahead
