"""The CV class follows a transformed y, an offset, queries and a quantile loss."""

import numpy as np
import pandas as pd
import pytest
from helpers import may_select_nothing
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    VotingRegressor,
)
from sklearn.linear_model import PoissonRegressor, QuantileRegressor, Ridge
from sklearn.metrics import mean_pinball_loss, ndcg_score, r2_score, roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler
from statsmodels.api import GLM, families

from sklearn_seqfwer import DataCaution, SequentialFWERSelector
from sklearn_seqfwer import SequentialFWERSelectorCV as CV

N, P = 600, 8
HALVES = [(np.arange(N // 2), np.arange(N // 2, N))]
[(TRAIN, TEST)] = HALVES
LOGGED = TransformedTargetRegressor(Ridge(), func=np.log, inverse_func=np.exp)
QUERIES = np.arange(120).repeat([1, 4, 10] * 40)


def table(seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(N, P)), rng.normal(size=N), rng


def guaranteed(fitted):
    return sorted(fitted.selector_.selected_)


@pytest.mark.parametrize(
    "model",
    [LOGGED, make_pipeline(LOGGED), GridSearchCV(LOGGED, {}, cv=2)],
    ids=["bare", "pipeline", "search"],
)
def test_a_transformed_y_gives_what_it_gives_by_hand(model):
    X, noise, _ = table()
    y = np.exp(X[:, :3] @ [1.5, 0.5, 0.3] + noise)
    wrapped, by_hand = CV(model, cv=2).fit(X, y), CV(Ridge(), cv=2).fit(X, np.log(y))
    assert list(wrapped.selected_) == [0, 1, 2] and not wrapped.cautions_
    assert_allclose(*(cv.selector_.path_["pvalue"] for cv in (wrapped, by_hand)))
    assert_allclose(*(cv.cv_results_["mean_test_score"] for cv in (wrapped, by_hand)))
    assert "follows the model's transformed y" in wrapped.summary()
    assert str(wrapped.stand_ins(X, y)) == str(by_hand.stand_ins(X, np.log(y)))


def test_a_fitted_transformer_of_y_is_followed_too():
    X, noise, _ = table()
    y = pd.Series(np.exp(X[:, 0] + noise))
    model = TransformedTargetRegressor(Ridge(), transformer=PowerTransformer("box-cox"))
    path = CV(model, cv=2).fit(X, y).selector_.path_
    by_hand = PowerTransformer("box-cox").fit_transform(y.to_frame())
    expected = SequentialFWERSelector(keep="relevant").fit(X, by_hand).path_
    assert_allclose(path["pvalue"], expected["pvalue"])


class Booster(BaseEstimator):
    """A GLM with the interface of LightGBM: only its fit takes the offset."""

    def __init__(self, objective="regression"):
        self.objective = objective

    def fit(self, X, y, sample_weight=None, init_score=None):
        kinds = {"poisson": families.Poisson, "binary": families.Binomial}
        self.family_ = kinds.get(self.objective, families.Gaussian)()
        model = GLM(y, np.c_[np.ones(len(X)), X], self.family_, init_score)
        self.coef_, self.classes_ = model.fit().params, np.unique(y)
        return self

    def mean(self, X, offset=0):
        return self.family_.fitted(np.c_[np.ones(len(X)), X] @ self.coef_ + offset)


class BoostedRegressor(RegressorMixin, Booster):
    def predict(self, X):
        return self.mean(X)


class BoostedClassifier(ClassifierMixin, Booster):
    def predict_proba(self, X):
        return np.c_[1 - self.mean(X), self.mean(X)]

    def predict(self, X):
        return 1 * (self.mean(X) > 0.5)


def with_offset(objective):
    """x0 and x1 have effects, and x5 only goes with the offset."""
    X, noise, rng = table()
    offset = 0.8 * X[:, 5] + 0.3 * rng.normal(size=N)
    predictor = offset + 0.6 * X[:, 0] + 0.5 * X[:, 1]
    if objective == "binary":
        return X, 1 * (rng.random(N) < special.expit(predictor)), offset
    y = rng.poisson(np.exp(predictor)) if objective == "poisson" else predictor + noise
    return X, y, offset


@pytest.mark.parametrize("form", ["bare", "pipeline", "routed", "search"])
@pytest.mark.parametrize("objective", ["regression", "poisson", "binary"])
def test_an_offset_is_adjusted_for_and_scored_with(objective, form):
    X, y, offset = with_offset(objective)
    is_binary, name = objective == "binary", "init_score"
    model = (BoostedClassifier if is_binary else BoostedRegressor)(objective)
    reference = clone(model).fit(X[TRAIN], y[TRAIN], init_score=offset[TRAIN])
    metric = roc_auc_score if is_binary else r2_score
    expected = metric(y[TEST], reference.mean(X[TEST], offset[TEST]))
    with config_context(enable_metadata_routing=form == "routed"):
        if form == "routed":
            model = make_pipeline(model.set_fit_request(init_score=True))
        elif form == "pipeline":
            model = make_pipeline(StandardScaler(), model)
            name = f"{model.steps[-1][0]}__{name}"
        elif form == "search":
            model = GridSearchCV(model, {}, cv=2)
        scoring = "roc_auc" if is_binary else None
        fitted = CV(model, sizes=[P], cv=HALVES, scoring=scoring)
        fitted.fit(X, y, **{name: offset})
    assert guaranteed(fitted) == [0, 1] and not fitted.cautions_
    assert_allclose(fitted.cv_results_["mean_test_score"], expected)


def test_a_poisson_test_takes_the_offset_as_an_exposure():
    X, y, offset = with_offset("poisson")
    selector = SequentialFWERSelector("poisson", weight_kind="precision")
    fitted = CV(BoostedRegressor("poisson"), selector, sizes=[2], cv=2).fit(
        X, y, init_score=offset
    )
    selector.fit(X, y / np.exp(offset), sample_weight=np.exp(offset))
    assert_allclose(fitted.selector_.path_["pvalue"], selector.path_["pvalue"])
    assert set(fitted.stand_ins(X, y, init_score=offset)) == {0, 1}
    with pytest.raises(ValueError, match="offset in init_score"):
        fitted.stand_ins(X, y)
    with pytest.raises(ValueError, match="init_score covers 599 rows"):
        fitted.fit(X, y, init_score=offset[1:])


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("objective", ["poisson", "binary"])
@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "catboost"])
@pytest.mark.boosting
def test_the_offset_of_each_library_is_scored_as_it_predicts(library, objective):
    module, is_binary = pytest.importorskip(library), objective == "binary"
    prefix, name, loss, options = {
        "lightgbm": ("LGBM", "init_score", "poisson", {"verbose": -1, "n_jobs": 1}),
        "xgboost": ("XGB", "base_margin", "count:poisson", {"n_jobs": 1}),
        "catboost": ("CatBoost", "baseline", "Poisson", {"verbose": 0}),
    }[library]
    options |= {} if is_binary else {"objective": loss}
    options |= {"allow_writing_files": False} if library == "catboost" else {}
    kind = getattr(module, prefix + ("Classifier" if is_binary else "Regressor"))
    model = kind(n_estimators=5, max_depth=2, learning_rate=0.2, **options)
    X, y, offset = with_offset(objective)
    scoring = "neg_brier_score" if is_binary else "neg_mean_squared_error"
    fitted = CV(model, sizes=[P], cv=HALVES, scoring=scoring)
    assert guaranteed(fitted.fit(X, y, **{name: offset})) == [0, 1]

    model.fit(X[TRAIN], y[TRAIN], **{name: offset[TRAIN]})
    raw = {
        "lightgbm": {"raw_score": True},
        "xgboost": {"output_margin": True, "base_margin": np.zeros(len(TEST))},
        "catboost": {"prediction_type": "RawFormulaVal"},
    }
    margins = model.predict(X[TEST], **raw[library]) + offset[TEST]
    errors = y[TEST] - (special.expit if is_binary else np.exp)(margins)
    assert_allclose(fitted.cv_results_["mean_test_score"], -np.mean(errors**2), 1e-5)


class Ranker(BaseEstimator):
    """Least squares within queries, which come as LightGBM or XGBoost takes them."""

    def fit(self, X, y, group=None, qid=None):
        qid = np.arange(len(group)).repeat(group) if qid is None else qid
        self.sizes_ = np.unique(qid, return_counts=True)[1]
        centred = X - pd.DataFrame(X).groupby(qid).transform("mean").to_numpy()
        self.coef_ = np.linalg.lstsq(centred, y, rcond=1e-9)[0]
        return self

    def predict(self, X):
        assert set(self.sizes_) <= {1, 4, 10}  # no query was cut
        return X @ self.coef_


def ranked():
    """x0 and x1 order the rows of a query, and x2 only tells the queries apart."""
    X, noise, _ = table()
    X[:, 2] = X[QUERIES, 2]
    return X, np.digitize(X[:, :3] @ [1, 0.7, 1] + noise, [-1, 0, 1, 2])


@pytest.mark.parametrize(
    "params", [{"group": [1, 4, 10] * 40}, {"qid": QUERIES}], ids=["group", "qid"]
)
def test_a_ranker_gets_whole_queries_and_is_scored_within_them(params):
    X, y = ranked()
    fitted = CV(Ranker(), sizes=[P], cv=2).fit(X, y, **params)
    assert guaranteed(fitted) == [0, 1] and not fitted.cautions_
    train, test = next(GroupKFold(2).split(X, y, QUERIES))
    model = Ranker().fit(X[train], y[train], qid=QUERIES[train])
    rows = [np.equal(QUERIES, query) for query in np.unique(QUERIES[test])]
    scores = [ndcg_score([y[at]], [model.predict(X[at])]) for at in rows if sum(at) > 1]
    assert_allclose(fitted.cv_results_["split0_test_score"], np.mean(scores))
    assert "NDCG" in fitted.summary()


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "catboost"])
@pytest.mark.boosting
def test_the_ranker_of_each_library_is_followed(library):
    catboost = {"verbose": 0, "allow_writing_files": False}
    name, options, params = {
        "lightgbm": ("LGBMRanker", {"verbose": -1}, {"group": [1, 4, 10] * 40}),
        "xgboost": ("XGBRanker", {}, {"qid": QUERIES}),
        "catboost": ("CatBoostRanker", catboost, {"group_id": QUERIES}),
    }[library]
    model = getattr(pytest.importorskip(library), name)(n_estimators=5, **options)
    fitted = CV(model, sizes=[2], cv=2).fit(*ranked(), **params)
    assert guaranteed(fitted) == [0, 1] and not fitted.cautions_
    assert fitted.cv_results_["mean_test_score"] > 0.85


