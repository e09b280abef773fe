"""The terms that each hypothesis of a set tests, and how to read many of them from X.

A *term* is a vector with a value for each row: a column of X, or a function of one. A
hypothesis is known by its *index*, and its *width* is the number of its columns.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._candidates import Candidates
from .._candidates.coded import Batch
from .._candidates.tiles import Basis
from .._models.spline_basis import curves
from .._utils.limits import pieces
from .._utils.typing import Array

# A function of the terms of several hypotheses, of shape (n_hypotheses, width, n_rows).
# Each array that it returns has an entry for each hypothesis.
BatchFunction = Callable[[Batch], tuple[Array, ...]]


class Terms:
    """The columns of each candidate, as they are. The index is the candidate's number.

    Attributes
    ----------
    basis : callable or None
        A function that maps standardised values to the terms that are tested, stacked
        on a new first axis. None tests the columns as they are.
    """

    basis: Basis | None = None

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates

    def owners(self, indices: Array) -> Array:
        """The candidate of each hypothesis."""
        return indices

    def indices_of(self, candidate: int) -> Array:
        """The hypotheses that are about one candidate."""
        return np.array([candidate])

    def by_width(self, indices: Array) -> Iterator[tuple[Array, Array]]:
        """Group some hypotheses by their width.

        For each width, this yields the indices of that width and their column numbers,
        of shape (n_hypotheses, width).
        """
        return self.candidates.by_width(indices)

    def largest_of(self, values: Array) -> Array:
        """For each hypothesis, the largest of its columns' ``values``, or 0."""
        largest = np.zeros(len(self.candidates))
        is_positive = values > 0
        np.maximum.at(largest, self.candidates.owner[is_positive], values[is_positive])
        return largest

    def apply(
        self, function: BatchFunction, indices: Array, as_codes: bool = False
    ) -> Iterator[tuple[Array, list[Array]]]:
        """Apply ``function`` to the terms of some hypotheses, where X is stored.

        This yields indices of one width with their joined results, until all are done.
        With ``as_codes``, a large category comes by itself, as a list of one `Coded`.
        """
        coded, others = self._split(indices) if as_codes else ([], indices)
        for index in coded:
            vectors, _ = self.candidates.vectors(index)
            yield np.array([index]), list(function([vectors]))
        on_columns = partial(_on_terms, function, self.basis)
        yield from self.apply_to_columns(on_columns, others)

    def apply_with_gaps(
        self, function: Callable[[Batch, Array], Array], indices: Array, as_codes: bool
    ) -> Iterator[tuple[Array, list[Array]]]:
        """As `apply`, for a ``function(terms, missing)`` that returns one array.

        ``missing`` has the shape (n_hypotheses, width or 1, n_rows). A value that
        equals its column's mean looks like a filled one, and so counts as missing.
        """
        coded, others = self._split(indices) if as_codes else ([], indices)
        for index in coded:
            vectors, missing = self.candidates.vectors(index)
            assert missing is not None
            yield np.array([index]), [function([vectors], missing[None])]
        on_columns = partial(_on_terms_and_gaps, function, self.basis)
        yield from self.apply_to_columns(on_columns, others)

    def _split(self, indices: Array) -> tuple[list[int], Array]:
        """The hypotheses whose terms are `Coded`, and the others."""
        coded = []
        for same_width, columns in self.by_width(indices):
            coded += same_width[self.candidates.are_coded(columns)].tolist()
        return coded, indices[~np.isin(indices, coded)] if coded else indices

    def apply_to_columns(
        self, function: BatchFunction, indices: Array
    ) -> Iterator[tuple[Array, list[Array]]]:
        """As `apply`, but ``function`` gets the columns and not their terms."""
        for same_width, columns in self.by_width(indices):
            task = partial(_in_pieces, function, columns.shape[1])
            batches = self.candidates.batches(columns)
            results = self.candidates.columns.map(task, batches)
            parts = [part for batch in results for part in batch]
            joined = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
            yield same_width, joined


class CurveTerms(Terms):
    """A spline in each numeric column. The index is the number of the column."""

    basis = staticmethod(curves)

    def owners(self, indices: Array) -> Array:
        return self.candidates.owner[indices]

    def indices_of(self, candidate: int) -> Array:
        columns = self.candidates.columns_of(candidate)
        return columns[columns < self.candidates.n_numeric]

    def by_width(self, indices: Array) -> Iterator[tuple[Array, Array]]:
        if len(indices):
            yield indices, indices[:, None]

    def largest_of(self, values: Array) -> Array:
        return values[: self.candidates.n_numeric]


# These may be sent to a Dask worker. They are no methods, since a `Terms` holds all X.


def _in_pieces(
    function: BatchFunction, width: int, values: Array
) -> list[tuple[Array, ...]]:
    """The results of ``function`` on one batch of columns, a piece at a time."""
    columns = values.reshape(-1, width, values.shape[1])
    return [function(piece) for piece in pieces(columns)]


def _terms_of(basis: Basis | None, columns: Array) -> Array:
    return columns if basis is None else basis(columns[:, 0]).swapaxes(0, 1)


def _on_terms(
    function: BatchFunction, basis: Basis | None, columns: Array
) -> tuple[Array, ...]:
    return function(_terms_of(basis, columns))


def _on_terms_and_gaps(
    function: Callable[[Array, Array], Array], basis: Basis | None, columns: Array
) -> tuple[Array]:
    return (function(_terms_of(basis, columns), columns == 0),)
