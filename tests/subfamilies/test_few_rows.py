"""Small studies, whose steps are bounded by the largest statistic under permutation."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import fit
from numpy.testing import assert_allclose, assert_array_equal
from reference import partial_f
from scipy import sparse, stats
from simulations.small_studies import N_REAL, classes, decoys, matched, westfall_young

from sklearn_seqfwer import LinearTest

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_seqfwer.DataCaution", "ignore:No feature was selected"
)


def relevant(X, y, weights=None, **settings):
    return fit(X, y, "auto", weights, keep="relevant", **settings)


def summary(selector):
    return " ".join(selector.summary().split())


@pytest.mark.parametrize("size", [4, 6, 9, 12])
def test_it_finds_what_the_exact_test_finds(size):
    rng = np.random.default_rng(size)
    y = np.arange(2 * size) % 2
    X = decoys(rng, 2 * size, 400)
    X[:, :120:3] += np.linspace(0, 40 / size, 40) * y[:, None]
    exact = westfall_young(X, y, most=5000) <= 0.05
    selector = relevant(X, y)
    assert selector.support_[exact].sum() >= 0.85 * exact.sum() > 0
    assert fit(X, y, "auto").selected_[0] == selector.selected_[0]
    path = selector.path_
    assert (path["pvalue"] <= path["threshold"])[path["selected"]].all()


def test_the_pvalue_is_the_t_tests_and_evidence_agrees():
    X, y = classes(np.random.default_rng(0), [5, 5], 7)
    selector = relevant(X, y)
    textbook = stats.ttest_ind(X[y == 1], X[y == 0]).pvalue
    assert_allclose(selector.path_["pvalue"], textbook[selector.selected_])
    table = selector.set_params(multiplicity="count").evidence(X, y, given="fixed")
    assert_allclose(table["pvalue"], textbook)
    assert_array_equal(table["holm"] <= 0.05, selector.support_)
    assert not (table["qvalue"] > table["holm"]).any()
    assert selector.evidence(X, y)["pvalue"][selector.selected_[0]] < 1e-5


def test_qvalues_pool_the_permutations_of_all_columns():
    rng = np.random.default_rng(0)
    y = rng.normal(size=6)
    X = rng.normal(size=(6, 20)) + y[:, None] * np.linspace(0, 6, 20)
    permuted = [partial_f(X[:, :0], X, np.array(values)) for values in permutations(y)]
    pooled = (np.ravel(permuted) <= permuted[0][:, None] * (1 + 1e-8)).mean(axis=1)
    table = fit(X, y, "linear").evidence(X, y, given="fixed")
    expected = np.minimum(stats.false_discovery_control(pooled), table["holm"])
    assert_allclose(table["qvalue"], expected)


def test_a_later_step_permutes_the_raw_columns_against_its_residuals():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(6, 8))
    y = X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=6)
    smallest = [
        partial_f(X[:, :1], X[rows, 1:], y).min()
        for rows in map(list, permutations(range(6)))
    ]
    expected = np.mean(np.array(smallest) <= smallest[0] * (1 + 1e-8))
    path = fit(X, y, "linear", fixed_features=[0]).path_
    assert path["pvalue"][0] == pytest.approx(smallest[0])
    assert path["adjusted_pvalue"][0] == pytest.approx(expected)


def test_sampled_permutations_follow_the_data_and_not_their_order():
    rng = np.random.default_rng(0)
    X, y = classes(rng, [10, 10], 2)
    rows = rng.permutation(20)
    first = relevant(X, y)
    second = relevant(sparse.csr_array(3 * X[rows, ::-1]), 1 - y[rows])
    assert_allclose(first.path_["threshold"], second.path_["threshold"])
    assert_array_equal(first.support_, second.support_[::-1])


def test_repeats_are_rows_and_equal_groups_are_their_means():
    rng = np.random.default_rng(0)
    X, y = classes(rng, [4, 4], 20, 20)
    counts = np.array([2, 1, 1, 1, 1, 1, 2, 1])
    repeated = relevant(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(
        relevant(X, y, counts).path_["threshold"], repeated.path_["threshold"]
    )
    errors = np.kron(rng.normal(size=X.shape), [[1], [-1]])
    groups = np.arange(16) // 2
    twice = relevant(X[groups] + errors, y[groups], groups=groups)
    assert_array_equal(twice.support_, relevant(X, y).support_)
    assert twice.support_.any()


def test_rows_stay_in_their_batch():
    X, y = classes(np.random.default_rng(0), [4, 4], 50)
    X[:, -1] = np.arange(8) % 2
    selector = relevant(X, y, fixed_features=[199])
    assert selector.path_["adjusted_pvalue"][0] == pytest.approx(2 / 36)
    assert summary(selector).startswith("Nothing can pass")


def test_pruning_judges_by_the_same_pvalues():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(9, 300))
    y = 10 * X[:, 0] + X[:, 1] + 0.01 * rng.normal(size=9)
    assert_array_equal(fit(X, y, "linear", prune=True).selected_[:2], [0, 1])


def test_a_rare_class_keeps_the_test_of_each_column_while_that_can_pass():
    X, y = classes(np.random.default_rng(0), [40, 3], 9, 1000)
    assert "permuting" not in summary(relevant(X[:, :100], y))
    assert relevant(X, y).support_[:N_REAL].any()


def test_the_summary_starts_by_saying_that_nothing_can_pass():
    X, y = classes(np.random.default_rng(0), [3, 3], 50)
    text = summary(relevant(X, y))
    assert text.startswith("Nothing can pass at alpha = 0.05")
    assert "below 0.1. An exact test needs 4 independent rows" in text
    assert "6 pairs" in text
    assert "noise" not in text
    assert fit(X, y, LinearTest(calibrate=False), keep="relevant").support_[:5].all()
    assert relevant(X[:, :N_REAL], y, alpha=0.1).support_.any()
    X, y = matched(np.random.default_rng(0), [2] * 5, 50)
    assert summary(relevant(X, y, group_column="set")).startswith("Nothing can pass")
    X, y = matched(np.random.default_rng(0), [2] * 6, 50)
    assert relevant(X, y, group_column="set").support_[:N_REAL].all()


def test_the_summary_says_when_columns_with_few_values_leave_nothing_to_pass():
    rng = np.random.default_rng(0)
    X, y = classes(rng, [4, 4], 50, 20)
    with_counts = np.hstack([X, rng.poisson(0.5, size=(8, 500))])
    selector = relevant(with_counts, y)
    assert not selector.support_.any()
    assert summary(selector).startswith("Nothing can pass among these columns")
    has_many = [len(np.unique(column)) > 2 for column in with_counts.T]
    assert relevant(with_counts[:, has_many], y).support_[:N_REAL].all()


@pytest.mark.parametrize("settings", [{"multiplicity": "count"}, {"test": "nonlinear"}])
def test_the_summary_names_the_settings_under_which_something_can_pass(settings):
    X, y = classes(np.random.default_rng(0), [5, 5], 50)
    selector = fit(X, y, **{"test": "auto"} | settings)
    assert not selector.support_.any()
    assert summary(selector).startswith("Nothing can pass with these settings")
    assert "noise" not in summary(selector)


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "effect"), [([8, 8], 0), ([3, 9], 0), ([8, 8], 3)])
def test_error_rate_and_power_among_skewed_decoys(sizes, effect):
    rng = np.random.default_rng(0)
    draws = (classes(rng, sizes, effect, 100) for _ in range(200))
    found = np.array([relevant(X, y).support_ for X, y in draws])
    assert found[:, N_REAL:].any(axis=1).mean() < 0.085
    assert not effect or found[:, :N_REAL].mean() > 0.8


def test_a_column_with_gaps_gets_the_f_test_of_its_own_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8, 300))
    y = X[:, 0] + 0.01 * rng.normal(size=8)
    X[:, 2] = np.arange(8) % 2
    X[[0, 5], 0] = np.nan
    selector = fit(X, y, fixed_features=[1, 2])
    expected = sm.OLS(y, sm.add_constant(X[:, :3]), missing="drop").fit().pvalues[1]
    assert "With so few rows" in selector.summary()
    assert selector.path_["pvalue"][0] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("trouble", ["covariate", "gaps"])
def test_noise_stays_out_beside_a_covariate_and_with_gaps_in_one_class(trouble):
    y = np.repeat([0, 1], [4, 9])
    n_wrong = n_found = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(13, 60))
        fixed = []
        if trouble == "gaps":
            X[:, 2:][(rng.random((13, 58)) < 0.5) & (y[:, None] == 1)] = np.nan
        else:
            X[:, 0] = np.exp(X[:, 0])
            X[:, 2:] += 3 * X[:, :1] * rng.normal(size=58)
            fixed = [0]
        n_wrong += len(fit(X, y, "auto", fixed_features=fixed).selected_) > len(fixed)
        X[:, 1] += 8 * y
        n_found += fit(X, y, "auto", fixed_features=fixed).support_[1]
    assert n_wrong <= 6 and n_found >= 54


@pytest.mark.parametrize("sizes", [(7, 7, 7), (4, 4, 4, 4), (3, 6, 12)])
def test_a_marker_of_one_class_among_several_is_found(sizes):
    y = np.repeat(list("abcd")[: len(sizes)], sizes)
    X = np.random.default_rng(0).normal(size=(len(y), 2000))
    X[:, 0] += 10 * (y == "a")
    assert fit(X, y, "auto").selected_.tolist() == [0]


def test_small_matched_sets_with_two_controls_get_a_hint_that_helps():
    rng = np.random.default_rng(0)
    sets = np.arange(18) // 3
    y = np.arange(18) % 3 == 0
    X = rng.normal(size=(18, 500)) + 3 * rng.normal(size=(6, 500))[sets]
    X[:, 0] += 10 * y
    X = pd.DataFrame(X).add_prefix("g").assign(set=pd.Categorical(sets))
    selector = fit(X, y, "auto", group_column="set", fixed_features=["set"])
    assert "as a case and its controls are" in summary(selector)
    selector = fit(X, y, "auto", fixed_features=["set"])
    assert selector.selected_.tolist() == [500, 0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fixed_feature_that_determines_y_gets_a_caution():
    X = np.random.default_rng(0).normal(size=(10, 50))
    X[:, 0] = np.arange(10)
    selector = fit(X, np.arange(10) > 4, "auto", fixed_features=[0])
    assert "fixed features alone determine y" in selector.cautions_[0]