def test_a_splitter_that_cuts_queries_gets_a_caution():
    model = CV(Ranker(), sizes=[2], cv=KFold(2, shuffle=True, random_state=0))
    with pytest.warns(DataCaution) as cautions:
        model.fit(*ranked(), qid=QUERIES)
    assert any("rows of one query" in str(caution.message) for caution in cautions)


class Spelled(RegressorMixin, BaseEstimator):
    """Two linear quantiles, which are written in the loss as CatBoost has them."""

    def __init__(self, loss_function="MultiQuantile:alpha=0.1,0.9"):
        self.loss_function = loss_function

    def fit(self, X, y):
        self.fits_ = [
            QuantileRegressor(quantile=q, alpha=0).fit(X, y) for q in (0.1, 0.9)
        ]
        return self

    def predict(self, X):
        return np.column_stack([fit.predict(X) for fit in self.fits_])


@pytest.mark.parametrize(
    ("model", "quantiles"),
    [
        (make_pipeline(QuantileRegressor(quantile=0.9, alpha=0)), [0.9]),
        (HistGradientBoostingRegressor("quantile", quantile=0.2, max_iter=5), [0.2]),
        (
            GradientBoostingRegressor(loss="quantile", n_estimators=3, random_state=0),
            [0.9],
        ),
        (Spelled(), [0.1, 0.9]),
    ],
    ids=["linear", "histogram", "boosting", "several"],
)
def test_a_quantile_model_gets_what_drives_the_spread(model, quantiles):
    X, noise, _ = table()
    y = 5 * X[:, 0] + np.exp(0.6 * X[:, 1]) * noise
    fitted = CV(model, sizes=[P], cv=HALVES).fit(X, y)
    assert guaranteed(fitted) == [0, 1] and not fitted.cautions_
    predicted = clone(model).fit(X[TRAIN], y[TRAIN]).predict(X[TEST])
    shares = [
        mean_pinball_loss(y[TEST], column, alpha=q)
        / mean_pinball_loss(y, np.full(N, np.quantile(y, q)), alpha=q)
        for q, column in zip(quantiles, np.atleast_2d(predicted.T), strict=True)
    ]
    assert_allclose(fitted.cv_results_["mean_test_score"], 1 - np.mean(shares))
    assert "pinball skill" in fitted.summary()


