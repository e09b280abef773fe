"""Models that are tied to their columns, and the table that they get."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    VotingRegressor,
)
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    OneHotEncoder,
    OrdinalEncoder,
    PowerTransformer,
    StandardScaler,
    TargetEncoder,
)
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeRegressor

from sklearn_seqfwer import DataCaution, SequentialFWERSelector
from sklearn_seqfwer import SequentialFWERSelectorCV as CV

LINEAR = SequentialFWERSelector("linear", keep="relevant")


def table(n=300, seed=0):
    """A category that is noise stands first, and n3 and n6 have effects."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 8))).add_prefix("n")
    X.insert(0, "city", pd.Categorical(rng.choice(list("abcd"), n)))
    return X, (2 * X.n3 - 1.5 * X.n6 + rng.normal(size=n)).to_numpy()


def by_position(*positions):
    encoder = OneHotEncoder(handle_unknown="ignore"), list(positions)
    encode = make_column_transformer(encoder, remainder="passthrough")
    return make_pipeline(encode, Ridge())


class FifthAndEighth(Ridge):
    def fit(self, X, y):
        return super().fit(X[:, [4, 7]], y)

    def predict(self, X):
        return super().predict(X[:, [4, 7]])


def in_form(frame, form):
    if form == "polars":
        text = pl.from_pandas(frame.astype({"city": str}))
        return text.cast({"city": pl.Enum(list("abcd"))})
    if form == "numpy":
        return frame.assign(city=frame.city.cat.codes).to_numpy(dtype=float)
    return frame


def models(city, *numbers):
    """Models as the manual of scikit-learn builds them, given the columns' labels."""

    def prepared(model, encoder=None):
        scale = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
        encoder = encoder or OneHotEncoder(handle_unknown="ignore", sparse_output=False)
        steps = make_column_transformer((scale, list(numbers)), (encoder, [city]))
        return make_pipeline(steps, model)

    balanced = prepared(LogisticRegression(class_weight="balanced"))
    forest = RandomForestRegressor(15, min_samples_leaf=5, random_state=0)
    tree = prepared(DecisionTreeRegressor(random_state=0), OrdinalEncoder())
    grid = {"decisiontreeregressor__min_samples_leaf": [5, 30]}
    voters = [("line", prepared(Ridge())), ("near", prepared(KNeighborsRegressor(15)))]
    small = {"max_iter": 30, "max_leaf_nodes": 8, "random_state": 0}
    return {
        "one-hot": prepared(Ridge()),
        "balanced": balanced,
        "target encoder": prepared(Ridge(), TargetEncoder()),
        "remainder": by_position(0),
        "forest": prepared(forest, OrdinalEncoder()),
        "support vectors": prepared(SVC(class_weight="balanced")),
        "neighbours": prepared(KNeighborsClassifier(15)),
        "components": prepared(make_pipeline(PCA(5), LogisticRegression())),
        "search": GridSearchCV(tree, grid, cv=2),
        "voters": VotingRegressor(voters),
        "calibrated": CalibratedClassifierCV(balanced, cv=2),
        "scaled y": TransformedTargetRegressor(
            prepared(SVR()), transformer=StandardScaler()
        ),
        "categories": HistGradientBoostingClassifier(
            categorical_features=[city], **small
        ),
        "monotone": HistGradientBoostingRegressor(
            categorical_features=[0], monotonic_cst=[0, 1] + [0] * 7, **small
        ),
        "early stopping": HistGradientBoostingClassifier(early_stopping=True, **small),
    }


@pytest.mark.parametrize(("place", "name"), list(enumerate(models(0))))
@pytest.mark.slow
def test_each_model_gets_a_true_selection(place, name):
    form = ["pandas", "polars", "numpy"][place % 3]
    if sklearn.__version__.startswith("1.6"):
        if name == "early stopping":
            pytest.skip("X_val came with scikit-learn 1.7")
        # Its ColumnTransformer cannot read the frames of today's polars.
        form = form.replace("polars", "pandas")
    frame, y = table(450)
    X = in_form(frame, form)
    model = models(*(range(9) if form == "numpy" else frame))[name]
    y = (y > 1) * 1 if is_classifier(model) else y
    params = {"X_val": X[240:300], "y_val": y[240:300]} if "early" in name else {}
    fitted = CV(model, LINEAR, sizes=[1, 2], cv=2).fit(X[:240], y[:240], **params)
    assert list(fitted.selected_) == [4, 7] and not fitted.cautions_
    assert fitted.score(X[300:], y[300:]) > 0.7

    other = table(450, seed=1)[0].assign(n3=frame.n3, n6=frame.n6)
    stored = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(stored.predict(in_form(other, form)), fitted.predict(X))
    if form != "numpy":
        assert_array_equal(stored.predict(X[["n6", "n3"]]), fitted.predict(X))


