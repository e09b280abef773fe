"""Rows in groups and in time order: the frame, the error rate and the caution."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import (
    KINDS,
    assert_same_path,
    fit,
    make,
    may_select_nothing,
    name_of_test,
    outcome,
    peak,
)
from numpy.testing import assert_allclose, assert_array_equal
from reference import partial_f
from scipy import linalg, sparse
from simulations.cell_fits import is_over, measure, planted
from simulations.cells import cells
from simulations.dependent_cells import autoregressive, grouped, in_groups, in_time
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import levinson_durbin

from sklearn_seqfwer import (
    DataCaution,
    EstimatorTest,
    LinearTest,
    SequentialFWERSelector,
)
from sklearn_seqfwer._row_transforms.autoregression import AutoregressiveFilter
from sklearn_seqfwer._row_transforms.layout import GroupRuns

quiet = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")


def visits(kind="linear", seed=0):
    """Columns 0 and 1 have effects. The others are constant within each group."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 14, 70)
    X = grouped(sizes, 30, np.where(np.arange(30) < 2, 0.2, 1.0), 0, rng)
    level = grouped(sizes, 1, 1.0, 0, rng)[:, 0]
    return (
        X,
        outcome(kind, X[:, :2] @ [1, 0.8] + level, rng),
        np.arange(70).repeat(sizes),
    )


def test_the_filter_whitens_an_autoregression_from_its_first_row():
    covariances = arma_acovf([1, -0.9, 0.3, 0, -0.2], [1], 12)
    partials = levinson_durbin(covariances, 4, isacov=True)[2][1:]
    sizes = np.array([12, 1, 3, 7])
    matrix = AutoregressiveFilter(partials, GroupRuns.of(sizes))(np.eye(sizes.sum())).T
    covariance = linalg.block_diag(*(linalg.toeplitz(covariances[:m]) for m in sizes))
    assert_allclose(matrix @ covariance @ matrix.T, np.eye(sizes.sum()), atol=1e-9)


def test_textbook_value_of_a_feature_of_groups_is_that_of_their_means():
    rng = np.random.default_rng(0)
    x, groups = rng.normal(size=25), np.arange(25).repeat(6)
    y = (x / 2 + rng.normal(size=25))[groups] + rng.normal(size=150)
    expected = (
        sm.OLS(y.reshape(25, 6).mean(axis=1), sm.add_constant(x)).fit().pvalues[1]
    )
    selector = fit(x[groups, None], y, LinearTest(calibrate=False), groups=groups)
    assert_allclose(selector.path_["pvalue"], expected, rtol=1e-6)


def test_textbook_value_in_a_series_is_close_to_generalised_least_squares():
    x, noise = autoregressive(0.8, 2000, 2, np.random.default_rng(0)).T
    y, design = 0.1 * x + noise, np.c_[np.ones(2000), np.arange(2000), x]
    expected = sm.GLSAR(y, design, rho=1).iterative_fit().pvalues[2]
    selector = fit(x[:, None], y, LinearTest(calibrate=False), time_ordered=True)
    assert_allclose(selector.path_["log_pvalue"], np.log(expected), rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("15 groups, between, levels", 1.8),
        ("60 groups, both, scales", 1.8),
        ("60 groups, any, AR, shuffled", 1.8),
        ("60 groups, between, levels, rare", None),
        ("a row each", None),
        ("random walks, 100 rows", 1.5),
        ("seasons, 300 rows, gaussian", 1),
        ("AR(0.8), 300 rows, lognormal", 1),
    ],
)
def test_the_error_rate_holds_where_assuming_independent_rows_fails(name, least):
    case = next(cell for cell in cells() if cell.name.startswith(name))
    error, found, _ = measure(case, range(40))
    assert not is_over(error, 40)
    if least is None:  # the cell has no effect of its own
        found, least = measure(planted(case), range(5))[1], 0.8
    assert found >= least
    assert measure(case, range(10), textbook=True)[0] >= 0.5


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("kind", "test"),
    [(kind, name_of_test(kind)) for kind in KINDS]
    + [("linear", test) for test in ("rank", "nonlinear", LinearRegression())],
)
def test_every_test_finds_the_effects_and_no_noise(kind, test, timed):
    X, y, groups = visits(kind)
    selector = fit(X, y, test, groups=groups, time_ordered=timed, random_state=0)
    assert sorted(selector.selected_) == [0, 1]
    assert ("70 series" if timed else "70 independent groups") in selector.summary()


def test_dependent_rows_work_with_the_other_options_and_every_storage():
    X, y, groups = visits()
    X[:, 5] = X[:, 0] + 0.1 * X[:, 5]
    weights = np.random.default_rng(0).integers(3, size=len(y))
    plain = fit(X, y, sample_weight=weights, groups=groups, keep="relevant")
    assert sorted(plain.selected_) == [0, 1, 5]
    da = pytest.importorskip("dask.array")
    for form in (sparse.csr_array(X), da.from_array(X, chunks=(200, 16))):
        other = fit(form, y, sample_weight=weights / 3, groups=groups, keep="relevant")
        assert_same_path(plain, other)
    selector = fit(X, y, groups=groups, prune=True)
    assert {0, 5} in [
        set(s) for s in selector.stand_ins(X, y, 0.999999, groups=groups).values()
    ]
    with pytest.raises(ValueError, match="fitted with groups"):
        selector.stand_ins(X, y)


