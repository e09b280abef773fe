"""A period is found where there is one, and nowhere else."""

import numpy as np
import pytest
from helpers import fit, may_select_nothing
from scipy import signal

from sklearn_seqfwer._row_transforms.layout import GroupRuns
from sklearn_seqfwer._row_transforms.seasons import period_of


def test_smooth_errors_show_a_period_only_if_they_have_one():
    runs, season = GroupRuns.of(np.array([720])), 4.0 * (np.arange(720) % 60 < 3)
    false = found = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(1, 720))
        errors = signal.lfilter(np.ones(7) / 7**0.5, 1, noise)
        false += period_of(errors, runs) > 1
        found += period_of(errors + season, runs) == 60
    assert false <= 1 and found >= 18


@may_select_nothing
@pytest.mark.parametrize(
    ("n", "period", "swing", "drift"),
    [(120, 12, 0.3, 0), (260, 52, 0.25, 0), (120, 12, 0.5, 1)],
    ids=["months", "weeks", "random walks"],
)
@pytest.mark.slow
def test_a_season_that_y_barely_shows_selects_no_seasonal_noise(
    n, period, swing, drift
):
    errors = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        angles = 2 * np.pi * np.arange(n) / period + rng.uniform(0, 6, size=(10, 1))
        seasons = np.sin(angles) + np.sin(2 * angles)
        noise = signal.lfilter([0.7], [1, -drift], rng.normal(size=(10, n)))
        X = (3 * seasons + noise)[1:].T
        y = swing * seasons[0] + noise[0]
        errors += fit(X, y, time_ordered=True).support_.any()
    assert errors <= 1
    assert fit(X, y + 2 * X[:, 0], time_ordered=True).support_[0]


@may_select_nothing
@pytest.mark.parametrize("n_series", [1, 3])
def test_missing_values_do_not_shift_the_season(n_series):
    found = errors = 0
    months, groups = np.divmod(np.arange(120 * n_series), n_series)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        angles = np.pi * months[:, None] / 6 + rng.uniform(0, 6, size=5)
        series = 3 * np.sin(angles) + rng.normal(size=angles.shape)
        X, y = series[:, 1:], series[:, 0] + series[:, 1]
        X[rng.random(X.shape) < 0.1] = np.nan
        arguments = {"groups": groups} if n_series > 1 else {}
        support = fit(X, y, time_ordered=True, **arguments).support_
        found, errors = found + support[0], errors + support[1:].any()
    assert found == 8 and errors <= 1


@may_select_nothing
def test_the_hint_blames_the_season_of_a_column_that_y_barely_follows():
    rng, december = np.random.default_rng(0), 1.0 * (np.arange(120) % 12 == 11)
    X = np.c_[rng.normal(size=(120, 5)), december]
    summary = fit(X, 1.8 * december + rng.normal(size=120), time_ordered=True).summary()
    assert "its usual season" in " ".join(str(summary).split())


@may_select_nothing
@pytest.mark.parametrize("gaps", ["one long", "random"])
@pytest.mark.slow
def test_missing_values_do_not_bend_the_trend(gaps):
    found = errors = 0
    for seed in range(10):
        rng, times = np.random.default_rng(seed), np.arange(200)
        noise = rng.normal(size=(200, 5))
        X, y = times[:, None] + noise[:, 1:], times + noise[:, 0]
        X[abs(times - 100) < 30 if gaps == "one long" else rng.random(200) < 0.2] = (
            np.nan
        )
        errors += fit(X, y, time_ordered=True).support_.any()
        found += fit(X, y + 0.5 * noise[:, 1], time_ordered=True).support_[0]
    assert found == 10 and errors <= 1