@pytest.mark.parametrize(
    "model",
    [
        by_position(0),
        VotingRegressor([("tied", by_position(0)), ("same", by_position(0))]),
        GridSearchCV(
            make_pipeline("passthrough", Ridge()),
            [{"passthrough": [by_position(0)[0]]}],
            cv=2,
        ),
        make_pipeline(
            FunctionTransformer(lambda X: np.c_[X[:, 0] == 1, X[:, 1:]]), Ridge()
        ),
        make_pipeline(
            make_column_transformer(("passthrough", lambda X: [4, 7])), Ridge()
        ),
        FifthAndEighth(),
    ],
    ids=["pipeline", "voter", "grid", "function", "callable", "own code"],
)
def test_a_position_keeps_meaning_the_column_of_x(model):
    frame, y = table()
    X = in_form(frame, "numpy")
    fitted = CV(model, LINEAR, sizes=[2], cv=2).fit(X, y)
    expected = Ridge().fit(X[:, [4, 7]], y).predict(X[:, [4, 7]])
    assert_allclose(fitted.predict(X), expected, atol=0.01)
    assert "held constant" in " ".join(fitted.summary().split())


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(MinMaxScaler((0, 1)), FunctionTransformer(np.log1p), Ridge()),
        RidgeCV(alphas=[1, 10]),
        GridSearchCV(RandomForestRegressor(2), {"max_features": [1, 2]}, cv=2),
        make_pipeline(
            make_column_transformer(
                (StandardScaler(), make_column_selector(dtype_include="number"))
            ),
            Ridge(),
        ),
    ],
    ids=["function", "list", "grid", "by type"],
)
def test_a_model_that_is_not_tied_gets_the_cut_table(model):
    X, y = table()
    X = X.drop(columns="city").clip(-2, 2)
    fitted = CV(model, LINEAR, sizes=[2], cv=2).fit(X, y)
    assert list(fitted.estimator_.feature_names_in_) == ["n3", "n6"]
    padded = CV(model, LINEAR, sizes=[2], cv=2, left_out="constant").fit(X, y)
    assert padded.estimator_.n_features_in_ == 8


def test_a_position_is_found_behind_a_step_that_makes_an_array():
    X, y = table()
    fourth = FunctionTransformer(lambda values: values[:, 3:4])
    X, model = X.drop(columns="city"), make_pipeline(SimpleImputer(), fourth, Ridge())
    fitted = CV(model, LINEAR, sizes=[5], cv=2).fit(X, y)
    assert_allclose(fitted.predict(X), model.fit(X, y).predict(X))


def test_a_model_that_needs_some_width_is_padded_only_below_it():
    X, y = table()
    X = X.drop(columns="city")
    wide = CV(PLSRegression(4), LINEAR, sizes=[1, 4], cv=2).fit(X, y)
    assert wide.estimator_.n_features_in_ == 4
    assert wide.cv_results_["mean_test_score"].min() > 0.3
    assert CV(PLSRegression(4), LINEAR, sizes=[2], cv=2).fit(X, y).score(X, y) > 0.7


def test_dropping_can_be_insisted_on_and_says_what_failed():
    X, y = table()
    model = make_pipeline(
        make_column_transformer(("passthrough", list(X)[1:])), Ridge()
    )
    with pytest.warns(DataCaution, match="left_out='constant'"):
        fitted = CV(model, left_out="drop", cv=2).fit(X, y)
    assert fitted.n_features_ == 9 and "No choice was made" in fitted.summary()
    assert CV(model, cv=2).fit(X, y).n_features_ == 2