@may_select_nothing
def test_an_empty_quantile_model_predicts_the_quantile():
    X, y, _ = table()
    X, model = pd.DataFrame(X).add_prefix("x"), QuantileRegressor(quantile=0.9)
    empty = CV(model, alpha=1e-6, allow_forced=False, cv=2).fit(X, y)
    assert empty.n_features_ == 0
    assert_allclose(empty.predict(X), np.quantile(y, 0.9), atol=0.02)


class Exposed(PoissonRegressor):
    def fit(self, X, y, exposure=None):
        return super().fit(X, y / exposure)


@pytest.mark.parametrize(
    ("model", "params", "named"),
    [
        (VotingRegressor([("a", LOGGED)]), {}, "TransformedTargetRegressor within"),
        (VotingRegressor([("a", QuantileRegressor())]), {}, "QuantileRegressor"),
        (GridSearchCV(LOGGED, {"func": [np.log]}, cv=2), {}, "search over func"),
        (Exposed(), {"exposure": np.ones(N)}, "parameter exposure"),
        (BoostedRegressor(len), {"init_score": np.ones(N)}, "init_score|custom loss"),
    ],
)
def test_a_caution_names_what_cannot_be_followed(model, params, named):
    X, noise, _ = table()
    with pytest.warns(DataCaution, match=named):
        CV(model, sizes=[1], cv=2).fit(X, 9 + X[:, 0] + noise, **params)


