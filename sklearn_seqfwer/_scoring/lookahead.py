"""Products with X that need no pass over it, because an earlier pass looked ahead."""

import numpy as np

from .._candidates import Candidates
from .._models.design import Design, whiten
from .._typing import Array
from .screen import Screen

_LEAST_LOOKAHEAD, _LOOKAHEAD = 6, 46
_LOOKAHEAD_COLUMNS, _LOOKAHEAD_CELLS = 500, 10**6


class Lookahead:
    """Products of vectors with all columns, scaled to length 1.

    One pass over a dense X costs little more for dozens of vectors than for one. So a
    pass also takes the columns likeliest to be selected next, and a later step whose
    vectors lie in their span needs no pass at all.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        width, height = len(candidates.owner), len(candidates.rows.counts)
        self._pays = (
            candidates.columns.bound_by_reading
            and width >= _LOOKAHEAD_COLUMNS
            and width * height >= _LOOKAHEAD_CELLS
        )
        self._known = np.empty((0, height))
        self._known_products = np.empty((0, width))

    def __call__(
        self, design: Design, basis: Array, residuals: Array, last: Screen | None
    ) -> Array:
        vectors = np.concatenate([basis, residuals])
        if not len(vectors):
            return self._known_products[:0]
        if not self._pays or last is None or not last.outputs:
            return self._read(vectors)
        weights = design.inner(vectors, self._known)
        missing = (vectors - weights @ self._known) ** 2 @ design.counts > 1e-24
        if missing[: len(basis)].any() and last.ranks.any():
            self._known = np.concatenate([vectors, self._likely(design, vectors, last)])
            self._known_products = self._read(self._known)
            return self._known_products[: len(vectors)]
        products = weights @ self._known_products
        if missing.any():
            products[missing] = self._read(vectors[missing])
        return products

    def _read(self, vectors: Array) -> Array:
        candidates = self._candidates
        return candidates.columns.sums(vectors)[:, 0] / candidates.rows.total**0.5

    def _likely(self, design: Design, vectors: Array, last: Screen) -> Array:
        """What the last screen's leaders add to the design and to ``vectors``."""
        candidates = self._candidates
        leaders, logs = last.leaders(_LOOKAHEAD)
        # Noise seldom gets below 1 / m. A few more cost next to nothing.
        count = max((logs < -np.log(len(candidates))).sum(), _LEAST_LOOKAHEAD)
        likely = candidates.columns_of(leaders[:count])[:_LOOKAHEAD]
        ahead = design.residualise(candidates.columns.fetch(likely)[0])
        for floor in (1e-6 * design.n, 0.5):  # twice, to be orthonormal to rounding
            ahead -= design.inner(ahead, vectors) @ vectors
            ahead = whiten(ahead, design.counts, floor)
        return ahead
