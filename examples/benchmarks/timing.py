"""What the speed benchmarks share."""

import time
import tracemalloc
from importlib import import_module

import numpy as np
from scipy import stats

from sklearn_seqfwer import SequentialFWERSelector

rng = np.random.default_rng(0)


def seconds(*functions, repeats=5):
    """The median time of each function. They take turns, so drift hits all alike."""
    times = np.empty((repeats, len(functions)))
    for index in np.ndindex(times.shape):
        start = time.perf_counter()
        functions[index[1]]()
        times[index] = time.perf_counter() - start
    return np.median(times, axis=0)


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fit(X, y, estimator=None, **settings):
    estimator = SequentialFWERSelector(**settings) if estimator is None else estimator
    return lambda: estimator.fit(X, y)


def peer(module, name, *args, **settings):
    try:
        return getattr(import_module(module), name)(*args, **settings)
    except ImportError:
        print(f"  {module} is not installed")
        return None


def outcome(X, effects, noise=rng.standard_normal):
    columns = X[:, :effects].astype(float)
    return stats.zscore(columns) @ np.full(effects, 0.4) + noise(size=len(X))


def versus(X, y, ours, peers, repeats=1):
    for name, estimator in peers.items():
        if estimator is not None:
            [theirs] = seconds(fit(X, y, estimator), repeats=repeats)
            print(f"  {name}: {theirs:.3g} s, {theirs / ours:.3g} times ours")
