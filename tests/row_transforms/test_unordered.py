"""Groups without times: pairs, matched sets, extreme subjects and the rows' order."""

import numpy as np
import pytest
from helpers import fit
from numpy.testing import assert_allclose
from scipy import stats
from simulations.small_studies import N_REAL, matched

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_seqfwer.DataCaution", "ignore:No feature was selected"
)


def first_log(X, y, test="auto", **settings):
    return fit(X, y, test, max_features=1, **settings).path_["log_pvalue"][0]


@pytest.mark.parametrize("sizes", [[2] * 40, [2, 3, 4] * 15, [2] * 36 + [1] * 4])
def test_matched_sets_with_the_case_last_are_not_taken_for_follow_up(sizes):
    rng = np.random.default_rng(0)
    X, y = matched(rng, sizes, 0.7, 20, centred=True)
    rows = rng.permutation(len(y))
    shuffled = first_log(X.iloc[rows], y[rows], group_column="set")
    assert first_log(X, y, group_column="set") == pytest.approx(shuffled)
    assert shuffled > first_log(X.drop(columns="set"), y) + 1


def test_a_response_that_can_only_come_second_is_not_taken_for_follow_up():
    rng = np.random.default_rng(0)
    X, y = matched(rng, [2] * 100, 0.7, 20, centred=True)
    y[:100] = 0
    reversed_ = first_log(X[::-1], y[::-1], group_column="set")
    assert first_log(X, y, group_column="set") == pytest.approx(reversed_)


def test_follow_up_with_a_rising_hazard_stays_independent_if_the_period_is_fixed():
    rng = np.random.default_rng(0)
    lengths = rng.binomial(6, 0.6, 200) + 1
    subjects = np.arange(200).repeat(lengths)
    y = 1 * (np.diff(subjects, append=-1) != 0)
    periods = np.concatenate([np.arange(length) for length in lengths])
    X = np.column_stack([periods, rng.normal(size=len(y)) + 0.3 * y])
    alone = first_log(X, y, fixed_features=[0])
    assert first_log(X, y, fixed_features=[0], groups=subjects) == alone


def test_pairs_get_a_hint_whose_advice_finds_what_the_paired_t_test_finds():
    X, y = matched(np.random.default_rng(0), [2] * 40, 1.5, 50)
    values = X.iloc[:, :N_REAL].to_numpy()
    assert (stats.ttest_rel(values[1::2], values[::2]).pvalue < 0.025 / 50).all()
    said = {"keep": "relevant", "group_column": "set"}
    assert "fixed_features too" in " ".join(fit(X, y, "auto", **said)._hints)
    advised = fit(X, y, "auto", fixed_features=["set"], **said)
    assert advised.support_[:N_REAL].all()
    assert not advised._hints


@pytest.mark.parametrize("n_extreme", [1, 2])
def test_extreme_subjects_do_not_hide_what_the_others_show(n_extreme):
    rng = np.random.default_rng(0)
    groups = np.arange(60).repeat(4)
    trait = rng.normal(size=60)
    trait[:n_extreme] = 3
    rates = np.exp(1 + trait + 0.3 * rng.normal(size=60))
    rates[:n_extreme] *= 2
    y = rng.poisson(rates[groups])
    assert first_log(trait[groups, None], y, "poisson", groups=groups) < np.log(1e-4)


def test_the_order_of_the_rows_counts_only_if_it_shows_a_lag():
    rng = np.random.default_rng(0)
    groups = np.arange(12).repeat(20)
    X = rng.normal(size=(240, 3))
    errors = rng.standard_t(3, size=(12, 20))
    rows = rng.permutation(240)

    def logs(y):
        orders = (np.arange(240), rows)
        return [first_log(X[at], y[at], groups=groups[at]) for at in orders]

    assert_allclose(*logs(0.5 * X[:, 0] + errors.ravel()))
    in_order, shuffled = logs(0.5 * X[:, 0] + errors.cumsum(axis=1).ravel())
    assert in_order < shuffled - 3


@pytest.mark.slow
def test_centred_pairs_keep_noise_out_and_find_effects():
    rng = np.random.default_rng(0)
    draws = (matched(rng, [2] * 40, 1.3, 100, centred=True) for _ in range(60))
    said = {"keep": "relevant", "group_column": "set"}
    found = np.array([fit(X, y, "auto", **said).support_ for X, y in draws])
    assert found[:, N_REAL:].any(axis=1).mean() < 0.12
    assert found[:, :N_REAL].mean() > 0.75
