"""The permutations of a study that has few rows.

With four rows in each of two classes, the labels can be arranged in only 70 ways. No
permutation p-value is then small enough for Bonferroni's inequality over many columns.
`Permutations.of` recognises such a study, from its design and from the sizes of y's
classes. `_subfamilies.few_rows` then permutes all columns together.

A *unit* is what changes places: a row, a copy of a repeated row, or a whole group. A
*block* is a set of units that are permuted among themselves, such as a pair or a batch.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import special

from .._models.fixed_effects import centred, indicators
from .._utils.typing import Array
from .rows import Exchangeable

# No larger table is permuted. A higher limit would serve the very rarest classes of
# longer tables, at a cost in time that grows with the rows.
MAX_PERMUTED_ROWS = 256
# A study of at most so many rows has few permutations if there are at most so many for
# each candidate. Beyond that, a test of each column loses little, and is quicker.
_SMALL_STUDY = 64
_FEW_PER_CANDIDATE = 10_000
# If one class holds more of the rows, the largest statistic is that of a skewed column
# which meets the rare class, and a test of each column finds more. Such a study, like a
# larger one, is permuted only if no such test could pass at half of alpha.
_DOMINANT_CLASS = 5 / 6


@dataclass(frozen=True)
class Permutations:
    """The ways in which the units of a study may change places.

    Attributes
    ----------
    to_units : ndarray of shape (n_rows, n_units)
        A vector over the rows, times this matrix, has a value for each unit.
    blocks : ndarray of int of shape (n_units,)
        The block of each unit.
    classes : ndarray of int of shape (n_units,)
        A code for each unit's value of y.
    """

    to_units: Array
    blocks: Array
    classes: Array

    @classmethod
    def of(
        cls,
        exchangeable: Exchangeable,
        factors: list[Array],
        classes: Array,
        freq_weights: Array,
        n_candidates: int,
        alpha: float,
        are_labels: bool,
    ) -> Self | None:
        """The permutations of a study, or None if they are not few.

        ``factors`` has each row's level of each fixed category. The one with the most
        levels gives the blocks, or all of those that tie for that. Crossing the others
        too could leave nothing to permute, so they are only adjusted for.

        If the ``classes`` are labels, a column may mark just one of them. So only the
        arrangements of the largest against the rest count.
        """
        units = exchangeable.units
        first_rows = np.unique(units, return_index=True)[1]
        repeats = freq_weights[first_rows].astype(np.intp)
        rows = first_rows.repeat(repeats)
        # A category that varies within the units cannot be a block of units.
        of_units = [
            codes[rows]
            for codes in [exchangeable.blocks, *factors]
            if (codes == codes[first_rows][units]).all()
        ]
        n_levels = [len(np.unique(codes)) for codes in of_units]
        finest = np.array(of_units)[np.equal(n_levels, max(n_levels))]
        blocks = _codes_of(finest)
        few = 2 / alpha
        has_rare_class = np.bincount(classes[rows]).max() / len(rows) > _DOMINANT_CLASS
        if freq_weights.sum() <= _SMALL_STUDY and not has_rare_class:
            few = max(few, _FEW_PER_CANDIDATE)
        kinds = classes[rows]
        if are_labels:
            kinds = kinds == np.bincount(kinds).argmax()
        log_count = _log_arrangements(blocks, kinds)
        if log_count > math.log(few * max(n_candidates, 1)):
            return None
        members = indicators(units).toarray()
        to_units = (members / members.sum(axis=0)).repeat(repeats, axis=1)
        return cls(to_units, blocks, classes[rows])

    def least_chance(self) -> float:
        """The smallest p-value of a two-sided permutation test of y's own values.

        Two classes that have the same size in each block can be swapped, which gives a
        second arrangement that is as extreme as the first.
        """
        table = (indicators(self.blocks).T @ indicators(self.classes)).toarray()
        can_swap = table.shape[1] == 2 and (table[:, 0] == table[:, 1]).all()
        n_extreme = 2 if can_swap else 1
        return n_extreme * math.exp(-_log_arrangements(self.blocks, self.classes))

    def within_blocks(self, vectors: Array) -> Array:
        """Vectors (width, n_rows) as (width, n_units), less the mean of each block."""
        ones = np.ones(len(self.blocks))
        return centred(vectors @ self.to_units, self.blocks, ones)

    def orders(self, values: Array, keys: Array, n_draws: int) -> Array:
        """Permutations of the units, as indices of shape (n_permutations, n_units).

        The first is the identity. Permutations that arrange ``values`` alike are listed
        once. If more than ``n_draws`` remain, the others are read from a fixed table of
        random ones. ``keys`` says which unit takes which place in that table, so that
        the order of the rows does not matter.

        Parameters
        ----------
        values : ndarray of shape (width, n_units)
        keys : ndarray of shape (n_units,)
        n_draws : int
        """
        kinds = _codes_of(np.vstack([self.blocks, values.round(7)]))
        if _log_arrangements(self.blocks, kinds) <= math.log(n_draws):
            return _all_orders(self.blocks, kinds)
        places = np.lexsort((self.classes, keys.round(5))).argsort()
        shuffled = (_uniforms(n_draws, len(places))[:, places] + self.blocks).argsort(
            axis=1
        )
        # Each draw lists the units block by block. The first is taken as the identity.
        return shuffled[:, shuffled[0].argsort()]


def _codes_of(values: Array) -> Array:
    """A code from 0 for each unit, equal where all of (width, n_units) agree."""
    order = np.lexsort(values)
    differs = np.diff(values[:, order]).any(axis=0)
    return np.append(0, differs.cumsum())[order.argsort()]


def _log_arrangements(blocks: Array, kinds: Array) -> float:
    """The log number of distinct ways to arrange the ``kinds`` within the blocks."""
    of_blocks = np.bincount(blocks)
    of_kinds = np.bincount(_codes_of(np.array([blocks, kinds])))
    log_orders = special.gammaln(of_blocks + 1).sum()
    return float(log_orders - special.gammaln(of_kinds + 1).sum())


def _all_orders(blocks: Array, kinds: Array) -> Array:
    """One permutation for each arrangement of the ``kinds``, the identity first.

    The units of one kind after another are put into every choice of the places that are
    still free in their block. A free place holds -1.
    """
    cells = _codes_of(np.array([blocks, kinds]))
    orders = np.full((1, len(blocks)), -1)
    for cell in range(cells.max() + 1):
        units = np.flatnonzero(cells == cell)
        is_free = (orders < 0) & (blocks == blocks[units[0]])
        free = is_free.nonzero()[1].reshape(len(orders), -1)
        choices = list(combinations(range(free.shape[1]), len(units)))
        places = free[:, choices].reshape(-1, len(units))
        orders = orders.repeat(len(choices), axis=0)
        np.put_along_axis(orders, places, units, axis=1)
    is_identity = (orders == np.arange(len(blocks))).all(axis=1)
    return orders[np.argsort(~is_identity, kind="stable")]


def _uniforms(n_draws: int, n_units: int) -> Array:
    """A fixed table of values from 0 to 1. RandomState's stream never changes."""
    return np.random.RandomState(0).random_sample((n_draws, n_units))