def test_a_classifier_finds_nothing_in_a_correlate_of_its_offset_in_many_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 3))
    offset = 0.8 * X[:, 2] + 0.3 * rng.normal(size=len(X))
    y = 1 * (offset + X[:, 0] + X[:, 1] + rng.logistic(size=len(X)) > 0)
    model = CV(BoostedClassifier("binary"), sizes=[2], cv=2)
    assert guaranteed(model.fit(X, y, init_score=offset)) == [0, 1]
    assert guaranteed(model.fit(X, y)) == [0, 1, 2]


def test_a_test_for_classes_keeps_the_grades_of_a_ranker_and_says_so():
    (X, y), selector = ranked(), SequentialFWERSelector("logistic")
    with pytest.warns(DataCaution, match="cannot allow for the model's queries"):
        fitted = CV(Ranker(), selector, cv=2).fit(X, y, qid=QUERIES)
    assert_array_equal(fitted.selector_.selected_, selector.fit(X, y).selected_)


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
@pytest.mark.parametrize("name", ["m__sample_weight", "outer__m__sample_weight"])
def test_the_weights_of_the_last_step_count_as_sample_weight(name, scoring):
    X, noise, rng = table()
    weights = rng.uniform(1, 2, N) * (np.arange(N) % 2)
    y = np.where(weights, X[:, 0], 3 * X[:, 1]) + noise
    model = Pipeline([("s", StandardScaler()), ("m", Ridge())])
    model = Pipeline([("outer", model)]) if "outer" in name else model
    plain = CV(model, scoring=scoring, cv=2).fit(X, y, sample_weight=weights)
    by_step = clone(plain).fit(X, y, **{name: weights})
    assert guaranteed(by_step) == [0]
    assert by_step.summary() == plain.summary()
    assert_array_equal(by_step.predict(X), plain.predict(X))
    expected = plain.stand_ins(X, y, sample_weight=weights)
    assert str(by_step.stand_ins(X, y, **{name: weights})) == str(expected)


def test_the_score_without_features_has_the_offset():
    X, y, offset = with_offset("regression")
    fitted = CV(BoostedRegressor(), sizes=[2], cv=2, scoring="neg_mean_squared_error")
    results = fitted.fit(X, y, init_score=offset).cv_results_
    # The GLM is singular on constant columns, which costs it some precision.
    assert_allclose(results["score_without_features"], -np.var(y - offset), rtol=0.01)


@pytest.mark.boosting
def test_queries_in_a_column_get_a_caution_with_the_way_out():
    model, (X, y) = pytest.importorskip("xgboost").XGBRanker(n_estimators=2), ranked()
    X = pd.DataFrame(X).add_prefix("x").assign(qid=QUERIES)
    with pytest.warns(DataCaution) as cautions:
        CV(model, sizes=[2], cv=2).fit(X, y)
    assert any("fit(X, y, qid=...)" in str(caution.message) for caution in cautions)


class WeightedRanker(Ranker):
    def fit(self, X, y, sample_weight, qid):
        assert_array_equal(sample_weight, 1 + np.unique(qid) / 99)
        return super().fit(X, y, qid=qid)


def test_a_ranker_may_have_one_weight_for_each_query():
    (X, y), weights = ranked(), 1 + np.arange(120) / 99
    fitted = CV(WeightedRanker(), sizes=[2], cv=2, scoring="r2")
    fitted.fit(X, y, sample_weight=weights, qid=QUERIES)
    assert guaranteed(fitted) == [0, 1] and not fitted.cautions_
    centred = y - pd.Series(y).groupby(QUERIES).transform("mean")
    by_hand = clone(fitted.selector_).fit(X, centred, weights[QUERIES], QUERIES)
    assert_allclose(fitted.selector_.path_["pvalue"], by_hand.path_["pvalue"])
    assert set(fitted.stand_ins(X, y, sample_weight=weights, qid=QUERIES)) == {0, 1}


