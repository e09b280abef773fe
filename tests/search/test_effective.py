"""multiplicity="effective": correlated candidates count for what they are worth."""

import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, fit, make, may_select_nothing, name_of_test, outcome
from numpy.testing import assert_allclose, assert_array_equal
from reference import partial_f
from scipy import sparse, stats
from simulations.correlated import QUIET, TABLES, blocks
from sklearn.tree import DecisionTreeRegressor

from sklearn_seqfwer import LinearTest

pytestmark = [
    may_select_nothing,
    pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution"),
]


def effective(X, y, test="auto", **settings):
    return fit(X, y, test, multiplicity="effective", random_state=0, **settings)


def first_number(*arguments, **settings):
    return effective(*arguments, max_features=1, **settings).path_["n_effective"][0]


def brute_force(X, level, width, outputs, rng, count=30_000):
    """The chance that normal outcomes pass any of the F-tests, over the level."""
    n = len(X)
    bases = np.linalg.qr((X - X.mean(axis=0)).T.reshape(-1, width, n).swapaxes(1, 2))[0]
    draws = rng.normal(size=(count, n, outputs))
    draws = np.linalg.qr(draws - draws.mean(axis=1, keepdims=True))[0]
    traces = np.square(np.einsum("knw,dno->dkwo", bases, draws, optimize=True))
    traces = traces.sum(axis=(2, 3))
    return (traces.max(axis=1) > np.quantile(traces, 1 - level)).mean() / level


@pytest.mark.parametrize(
    ("size", "correlation", "width", "outputs"),
    [(20, 0.9, 1, 1), (120, 0.6, 1, 1), (20, 0.9, 1, 3), (20, 0.95, 2, 1)],
)
def test_the_number_is_that_of_brute_force(size, correlation, width, outputs):
    rng = np.random.default_rng(0)
    X = np.stack([blocks(rng, 40, 120, size, correlation) for _ in range(width)], 2)
    X, groups = X.reshape(40, -1), np.arange(120 * width).reshape(120, width).tolist()
    y = rng.normal(size=(40, outputs))
    path = effective(X, y, "linear", feature_groups=groups).path_
    expected = brute_force(X, path["threshold"][0], width, outputs, rng)
    assert path["n_candidates"][0] == 120
    assert expected < 75
    assert 0.85 < path["n_effective"][0] / expected < 1.3
    assert path["threshold"][0] * path["n_effective"][0] == pytest.approx(0.05)


def copies(kind="linear", n=200):
    """Five sets of twelve near copies. The first set has an effect."""
    rng = np.random.default_rng(0)
    X = blocks(rng, n, 60, 12, 0.9999)
    return X, outcome(kind, 0.6 * X[:, 0], rng)


@pytest.mark.parametrize(
    ("kind", "test", "most"),
    [
        *((kind, name_of_test(kind), 8) for kind in KINDS),
        ("linear", "rank", 8),
        ("linear", LinearTest(calibrate=False), 8),
        ("linear", "nonlinear", 9),
        ("linear", "interactions", 15),
        ("linear", DecisionTreeRegressor(min_samples_leaf=20), 9),
    ],
)
def test_copies_count_about_once_with_every_test(kind, test, most):
    assert 4.5 < first_number(*copies(kind), test) < most


