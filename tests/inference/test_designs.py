"""Estimates in groups, matched sets and observational studies, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import fit, make, may_select_nothing, outcome
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from simulations.studies import DESIGNS, SCALES, applies, intervals
from statsmodels.discrete.conditional_models import ConditionalLogit

from sklearn_seqfwer import CoxTest

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")


def text_of(table):
    return " ".join(str(table).split())


def visits(kind, seed=0):
    """Groups of unequal size, with one feature that varies within and one between."""
    rng = np.random.default_rng(seed)
    groups = np.arange(60).repeat(rng.integers(2, 9, 60))
    X = np.column_stack([rng.normal(size=len(groups)), rng.normal(size=60)[groups]])
    signal = X @ [0.6, 0.4] + rng.normal(size=60)[groups]
    order = rng.permutation(len(groups))
    return X[order], outcome(kind, signal, rng)[order], groups[order]


def test_a_quantity_in_groups_gets_a_random_intercept():
    X, y, groups = visits("linear")
    table = fit(X, y, groups=groups, fixed_features=[0, 1]).effects(X, y, groups=groups)
    expected = sm.MixedLM(y, sm.add_constant(X), groups).fit()
    assert_allclose(table["estimate"], expected.fe_params[1:], rtol=1e-4)
    assert_allclose(table["std_error"], expected.bse_fe[1:], rtol=0.2)
    assert "random intercept" in text_of(table) and "sizes go" not in text_of(table)


@pytest.mark.parametrize(
    ("kind", "family"),
    [("logistic", sm.families.Binomial), ("poisson", sm.families.Poisson)],
)
def test_classes_and_counts_in_groups_get_an_exchangeable_gee(kind, family):
    X, y, groups = visits(kind)
    selector = fit(X, y, kind, groups=groups, fixed_features=[0, 1])
    table = selector.effects(X, y, groups=groups)
    structure = sm.cov_struct.Exchangeable()
    model = sm.GEE(y, sm.add_constant(X), groups, family=family(), cov_struct=structure)
    expected = model.fit(cov_type="bias_reduced", ctol=1e-10)
    assert_allclose(table["estimate"], expected.params[1:], rtol=1e-5)
    assert_allclose(table["std_error"], expected.bse[1:], rtol=1e-4)
    assert "exchangeable" in text_of(table)


@pytest.mark.parametrize("dated", [False, True])
def test_dropout_biases_no_slope_and_gets_a_note(dated):
    rng = np.random.default_rng(0)
    time = np.arange(5)
    values = (
        1.5 * rng.normal(size=(400, 1)) + 0.3 * time + 0.6 * rng.normal(size=(400, 5))
    )
    leaves = rng.random((400, 5)) < special.expit(values - 2)
    stays = (leaves.cumsum(axis=1) - leaves == 0).ravel()
    X = pd.DataFrame({"id": np.arange(2000) // 5, "t": np.tile(time, 400)})[stays]
    y = values.ravel()[stays]
    dates = {"time_column": "t"} if dated else {}
    table = fit(X, y, group_column="id", fixed_features=["t"], **dates).effects(X, y)
    assert np.polyfit(X["t"], y, 1)[0] < 0.15
    mixed = sm.MixedLM(y, sm.add_constant(X["t"]), X["id"]).fit()
    assert table["estimate"][0] == pytest.approx(mixed.params["t"], rel=1e-4)
    assert table["estimate"][0] == pytest.approx(0.3, abs=3 * mixed.bse["t"])
    assert "random slopes" in text_of(table)


@pytest.mark.parametrize("dates", [{}, {"time_column": "day"}])
def test_a_level_of_the_clusters_gets_no_interval(dates):
    X, y = make(p=8)
    X = pd.DataFrame(X).add_prefix("x")
    X["shop"] = np.repeat(list("abcdefghijkl"), 25)
    X["day"] = np.arange(300) % 25
    selector = fit(X, y, group_column="shop", fixed_features=["shop"], **dates)
    table = selector.effects(X, y)
    for key in ("low", "textbook_high", "std_error", "pvalue", "crude_low"):
        assert_array_equal(np.isnan(table[key]), table["feature"] == "shop")
    assert np.isfinite(table["estimate"]).all()
    assert "shop lies within one row or one cluster" in text_of(table)


def matched(n_sets, size, seed=0):
    rng = np.random.default_rng(seed)
    sets = np.arange(n_sets).repeat(size)
    X = pd.DataFrame(rng.normal(size=(len(sets), 2)), columns=["x", "z"])
    y = X["x"] + rng.normal(size=n_sets)[sets] + rng.logistic(size=len(sets)) > 0
    return X.assign(set=pd.Categorical(sets)), y.to_numpy(), sets


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    ("n_sets", "size"), [(9, 6), (100, 2), (101, 2), (250, 3), (12, 20), (30, 30)]
)
def test_small_levels_get_the_conditional_likelihood(n_sets, size):
    X, y, sets = matched(n_sets, size)
    table = fit(X, y, fixed_features=["set", "x", "z"]).effects(X, y)
    model = ConditionalLogit(y, X[["x", "z"]].to_numpy(), groups=sets)
    assert list(table["feature"]) == ["x", "z"]
    assert_allclose(model.score(table["estimate"]), 0, atol=1e-6)
    covariance = np.linalg.inv(-model.hessian(table["estimate"]))
    assert_allclose(table["std_error"], covariance.diagonal() ** 0.5, rtol=1e-4)
    assert "conditional" in text_of(table)


def test_repeats_in_matched_sets_are_repeated_rows():
    X, y, _ = matched(30, 3)
    counts = 1 + np.arange(90) % 2
    selector = fit(X, y, "auto", counts, fixed_features=["set", "x"], max_features=1)
    rows = np.arange(90).repeat(counts)
    weighted = selector.effects(X, y, sample_weight=counts)
    repeated = selector.effects(X.iloc[rows], y[rows], sample_weight=1)
    for key in ("estimate", "std_error", "n_events"):
        assert_allclose(weighted[key], repeated[key], rtol=1e-6)


def test_a_matching_variable_gets_no_coefficient_and_the_reason():
    X, y, sets = matched(50, 4)
    X["age"] = 40.0 + sets
    table = fit(X, y, fixed_features=["set", "age", "x"]).effects(X, y)
    assert_array_equal(np.isnan(table["estimate"]), table["feature"] == "age")
    assert "earlier terms and set determine it" in text_of(table)


@pytest.mark.parametrize("how", ["strata", "fixed", "groups"])
def test_pairs_in_a_cox_model_get_the_errors_of_the_conditional_likelihood(how):
    X, _, sets = matched(200, 2)
    rng = np.random.default_rng(1)
    scores = (0.5 * X["x"].to_numpy() + rng.gumbel(size=400)).reshape(-1, 2)
    case = (scores == scores.max(axis=1, keepdims=True)).ravel()
    y = np.column_stack([case, np.full(400, 2.0)])
    settings = {
        "strata": {"test": CoxTest(strata=["set"]), "fixed_features": ["x"]},
        "fixed": {"test": "cox", "fixed_features": ["x", "set"]},
        "groups": {
            "test": CoxTest(strata=["set"]),
            "fixed_features": ["x"],
            "group_column": "set",
        },
    }[how]
    table = fit(X.drop(columns="z"), y, **settings).effects(X.drop(columns="z"), y)
    expected = ConditionalLogit(case, X[["x"]], groups=sets).fit(
        method="newton", disp=0
    )
    assert_allclose(table["estimate"], expected.params, rtol=1e-5)
    assert_allclose(
        table["std_error"], expected.bse, rtol=0.1 if how == "groups" else 1e-4
    )


@pytest.mark.parametrize("kind", ["ordinal", "multiclass"])
def test_a_family_that_cannot_condition_says_how_large_the_bias_is(kind):
    X, _, _ = matched(20, 6)
    y = outcome(kind, X["x"].to_numpy() / 2, np.random.default_rng(0))
    test = "ordinal" if kind == "ordinal" else "logistic"
    text = text_of(fit(X, y, test, fixed_features=["set", "x"]).effects(X, y))
    assert "about 20% too far from zero" in text and "cut it in two" in text


def confounded(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(300, 20))).add_prefix("x")
    risk = X["x0"] + X["x1"] + X["x2"]
    X.insert(1, "treated", np.where(risk + rng.normal(size=300) > 0, "yes", "no"))
    return X, 0.15 * risk + X["x5"] + rng.normal(size=300)


def test_a_treatment_is_adjusted_for_the_features_that_go_with_it():
    X, y = confounded(0)
    selector = fit(X, y, fixed_features=["treated"])
    table = selector.effects(X, y, treatment="treated", reference="first")
    assert set(table["feature"]) == {"treated", "x0", "x1", "x2", "x5"}
    columns = X[table["feature"]].assign(treated=1.0 * (X["treated"] == "yes"))
    expected = sm.OLS(y, sm.add_constant(columns)).fit(cov_type="HC1")
    assert_allclose(table["estimate"], expected.params[1:])
    assert_allclose(table["std_error"], expected.bse[1:])
    n_added = len(table["feature"]) - len(selector.selected_)
    assert str(table).count("for treatment\n") == n_added > 0
    assert "treatment=" in text_of(selector.effects(X, y))
    with pytest.raises(ValueError, match=r"fixed_features=\['x3'\]"):
        selector.effects(X, y, treatment="x3")
    with pytest.raises(ValueError, match="choices are 'treated'"):
        selector.effects(X, y, treatment="traeted")


def test_marked_gaps_keep_their_rows():
    X, y = make("logistic")
    is_missing = np.random.default_rng(0).random(300) < 0.1 + 0.3 * y
    X[is_missing, 3] = np.nan
    X[:, 0] = is_missing
    table = fit(X, y, fixed_features=[0]).effects(X, y)
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    columns = filled[:, [int(name[1:]) for name in table["feature"]]]
    expected = sm.Logit(y, sm.add_constant(columns)).fit(disp=0)
    assert "x3" in table["feature"] and table["n_rows"][0] == 300
    assert_allclose(table["estimate"], expected.params[1:], rtol=1e-5)


def test_two_values_keep_their_scale_under_the_rank_test():
    X, y = make("cox")
    X = pd.DataFrame(X).add_prefix("x").assign(x1=lambda frame: frame["x1"] > 1)
    forms = [bool, int, "category", pd.CategoricalDtype([False, True], ordered=True)]
    tables = [
        fit(typed, y, "rank", fixed_features=["x1"]).effects(typed, y)
        for typed in (X.astype({"x1": form}) for form in forms)
    ]
    assert_allclose(
        [table["estimate"][0] for table in tables], tables[2]["estimate"][0]
    )


@may_select_nothing
def test_empty_and_exact_fits_give_a_table():
    X, y = make("cox", p=8)
    X[:, 0] = np.arange(300) % 10
    selector = fit(X[:, [0, 2]], y, "cox", group_column=0, fixed_features=[0])
    assert "without coefficients: x0" in text_of(selector.effects(X[:, [0, 2]], y))
    X = pd.DataFrame({"size": list("abc") * 20, "noise": X[:60, 2]})
    y = X["size"].map({"a": 1.5, "b": 2.5, "c": 7.1})
    table = fit(X, y, "linear").effects(X, y)
    assert_allclose([table["low"], table["high"]], [[1, 5.6], [1, 5.6]])
    assert "fits y exactly" in text_of(table)


def test_an_overwhelming_step_beside_an_interval_with_zero_is_explained():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    X[:, 0] = X[:, 1] + X[:, 2] + 0.5 * X[:, 0]
    y = X[:, 1] + X[:, 2] + 0.3 * rng.normal(size=300)
    table = fit(X, y).effects(X, y)
    assert table["feature"][0] == "x0" and table["low"][0] < 0 < table["high"][0]
    assert "evidence for x0 was overwhelming" in text_of(table)
    assert "entered later" in text_of(table)


@pytest.mark.slow
def test_the_intervals_cover_over_all_families_and_designs():
    cells = [
        (family, design)
        for design in DESIGNS
        for family in SCALES
        if applies(family, design) and design != "pairs"
    ]
    rows = [
        row
        for number, cell in enumerate(cells)
        for seed in range(2)
        for row in intervals(*cell, [number, seed])
    ]
    table = pd.DataFrame(rows, columns=["kind", "covers", "textbook", "warned"])
    unwarned = table[~table["warned"]]
    assert len(unwarned) > 500
    assert 0.925 < unwarned["covers"].mean() < 0.975


def test_people_who_enter_late_are_not_joined_into_one():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"sex": rng.integers(2, size=600)})
    entry = rng.integers(60, 80, 600)
    lifetime = np.ceil(rng.exponential(10 * np.exp(-0.5 * X["sex"])))
    follow_up = rng.integers(1, 12, 600)
    y = np.c_[entry, entry + np.minimum(lifetime, follow_up), lifetime <= follow_up]
    table = fit(X, y, "cox", fixed_features=["sex"]).effects(X, y)
    expected = sm.PHReg(y[:, 1], X, y[:, 2], entry=entry + 0.5, ties="efron").fit()
    assert table["n_rows"][0] == 600
    assert_allclose(table["std_error"], expected.bse, rtol=0.1)


def test_dated_visits_get_a_random_intercept_if_the_arms_drop_out_in_opposite_ways():
    rng = np.random.default_rng(0)
    arm = rng.integers(2, size=(300, 1))
    y = 2 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 5))
    leaves = (y * (1 - 2 * arm) > 0) & (rng.random((300, 5)) < 0.3)
    subject, visit = np.nonzero(leaves.cumsum(axis=1) - leaves == 0)
    X = pd.DataFrame({"arm": arm[subject, 0], "visit": visit, "id": subject})
    X.insert(0, "slope", X["arm"] * visit)
    settings = {"group_column": "id", "time_column": "visit"}
    selector = fit(X, y[subject, visit], fixed_features=list(X)[:3], **settings)
    table = selector.effects(X, y[subject, visit])
    assert abs(table["estimate"][0]) < 0.15 and "random intercept" in text_of(table)


def test_periods_that_end_at_an_event_are_pooled_in_any_order():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=400)
    times = rng.exponential(4 * np.exp(-0.7 * x))
    rows = rng.permutation(np.argwhere(np.arange(6) < times[:, None]))
    subject, period = rows.T
    exposure = np.minimum(times[subject] - period, 1)
    events = 1.0 * (exposure < 1)
    X = np.c_[x[subject], period]
    given = {"sample_weight": exposure, "groups": subject}
    settings = {"weight_kind": "precision", "fixed_features": [0, 1]}
    selector = fit(X, events / exposure, "poisson", **given, **settings)
    table = selector.effects(X, events / exposure, **given)
    family = sm.families.Poisson()
    expected = sm.GLM(events, sm.add_constant(X), family, exposure=exposure).fit()
    assert_allclose(table["estimate"], expected.params[1:], atol=1e-5)


def test_rates_cover_though_a_few_rows_hold_most_of_the_exposure():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 3))
    exposure = np.exp(3 + 1.5 * rng.normal(size=30))
    settings = {"weight_kind": "precision", "fixed_features": [0, 1, 2]}
    covered = []
    for _ in range(60):
        rates = rng.poisson(exposure) / exposure
        selector = fit(X, rates, "poisson", sample_weight=exposure, **settings)
        table = selector.effects(X, rates, sample_weight=exposure)
        covered.append((table["low"] < 0) & (table["high"] > 0))
    assert np.mean(covered) > 0.92


def test_a_treatment_is_adjusted_whatever_the_size_limit_or_the_markers():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 3)), columns=list("abc"))
    risk = X.sum(axis=1)
    X["rx"] = 1 * (rng.random(1500) < special.expit(risk))
    X["lacks_c"] = rng.random(1500) < 0.3
    X["c"] = X["c"].mask(X["lacks_c"])
    y = risk + rng.normal(size=1500)
    selector = fit(X, y, fixed_features=["rx", "lacks_c"], max_features=3)
    table = selector.effects(X, y, treatment="rx")
    assert set("abc") < set(table["feature"]) and table["low"][0] < 0 < table["high"][0]
    with pytest.raises(ValueError, match="treatment 'rx' has the same value"):
        fit(X.assign(rx=1), y, fixed_features=["rx"]).effects(
            X.assign(rx=1), y, treatment="rx"
        )


def test_separation_within_strata_is_noticed():
    rng = np.random.default_rng(0)
    rows = np.arange(400)
    X = pd.DataFrame({"set": rows // 4, "rx": 1 * (rows % 4 == 0)})
    X["age"] = rng.normal(60, 8, 400)
    y = np.c_[(rng.random(400) < 0.06) & (X["rx"] == 0), rng.uniform(1, 9, 400)]
    selector = fit(X, y, CoxTest(strata=["set"]), fixed_features=["rx", "age"])
    with pytest.raises(ValueError, match="separate the outcome perfectly"):
        selector.effects(X, y)


@pytest.mark.parametrize("is_nested", [False, True])
def test_an_absorbed_category_keeps_the_random_intercept_under_dropout(is_nested):
    rng = np.random.default_rng(0)
    subject, time = np.divmod(np.arange(3000), 6)
    level = subject % 120 if is_nested else rng.integers(120, size=3000)
    y = 0.1 * time + rng.normal(size=500)[subject] + 0.5 * rng.normal(size=3000)
    leaves = (y < -0.3).reshape(500, 6)
    stays = (leaves.cumsum(axis=1) - leaves).ravel() == 0
    X = pd.DataFrame({"subject": subject, "time": time, "level": level})[stays]
    X = X.astype({"level": "category"}).assign(other=rng.normal(size=stays.sum()))
    y = (y + rng.normal(size=120)[level])[stays]
    settings = {"group_column": "subject", "fixed_features": ["time", "level"]}
    effects = fit(X, y, **settings).effects(X, y)
    [row] = np.flatnonzero(effects["feature"] == "time")
    design = pd.get_dummies(X[["time", "level"]], dtype=float)
    design = design.loc[:, design.any()]
    mixed = sm.MixedLM(y, design, X["subject"]).fit()
    pooled = sm.OLS(y, design).fit()
    error = effects["std_error"][row]
    assert abs(pooled.params["time"] - mixed.params["time"]) > 5 * error
    assert abs(effects["estimate"][row] - mixed.params["time"]) < 0.1 * error


@pytest.mark.parametrize("is_nested", [False, True])
def test_standard_errors_allow_for_what_an_absorbed_category_fits(is_nested):
    """Its 150 levels take half of the contrasts between pairs, or of those in them."""
    rng = np.random.default_rng(0)
    pair, time = np.divmod(np.arange(600), 2)
    level = pair % 150 if is_nested else rng.permutation(600) % 150
    trait = rng.normal(size=300)[pair]
    X = pd.DataFrame({"time": time, "trait": trait, "level": pd.Categorical(level)})
    y = 2 * rng.normal(size=300)[pair] + rng.normal(size=600)
    table = X.assign(other=rng.normal(size=600))
    selector = fit(table, y, groups=pair, fixed_features=list(X))
    effects = selector.effects(table, y, groups=pair)
    design = pd.get_dummies(X, dtype=float)
    covariance = np.eye(600) + 4 * (pair[:, None] == pair)
    weighted = np.linalg.solve(covariance, design)
    expected = np.linalg.inv(design.T @ weighted).diagonal()[:2] ** 0.5
    rows = np.isin(effects["feature"], ["time", "trait"])
    assert_allclose(effects["std_error"][rows], expected, rtol=0.15)
