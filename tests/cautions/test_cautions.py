"""Data that voids the result is named, and clean data is left in peace."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, make, may_select_nothing
from scipy import sparse
from simulations.simulate import COLUMNS, OUTCOMES, table
from sklearn import datasets
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import DataCaution, SequentialFWERSelector
from sklearn_seqfwer._selector import estimator


def caution(X, y, **settings):
    with pytest.warns(DataCaution) as caught:
        selector = fit(X, y, **settings)
    raised = [str(w.message) for w in caught if w.category is DataCaution]
    assert raised == selector.cautions_
    [text] = raised
    return text


@may_select_nothing
@pytest.mark.parametrize("offset", [0, 50])
@pytest.mark.parametrize("at", [0, 77, 200])
def test_a_totals_row_gets_a_caution(offset, at):
    both = np.random.default_rng(0).normal(offset, 1, (200, 21))
    both = np.insert(both, at, both.sum(axis=0), axis=0).round(2)
    assert f"Row {at} is the sum" in caution(both[:, 1:], both[:, 0])


def test_subtotals_and_a_total_of_absent_rows_get_a_caution():
    both = np.random.default_rng(0).normal(50, 9, (200, 6))
    parts = [np.vstack([part, part.sum(axis=0)]) for part in np.split(both, [40, 110])]
    assert "is the sum of other rows" in caution(
        np.vstack(parts)[:, 1:], np.vstack(parts)[:, 0]
    )
    split = np.vstack([both.sum(axis=0), both[:150]])
    assert "Row 0 is far beyond" in caution(split[:, 1:], split[:, 0])


@pytest.mark.parametrize("columns", ["gaussian", "genotypes", "counts"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_oversampled_rows_get_a_caution(columns, form):
    rng = np.random.default_rng(0)
    draw = table(columns, "classes 10%", 200, 300, "none", rng)
    rows = np.r_[:200, rng.choice(draw.y.nonzero()[0], 160)]
    text = caution(form(draw.X[rows]), draw.y[rows], max_features=1)
    assert (
        f"160 of 360 rows are copies of other rows: row 200 repeats row {rows[200]}"
        in text
    )


@pytest.mark.parametrize(
    "write", [lambda p: p, lambda p: p.round(2), lambda p: 100 * p]
)
def test_proportions_weighted_by_their_trials_get_a_caution(write):
    rng = np.random.default_rng(0)
    X, trials = rng.normal(size=(100, 10)), rng.integers(20, 200, 100)
    y = write(rng.binomial(trials, 0.3) / trials)
    assert "read as repeats" in caution(X, y, sample_weight=trials)
    assert not fit(X, y, "auto", trials, weight_kind="frequency").cautions_


@pytest.mark.parametrize("kind", ["linear", "multiclass"])
@pytest.mark.parametrize("name", ["Unnamed: 0", "visit"])
def test_a_row_number_in_a_sorted_table_gets_a_caution(kind, name):
    X, y = make(kind)
    frame = pd.DataFrame(X[y.argsort()]).add_prefix("c").assign(**{name: range(300)})
    shuffled = np.random.default_rng(0).permutation(300)[:250]
    assert f"Column {name!r} is selected" in caution(frame, np.sort(y))
    assert "row number" in caution(frame.iloc[shuffled], np.sort(y)[shuffled])
    assert not fit(
        frame.assign(**{name: np.resize(shuffled, 300)}), np.sort(y)
    ).cautions_


@may_select_nothing
@pytest.mark.parametrize(
    ("code", "count"), [(-999, 1), (-999, 150), (9999, 9), (99, 5)]
)
@pytest.mark.parametrize("shape", [(300, 20), (5000, 200)])
def test_a_code_for_missing_values_gets_a_caution(code, count, shape):
    X, y = make(n=shape[0], p=shape[1])
    coded = X.copy()
    coded[1 : count + 1, 7] = code
    assert f"Column 'x7' holds {code} in {count} of" in caution(coded, y)
    y[1 : count + 1] = code
    assert f"y holds {code} in {count} of" in caution(X, y)


def test_a_column_of_mostly_pooled_labels_gets_a_caution():
    X, y = make()
    frame = pd.DataFrame(
        {"a": X[:, 3], "note": [f"seen {i % 250}" for i in range(300)]}
    )
    assert "Column 'note' has 250 labels" in caution(frame, y)


@may_select_nothing
def test_many_classes_as_whole_numbers_get_a_caution():
    X, y = make(n=540)[0], np.arange(540) % 90
    assert "test='logistic'" in caution(X, y)
    assert not fit(X, y, "linear").cautions_


def test_a_number_that_is_both_an_index_and_a_label_gets_a_caution():
    X, y = make()
    frame = pd.DataFrame(X[:, :4], columns=[1, 2, 3, 4])
    with pytest.warns(DataCaution, match="1 in fixed_features is ambiguous"):
        selector = fit(frame, y, fixed_features=[1])
    assert list(selector.selected_) == [1, 3]
    assert selector.path_["feature"][0] == "4"
    assert "Fixed, and not tested: 2." in selector.summary()
    assert not fit(pd.DataFrame(X), y, fixed_features=[1]).cautions_


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_outlier_near_a_code_is_no_code(dtype):
    X, y = make()
    X[0, 0] = -99.9
    assert "holds -99.9 in 1 of" in caution(X.astype(dtype), y)
    X[0, 0] = -99.902
    assert not fit(X.astype(dtype), y).cautions_


def test_a_caution_is_shown_points_at_the_user_and_changes_nothing(monkeypatch):
    X, y = make()
    frame = pd.DataFrame(X).add_prefix("<i>")
    frame.iloc[:3, 0] = -999
    pipeline = make_pipeline(SequentialFWERSelector(), Ridge())
    with pytest.warns(DataCaution) as caught:
        selector = pipeline.fit(frame, y)[0]
    assert [w.filename for w in caught] == [__file__]
    assert "Caution: Column '<i>0' holds -999" in selector.summary()
    assert "<i>" not in selector.summary()._repr_html_()
    with warnings.catch_warnings(action="error"), pytest.raises(DataCaution):
        fit(frame, y)
    monkeypatch.setattr(estimator, "cautions_of", lambda *_: [])
    assert_same_path(fit(frame, y), selector, 0)


@pytest.mark.parametrize(
    "name", ["iris", "wine", "digits", "diabetes", "breast_cancer"]
)
def test_the_bundled_sets_get_no_caution(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    assert not fit(X, y, max_features=3).cautions_


@may_select_nothing
@pytest.mark.parametrize("columns", COLUMNS)
def test_long_tails_and_a_few_discrete_columns_get_no_caution(columns):
    for seed, outcome in enumerate(OUTCOMES):
        rng = np.random.default_rng(seed)
        draw = table(columns, outcome, 400, (4, 60)[seed % 2], "none", rng)
        assert not fit(draw.X, draw.y, OUTCOMES[outcome][0]).cautions_


def test_a_y_that_follows_from_a_few_discrete_columns_gets_no_caution():
    X = np.random.default_rng(0).integers(3, size=(2000, 6))
    assert not fit(X, X[:, :3].sum(axis=1) > 3).cautions_
