"""References, units and the numbers that a paper's table needs."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import fit, make, may_select_nothing
from numpy.testing import assert_allclose, assert_array_equal

LEVELS = ["never", "former", "current"]


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    smoking = pd.Categorical(rng.choice(LEVELS, 900, p=[0.25, 0.45, 0.3]), LEVELS)
    X = pd.DataFrame({"smoking": smoking, "income": rng.normal(5e4, 1e4, 900)})
    X["treated"] = rng.random(900) < 0.4
    odds = 0.8 * smoking.codes - (X["income"] - 5e4) / 1e4 - X["treated"] - 1
    y = pd.Series(np.where(odds + rng.logistic(size=900) > 0, "case", "control"))
    return fit(X, y, fixed_features=["smoking", "treated"]), X, y


def test_the_table_is_that_of_a_model_coded_by_hand(study):
    selector, X, y = study
    table = selector.effects(
        X,
        y,
        reference={"smoking": "never"},
        reference_class="control",
        units={"income": 1e4},
    )
    frame = pd.read_csv(io.StringIO(pd.DataFrame(table).to_csv()), dtype={"unit": str})
    assert list(frame["reference"].fillna("")) == ["never", "never", "0", ""]
    assert list(frame["unit"].fillna("")) == ["", "", "", "10000"]
    case = 1.0 * (y == "case")
    columns = pd.get_dummies(X["smoking"])[["current", "former"]].join(X["treated"])
    columns = columns.astype(float).assign(income=X["income"] / 1e4)
    adjusted = sm.Logit(case, sm.add_constant(columns)).fit(disp=0)
    assert_allclose(frame["ratio"], np.exp(adjusted.params[1:]), rtol=1e-6)
    assert_allclose(frame[["ratio_low", "ratio_high"]], np.exp(frame[["low", "high"]]))
    alone = [
        sm.Logit(case, sm.add_constant(columns[names])).fit(disp=0, cov_type="HC0")
        for names in (["current", "former"], ["treated"], ["income"])
    ]
    assert_allclose(
        frame["crude"], pd.concat(one.params[1:] for one in alone), rtol=1e-6
    )
    lows = pd.concat(one.conf_int()[0][1:] for one in alone)
    assert_allclose(frame["crude_low"], lows, atol=0.002)
    in_level = columns.assign(income=1)
    assert_array_equal(frame["n"], in_level.sum())
    assert_array_equal(frame["n_events"], case @ in_level)
    never = X["smoking"] == "never"
    row = f"smoking never {never.sum()} {case[never].sum():.0f} reference"
    assert row in " ".join(str(table).split())
    assert "case against control" in str(table) and "textbook  " not in str(table)


def test_the_defaults_are_the_commonest_level_and_the_first_class(study):
    selector, X, y = study
    table = selector.effects(X, y)
    assert table["reference"][0] == "former" and "control against case" in str(table)
    assert "units={'income': 10000}" in " ".join(str(table).split())
    first = selector.effects(X, y, reference="first", units="sd")
    assert first["reference"][0] == "never" and "hard to read" not in str(first)
    as_text = X.astype({"smoking": str})
    assert selector.effects(as_text, y, reference="first")["reference"][0] == "current"
    flipped = selector.effects(X, y, reference={"treated": True})
    assert_allclose(flipped["estimate"], table["estimate"] * [1, 1, -1, 1])


@pytest.mark.parametrize("units", ["sd", "iqr"])
def test_a_spread_is_the_unit_of_all_but_flags(study, units):
    selector, X, y = study
    income = X["income"]
    size = income.std() if units == "sd" else np.ptp(income.quantile([0.25, 0.75]))
    plain = selector.effects(X, y)
    scaled = selector.effects(X, y, units=units)
    for key in ("estimate", "low", "crude_high"):
        assert_allclose(scaled[key], plain[key] * [1, 1, 1, size])
    assert_allclose(scaled["pvalue"], plain["pvalue"])
    assert scaled["unit"][3] == f"{size:.0f} ({units.upper()})"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": {"smokng": "never"}}, "choices are 'smoking'"),
        ({"reference": {"smoking": "Never"}}, "choices are 'never', 'f"),
        ({"reference": {"income": 3}}, "make it a category"),
        ({"reference": "last"}, "'first'"),
        ({"reference_class": "controls"}, "choices are 'control', 'case'"),
        ({"units": {"incme": 10}}, "choices are 'income'"),
        ({"units": {"income": -1}}, "positive number"),
        ({"units": {"smoking": 2}}, "is a category"),
        ({"units": 10}, "'sd'"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_choices(study, arguments, message):
    selector, X, y = study
    with pytest.raises(ValueError, match=message):
        selector.effects(X, y, **arguments)


def test_any_of_several_classes_can_be_the_reference():
    X, y = make("multiclass")
    selector = fit(X, y)
    first = selector.effects(X, y)["estimate"].reshape(-1, 2)
    table = selector.effects(X, y, reference_class=1)
    assert list(table["term"][:2]) == ["0", "2"] and set(table["reference"]) == {"1"}
    assert_allclose(table["estimate"], (first @ [[-1, -1], [0, 1]]).ravel(), rtol=1e-5)
    assert_array_equal(table["n_events"][:2], np.bincount(y)[[0, 2]])
    X, y = make()
    with pytest.raises(ValueError, match="only if y is modelled as classes"):
        fit(X, y).effects(X, y, reference_class=0)


@pytest.mark.parametrize("form", ["ns", "s", "text", "polars", "duration"])
def test_a_date_has_its_effect_per_day(form):
    rng = np.random.default_rng(0)
    days = rng.integers(1000, size=200)
    y = 0.01 * days + rng.normal(size=200)
    dates = np.datetime64("2020-01-01") + days
    X = {
        "ns": pd.DataFrame({"t": dates.astype("M8[ns]")}),
        "s": pd.DataFrame({"t": dates.astype("M8[s]")}),
        "text": pd.DataFrame({"t": dates.astype(str)}),
        "polars": pl.DataFrame({"t": dates}),
        "duration": pd.DataFrame({"t": pd.to_timedelta(days, "D")}),
    }[form]
    selector = fit(X, y)
    slope = np.polyfit(days, y, 1)[0]
    table = selector.effects(X, y)
    assert table["estimate"][0] == pytest.approx(slope) and table["unit"][0] == "1 day"
    yearly = selector.effects(X, y, units={"t": 365})
    assert yearly["estimate"][0] == pytest.approx(365 * slope)


@may_select_nothing
@pytest.mark.parametrize("seed", range(4))
def test_the_pvalue_is_the_level_at_which_the_interval_reaches_zero(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(60, 4))).add_prefix("x")
    X["ward"] = rng.choice(list("abc"), 60)
    y = 0.55 * X["x1"] + 1.1 * (X["ward"] == "a") + rng.normal(size=60)
    selector = fit(X, y, fixed_features=["x0"], alpha=0.2)
    pvalues = selector.effects(X, y)["pvalue"]
    assert len(pvalues) > 1
    for i in np.flatnonzero((pvalues > 1e-9) & (pvalues < 0.99)):
        table = selector.effects(X, y, level=1 - pvalues[i])
        assert min(abs(table["low"][i]), abs(table["high"][i])) < 1e-5
