"""The CV class on a panel whose dates and labels the model cannot take."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_seqfwer import DataCaution, SequentialFWERSelectorCV

PANEL = {"time_column": "date", "group_column": "shop", "cv": 3}


def panel():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(360, 4)), columns=list("abcd"))
    X["date"] = pd.date_range("2024", periods=30).repeat(12)
    X["shop"] = [f"shop {i % 12}" for i in range(360)]
    return X, X["a"] + rng.normal(size=360)


def text_of(model):
    return " ".join(model.summary().split())


def test_a_model_that_names_its_columns_gets_neither_dates_nor_text():
    X, y = panel()
    scaler = make_column_transformer((StandardScaler(), ["d"]), remainder="passthrough")
    pipeline = make_pipeline(scaler, Ridge())
    model = SequentialFWERSelectorCV(pipeline, tol="auto", **PANEL).fit(X, y)
    assert model.get_feature_names_out().tolist() == ["a"]
    assert not model.cautions_ and model.score(X, y) > 0.4
    assert "cannot take 'shop' as it is" in text_of(model)


def test_a_splitter_for_times_gets_a_caution_if_the_test_knows_of_none():
    X, y = panel()
    model = SequentialFWERSelectorCV(Ridge(), cv=TimeSeriesSplit(3))
    assert not model.fit(X.iloc[:, :4], y).cautions_
    walk = y.cumsum()
    with pytest.warns(DataCaution, match="the test takes them to be independent"):
        model.fit(X.iloc[:, :4].assign(lag=walk - y), walk)


def test_the_summary_says_if_no_size_has_any_skill():
    X, y = panel()
    model = SequentialFWERSelectorCV(Ridge(), **PANEL)
    assert "better than a constant" not in text_of(model.fit(X, y))
    assert "better than a constant" in text_of(model.fit(X.drop(columns="a"), y))


def test_groups_may_be_a_frame_of_one_column():
    X, y = panel()
    model = SequentialFWERSelectorCV(Ridge()).fit(X.iloc[:, :4], y, groups=X[["shop"]])
    assert model.selected_[0] == 0
