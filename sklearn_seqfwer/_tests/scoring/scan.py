"""The F-test of every candidate at once, kept up to date as the design grows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._candidates import Candidates
from ..._tails.gaussian import log_f_tail
from ..._typing import Array
from ..models.design import SPANNED, Design, quadratic_forms, whiten

_LEAST_LOOKAHEAD, _LOOKAHEAD = 6, 46
_LOOKAHEAD_COLUMNS, _LOOKAHEAD_CELLS = 500, 10**6


class Block(NamedTuple):
    """Units of one width, and the Gram matrices of what the design leaves of them."""

    units: Array
    columns: Array
    grams: Array


@dataclass
class Screen:
    """How much of the residuals each unit explains."""

    shares: Array
    ranks: Array  # 0 for a unit that is not tested
    outputs: int
    dof: float

    def log_pvalues(self, units: Array) -> Array:
        return log_f_tail(self.shares[units], self.ranks[units], self.outputs, self.dof)

    def leaders(self, count: int) -> tuple[Array, Array]:
        """The units with the smallest p-values, in order, and their logarithms."""
        tops = [np.empty(0, dtype=np.intp)]
        # Among units of one rank the share decides, and it is far cheaper.
        ranks = np.unique(self.ranks) if np.count_nonzero(self.ranks > 1) else [1]
        for rank in filter(None, ranks):
            shares = np.where(self.ranks == rank, self.shares, -1.0)
            skip = max(len(shares) - count, 0)
            least = np.partition(shares, skip)[skip] if skip else 0.0
            tops.append((shares >= max(least, 0.0)).nonzero()[0])
        units = np.concatenate(tops)
        logs = self.log_pvalues(units)
        order = np.lexsort((-self.shares[units], logs))[:count]
        return units[order], logs[order]

    def first_tie(self, unit: int) -> int:
        """The lowest unit that only rounding tells from this one."""
        share = self.shares[unit]
        close = (np.abs(self.shares[: unit + 1] - share) <= 1e-10 * share).nonzero()[0]
        return int(close[self.ranks[close] == self.ranks[unit]][0])


class Scan:
    """Sets of columns, the *units*, tested against residuals in one pass over X.

    ``products`` maps vectors to their inner products with all columns, scaled so that
    a standardised column has length 1.
    """

    def __init__(
        self, design: Design, products: Callable[[Array], Array], blocks: list[Block]
    ) -> None:
        self._design, self._products, self._blocks = design, products, blocks
        self._n_units = sum(len(block.units) for block in blocks)
        self._projected = 0

    def screen(self, residuals: Array) -> Screen:
        """Test all units against orthonormal ``residuals``, which may have no rows."""
        basis, design = self._design.basis[self._projected :], self._design
        products = self._fetch(basis, residuals)
        self._projected = len(design.basis)
        taken, self.cross = products[: len(basis)], products[len(basis) :]
        shares, ranks = np.zeros(self._n_units), np.zeros(self._n_units, dtype=np.intp)
        for units, columns, grams in self._blocks:
            if columns.shape[1] == 1:  # the common case needs no eigenvalues
                left, at = grams[:, 0, 0], _as_slice(columns[:, 0])
                units = _as_slice(units)
                left -= np.einsum("ij,ij->j", taken, taken)[at]
                ranks[units] = free = left > SPANNED
                explained = np.einsum("ij,ij->j", self.cross, self.cross)[at]
                shares[units] = explained / np.where(free, left, np.inf)
            else:
                grams -= taken.T[columns] @ taken.T[columns].swapaxes(1, 2)
                cross = self.cross.T[columns]
                shares[units], ranks[units] = quadratic_forms(grams, cross, SPANNED)
        return Screen(shares, ranks, len(residuals), design.dof)

    def _fetch(self, basis: Array, residuals: Array) -> Array:
        return self._products(np.concatenate([basis, residuals]))


class CandidateScan(Scan):
    """The scan whose units are the candidates.

    One pass over a dense X costs little more for dozens of vectors than for one. So a
    pass also takes the columns likeliest to be selected next, and a later step whose
    vectors lie in their span needs no pass at all.
    """

    def __init__(self, design: Design, candidates: Candidates) -> None:
        columns = candidates.columns
        blocks = [
            Block(units, at, _grams(candidates, at))
            for units, at in candidates.by_width(np.arange(len(candidates)))
        ]
        super().__init__(
            design, lambda v: columns.sums(v)[:, 0] / design.n**0.5, blocks
        )
        self._projected = 1  # standardised columns are centred
        self._candidates, width = candidates, len(candidates.owner)
        self._looks_ahead = (
            columns.bound_by_reading
            and width >= _LOOKAHEAD_COLUMNS
            and width * len(design.counts) >= _LOOKAHEAD_CELLS
        )
        self._known = np.empty((0, len(design.counts)))
        self._known_products = np.empty((0, width))
        self._last: Screen | None = None

    def screen(self, residuals: Array) -> Screen:
        self._last = super().screen(residuals)
        return self._last

    def _fetch(self, basis: Array, residuals: Array) -> Array:
        design, vectors = self._design, np.concatenate([basis, residuals])
        if not len(vectors):
            return self._known_products[:0]
        if not self._looks_ahead or self._last is None or not self._last.outputs:
            return self._products(vectors)
        weights = design.inner(vectors, self._known)
        missing = (vectors - weights @ self._known) ** 2 @ design.counts > 1e-24
        if missing[: len(basis)].any() and self._last.ranks.any():
            self._look_ahead(vectors, self._last)
            return self._known_products[: len(vectors)]
        products = weights @ self._known_products
        if missing.any():
            products[missing] = self._products(vectors[missing])
        return products

    def _look_ahead(self, vectors: Array, last: Screen) -> None:
        design, candidates = self._design, self._candidates
        leaders, logs = last.leaders(_LOOKAHEAD)
        # Noise seldom gets below 1 / m. A few more cost next to nothing.
        count = max((logs < -np.log(len(candidates))).sum(), _LEAST_LOOKAHEAD)
        likely = candidates.columns_of(leaders[:count])[:_LOOKAHEAD]
        ahead = design.residualise(candidates.columns.fetch(likely)[0])
        for floor in (1e-6 * design.n, 0.5):  # twice, to be orthonormal to rounding
            ahead -= design.inner(ahead, vectors) @ vectors
            ahead = whiten(ahead, design.counts, floor)
        self._known = np.concatenate([vectors, ahead])
        self._known_products = self._products(self._known)


def _as_slice(indices: Array) -> Any:
    """Indices that rise one by one as a slice, which is much faster to apply."""
    whole = (indices[1:] - indices[:-1] == 1).all()
    return slice(indices[0], indices[-1] + 1) if whole else indices


def _grams(candidates: Candidates, columns: Array) -> Array:
    if columns.shape[1] == 1:
        return (candidates.columns.scaling.spread[columns, None] > 0).astype(float)
    shares = candidates.rows.counts / candidates.rows.total
    gram = partial(_gram, shares, columns.shape[1])
    return np.concatenate(candidates.columns.map(gram, candidates.batches(columns)))


def _gram(shares: Array, width: int, values: Array) -> Array:
    values = values.reshape(-1, width, len(shares))
    return (values * shares) @ values.swapaxes(1, 2)
