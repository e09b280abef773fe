"""Missing values that depend on y select no noise, and hide no effect."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_same_path, fit, may_select_nothing

from sklearn_seqfwer import CoxTest

pytestmark = may_select_nothing


@pytest.mark.slow
def test_two_outputs_select_no_noise_if_a_range_of_one_hides_it():
    found = errors = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        z, effect = rng.normal(size=(2, 400, 1))
        y = z * [1.5, 1] + effect * [0.4, 0] + rng.normal(size=(400, 2))
        X = np.c_[z, effect, z + 0.2 * rng.normal(size=(400, 5)) > 0.5]
        X[(y[:, 0] > 0) & (y[:, 0] < 1.5), 1:] = np.nan
        support = fit(X, y, fixed_features=[0]).support_
        found, errors = found + support[1], errors + support[2:].any()
    assert found == 40 and errors <= 3


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 1.5), (1, np.inf)])
@pytest.mark.slow
def test_a_step_in_a_fixed_feature_stays_noise_if_a_range_of_y_hides_it(low, high):
    found = errors = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        z, effect = rng.normal(size=(2, 2000, 1))
        y = (1.5 * z + 0.3 * effect)[:, 0] + rng.normal(size=2000)
        X = np.c_[z, effect, z + 0.2 * rng.normal(size=(2000, 5)) > 0.5]
        X[(low < y) & (y < high), 1:] = np.nan
        support = fit(X, y, fixed_features=[0]).support_
        found, errors = found + support[1], errors + support[2:].any()
    assert found == 12 and errors <= 2


@pytest.mark.parametrize("n_before", [1, 4])
def test_it_does_not_matter_which_output_hides_a_column(n_before):
    errors = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        z, other = rng.normal(size=(2, 1500, 1))
        y = np.c_[other.repeat(n_before, 1), z] + rng.normal(size=(1500, n_before + 1))
        X = np.c_[z, other, z + 0.5 * rng.normal(size=(1500, 5)) > 0]
        X[np.abs(y[:, -1]) < 1, 2:] = np.nan
        errors += fit(X, y, fixed_features=[0, 1]).support_[2:].any()
    assert errors <= 1


@pytest.mark.parametrize("low", [0, 0.15])
@pytest.mark.parametrize("groups", [None, np.arange(500) // 2], ids=["rows", "groups"])
def test_an_effect_is_found_if_the_large_values_of_a_skewed_y_hide_it(low, groups):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(500, 20))
        y = np.exp(X[:, 0] + 0.3 * X[:, 1] + 0.3 * rng.normal(size=500))
        observed = (y >= np.quantile(y, low)) & (y < np.quantile(y, 0.7))
        X[~observed, 1] = np.nan
        textbook = sm.OLS(y[observed], sm.add_constant(X[observed, :2]))
        assert textbook.fit(cov_type="HC3").pvalues[2] < 1e-9
        assert fit(X, y, fixed_features=[0], groups=groups).support_[1]


def test_outputs_that_hide_a_column_by_their_sum_select_no_noise():
    errors = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(1000, 2))
        y = z + rng.normal(size=z.shape)
        X = np.c_[z, z.sum(axis=1)[:, None] + 0.3 * rng.normal(size=(1000, 5)) > 0]
        X[np.abs(y.sum(axis=1)) < 1.4, 2:] = np.nan
        errors += fit(X, y, fixed_features=[0, 1]).support_[2:].any()
    assert errors <= 1


def test_an_output_that_is_fitted_exactly_leaves_the_order_of_rows_irrelevant():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 6))
    y = np.c_[2 * X[:, 0], X[:, 0] + X[:, 1] + rng.normal(size=80)]
    X[np.abs(y[:, 1]) < 0.8, 1:] = np.nan
    first, *others = (
        fit(X[rows], y[rows], fixed_features=[0], min_features=5)
        for rows in (rng.permutation(80) for _ in range(4))
    )
    for other in others:
        assert_same_path(first, other)


def _survival(rng, log_hazards):
    """The event and the time, and the mask of the longer half of the times."""
    time = rng.exponential(np.exp(-log_hazards))
    end = rng.exponential(4, size=len(time))
    y = np.c_[time < end, np.minimum(time, end)]
    return y, y[:, 1] > np.median(y[:, 1])


def test_a_product_with_the_stratum_stays_noise_if_long_times_hide_it():
    found = errors = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        site, (z, effect) = rng.integers(4, size=3000), rng.normal(size=(2, 3000))
        y, long = _survival(rng, site + z + 0.4 * effect)
        noise = (z * site)[:, None] + 0.3 * rng.normal(size=(3000, 5))
        X = np.c_[site, z, effect, noise]
        X[long, 2:] = np.nan
        support = fit(X, y, test=CoxTest(strata=[0]), fixed_features=[1]).support_
        found, errors = found + support[2], errors + support[3:].any()
    assert found == 6 and errors <= 1
