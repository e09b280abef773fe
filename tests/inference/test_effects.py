"""Coefficients and intervals, against statsmodels and by simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import KINDS, fit, make, may_select_nothing, name_of_test, outcome
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

from sklearn_seqfwer import CoxTest, DataCaution
from sklearn_seqfwer._inference.intervals import truncated_interval

FAMILIES = {"logistic": sm.families.Binomial(), "poisson": sm.families.Poisson()}
GROUPS = np.arange(400) // 5


def clinic(kind):
    """A table with a category, a gap, and columns in units of their own."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame(
        {"age": rng.normal(60, 10, 400), "dose": rng.normal(size=400) / 50}
    )
    X["ward"] = rng.choice(list("abc"), 400, p=[0.25, 0.5, 0.25])
    X["noise"] = rng.normal(size=400)
    signal = (X["age"] - 60) / 30 + 40 * X["dose"] + 1.2 * (X["ward"] == "c")
    X.loc[::13, "dose"] = np.nan
    y = outcome(kind, signal.to_numpy(), rng)
    return X, 100 * y + 7 if kind == "linear" else y


def oracle(kind, columns, y, groups=None, weights=None):
    """The slopes and their robust standard errors, by statsmodels."""
    groups = np.arange(len(y)) if groups is None else groups
    columns, (n, k) = np.asarray(columns, float), np.shape(columns)

    def sandwich(result, scores):
        totals = pd.DataFrame(scores).groupby(groups).sum().to_numpy()
        factor = len(totals) / (len(totals) - 1) * (n - 1) / (n - k - 1)
        return np.sqrt(factor * ((totals @ result.cov_params()) ** 2).sum(axis=0))

    if kind == "cox":
        event, time = (y[name] for name in y.dtype.names)
        result = sm.PHReg(time, columns, event, ties="efron").fit()
        # A row that is never at risk has NaN for a score.
        return result.params, sandwich(result, np.nan_to_num(result.score_residuals))
    columns = sm.add_constant(columns)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    if kind == "linear":
        result = sm.WLS(y, columns, 1 if weights is None else weights).fit(**robust)
    elif kind == "multiclass":
        model = sm.MNLogit(y, columns)
        result = model.fit(disp=0)
        errors = sandwich(result, model.score_obs(result.params.ravel("F")))
        return result.params[1:].ravel(), errors.reshape(-1, k + 1).T[1:].ravel()
    else:
        result = sm.GLM(y, columns, FAMILIES[kind], var_weights=weights).fit(**robust)
    return result.params[1:], result.bse[1:]


def columns_of(X, table):
    pairs = zip(table["feature"], table["term"], strict=True)
    pairs = dict.fromkeys((name, name == "ward" and term[0]) for name, term in pairs)
    return np.array([X[name] == at if at else X[name] for name, at in pairs], float).T


def assert_agrees(table, expected, rtol=1e-5):
    assert_allclose(table["estimate"], expected[0], rtol=1e-5)
    assert_allclose(table["std_error"], expected[1], rtol=rtol)


@pytest.mark.parametrize("kind", KINDS)
def test_estimates_and_errors_are_those_of_statsmodels(kind):
    X, y = clinic(kind)
    if kind == "cox":  # statsmodels' score residuals do not follow Efron at ties
        y[y.dtype.names[1]] += np.arange(400) * 1e-5
    selector = fit(X, y, name_of_test(kind), fixed_features=["age"])
    table = selector.effects(X, y, level=0.9)
    rows = X["dose"].notna()
    assert set(table["feature"]) == {"age", "dose", "ward"}
    assert_array_equal(table["n_rows"], rows.sum())
    estimates, errors = oracle(kind, columns_of(X, table)[rows], y[rows])
    assert_agrees(table, (estimates, errors))
    quantile = stats.t.ppf(0.95, rows.sum() - 5)
    assert_allclose(table["textbook_high"], estimates + quantile * errors, rtol=1e-4)
    is_fixed = table["feature"] == "age"
    assert_array_equal(table["low"][is_fixed], table["textbook_low"][is_fixed])
    is_ward = table["feature"] == "ward"
    terms = ["a, 1", "a, 2", "c, 1", "c, 2"] if kind == "multiclass" else ["a", "c"]
    assert list(table["term"][is_ward]) == terms
    assert set(table["reference"][is_ward]) == {"b, 0" if kind == "multiclass" else "b"}


