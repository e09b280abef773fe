"""Several outcomes at once, and the two orders of event and time."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make, outcome
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.multivariate.manova import MANOVA

from sklearn_seqfwer import LinearTest, LogisticTest


def several(kind):
    """Columns 3, 1 and 7 each act on one output."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 20))
    return X, np.column_stack([outcome(kind, 0.8 * X[:, j], rng) for j in (3, 1, 7)])


@pytest.mark.parametrize("width", [1, 2, 4])
def test_textbook_values_match_manova(width):
    X, Y = several("linear")
    X = X[:, [3, 1, 0, 2, 4][: 1 + width]]
    contrast = np.eye(2 + width)[2:]
    table = MANOVA(Y, np.c_[np.ones(300), X]).mv_test([("new", contrast)])["new"][
        "stat"
    ]
    settings = {"fixed_features": [0], "feature_groups": [range(1, 1 + width)]}
    selector = fit(X, Y, LinearTest(calibrate=False), **settings)
    assert_allclose(
        selector.path_["pvalue"],
        float(table.loc["Pillai's trace", "Pr > F"]),
        rtol=1e-6,
    )


@pytest.mark.parametrize("test", ["auto", "rank", "nonlinear"])
@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_one_selection_serves_all_outputs(kind, test):
    X, Y = several(kind)
    selector = fit(X, Y, test)
    assert sorted(selector.selected_) == [1, 3, 7]
    assert sorted(fit(X, Y, test, keep="relevant", min_features=4).selected_[:3]) == [
        1,
        3,
        7,
    ]
    if test == "auto":
        assert type(selector.test_) is (
            LinearTest if kind == "linear" else LogisticTest
        )


@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_repeated_and_constant_outputs_change_nothing(kind):
    X, Y = several(kind)
    more = np.c_[Y, Y[:, 0], 1 - Y[:, 1], np.zeros(300)]
    assert_same_path(fit(X, Y), fit(X, more), rtol=0.02)
    assert list(fit(X, more[:, [0, -1]]).selected_) == [3]


def test_labels_come_in_any_form_and_rare_ones_do_no_harm():
    X, Y = several("logistic")
    plain = fit(X, Y)
    assert_same_path(plain, fit(X, sparse.csr_array(Y)))
    assert_same_path(
        plain,
        fit(
            X,
            pd.DataFrame(
                {"a": Y[:, 0] > 0, "b": np.where(Y[:, 1], "yes", "no"), "c": Y[:, 2]}
            ),
        ),
    )
    rare = np.eye(300, 4, dtype=int)
    X[:, 10:14] = rare  # columns that meet the one row of a label, by chance
    assert sorted(fit(X, np.c_[Y, rare]).selected_) == [1, 3, 7]


def test_one_hot_classes_are_no_extra_evidence():
    X, y = make("multiclass")
    X[:, 10] = X[:, 3] ** 2
    assert set(fit(X, np.eye(3)[y]).selected_) >= {1, 3}
    assert_same_path(fit(X, np.eye(3)[y]), fit(X, np.eye(3)[y][:, :2]))


def test_cox_takes_time_and_event_in_either_order():
    X, y = make("cox")
    event, time, plain = y["event"], y["time"], fit(X, y)
    for form in (
        np.c_[time, event],
        pd.DataFrame({"weeks": time, "dead": event}),
        pd.DataFrame({"weeks": time, "dead": 1 * event}).to_records(index=False),
    ):
        assert_same_path(plain, fit(X, form, "cox"))