class Aliased(BoostedRegressor):
    def __init__(self, objective=None, application=None):
        self.objective = objective
        self.application = application


def searched(model, **grid):
    return GridSearchCV(model, grid, cv=2)


QUANTILE = GradientBoostingRegressor(loss="quantile", n_estimators=2)
OFFSET = {"init_score": np.zeros(N)}


@pytest.mark.parametrize(
    ("model", "params", "named"),
    [
        (BoostedRegressor("survival:cox"), {}, "the loss 'survival:cox'"),
        (BoostedRegressor("not yet invented"), {}, "the loss 'not yet invented'"),
        (BoostedRegressor(len), {}, "a custom loss"),
        (searched(BoostedRegressor(), objective=["poisson"]), OFFSET, "over objective"),
        (searched(BoostedRegressor(), objective=["aft"]), {}, "over objective"),
        (searched(QUANTILE, alpha=[0.1]), {}, "search over alpha"),
        (searched(Pipeline([("m", QUANTILE)]), m=[Ridge()]), {}, "search over m"),
        (Aliased(application="poisson"), OFFSET, "application='poisson'"),
        (Aliased(application="quantile"), {}, "application='quantile'"),
    ],
)
def test_a_loss_in_doubt_is_not_followed_and_says_so(model, params, named):
    X, noise, _ = table()
    y = np.exp((X[:, 0] + noise) / 4) + 3
    with pytest.warns(DataCaution) as cautions:
        fitted = CV(model, SequentialFWERSelector(), sizes=[1], cv=HALVES)
        fitted.fit(X, y, **params)
    assert named in str(cautions[0].message)
    assert "set by name on the model itself" in fitted.cautions_[0]
    assert "follows the model's" not in fitted.summary()


@pytest.mark.parametrize(
    "model",
    [
        searched(BoostedRegressor(), objective=["poisson", "huber"]),
        searched(QUANTILE, max_depth=[1]),
        BoostedRegressor("reg:squarederror"),
        BoostedRegressor("Tweedie:variance_power=1.5"),
        Aliased(application="poisson"),
    ],
)
def test_a_loss_that_leaves_the_target_alone_gets_no_caution(model):
    X, noise, _ = table()
    fitted = CV(model, SequentialFWERSelector(), sizes=[1], cv=HALVES)
    assert not fitted.fit(X, 9 + X[:, 0] + noise).cautions_


class LogScaler(FunctionTransformer):
    pass


def test_the_name_of_a_transformer_of_y_decides_nothing():
    X, noise, _ = table()
    model = TransformedTargetRegressor(Ridge(), transformer=LogScaler(np.log, np.exp))
    fitted = CV(model, sizes=[1], cv=HALVES).fit(X, np.exp(X[:, 0] + noise))
    assert "follows the model's transformed y" in fitted.summary()


@pytest.mark.parametrize("bad", [-np.inf, np.nan])
def test_an_offset_that_is_not_finite_is_named(bad):
    X, y, offset = with_offset("poisson")
    offset[3] = bad
    with pytest.raises(ValueError, match="init_score is not finite at row 3"):
        CV(BoostedRegressor("poisson")).fit(X, y, init_score=offset)


@may_select_nothing
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_an_offset_needs_no_features_even_beside_a_column_of_text():
    X, noise, _ = table()
    X = pd.DataFrame(X).add_prefix("x").assign(key=[f"p{i // 5}" for i in range(N)])
    offset = np.linspace(0, 1, N)
    fitted = CV(
        BoostedRegressor(),
        SequentialFWERSelector(alpha=1e-6),
        group_column="key",
        allow_forced=False,
        cv=2,
    )
    assert fitted.fit(X, offset + noise, init_score=offset).n_features_ == 0
    assert_allclose(fitted.predict(X), np.full(N, noise.mean()))


def test_evidence_takes_the_offset_under_its_alias():
    X, y, offset = with_offset("poisson")
    plain = CV(BoostedRegressor("poisson"), SequentialFWERSelector(), cv=HALVES)
    expected = plain.fit(X, y, init_score=offset).evidence(X, y, init_score=offset)
    with config_context(enable_metadata_routing=True):
        plain.estimator.set_fit_request(init_score="offset")
        found = plain.fit(X, y, offset=offset).evidence(X, y, offset=offset)
    assert_allclose(found["pvalue"], expected["pvalue"])
