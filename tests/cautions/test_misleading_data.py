"""Data that no test can be right on, or that could lose a plain effect in silence."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from simulations.simulate import table
from sklearn import config_context
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder

from sklearn_seqfwer import DataCaution, SequentialFWERSelector

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")


def said(selector, words):
    return sum(words in caution for caution in selector.cautions_)


@pytest.mark.parametrize("kind", ["logistic", "multiclass", "linear", "cox"])
def test_class_weights_as_whole_numbers_get_a_caution(kind):
    X, y = make(kind)
    weights = np.where(y["event"] if kind == "cox" else y > 0.5, 25, 1)
    assert said(fit(X, y, sample_weight=weights, max_features=3), "class weights")
    advised = fit(X, y, sample_weight=weights, weight_kind="sampling")
    assert {3, 1} <= set(advised.selected_) <= {3, 1, 7} and not advised.cautions_
    repeats = np.arange(300) % 3 + 1
    assert not said(fit(X, y, sample_weight=repeats), "class weights")


@may_select_nothing
@pytest.mark.parametrize("make_y", [lambda z: z, lambda z: 50 + z, lambda z: z > 0.5])
def test_target_encoded_columns_get_a_caution(make_y):
    fits = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.integers(np.geomspace(2, 200, 10).astype(int), size=(1000, 10))
        y = make_y(rng.normal(size=1000))
        np.random.seed(seed)  # noqa: NPY002
        fits.append(fit(TargetEncoder().fit_transform(X, y), y))
    misled = [selector for selector in fits if len(selector.selected_)]
    assert len(misled) >= 2
    assert all(said(selector, "TargetEncoder") for selector in misled)


def test_a_column_outside_the_range_of_y_is_no_mean_of_it():
    X, y = load_breast_cancer(return_X_y=True)
    # Column 10 has the mean of a class by chance.
    selector = fit(X[:, [10]], y)
    assert selector.support_.all()
    assert not selector.cautions_


def test_noise_that_stands_for_a_curve_gets_a_caution():
    rng = np.random.default_rng(1)
    draw = table("lognormal", "gaussian", 3000, 20, "correlated", rng)
    assert not fit(draw.X, draw.y).cautions_
    y = draw.y + draw.X[:, 0] ** 2
    assert said(fit(draw.X, y), "The effect of 'x0' is curved")
    assert sorted(fit(draw.X, y, "nonlinear").selected_) == [0, 1, 2]


@pytest.mark.parametrize("law", ["lognormal", "uniform"])
def test_a_curve_in_sorted_rows_is_not_taken_for_dependence(law):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(500, 6))
        X[:, 0] = np.sort(getattr(rng, law)(size=500))
        y = np.log(X[:, 0]) + rng.normal(size=500) / 3
        [caution] = fit(X, y).cautions_
        assert "'x0', by which the rows are sorted, is curved" in caution
        assert fit(X, y, "nonlinear").support_[0]


def test_columns_of_a_kind_share_one_caution():
    X, y = make()
    notes = {name: [f"{name} {i % 280}" for i in range(300)] for name in "abc"}
    prices = {name: [f"${v:,.2f}" for v in X[:, j]] for j, name in enumerate("de")}
    first, second = fit(pd.DataFrame(notes | prices | {"x": X[:, 3]}), y).cautions_
    assert "Column 'd'" in first and first.endswith("The same goes for 'e'.")
    assert "Column 'a' has 280" in second and second.endswith("for 'b', 'c'.")


def test_an_id_that_separates_y_gets_a_caution():
    X, y = make()[0], np.arange(300) < 120
    frame = pd.DataFrame(X).add_prefix("c").assign(patient_id=np.arange(300) // 5)
    [caution] = fit(frame, y).cautions_
    assert "'patient_id' is selected, but looks like an ID" in caution


@pytest.mark.parametrize("test", ["auto", "rank", "nonlinear"])
def test_a_column_that_determines_y_gets_a_caution(test):
    X, y = make()
    labels = pd.DataFrame(X).add_prefix("c").assign(c5=np.where(y > 0, "up", "down"))
    assert said(fit(labels, y > 0, test), "'c5' alone determines y")
    assert said(fit(X, 3 * X[:, 5] + 1, test), "'x5' alone determines y")


@may_select_nothing
def test_an_index_in_another_order_gets_a_caution():
    X, y = make()
    frame, series = pd.DataFrame(X), pd.Series(y).sample(frac=1, random_state=0)
    assert said(fit(frame, series), "y.loc[X.index]")
    assert not fit(frame, series.loc[frame.index]).cautions_
    assert not fit(frame, pd.Series(y, index=range(7, 307))).cautions_


def test_a_few_sites_routed_to_the_splitter_leave_rows_independent():
    X, y = make()

    def own(X_selected, X_candidates, y):
        return np.zeros(X_candidates.shape[1])

    for test, count in [("auto", 3), (own, 6)]:
        selector = SequentialFWERSelector(test, max_features=2)
        pipeline = make_pipeline(selector, LinearRegression())
        params = {"groups": np.arange(300) % count}
        with (
            config_context(enable_metadata_routing=True),
            pytest.warns(DataCaution, match="taken as independent"),
        ):
            result = cross_validate(
                pipeline, X, y, cv=LeaveOneGroupOut(), params=params
            )
        assert np.isfinite(result["test_score"]).all()


@pytest.mark.parametrize("n", [200, 5000])
def test_the_logarithm_of_a_skewed_column_is_found(n):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(0, 1.5, n)
        assert fit(x[:, None], np.log(x) + 0.5 * rng.normal(size=n)).support_[0]


@may_select_nothing
@pytest.mark.parametrize("seed", [10, 11, 21])
def test_a_scale_that_x_and_y_share_is_not_taken_for_a_curve(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(300, 101)) * np.exp(rng.normal(size=(300, 1)) / 2)
    assert not fit(values[:, 1:], values[:, 0]).support_.any()


def test_an_effect_on_the_few_observed_rows_is_found():
    X, y = make()
    X[:, 0] = np.where(y > 2, y, np.nan)
    assert fit(X[:, [0, 2, 4]], y).support_[0]


def test_every_near_copy_is_kept_beside_a_strong_fixed_feature():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(20_000, 2))
    X = np.c_[z, z[:, 1:] + 0.1 * rng.normal(size=(20_000, 150))]
    y = z @ [4, 1] + rng.logistic(size=20_000) > 0
    assert fit(X, y, keep="relevant", fixed_features=[0]).support_.all()


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        lambda X: X.astype(np.uint64) if X.min() >= 0 else X,
        lambda X: pd.DataFrame(X).add_prefix("x").assign(more=0.5),
        lambda X: pd.DataFrame(X).add_prefix("x").astype("Int64").assign(more="a"),
        lambda X: pl.DataFrame(X),
    ],
)
def test_whole_numbers_with_a_huge_offset_keep_their_digits(form):
    X, y = make()
    whole = np.rint(10 * X).astype(np.int64) + 100
    given = form(whole + 2**60)
    assert_same_path(fit(given, y), fit(whole, y))


@may_select_nothing
def test_the_summary_names_what_overruled_plain_evidence():
    X, y = make(p=100)
    X = X[:, 10:]
    X[0, 2] = y[0] = 80
    selector = fit(X, y)
    assert not selector.support_.any()
    text = " ".join(selector.summary().split())
    # Among 90 columns of noise, one outlier meets that of y in a quarter of all tables.
    assert "did not pass" not in text
    text = " ".join(fit(X[:, :20], y).summary().split())
    assert "x2 did not pass, though a textbook" in text
    assert "(permutation)" in text and "test='rank'" in text


@pytest.mark.parametrize("levels", [200, 400])
def test_two_codings_of_one_factor_are_not_both_selected(levels):
    rng = np.random.default_rng(0)
    codes = np.arange(10 * levels) % levels
    y = rng.normal(size=levels)[codes] + rng.normal(size=len(codes))
    both = {"a": codes, "b": rng.permutation(levels)[codes]}
    assert list(fit(pd.DataFrame(both).astype("category"), y).selected_) == [0]


def test_categories_of_arrow_and_polars_are_read():
    X, y = make()
    labels = np.where(X[:, 3] > 0, "high", "low").tolist()
    expected = fit(pd.DataFrame({"a": pd.Categorical(labels)}), y)
    for ordered in (False, True):
        coded = pa.array(labels).cast(pa.dictionary(pa.int8(), pa.string(), ordered))
        frame = pa.table({"a": coded}).to_pandas(types_mapper=pd.ArrowDtype)
        assert_same_path(fit(frame, y), expected)
    assert_same_path(fit(pl.DataFrame({"a": labels}).cast(pl.Categorical), y), expected)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_names_are_checked_in_any_frame(form):
    X, y = make()
    selector = fit(form({"o": X[:, 0], "k": X[:, 3]}), y)
    assert list(selector.get_feature_names_out()) == ["k"]
    with pytest.raises(ValueError, match="same order"):
        selector.stand_ins(form({"k": X[:, 3], "o": X[:, 0]}), y)
    with pytest.raises(ValueError, match=r"lacks the selected columns \['k'\]"):
        selector.transform(form({"o": X[:, 0]}))
