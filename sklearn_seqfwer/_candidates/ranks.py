"""Replacing each column by its normal scores, which depend only on its ranks.

`RankTest` searches the table from `ranked` in place of X. The tests of splines and of
pairs use `Candidates.in_ranks`. The scores are stored as float32, in the same kind of
container as X: dense, sparse, memory-mapped or Dask.
"""

import tempfile
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse, special

from .._inputs import Table
from .._inputs.containers import block_type, is_dask_array, is_on_disk
from .._utils.limits import DASK_TASK_CELLS
from .._utils.typing import Array
from .._utils.workers import in_threads
from .tiles import column_runs

# The cells that are sorted at once. Larger blocks save calls, but sorting takes several
# temporary arrays of their size.
_SORTED_CELLS = 2**18


def ranked(table: Table, freq_weights: Array, n_jobs: int | None) -> Table:
    """The table with its numeric and ordered categorical features as normal scores."""
    ordered = {
        feature: column.ranks
        for feature, column in table.levels.items()
        if column.ranks is not None
    }
    numbers = scores_of(table.numbers, freq_weights, n_jobs)
    if not ordered:
        return replace(table, numbers=numbers)
    scores = normal_scores(np.array(list(ordered.values())), freq_weights)
    numbers = np.hstack([numbers, scores.T.astype(np.float32)])
    order = np.argsort(np.concatenate([table.numeric, list(ordered)]))
    levels = {
        feature: column
        for feature, column in table.levels.items()
        if feature not in ordered
    }
    return replace(table, numbers=numbers[:, order], levels=levels)


def normal_scores(values: Array, freq_weights: Array) -> Array:
    """Van der Waerden's scores for an array of shape (n_columns, n_rows).

    ``score = ndtri(rank / (n + 1))``, where n is the number of observed values, and
    ties share their mean rank. Both count a row as often as its frequency weight says.
    NaN stays NaN, and infinity is kept so that `Candidates` can refuse it.
    """
    order = values.argsort(axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    starts = np.ones(values.shape, dtype=bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    if (
        starts.all()
        and not np.isnan(ordered[:, -1]).any()
        and (freq_weights == 1).all()
    ):
        sorted_scores = _untied_scores(values.shape[1])[None]
    else:
        weights = np.where(np.isnan(ordered), 0.0, freq_weights[order])
        owners = np.arange(len(values)).repeat(values.shape[1])
        end_to_end = _scores_of_runs(starts.ravel(), weights.ravel(), owners)
        sorted_scores = end_to_end.reshape(values.shape)
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, sorted_scores, axis=1)
    return np.where(np.isfinite(values), scores, values)


@lru_cache(maxsize=1)
def _untied_scores(n: int) -> Array:
    """The scores that every sorted column without ties, NaN or weights has."""
    return special.ndtri(np.arange(1, n + 1) / (n + 1))


def _scores_of_runs(starts: Array, weights: Array, owners: Array) -> Array:
    """The normal scores of several sorted columns that are laid end to end.

    All arguments have one entry per cell. ``starts`` marks the first of each run of
    equal values, and ``owners`` gives the column that a cell belongs to.
    """
    first = starts.nonzero()[0]
    sizes = np.add.reduceat(weights, first)
    owners = owners[first]
    totals = np.bincount(owners, sizes)
    below = sizes.cumsum() - sizes - (totals.cumsum() - totals)[owners]
    scores = special.ndtri((below + (sizes + 1) / 2) / (totals[owners] + 1))
    return scores.repeat(np.diff(first, append=len(starts)))


def scores_of(X: Any, freq_weights: Array, n_jobs: int | None = None) -> Any:
    """The normal scores of each column of a matrix, stored as the matrix is."""
    if is_dask_array(X):
        return _dask_scores(X, freq_weights)
    if sparse.issparse(X):
        return _sparse_scores(sparse.csc_array(X), freq_weights, n_jobs)
    if is_on_disk(X):
        with tempfile.TemporaryFile() as file:  # the map outlives the handle
            scores: Array = np.memmap(file, np.float32, shape=X.shape, order="F")
    else:
        scores = np.empty(X.shape, np.float32, order="F")
    step = max(_SORTED_CELLS // len(X), 1)

    def fill(start: int) -> None:
        block = np.ascontiguousarray(X[:, start : start + step].T)
        scores[:, start : start + step] = normal_scores(block, freq_weights).T

    in_threads(fill, range(0, X.shape[1], step), n_jobs)
    return scores


def _sparse_scores(X: Any, freq_weights: Array, n_jobs: int | None) -> Any:
    """The normal scores of a CSC matrix, shifted so that zeros remain zeros.

    No test depends on the offset of a column, and the shift keeps the matrix sparse.
    """
    data = np.empty(X.nnz, np.float32)
    pointers = X.indptr

    def fill(run: tuple[int, int]) -> None:
        start, stop = run
        entries = slice(pointers[start], pointers[stop])
        columns = np.arange(stop - start)
        owners = columns.repeat(np.diff(pointers[start : stop + 1]))
        stored = X.data[entries]
        weights = freq_weights[X.indices[entries]]
        zeros = freq_weights.sum() - np.bincount(owners, weights, len(columns))
        # One more cell in each column stands for all its zeros.
        values = np.concatenate([stored, np.zeros(len(columns), stored.dtype)])
        weights = np.where(np.isnan(values), 0.0, np.concatenate([weights, zeros]))
        all_owners = np.concatenate([owners, columns])
        order = np.lexsort((values, all_owners))
        values = values[order]
        all_owners = all_owners[order]
        starts = np.ones(len(values), dtype=bool)
        starts[1:] = (values[1:] != values[:-1]) | (all_owners[1:] != all_owners[:-1])
        scores = np.empty(len(values))
        scores[order] = _scores_of_runs(starts, weights[order], all_owners)
        shifted = scores[: len(stored)] - scores[len(stored) :][owners]
        data[entries] = np.where(np.isfinite(stored), shifted, stored)

    in_threads(fill, list(column_runs(pointers, _SORTED_CELLS)), n_jobs)
    return sparse.csc_array((data, X.indices, pointers), shape=X.shape)


def _dask_scores(X: Any, freq_weights: Array) -> Any:
    """The normal scores of a Dask array, rechunked so that each column is whole.

    They are persisted on the workers if X is, and otherwise recomputed in each pass.
    """
    meta = np.empty((0, 0), np.float32)
    given = block_type(X)
    if sparse.issparse(given):
        X = X.map_blocks(sparse.csc_matrix, meta=sparse.csc_matrix(given))
        meta = sparse.csc_array(meta)
    width = min(max(DASK_TASK_CELLS // X.shape[0], 1), max(X.chunks[1]))
    whole_columns = X.rechunk((-1, width))
    scores = whole_columns.map_blocks(partial(_block_scores, freq_weights), meta=meta)
    return scores.persist() if _is_persisted(X) else scores


def _block_scores(freq_weights: Array, block: Any) -> Any:
    if sparse.issparse(block):
        block = sparse.csc_array(block, copy=True)
        block.sum_duplicates()
    return scores_of(block, freq_weights)


def _is_persisted(X: Any) -> bool:
    try:
        from distributed import futures_of
    except ImportError:
        return False
    return bool(futures_of(X))
