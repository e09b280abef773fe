"""The cache of one result."""

import numpy as np

from sklearn_seqfwer._utils.memo import LastResult


def test_only_the_last_argument_is_remembered():
    calls, cache = [], LastResult(np.array_equal)

    def total(values):
        calls.append(values)
        return sum(values)

    arguments = [1, 2], [1, 2], [5], [1, 2]
    assert [cache.get(total, argument) for argument in arguments] == [3, 3, 5, 3]
    assert calls == [[1, 2], [5], [1, 2]]
    cache.clear()
    assert cache.get(total, [1, 2]) == 3 and len(calls) == 4
