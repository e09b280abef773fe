"""What other libraries expect of their frames and arrays."""

import datetime

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_path, fit, make
from numpy.testing import assert_array_equal

from sklearn_seqfwer import SequentialFWERSelector
from sklearn_seqfwer._candidates import storage

FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


def named(X):
    return {f"c{j}": column for j, column in enumerate(X.T)}


@pytest.mark.parametrize("frame", FRAMES)
def test_names_are_kept_and_checked(frame):
    X, y = make()
    selector = fit(frame(named(X)), pa.chunked_array([y]))
    assert list(selector.get_feature_names_out()) == ["c1", "c3", "c7"]
    backwards = frame(dict(reversed(named(X).items())))
    assert (selector.transform(backwards) == X[:, [1, 3, 7]]).all()


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("wanted", ["default", "pandas", "polars"])
def test_a_date_beside_a_float_comes_out_as_it_came(frame, wanted):
    X, y = make()
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(99 * v) for v in X[:, 3]]
    selector = SequentialFWERSelector().set_output(transform=wanted)
    result = selector.fit_transform(frame({"day": days, "b": X[:, 1]}), y)
    day, number = (
        (result[:, 0], result[:, 1])
        if wanted == "default"
        else (result["day"], result["b"])
    )
    assert [pd.Timestamp(d).date() for d in day] == days
    assert_array_equal(number, X[:, 1])


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("columns", [[3], [3, 1, 0]])
def test_transform_returns_an_array_of_its_own(frame, columns):
    X, y = make()
    table = frame(named(X[:, columns]))
    fit(table, y).transform(table)[:] = 0
    assert_array_equal(np.asarray(table["c0"]), make()[0][:, 3])


@pytest.mark.parametrize(
    "form",
    [
        lambda X: pl.DataFrame(X, nan_to_null=True).cast(pl.Int128),
        lambda X: pl.DataFrame(X, nan_to_null=True).cast(pl.Decimal(20, 2)),
        lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, pd.NA)),
        lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
        lambda X: pd.DataFrame(X).astype({1: pd.SparseDtype(float, 2)}),
        lambda X: pd.DataFrame(
            X, columns=pd.MultiIndex.from_product([range(4), list("abcde")])
        ),
        lambda X: np.ma.masked_equal(np.nan_to_num(X, nan=7e3).astype(int), 7e3),
    ],
)
def test_unusual_dtypes_are_read(form):
    X, y = make()
    X = np.rint(3 * X)
    X[:30, 3] = np.nan
    selector = fit(form(X), y)
    assert_same_path(selector, fit(X, y))
    assert selector.transform(form(X)).shape == (300, 3)


def test_masked_cells_of_a_dask_array_are_missing_values():
    da = pytest.importorskip("dask.array")
    X, y = make()
    masked = da.ma.masked_greater(da.from_array(X, (100, 7)), 2)
    assert_same_path(fit(masked, y), fit(np.where(X > 2, np.nan, X), y))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pl.LazyFrame({"a": range(9)}), "collect"),
        (pd.DataFrame(np.eye(9)[:, :2], columns=["a", "a"]), "repeated"),
        (pa.table([range(9), range(9)], names=["a", "a"]), "repeated"),
        (pd.DataFrame(index=range(9)), "one column"),
        (pl.DataFrame({"a": [[1, 2]] * 9}), "Column 'a' holds a list"),
    ],
    ids=range(5),
)
def test_frames_that_cannot_be_read_are_refused(X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(X, np.arange(9.0))


def test_a_fit_works_when_joblib_prefers_processes(monkeypatch):
    X, y = make()
    X = (9 * X).astype(np.int8)
    monkeypatch.setattr(storage, "_SHARED_CELLS", 0)
    monkeypatch.setattr(storage, "_LEAST_ROW_RUN", 4)
    with joblib.parallel_config(prefer="processes"):
        assert_same_path(fit(X, y, n_jobs=2), fit(X, y))
