"""Which levels of a category are told apart."""

import numpy as np

from .._typing import Array

# Levels past the commonest this many are pooled, and so are those with one row.
MAX_LEVELS = 100


def common_levels(codes: Array, counts: Array) -> tuple[Array, Array]:
    """The levels that stand alone, the commonest first, and the sizes of all."""
    present = codes >= 0
    sizes = np.bincount(codes[present], counts[present], minlength=1)
    common = np.argsort(-sizes, kind="stable")[:MAX_LEVELS]
    return common[sizes[common] > 1], sizes
