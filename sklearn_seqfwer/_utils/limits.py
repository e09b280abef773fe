"""Limits on the size of arrays, which several packages share."""

import math

from .typing import Array

# Larger arrays are worked on in batches of so many cells. Larger batches take more
# memory, and smaller ones more calls.
BATCH_CELLS = 2**20
# Work that makes several copies of its columns is done in pieces of so many cells, or
# of a few columns. Larger pieces fall out of the processor's cache, and smaller ones
# spend their time in Python. SciPy's FFT is quickest on four or eight columns at once.
_CACHED_CELLS = 2**16
_LEAST_PIECE = 8
# The cells in one Dask task. Smaller tasks keep more workers busy, and each costs the
# scheduler time.
DASK_TASK_CELLS = 2**21
# A problem beyond either of the next two limits is refused before it is begun.
# A model takes 8 bytes for each row and column, which is 16 GB at this limit.
MAX_MODEL_CELLS = 2 * 10**9
# A model of classes holds about ten arrays with a value for each row and class, which
# is 6 GB at this limit.
MAX_CLASS_CELLS = 8 * 10**7


def pieces(values: Array) -> list[Array]:
    """Cut an array along its first axis, into pieces that stay in the cache."""
    size = max(_CACHED_CELLS // math.prod(values.shape[1:]), _LEAST_PIECE)
    return [values[start : start + size] for start in range(0, len(values), size)]


def row_slices(n_rows: int) -> list[slice]:
    """Cut the rows into runs, for work on single vectors that stays in the cache."""
    starts = range(0, n_rows, _CACHED_CELLS)
    return [slice(start, start + _CACHED_CELLS) for start in starts]