@pytest.mark.parametrize(
    "study",
    [
        {"groups": np.arange(200) // 5},
        {"time_ordered": True},
        {"time_column": 60, "groups": np.arange(200) // 25},
        {"fixed_features": [60]},
    ],
)
def test_copies_count_about_once_in_every_design(study):
    X, y = copies()
    assert 4.5 < first_number(np.c_[X, np.arange(200) % 25], y, **study) < 10


def test_copies_of_categories_count_about_once():
    X, y = copies()
    frame = pd.DataFrame(np.digitize(X, [-1, 0, 1])).astype("category")
    assert 4.5 < first_number(frame, y) < 11


def test_what_the_design_explains_is_no_correlation():
    X, y = TABLES["proxies with gaps"](np.random.default_rng(0))[:2]
    assert first_number(X[50:], y[50:]) < 15
    for rows in (slice(None), slice(50, None)):
        assert first_number(X[rows], y[rows], fixed_features=[0]) > 50


@pytest.mark.parametrize("size", [30, 1e6])
def test_a_wild_row_is_no_correlation(size):
    X, y = make(n=100, p=200)
    X[0] += size
    assert first_number(X, y) > 170


@pytest.mark.parametrize("n", [85, 400])
@pytest.mark.parametrize("kind", QUIET)
def test_correlation_in_rows_that_say_little_saves_little(kind, n):
    X, y, settings = TABLES[f"quiet rows, {kind}"](np.random.default_rng(0), n=n)
    assert first_number(X, y, **settings) > 55


def test_correlation_in_rows_of_low_precision_saves_little():
    X, y, _ = TABLES["quiet rows, spread"](np.random.default_rng(0))
    weights = np.where(X[:, 0], 1, 100)
    settings = {"sample_weight": weights, "weight_kind": "precision"}
    assert first_number(X[:, 1:], y / weights, **settings) > 80


def test_the_count_stays_where_nothing_can_be_saved():
    for data, test in [(make(p=100), "auto"), (copies(), partial_f)]:
        count = fit(*data, test, keep="relevant", multiplicity="count").path_
        path = fit(*data, test, keep="relevant").path_
        assert_array_equal(path["n_effective"], path["n_candidates"])
        assert_array_equal(path["threshold"], count["threshold"])


def test_auto_is_effective_only_for_the_relevant_set():
    minimal, relevant = (fit(*copies(), keep=k).path_ for k in ("minimal", "relevant"))
    assert_array_equal(minimal["n_effective"], minimal["n_candidates"])
    assert relevant["n_effective"][0] < 8
    assert relevant["alpha_remaining"][0] == pytest.approx(0.05 / 2)
    assert "counted its 60 candidates as" in fit(*copies(), keep="relevant").summary()
    assert "counted its" not in fit(*copies()).summary()
    with pytest.raises(ValueError, match="multiplicity must be one of"):
        fit(*copies(), multiplicity="bonferroni")


def test_the_first_allowance_is_larger_only_if_the_columns_outnumber_the_rows():
    for n, left in [(59, 0.01), (60, 0.025)]:
        X, _ = copies(n=n)
        path = fit(X, X[:, 0] + 0.5 * X[:, 12], keep="relevant").path_
        assert path["alpha_remaining"][0] == pytest.approx(left)


def test_a_step_pays_for_the_effective_number():
    X, y = copies(n=50)
    path = effective(X, y).path_
    assert path["significant"][0]
    paid = 0.05 - path["alpha_remaining"][0]
    assert paid == pytest.approx(path["adjusted_pvalue"][0])
    assert 4.5 < paid / path["pvalue"][0] < 10


@pytest.mark.parametrize("groups", [None, np.arange(120) // 4])
def test_order_units_and_storage_change_nothing(groups):
    rng = np.random.default_rng(0)
    X = np.rint(blocks(rng, 120, 200, 10, 0.8)).clip(0)
    X[rng.random(X.shape) < 0.002] = np.nan
    y = (np.nan_to_num(X[:, 0]) + rng.normal(size=120) > 0.5).astype(int)
    rows, columns = rng.permutation(120), rng.permutation(200)
    first = fit(X, y, groups=groups, keep="relevant")
    moved = (X * rng.uniform(-3, 3, 200))[rows][:, columns]
    forms = [moved + 50, sparse.csr_array(moved)]
    forms.append(pytest.importorskip("dask.array").from_array(moved, chunks=(70, 120)))
    assert first.path_["n_effective"][0] < 180
    for form in forms:
        shuffled = None if groups is None else groups[rows]
        second = fit(form, y[rows], groups=shuffled, keep="relevant")
        assert_array_equal(first.support_[columns], second.support_)
        assert_allclose(first.path_["n_effective"], second.path_["n_effective"], 1e-6)


def test_more_is_found_among_correlated_features():
    found = np.zeros(2)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = blocks(rng, 60, 300, 30)
        y = 0.5 * X[:, :30].mean(axis=1) + rng.normal(size=60)
        for i, multiplicity in enumerate(["count", "auto"]):
            selector = fit(X, y, keep="relevant", multiplicity=multiplicity)
            found[i] += selector.support_[:30].sum()
    assert found[1] > 1.2 * found[0] > 0


@pytest.mark.slow
def test_the_error_rate_holds_among_correlated_noise():
    errors = []
    for seed, table in enumerate(list(TABLES.values()) * 25):
        X, y, settings = table(np.random.default_rng(seed))
        errors.append(fit(X, y, keep="relevant", **settings).support_[1:].any())
    assert (
        0.01 < np.mean(errors) < stats.binom.ppf(0.99, len(errors), 0.05) / len(errors)
    )
