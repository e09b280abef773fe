"""Small data sets and comparisons that the tests share."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulations.simulate import survival

from sklearn_seqfwer import SequentialFWERSelector

# For tests in which some fit finds no feature, which gives a warning.
may_select_nothing = pytest.mark.filterwarnings("ignore:No feature was selected")
KINDS = ["linear", "logistic", "multiclass", "poisson", "cox"]


def outcome(kind, signal, rng):
    n = len(signal)
    if kind == "linear":
        return signal + rng.normal(size=n)
    if kind == "logistic":
        return (1.7 * signal + rng.logistic(size=n) > 0).astype(int)
    if kind == "multiclass":
        return (np.outer(signal, [0, 1.2, -1.2]) + rng.gumbel(size=(n, 3))).argmax(1)
    if kind == "ordinal":
        return np.digitize(signal + rng.normal(size=n), [-1, 0, 0.7, 2])
    if kind == "poisson":
        return rng.poisson(np.exp(0.5 + 0.5 * signal))
    time, end = rng.exponential(size=n) * np.exp(-signal), rng.exponential(3, n)
    return survival(time <= end, np.minimum(time, end).round(1))


def make(kind="linear", n=300, p=20, seed=0):
    """Gaussian columns, of which 3, 1 and 7 have effects of falling size."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, outcome(kind, X[:, [3, 1, 7]] @ [1.2, 0.8, 0.5], rng)


def name_of_test(kind):
    return "logistic" if kind == "multiclass" else kind


def fit(X, y, test="auto", sample_weight=None, groups=None, **settings):
    return SequentialFWERSelector(test, **settings).fit(X, y, sample_weight, groups)


def assert_same_path(first, second, rtol=1e-6):
    assert_array_equal(first.selected_, second.selected_)
    assert_array_equal(first.path_["n_candidates"], second.path_["n_candidates"])
    assert_allclose(first.path_["log_pvalue"], second.path_["log_pvalue"], rtol=rtol)


def peak(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
