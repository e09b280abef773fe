"""Normal scores, and the hints that lead to them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing, peak
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from simulations.outcome_cells import DISTORTIONS, distorted
from sklearn.datasets import load_diabetes, load_digits, load_iris, load_wine

from sklearn_seqfwer import LinearTest, RankTest


def scores(values):
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    return stats.norm.ppf(ranks / (np.isfinite(values).sum(axis=0) + 1))


def messy():
    X, y = make()
    X = X.round(1) * (np.abs(X) > 0.5)
    X[::9, ::2], X[:, 5] = np.nan, 0
    return X, y


@pytest.mark.parametrize("kind", ["linear", "logistic", "multiclass", "cox"])
def test_the_rank_test_is_the_plain_test_on_normal_scores(kind):
    X, y = messy()[0], make(kind)[1]
    test = RankTest("classes") if kind == "multiclass" else "rank"
    plain = fit(scores(X), scores(y) if kind == "linear" else y)
    assert len(plain.selected_) >= 2
    assert_same_path(fit(X, y, test), plain, rtol=1e-4)


def test_pvalues_are_those_of_the_scores():
    X, y = make()
    expected = LinearTest().pvalues(scores(X[:, :2]), scores(X[:, 2:]), scores(y))
    assert_allclose(RankTest().pvalues(X[:, :2], X[:, 2:], y), expected, rtol=1e-3)


def test_increasing_transforms_change_nothing():
    X, y = messy()
    y = y.round().clip(-2, 2)
    assert_same_path(fit(X, y, "rank"), fit(np.exp(5 * X), np.exp(y), "rank"), rtol=0)
    large = np.nan_to_num(10 * X).astype(np.int64)
    y = y.astype(np.int64)
    assert_same_path(
        fit(large, y, "rank"), fit(large + 2**60, y + 2**60, "rank"), rtol=0
    )


def test_storage_and_repeats_change_nothing(tmp_path):
    (X, y), counts = messy(), np.random.default_rng(0).integers(3, size=300)
    with pytest.warns(UserWarning, match="copies"):
        plain = fit(X.repeat(counts, 0), y.repeat(counts), "rank")
    np.save(tmp_path / "X.npy", X)
    da = pytest.importorskip("dask.array")
    for form in (
        X,
        sparse.csr_array(X),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        da.from_array(X, chunks=(70, 8)),
        da.from_array(X, chunks=(150, 8)).map_blocks(sparse.csr_matrix),
    ):
        assert_same_path(plain, fit(form, y, "rank", counts), rtol=1e-4)


def test_scores_take_four_bytes_a_cell_and_stay_on_disk(tmp_path):
    X, y = make(n=2000, p=4000)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    (first, held), (second, on_disk) = (
        peak(lambda A=A: fit(A, y, "rank")) for A in (X, mapped)
    )
    assert_same_path(first, second)
    assert on_disk < 3.5 * X.size < held < on_disk + 4.1 * X.size


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_ordered_categories_keep_their_order(library):
    X, y = make()
    words = np.array(["never", "rarely", "often", "always"])
    codes = np.digitize(np.c_[X[:, 3], y], [-1, 0, 1])
    frame = pd.DataFrame({"a": X[:, 1], "b": 0, "c": X[:, 7], "y": 0})
    for name, column in zip("by", codes.T, strict=True):
        frame[name] = pd.Categorical(words[column], words, ordered=True)
    if library == "polars":
        texts = pl.DataFrame({name: frame[name].tolist() for name in frame})
        frame = texts.cast(dict.fromkeys("by", pl.Enum(words.tolist())))
    table = frame[["a", "b", "c"]]
    if library == "pyarrow":
        frame, table = pa.table(frame), pa.table(table)
    plain = fit(np.c_[X[:, 1], codes[:, 0], X[:, 7]], codes[:, 1], "rank")
    selector = fit(table, frame["y"], "rank")
    assert_same_path(plain, selector)
    assert_array_equal(selector.path_["direction"], 1)


def test_infinity_is_still_refused():
    X, y = make()
    X[4, 2] = np.inf
    for form in (X, sparse.csc_array(X)):
        with pytest.raises(ValueError, match="infinity at row 4, column 2"):
            fit(form, y, "rank")


@may_select_nothing
@pytest.mark.parametrize("name", list(DISTORTIONS)[1:])
def test_the_hint_leads_to_more_features(name):
    draws = [distorted(name, np.random.default_rng(seed)) for seed in range(6)]
    test = "ordinal" if "rating" in name else "rank"
    plain, ranks = ([fit(d.X, d.y, t) for d in draws] for t in ("auto", test))
    assert sum(f"test='{test}'" in s.summary() for s in plain) >= 4
    assert sum(s.support_[:5].sum() for s in ranks) > sum(
        s.support_[:5].sum() for s in plain
    )


@may_select_nothing
def test_hints_look_at_y_alone_and_spare_plain_outcomes():
    X, y = make("poisson")
    y = y.clip(0, 6)
    assert "test='poisson'" in fit(X, y).summary()
    assert fit(X, y)._hints == fit(X[::-1, :2], y)._hints
    assert "Hint" not in fit(X, y, "logistic").summary()
    for load in (load_diabetes, load_digits, load_iris, load_wine):
        assert "Hint" not in fit(*load(return_X_y=True), max_features=1).summary()
    assert "RankTest('classes')" in fit(*load_iris(return_X_y=True), "rank").summary()
