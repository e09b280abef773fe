"""What the three tables share: their inputs, their text and their plots."""

import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import fit, make, may_select_nothing, name_of_test
from numpy.testing import assert_allclose
from scipy import sparse

NAMES = {3: "<b>bold</b>", 1: "$x_1$ and $\\oops$", 7: "long " * 20 + "name"}
KEYS = [
    "feature term estimate std_error low high textbook_low textbook_high n_rows "
    "reference unit pvalue n n_events crude crude_low crude_high ratio ratio_low "
    "ratio_high curved_pvalue proportional_pvalue",
    "feature result n_rows direction pvalue holm qvalue explained stands_in_for "
    "correlation difference difference_low difference_high",
    "feature selected frequency frequency_with_stand_ins",
]


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def tables(selector, X, y):
    stability = selector.stability(X, y, n_resamples=3)
    return selector.effects(X, y), selector.evidence(X, y), stability


def test_names_stay_whole_and_stay_text():
    X, y = make("logistic", p=10)
    X = pd.DataFrame(X, columns=[NAMES.get(j, f"c{j}") for j in range(10)])
    for table, keys in zip(tables(fit(X, y), X, y), KEYS, strict=True):
        table = pickle.loads(pickle.dumps(table))
        assert list(pd.DataFrame(table)) == pl.DataFrame(table).columns == keys.split()
        assert all(name in repr(table) for name in NAMES.values())
        assert "&lt;b&gt;" in table._repr_html_() and "<b>" not in table._repr_html_()
        ax = table.plot()
        ax.figure.canvas.draw()  # would fail if a name were read as mathematics
        assert {own.get_text() for own in ax.get_yticklabels()} >= {*NAMES.values()}
        drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches
        assert page.contains(*drawn.min) and page.contains(*drawn.max)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("linear", "coefficient"), ("poisson", "rate ratio"), ("cox", "hazard ratio")],
)
def test_ratios_are_shown_where_they_apply(kind, name):
    X, y = make(kind)
    table, ax = fit(X, y, name_of_test(kind)).effects(X, y), plt.subplots()[1]
    shown = np.array([table[key] for key in ("estimate", "low", "high")])
    shown = shown if kind == "linear" else np.exp(shown)
    assert table.plot(ax) is ax and ax.get_xlabel() == name
    assert_allclose(ax.lines[-1].get_xdata(), shown[0])
    assert_allclose(np.array(ax.collections[-1].get_segments())[..., 0].T, shown[1:])
    printed = re.search(r"(\S+) +(\S+) to (\S+)", str(table)).groups()
    assert_allclose([float(text) for text in printed], shown[:, 0], rtol=5e-3)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, sparse.csr_array])
def test_every_container_gives_the_same_tables(container):
    X, y = make(p=10)
    X[np.abs(X) < 0.3] = 0
    results = [tables(fit(own, y, random_state=0), own, y) for own in (X, container(X))]
    for pair in zip(*results, strict=True):
        assert_allclose(*(pd.DataFrame(own).select_dtypes("number") for own in pair))


@may_select_nothing
def test_an_empty_selection_has_tables():
    X, y = make()[0][:, :5], np.random.default_rng(1).normal(size=300)
    found = tables(fit(X, y), X, y)
    assert [len(pd.DataFrame(table)) for table in found] == [0, 5, 5]
    assert [len(table.plot().get_yticks()) for table in found] == [0, 5, 5]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_stored_selectors_have_the_methods(version):
    stored = Path(__file__).parents[1] / "stored" / f"format_{version}.pickle"
    selectors, _, *tuners = pickle.loads(stored.read_bytes())
    selector, (X, y) = selectors[0], make()
    given = {"groups": np.arange(300) // 3} if selector._n_groups else {}
    assert set(selector.path_) == set(fit(X, y).path_)
    expected = np.linalg.lstsq(np.c_[X[:, selector.selected_], np.ones(300)], y, None)
    # With groups, a random intercept weights the rows a little otherwise.
    estimates = selector.effects(X, y, **given)["estimate"]
    assert_allclose(estimates, expected[0][:-1], atol=0.02 if given else 1e-9)
    frequency = selector.stability(X, y, n_resamples=2, **given)["frequency"]
    assert frequency[[0, 1, 3]].all()
    for own, arguments in [(selector, given), *((own[0], {}) for own in tuners)]:
        table = own.evidence(X, y, **arguments)
        assert list(table["result"] != "not selected") == list(own.support_)
