"""The functions of each column whose products are tested in a pair.

They come in *units* of two terms. A numeric column is one unit: a line and a parabola
in its ranks. A categorical feature has a unit for every two of its indicator columns.
"""

import math
import tempfile

import numpy as np
from scipy import special

from .._candidates import Candidates
from .._candidates.ranks import normal_scores
from .._utils.typing import Array
from .._utils.workers import in_threads

# Terms with more cells are kept in a temporary file, which is slower than memory.
_IN_MEMORY_CELLS = 2**26


class PairTerms:
    """The terms of all units, in single precision.

    Attributes
    ----------
    values : ndarray of shape (n_units, 2, n_rows)
        Two standardised and orthogonal terms. A term is 0 where a value is missing, and
        in all rows if the unit has no such term, as a column of two values has no
        curve.
    columns : ndarray of shape (n_units, 2)
        The columns that they are made from.
    owners : ndarray of shape (n_units,)
        The candidate of each unit.
    """

    def __init__(self, candidates: Candidates) -> None:
        self.columns = columns_of_units(candidates)
        self.owners = candidates.owner[self.columns[:, 0]]
        shape = len(self.owners), 2, len(candidates.samples.freq_weights)
        if math.prod(shape) > _IN_MEMORY_CELLS:
            with tempfile.TemporaryFile() as file:  # the map outlives the handle
                self.values: Array = np.memmap(file, np.float32, shape=shape)
        else:
            self.values = np.empty(shape, np.float32)
        size = max(candidates.columns.batch_size // 4, 1)

        def fill(start: int) -> None:
            units = slice(start, start + size)
            self.values[units] = _terms_of(candidates, self.columns[units])

        starts = range(0, len(self.owners), size)
        in_threads(fill, starts, candidates.columns.storage.n_jobs)

    def of_candidate(self, candidate: int) -> Array:
        """All the terms of a candidate that are not 0: (n_terms, n_rows)."""
        terms = np.concatenate(self.values[self.owners == candidate], dtype=float)
        return terms[terms.any(axis=1)]


def columns_of_units(candidates: Candidates) -> Array:
    """The two columns of each unit. A unit of one column names it twice."""
    numeric = np.arange(candidates.n_numeric).repeat(2).reshape(-1, 2)
    indicators = np.arange(candidates.n_numeric, len(candidates.owner))
    features = candidates.feature[indicators]
    places_in_feature = indicators - indicators[features.searchsorted(features)]
    firsts = indicators[places_in_feature % 2 == 0]
    seconds = np.minimum(firsts + 1, len(candidates.owner) - 1)
    alone = candidates.feature[firsts] != candidates.feature[seconds]
    categorical = np.c_[firsts, np.where(alone, firsts, seconds)]
    return np.vstack([numeric, categorical])


def _terms_of(candidates: Candidates, columns: Array) -> Array:
    """`PairTerms.values` for the units with these columns, of shape (n_units, 2)."""
    freq_weights = candidates.samples.freq_weights
    n = candidates.samples.total
    values, missing = candidates.columns.fetch(columns[:, 0])
    present = np.ones(values.shape, bool) if missing is None else ~missing
    scores = normal_scores(np.where(present, values, np.nan), freq_weights)
    ranks = special.ndtr(scores)

    def standard(terms: Array) -> Array:
        """Standardise the terms, with 0 in the rows where a value is missing."""
        terms = np.where(present, terms, 0.0)
        means = terms @ freq_weights / np.maximum(present @ freq_weights, 1)
        terms -= np.where(present, means[:, None], 0.0)
        sizes = np.sqrt(terms**2 @ freq_weights / n)
        return terms / np.where(sizes > 1e-6, sizes, np.inf)[:, None]

    lines = standard(ranks)
    seconds = lines**2
    has_two_columns = columns[:, 0] != columns[:, 1]
    if has_two_columns.any():
        second_columns = columns[has_two_columns, 1]
        seconds[has_two_columns] = candidates.columns.fetch(second_columns)[0]
    seconds -= lines * ((seconds * lines) @ freq_weights / n)[:, None]
    return np.stack([lines, standard(seconds)], axis=1)