def test_a_sparse_table_stays_sparse_when_it_is_padded():
    X, y = table()
    X = sparse.csr_array(X.drop(columns="city"))
    padded, cut = (
        CV(Ridge(), sizes=[2], cv=2, left_out=form).fit(X, y)
        for form in ("constant", "drop")
    )
    assert padded.estimator_.solver_ == "sparse_cg"
    assert list(padded.estimator_.coef_.nonzero()[0]) == [3, 6]
    assert_allclose(padded.predict(X), cut.predict(X), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Column 'note' has 300 labels")
@pytest.mark.parametrize("informative", [False, True])
def test_text_is_kept_if_it_helps_and_without_the_noise(informative):
    X, y = table()
    words = np.random.default_rng(0).choice([f"w{k}" for k in range(30)], (300, 6))
    X["note"] = [" ".join(row) for row in words]
    y = y + 6 * informative * np.isin(words, ["w1", "w2", "w3"]).any(axis=1)
    steps = (TfidfVectorizer(max_df=0.7), "note"), ("passthrough", list(X)[1:-1])
    fitted = CV(make_pipeline(make_column_transformer(*steps), Ridge()), tol=0.02, cv=3)
    names = list(fitted.fit(X, y).get_feature_names_out())
    assert names == ["n3", "n6"] + ["note"] * informative
    assert "error" not in fitted.cv_results_


def test_a_model_that_refuses_constant_columns_still_gets_a_selection():
    X, y = table()
    X = np.exp(X.drop(columns="city") / 9)
    power = make_column_transformer((PowerTransformer("box-cox"), list(X)))
    fitted = CV(make_pipeline(power, Ridge()), cv=2).fit(X, y)
    assert list(fitted.get_feature_names_out()) == ["n3", "n6"]
    assert_array_equal(fitted.predict(X.assign(n0=-1.0)), fitted.predict(X))


class Recorder(RegressorMixin, BaseEstimator):
    def fit(self, X, y, eval_set=None, X_val=None, y_val=None):
        self.tables_, self.y_val_ = [X, eval_set[0][0], X_val], y_val
        return self

    def predict(self, X):
        return np.zeros(len(X))


@pytest.mark.parametrize("left_out", ["drop", "constant"])
@pytest.mark.parametrize("library", [pd, pl])
def test_validation_tables_are_treated_as_x_is(left_out, library):
    X, y = table()
    X = X.assign(n0=X.n0.mask(X.index < 9), when=pd.Timestamp("2020-01-01"), k=3)
    X = X.set_axis(np.arange(300)[::-1] // 2) if library is pd else pl.from_pandas(X)
    before, wide_y = deepcopy(X), np.zeros((50, X.shape[1]))
    params = {"eval_set": [(X[:50], y[:50])], "X_val": X[50:99], "y_val": wide_y}
    fitted = CV(Recorder(), LINEAR, sizes=[2], cv=2, left_out=left_out)
    recorded = fitted.fit(X, y, **params).estimator_
    assert recorded.y_val_ is wide_y and X.equals(before)
    for seen in recorded.tables_:
        if left_out == "drop":
            assert list(seen.columns) == ["n3", "n6"]
            continue
        assert list(seen.dtypes) == list(X.dtypes)
        seen = seen if library is pd else seen.to_pandas()
        assert list(seen.columns[seen.nunique() != 1]) == ["n3", "n6"]
        assert seen.notna().all(axis=None)


def test_a_validation_table_needs_no_names():
    X, y = table()
    X = X.drop(columns="city")
    params = {"eval_set": [(X.to_numpy(), y)], "X_val": X.add_prefix("other")}
    fitted = CV(Recorder(), LINEAR, sizes=[2], cv=2).fit(X, y, **params)
    assert_array_equal(fitted.estimator_.tables_[1], X[["n3", "n6"]])
    assert fitted.estimator_.tables_[2] is params["X_val"]


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_padded_model_predicts_from_any_container():
    X, y = table()
    X = X.drop(columns="city")
    model = HistGradientBoostingRegressor(
        max_iter=5, monotonic_cst=[0, 0, 0, 1] + [0] * 4
    )
    fitted = CV(model, LINEAR, sizes=[2], cv=2).fit(X, y)
    for other in (pl.from_pandas(X), X.to_numpy(), X.assign(n0=None)):
        assert_array_equal(fitted.predict(other), fitted.predict(X))


@pytest.mark.parametrize("left_out", ["drop", "constant"])
def test_the_columns_of_a_validation_frame_are_found_by_name(left_out):
    X, y = table()
    params = {"eval_set": [(X.iloc[:, ::-1], y)], "X_val": X.assign(other=1)}
    fitted = CV(Recorder(), LINEAR, sizes=[2], cv=2, left_out=left_out)
    as_given, reversed_, wider = fitted.fit(X, y, **params).estimator_.tables_
    assert reversed_.equals(as_given) and wider.equals(as_given)


@pytest.mark.boosting
def test_a_catboost_pool_validates_as_its_table_does():
    catboost, (X, y) = pytest.importorskip("catboost"), table()
    X = X.drop(columns="city").to_numpy()
    model = catboost.CatBoostRegressor(5, depth=2, verbose=0, allow_writing_files=False)
    fitted = CV(model, LINEAR, sizes=[2], cv=2).fit(X, y, eval_set=catboost.Pool(X, y))
    error = np.sqrt(np.mean((y - fitted.predict(X)) ** 2))
    assert_allclose(fitted.estimator_.best_score_["validation"]["RMSE"], error, 1e-5)
    assert not fitted.cautions_
