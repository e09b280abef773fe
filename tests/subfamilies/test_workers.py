"""Calibrating in parallel, and in another order, changes no result."""

import pickle

import numpy as np
import pytest
from helpers import assert_same_path, fit, make
from joblib import parallel_config, wrap_non_picklable_objects
from numpy.testing import assert_allclose
from simulations.crossed import NEUTRAL, problem
from simulations.crossed_fits import fitted
from test_crossed import seeds

from sklearn_seqfwer import DataCaution
from sklearn_seqfwer._candidates import columns, ranks, storage
from sklearn_seqfwer._utils import workers


@pytest.fixture
def sent(monkeypatch):
    """The size of each batch, once even a small fit sends pickled batches."""
    sizes = []

    def measured(batch):
        sizes.append(len(pickle.dumps(wrapped := wrap_non_picklable_objects(batch))))
        return wrapped

    monkeypatch.setattr(workers, "_WORTH_SENDING", 0)
    monkeypatch.setattr(workers, "wrap_non_picklable_objects", measured)
    return sizes


def many_rivals(p=60):
    """Thirty columns are so near the allowance that each must be calibrated."""
    X, y = make("multiclass", p=p)
    X[:, 10:40] += 0.5 * X[:, [3]]
    return X, y


@pytest.mark.parametrize("seed", seeds(16, 12_000))
@pytest.mark.slow
def test_workers_change_no_result(seed, sent):
    _, test, draw = problem(seed, **NEUTRAL, keep="relevant")
    alone = fitted(test, draw)
    draw.settings["n_jobs"] = 3
    with parallel_config("threading"):  # processes are slow to start
        assert_same_path(fitted(test, draw), alone, rtol=1e-9)


@pytest.mark.parametrize("test", ["auto", "rank", "nonlinear", "interactions"])
@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_threads_blocks_and_a_partial_cache_change_no_result(test, kind, monkeypatch):
    X, y = make(kind, p=60)
    X[:, [5, 55]] += 0.5 * np.abs(X[:, [3]])
    X[::9, 1::4] = np.nan
    whole = fit(X, y, test, keep="relevant")
    monkeypatch.setattr(storage, "_SHARED_CELLS", 7 * len(X))
    monkeypatch.setattr(storage, "_LEAST_ROW_RUN", 1)
    monkeypatch.setattr(ranks, "_SORTED_CELLS", 11 * len(X))
    monkeypatch.setattr(columns, "_HELD_CELLS", 4 * 30 * len(X))
    in_blocks = fit(X, y, test, keep="relevant")
    assert len(whole.selected_) > 1
    assert_same_path(in_blocks, whole)
    assert_same_path(fit(X, y, test, keep="relevant", n_jobs=3), in_blocks, rtol=0)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
@pytest.mark.slow
def test_the_backend_changes_no_result(backend, sent):
    X, y = many_rivals()
    with parallel_config(backend):
        shared = fit(X, y, n_jobs=2, keep="relevant")
    assert len(sent) >= 2
    assert_same_path(shared, fit(X, y, keep="relevant"), rtol=1e-9)


@pytest.mark.parametrize("given", ["selected", "fixed"])
def test_workers_change_no_evidence(given, sent):
    X, y = many_rivals()
    with parallel_config("threading"):
        shared, alone = (
            fit(X, y, n_jobs=k).evidence(X, y, given=given) for k in (2, 1)
        )
    assert len(sent) == 2
    for key in ("pvalue", "direction", "explained"):
        assert_allclose(shared[key], alone[key], rtol=1e-6, atol=1e-12)


def test_short_work_stays_in_the_process(monkeypatch):
    monkeypatch.setattr(workers, "_in_workers", None)
    assert workers.shared_out(list, [*range(100)], 2) == [*range(100)]


@pytest.mark.parametrize("test", ["logistic", "nonlinear"])
def test_a_worker_is_not_sent_all_of_the_table(test, sent):
    X, y = many_rivals(p=1500)
    with parallel_config("threading"):
        fit(X, y, test, n_jobs=2, keep="relevant", groups=np.arange(300) // 2)
    assert 0 < max(sent) < X.nbytes / 4


def test_traits_of_the_classes_enter_in_one_order_whatever_the_order_of_rows():
    rng = np.random.default_rng(0)
    y = np.arange(480) % 16
    X = rng.integers(2, size=(16, 8))[y]
    orders = map(rng.permutation, [480] * 4)
    with pytest.warns(DataCaution, match="y is text that holds numbers"):
        fits = [fit(X[order], y[order].astype(str), "nonlinear") for order in orders]
    assert len({tuple(selector.selected_) for selector in fits}) == 1
    assert len(fits[0].selected_) >= 4