@pytest.mark.parametrize("kind", ["multiclass", "cox"])
def test_pooled_models_in_groups_get_clustered_errors_that_are_a_little_wider(kind):
    X, y = clinic(kind)
    if kind == "cox":
        y[y.dtype.names[1]] += np.arange(400) * 1e-5
    selector = fit(X, y, name_of_test(kind), groups=GROUPS, fixed_features=["age"])
    table = selector.effects(X, y, groups=GROUPS)
    rows = X["dose"].notna()
    estimates, errors = oracle(kind, columns_of(X, table)[rows], y[rows], GROUPS[rows])
    assert_allclose(table["estimate"], estimates, rtol=1e-5)
    assert_allclose(table["std_error"] / errors, 1.025, atol=0.025)
    quantile = stats.t.ppf(0.975, 79)
    assert_allclose(
        table["textbook_high"], estimates + quantile * table["std_error"], rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("weight_kind", ["sampling", "precision"])
@pytest.mark.parametrize("kind", ["linear", "logistic", "poisson"])
def test_weighted_estimates_are_those_of_statsmodels(kind, weight_kind):
    X, y = make(kind)
    weights = np.random.default_rng(0).uniform(1, 3, 300) + 2 * (y > 0)
    selector = fit(X, y, kind, weights, weight_kind=weight_kind)
    table = selector.effects(X, y, sample_weight=weights)
    assert_agrees(table, oracle(kind, X[:, selector.selected_], y, weights=weights))


@pytest.mark.parametrize("kind", KINDS)
def test_frequency_weights_are_repeated_rows(kind):
    (X, y), counts = make(kind), np.arange(300) % 4
    selector = fit(X, y, name_of_test(kind), counts, max_features=3)
    table, rows = (
        selector.effects(X, y, sample_weight=counts),
        np.arange(300).repeat(counts),
    )
    repeated = selector.effects(X[rows], y[rows], sample_weight=1)
    for key in ("estimate", "std_error", "low", "n_rows"):
        assert_allclose(table[key], repeated[key], rtol=1e-5)


def test_strata_and_late_entry_are_followed():
    X, y = make("cox")
    event, time = y[y.dtype.names[0]], y[y.dtype.names[1]] + np.arange(1, 301) * 1e-5
    y[y.dtype.names[1]], X[:, 0] = time, np.arange(300) % 3
    selector = fit(X, y, CoxTest(strata=[0]))
    table, columns = selector.effects(X, y), X[:, selector.selected_[1:]]
    model = sm.PHReg(time, columns, event, strata=X[:, 0])
    assert_allclose(table["estimate"], model.fit().params, rtol=1e-5)
    assert "without coefficients: x0" in str(table)
    entry = time * np.random.default_rng(0).random(300) / 2
    late = np.column_stack([entry, time, event])
    model = sm.PHReg(time, columns, event, strata=X[:, 0], entry=entry).fit()
    table = selector.effects(X, late)
    assert_allclose(table["estimate"], model.params, rtol=1e-5)

    # A group's influence is the derivative of the estimates by the weight of its rows.
    groups, weights = np.arange(300) % 10, np.linspace(0.5, 2, 300)
    table, *moved = (
        selector.effects(X, late, groups=groups, sample_weight=weights * (1 + step))
        for step in 1e-4 * (groups == np.arange(-1, 10)[:, None])
    )
    influences = [(own["estimate"] - table["estimate"]) * 1e4 for own in moved]
    # Each of ten like groups has a leverage of about a tenth, which is corrected for.
    errors = np.square(influences).sum(axis=0) ** 0.5 / (1 - 1 / 10)
    assert_allclose(table["std_error"], errors, rtol=0.025)


@pytest.mark.parametrize("kind", ["linear", "poisson"])
def test_an_absorbed_category_is_adjusted_for(kind):
    rng, centre = np.random.default_rng(0), np.arange(660) // 6
    level = rng.normal(size=110)[centre]
    X = pd.DataFrame(
        {"centre": pd.Categorical(centre), "x": level + rng.normal(size=660)}
    )
    y = outcome(kind, X["x"].to_numpy() / 2 + level + 4, rng)
    table = fit(X, y, kind, fixed_features=["centre"]).effects(X, y)
    assert list(table["feature"]) == ["x"]
    estimates, errors = oracle(kind, pd.get_dummies(X, drop_first=True), y)
    assert_agrees(table, (estimates[:1], errors[:1]))


@pytest.mark.parametrize("n_series", [1, 20])
def test_errors_follow_the_dates_in_any_order_of_the_rows(n_series):
    rng, (dates, shops) = (
        np.random.default_rng(0),
        np.divmod(np.arange(144 * n_series), n_series),
    )
    shocks = (
        rng.normal(size=(2, 12))[:, dates // 12] + rng.normal(size=(2, 20))[:, shops]
    )
    x, error = shocks + rng.normal(size=shocks.shape)
    order = rng.permutation(len(x))
    X, y = np.column_stack([x, dates, shops])[order], (x + error)[order]
    table = fit(X, y, time_column=1, group_column=2).effects(X, y)
    labels = np.column_stack([dates // 12, shops]) if n_series > 1 else dates // 12
    assert_agrees(table, oracle("linear", x[:, None], x + error, labels))


def test_the_rank_test_reports_normal_scores():
    X, y = make()
    selector = fit(np.exp(X), y**3, "rank")
    table = selector.effects(np.exp(X), y**3)
    scores = stats.norm.ppf(stats.rankdata(np.c_[y, X], axis=0) / 301)
    assert_agrees(
        table, oracle("linear", scores[:, 1 + selector.selected_], scores[:, 0])
    )
    assert "normal scores" in str(table)


@pytest.mark.parametrize(("z", "cutoff"), [(3.4, 3.3), (-4.0, 3.0), (1.0, 0.0)])
def test_the_ends_of_an_interval_leave_the_estimate_in_a_tail(z, cutoff):
    ends = truncated_interval(z, cutoff, 0.9)
    seen = stats.norm.sf(cutoff, ends) + stats.norm.cdf(-cutoff, ends)
    beyond = stats.norm.sf(z, ends) if z > 0 else stats.norm.cdf(z, ends)
    assert_allclose(sorted(beyond / seen), [0.05, 0.95])


def test_an_interval_holds_the_estimate_of_a_feature_that_only_just_passed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 20))
    y = 0.3 * X[:, 0] + rng.normal(size=200)
    least = fit(X, y).path_["pvalue"][0] * 20
    table = fit(X, y, alpha=least * 1.001).effects(X, y)
    assert table["low"][0] < 0 < table["estimate"][0] == pytest.approx(table["high"][0])


@may_select_nothing
def test_weak_effects_are_covered_and_strong_ones_get_the_textbook_interval():
    tables, slopes = [], np.r_[1, np.full(9, 0.13), np.zeros(30)]
    for seed in range(70):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 40))
        y = X @ slopes + rng.normal(size=300)
        selector = fit(X, y)
        table = pd.DataFrame(selector.effects(X, y))
        tables.append(table.assign(target=slopes[selector.selected_]))
    table = pd.concat(tables)
    strong, weak = table.query("target == 1"), table.query("target < 1")
    assert_allclose(strong[["low", "high"]], strong[["textbook_low", "textbook_high"]])
    assert len(weak) > 80
    assert 0.9 < weak.eval("low < target < high").mean() < 0.99
    assert weak.eval("textbook_low < target < textbook_high").mean() < 0.85


