"""Groups reach all who need them, and the name of a class decides nothing."""

import numpy as np
import pytest
from helpers import make
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.svm import SVR, LinearSVR

from sklearn_seqfwer import SequentialFWERSelectorCV as CV
from sklearn_seqfwer._tuning.defaults import selector_for

GROUPS = np.arange(300) % 30


def grouped_search(alias=None):
    splitter = GroupKFold(2)
    if alias:
        splitter.set_split_request(groups=alias)
    return GridSearchCV(Ridge(), {"alpha": [1]}, cv=splitter)


def assert_as_with_groups(fitted):
    X, y = make()
    with config_context(enable_metadata_routing=False):
        expected = CV(Ridge(), sizes=[2], cv=2).fit(X, y, groups=GROUPS)
    assert not fitted.cautions_
    assert_allclose(*(cv.selector_.path_["log_pvalue"] for cv in (fitted, expected)))
    assert_allclose(*(cv.cv_results_["mean_test_score"] for cv in (fitted, expected)))


def test_the_groups_of_a_step_reach_the_selector_and_the_folds():
    X, y = make()
    fitted = CV(Pipeline([("m", grouped_search())]), sizes=[2], cv=2)
    assert_as_with_groups(fitted.fit(X, y, m__groups=GROUPS))
    tables = [fitted.evidence(X, y, **{key: GROUPS}) for key in ("groups", "m__groups")]
    assert_allclose(tables[0]["pvalue"], tables[1]["pvalue"])
    with pytest.raises(ValueError, match="hold different groups"):
        fitted.fit(X, y, m__groups=GROUPS, other__groups=GROUPS[::-1])


@pytest.mark.parametrize("asker", ["search", "splitter"])
def test_groups_under_an_alias_reach_the_selector_and_the_folds(asker):
    with config_context(enable_metadata_routing=True):
        if asker == "search":
            model = CV(grouped_search("site"), sizes=[2], cv=2)
        else:
            model = CV(Ridge(), sizes=[2], cv=grouped_search("site").cv)
        assert_as_with_groups(model.fit(*make(), site=GROUPS))


@pytest.mark.parametrize("is_routed", [False, True])
def test_a_group_column_reaches_an_inner_search(is_routed):
    X, y = make()
    with config_context(enable_metadata_routing=is_routed):
        model = make_pipeline(grouped_search("site" if is_routed else None))
        fitted = CV(model, group_column=20, sizes=[2], cv=2)
        assert_as_with_groups(fitted.fit(np.column_stack([X, GROUPS]), y))


def test_groups_reach_a_search_within_a_transformed_target():
    model = TransformedTargetRegressor(grouped_search())
    assert_as_with_groups(CV(model, sizes=[2], cv=2).fit(*make(), groups=GROUPS))


class LinearBlend(KNeighborsRegressor):
    __module__ = "my_linear_models"


class Blend(Ridge):
    pass


class Expander(SplineTransformer):
    pass


@pytest.mark.parametrize(
    ("model", "is_linear"),
    [
        (LinearBlend(), False),
        (Blend(), True),
        (LinearSVR(), True),
        (make_pipeline(StandardScaler(), PLSRegression()), True),
        (make_pipeline(Expander(), Ridge()), False),
        (make_pipeline(make_column_transformer((Expander(), [0])), Ridge()), False),
        (GridSearchCV(SVR(kernel="linear"), {"kernel": ["linear", "rbf"]}), False),
        (GridSearchCV(Pipeline([("m", Ridge())]), {"m": [LinearBlend()]}), False),
        (GridSearchCV(Pipeline([("m", Ridge())]), {"m": [PLSRegression()]}), True),
    ],
)
def test_what_a_model_inherits_decides_its_test(model, is_linear):
    assert (selector_for(model, *make()).test == "linear") == is_linear


def test_the_summary_says_why_it_has_its_test_and_how_to_get_another():
    text = " ".join(CV(Blend(), sizes=[1], cv=2).fit(*make()).summary().split())
    assert "since the model is a linear one" in text
    assert "selector=SequentialFWERSelector('nonlinear', keep='relevant')" in text