def shops(rng, sizes, n_columns=4):
    """Unrelated seasonal series, of which the first is y, in shops that open apart."""
    opened = rng.integers(12, size=len(sizes))
    groups = np.arange(len(sizes)).repeat(sizes)
    months = opened[groups] + np.concatenate([np.arange(size) for size in sizes])
    angles = np.pi * months[:, None] / 6 + rng.uniform(0, 6, size=n_columns)
    series = 1.5 * np.sin(angles) + rng.normal(size=angles.shape)
    return np.c_[series[:, 1:], groups, months], series[:, 0]


DATED = {"group_column": -2, "time_column": -1}


@may_select_nothing
@pytest.mark.parametrize("keep", ["minimal", "relevant"])
@pytest.mark.parametrize("dated", [True, False])
def test_no_bound_on_the_pvalue_skips_the_season(keep, dated):
    X, y = shops(np.random.default_rng(0), [60] * 1000)
    settings = {"keep": keep, "alpha": 0.001} | DATED
    if not dated:  # the shops start together, on the twelfth month
        rows = (X[:, -1] >= 12) & (X[:, -1] < 60)
        settings |= dict.fromkeys(DATED) | {"time_ordered": True, "groups": X[rows, -2]}
        X, y = X[rows, :-2], y[rows]
    assert list(fit(X, y + X[:, 0], **settings).selected_) == [0]


@may_select_nothing
@pytest.mark.parametrize(
    "flaw",
    ["none", "one long group", "zero weights", "a late column", "mostly missing"],
)
@pytest.mark.slow
def test_an_uneven_panel_loses_its_seasons(flaw):
    found = errors = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, y = shops(rng, [60] * 50 + [130] * (flaw == "one long group"))
        y, weights = y + X[:, 0], np.ones(len(y))
        if flaw == "zero weights":
            weights[rng.random(len(y)) < 0.05] = 0
        elif flaw == "a late column":
            X[np.arange(len(y)) % 60 < 15, :3] = np.nan
        elif flaw == "mostly missing":
            X[rng.random(len(y)) < 0.65, :3] = np.nan
        support = fit(X, y, sample_weight=weights, **DATED).support_
        found, errors = found + support[0], errors + support[1:].any()
    assert found == 6 and errors <= 1


def test_dates_leave_an_effect_between_few_groups():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X, y = shops(rng, [60] * 11)
        X[:, 0] = 0.1 * X[:, 0] + 3 * rng.normal(size=11)[X[:, -2].astype(int)]
        found += fit(X, y + X[:, 0], **DATED).support_[0]
    assert found >= 8


@pytest.mark.filterwarnings("ignore:.*differ in length")
def test_one_long_group_hides_no_effect():
    rng, groups = np.random.default_rng(0), (np.arange(4000) // 25 - 15).clip(0)
    X, days = rng.normal(size=(4000, 8)), np.arange(4000) - groups.searchsorted(groups)
    y = X[:, :5] @ [0.5, 0.4, 0.3, 0.2, 0.2] + np.sin(2 * np.pi * days / 7)
    y += rng.normal(size=4000)[groups] + rng.normal(size=4000)
    assert set(fit(X, y, time_ordered=True, groups=groups).selected_) == set(range(5))


@may_select_nothing
def test_the_waves_that_the_manual_advises_cover_a_year_seen_only_twice():
    found = errors = 0
    angles = 2 * np.pi * np.arange(730)[:, None] / 365.25
    waves = np.c_[np.sin(angles * [1, 2, 3]), np.cos(angles * [1, 2, 3])]
    for seed in range(10):
        rng = np.random.default_rng(seed)
        noise = signal.lfilter([1], [1, -0.5], rng.normal(size=(730, 5)), axis=0)
        series = 3 * waves @ rng.normal(size=(6, 5)) + noise
        X, y = np.c_[waves, series[:, 1:]], series[:, 0] + 0.3 * series[:, 1]
        support = fit(X, y, time_ordered=True, fixed_features=list(range(6))).support_
        found, errors = found + support[6], errors + support[7:].any()
    assert found == 10 and errors <= 1