def test_forced_and_duplicate_features_get_no_false_interval():
    X, y = make()
    X[:, 19] = X[:, 3]
    table = fit(X, y, keep="relevant", min_features=5).effects(X, y)
    assert list(table["feature"][np.isnan(table["estimate"])]) == ["x19"]
    assert (
        np.isnan(table["low"][-1]) and table["textbook_low"][-1] < table["estimate"][-1]
    )
    assert "A forced feature" in str(table) and "A redundant feature" in str(table)


@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@pytest.mark.parametrize("kind", ["logistic", "cox"])
def test_complete_separation_is_refused(kind):
    X = make()[0]
    y = X[:, 0] > 0 if kind == "logistic" else np.c_[np.ones(300), np.exp(X[:, 0])]
    with pytest.raises(ValueError, match="separate the outcome"):
        fit(X, y, kind, max_features=1).effects(X, y)


@pytest.mark.parametrize("kind", ["logistic", "poisson"])
def test_a_level_without_events_leaves_the_other_coefficients(kind):
    X, y = clinic(kind)
    X, y = X.fillna(0), y * (X["ward"] != "a").to_numpy()
    with pytest.warns(DataCaution, match="coefficient of ward is infinite"):
        table = fit(X, y, kind).effects(X, y)
    is_finite, rows = table["term"] != "a", X["ward"] != "a"
    assert_array_equal(np.isfinite(table["high"]), is_finite)
    expected, _ = oracle(kind, columns_of(X, table)[rows][:, is_finite], y[rows])
    assert_allclose(table["estimate"][is_finite], expected, rtol=1e-5)


def test_a_term_on_few_rows_gets_a_note():
    X, y = clinic("linear")
    X.loc[1:4, "ward"] = "d"
    assert "term of ward rests on under 10 rows" in str(fit(X, y).effects(X, y))


def test_what_has_no_coefficients_is_refused_with_a_way_out():
    X, y = make()
    with pytest.raises(ValueError, match=r"use evidence\(\)"):
        fit(X, y, LinearRegression()).effects(X, y)
    selector = fit(X, np.c_[y, y + X[:, 0]])
    with pytest.raises(ValueError, match="each column of y in turn"):
        selector.effects(X, np.c_[y, y + X[:, 0]])
    assert len(selector.effects(X, y)["estimate"]) == 4
    with pytest.raises(ValueError, match="level"):
        selector.effects(X, y, level=95)
    X[3:, 3] = np.nan
    with pytest.raises(ValueError, match="Only 3 rows have all"):
        selector.effects(X, y)
    X[:3, 1] = np.nan
    with pytest.raises(ValueError, match="the 0 rows that have all"):
        selector.effects(X, y)
