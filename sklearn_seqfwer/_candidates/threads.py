"""Sums over a large array that BLAS has no routine for, on as many threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from joblib import cpu_count

from .._typing import Array

# The cuts do not depend on the number of threads, so neither does the rounding.
_BAND_CELLS, _MOST_BANDS = 2**22, 8


def in_bands(function: Callable[[Array], Array], values: Array) -> Array:
    """The sum of a function over bands of rows."""
    count = min(values.size // _BAND_CELLS, _MOST_BANDS, len(values))
    if count < 2:
        return function(values)
    # joblib's threads are polled, which takes longer than a band does.
    with ThreadPoolExecutor(_threads()) as pool:
        return np.sum(list(pool.map(function, np.array_split(values, count))), axis=0)


@cache
def _threads() -> int:
    """joblib sets this variable in its workers, to keep them from competing."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(limit), 1) if limit.isdigit() else cpu_count()
