"""A real cluster of two worker processes on loopback."""

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import LinearTest, LogisticTest, SequentialFWERSelector
from sklearn_seqfwer._candidates.storage import _joblib_client as joblib_client
from sklearn_seqfwer._selector import selection
from sklearn_seqfwer._utils import workers

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_the_active_client_is_found(client):
    assert joblib_client() is None
    with joblib.parallel_config(backend="dask"):
        assert joblib_client() is client


def messy(kind="linear"):
    X, y = make(kind, n=400, p=60)
    X[:, 0], X[:150, 1], X[:, 7] = 0.1, np.nan, X[:, 7] + 1e9
    return X, y


def users_test():
    # A lambda travels by value, and the workers cannot import this module.
    return lambda Z, X, y: LinearTest(calibrate=False).pvalues(Z, X, y)


@pytest.mark.parametrize(
    ("test", "kind"),
    [
        ("auto", "linear"),
        (LogisticTest(calibrate=False), "logistic"),
        ("nonlinear", "linear"),
    ],
)
@pytest.mark.slow
def test_a_dask_array_gives_the_local_result(client, test, kind):
    X, y = messy(kind)
    lazy = da.from_array(X, chunks=(150, 25)).persist()
    settings = {"feature_groups": [[3, 40]], "sample_weight": np.arange(400) % 9 > 0}
    selector = fit(lazy, da.from_array(y), test, **settings)
    assert_same_path(selector, fit(X, y, test, **settings), 1e-5)
    taken = selector.transform(lazy)
    assert isinstance(taken, da.Array)
    assert_array_equal(taken, X[:, selector.support_])
    assert_array_equal(
        selector.inverse_transform(taken), np.where(selector.support_, X, 0)
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_joblib_backend_sends_x_once(client, form):
    X, y = messy()
    with (
        distributed.get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        selector = fit(form(X), y)
    assert_same_path(selector, fit(X, y))
    names = [str(task["key"]) for task in stream.data]
    assert sum(name.startswith("_as_tile") for name in names) == 4
    assert sum(name.startswith("sums") for name in names) == 4 * 4


def test_batches_of_candidates_are_calibrated_on_the_cluster(client, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SENDING", 0)
    X, y = make("multiclass", p=60)
    X[:, 10:40] += 0.5 * X[:, [3]]  # these are near the allowance
    with joblib.parallel_config(backend="dask"):
        selector = fit(X, y, n_jobs=2, keep="relevant")
    assert_same_path(selector, fit(X, y, keep="relevant"))


def test_a_fit_works_inside_a_grid_search_on_the_cluster(client):
    X, y = make()
    pipeline = make_pipeline(SequentialFWERSelector(), LinearRegression())
    with joblib.parallel_config(backend="dask"):
        scores = cross_val_score(pipeline, X, y, n_jobs=2)
    assert scores == pytest.approx(cross_val_score(pipeline, X, y))


def test_a_users_test_runs_on_the_workers_and_its_error_comes_back(client):
    X, y = make(p=8)

    def failing(X_selected, X_candidates, y):
        raise ZeroDivisionError(f"on {distributed.get_worker().address}")

    with joblib.parallel_config(backend="dask"):
        assert list(fit(X, y, users_test()).selected_) == [3, 1, 7]
        with pytest.raises(ZeroDivisionError, match="on tcp"):
            fit(X, y, failing)


@pytest.mark.slow
@pytest.mark.parametrize("as_dask_array", [True, False])
def test_a_fit_survives_the_loss_of_a_worker(client, monkeypatch, as_dask_array):
    X, y = messy()
    before = set(client.nthreads())

    def lose_a_worker(row, *_):
        if row.step == 1:
            held = client.has_what()
            client.restart_workers([max(held, key=lambda worker: len(held[worker]))])

    monkeypatch.setattr(selection, "step_line", lose_a_worker)
    selector = SequentialFWERSelector(verbose=1)
    with joblib.parallel_config(backend="dask"):
        selector.fit(da.from_array(X, (200, 20)).persist() if as_dask_array else X, y)
    assert len(before - set(client.nthreads())) == 1
    assert_same_path(selector, fit(X, y), 1e-5)