def test_labels_may_be_of_any_type_and_rows_interleaved():
    X, y, groups = visits()
    plain = fit(X, y, groups=groups)
    texts = [f"p{99 - g}" for g in groups]
    for labels in (
        texts,
        pl.Series(texts),
        pd.DataFrame({"id": pd.Categorical(texts)}),
        groups + 2**62,
        groups.astype("datetime64[D]"),
        [(g % 2, g // 2) for g in groups.tolist()],
        [g if g % 2 else str(g) for g in groups.tolist()],
    ):
        assert_same_path(plain, fit(X, y, groups=labels))
    by_visit = GroupRuns.of(np.bincount(groups)).positions.argsort(kind="stable")
    assert_same_path(plain, fit(X[by_visit], y[by_visit], groups=groups[by_visit]))


def test_a_table_sorted_by_y_keeps_its_power():
    (X, y), groups = make(), np.arange(300) % 30
    order = y.argsort()
    assert sorted(fit(X[order], y[order], groups=groups[order]).selected_) == [1, 3, 7]


def test_the_direction_is_that_within_groups():
    rng, groups = np.random.default_rng(0), np.arange(40).repeat(10)
    level, within = 3 * rng.normal(size=40)[groups], rng.normal(size=400)
    y = 2 * level - within + rng.normal(size=400) / 2
    assert fit((level + within)[:, None], y, groups=groups).path_["direction"] == [-1]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([*range(299), None], "missing value at row 299"),
        ([np.nan, *range(299)], "missing value at row 0"),
        ([*"abcdefghij" * 29, " ", *"a" * 9], "missing value at row 290"),
        (range(20), "X has 300 rows"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        fit(*make(), groups=groups)


@may_select_nothing
def test_a_trend_alone_leaves_nothing_to_find():
    selector = fit(make()[0], np.arange(300.0), time_ordered=True)
    assert list(selector.path_["pvalue"]) == [1]


def test_a_bad_series_is_refused():
    with pytest.raises(ValueError, match="more than 20 rows"):
        fit(*make(n=12), time_ordered=True)
    with pytest.raises(ValueError, match="time_ordered must be True or False"):
        fit(*make(), time_ordered="date")


@may_select_nothing
def test_a_users_test_gets_the_groups_or_is_refused():
    (X, y, groups), seen = visits(), []

    def test(X_selected, X_candidates, y, groups):
        seen.append(groups)
        return np.ones(X_candidates.shape[1])

    fit(X, y, test, groups=groups.astype(str))
    assert_array_equal(seen[0], groups.astype(str))
    with pytest.raises(ValueError, match="no groups argument"):
        fit(X, y, partial_f, groups=groups)
    with pytest.raises(ValueError, match="no time_ordered argument"):
        fit(X, y, test, groups=groups, time_ordered=True)


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored by KFold")
def test_folds_keep_a_group_whole():
    X, y, groups = visits()

    class Watching(LinearRegression):
        def fit(self, X, y):
            self.seen_ = X[:, 0]
            return super().fit(X, y)

        def predict(self, X):
            assert not np.isin(X[:, 0], self.seen_).any()
            return super().predict(X)

    for cv in (4, GroupKFold(3)):
        test = EstimatorTest(Watching(), cv)
        assert fit(X, y, test, groups=groups, fixed_features=[9]).support_[:2].all()
    with pytest.raises(ValueError, match="parts the rows of a group"):
        fit(X, y, EstimatorTest(Watching(), KFold(7)), groups=groups)


@quiet
@pytest.mark.parametrize("requested", [True, False])
def test_one_groups_serves_the_splitter_and_the_selector(requested):
    X, y, groups = visits()
    with config_context(enable_metadata_routing=True):
        selector = SequentialFWERSelector()
        if not requested:
            selector.set_fit_request(groups=False)
        pipeline, cv = make_pipeline(selector, LinearRegression()), GroupKFold(2)
        result = cross_validate(
            pipeline, X, y, cv=cv, params={"groups": groups}, return_estimator=True
        )
    kept = [len(fitted[0].selected_) for fitted in result["estimator"]]
    assert (kept == [2, 2]) == requested


def test_memory_is_linear_in_the_rows():
    X, y = make(n=20_000, p=10)
    for said in ({"groups": np.arange(20_000) // 10}, {"time_ordered": True}):
        selector, used = peak(lambda said=said: fit(X, y, **said))
        assert sorted(selector.selected_) == [1, 3, 7]
        assert used < 30 * X.nbytes


def test_the_caution_names_the_argument():
    draw = in_time("AR(0.8)", 300, "gaussian", "gaussian", np.random.default_rng(0))
    with pytest.warns(DataCaution, match="time_ordered=True"):
        fit(draw.X, draw.y)
    assert not fit(draw.X, draw.y, time_ordered=True).cautions_
    draw = in_groups(
        300, "between", "shuffled", "gaussian", "gaussian", np.random.default_rng(0)
    )
    for name, labels in [
        ("patient_id", draw.groups),
        ("who", [f"P{g}" for g in draw.groups]),
    ]:
        frame = pd.DataFrame(draw.X).add_prefix("x").assign(**{name: labels})
        with pytest.warns(DataCaution, match=f"'{name}' looks like an ID.*groups"):
            fit(frame, draw.y)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sorted_table_gives_no_caution(kind):
    X, y = make(kind)
    for key in (y["time"] if kind == "cox" else y, X[:, 3], -X[:, 7]):
        order = np.argsort(key)
        assert not fit(X[order], y[order], name_of_test(kind)).cautions_
