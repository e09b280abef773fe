"""Reading the result: the summary and the plot."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import fit, make, may_select_nothing
from numpy.testing import assert_allclose

NAMES = {3: "<b>bold</b>", 1: "$x_1$ and $\\oops$", 7: "long " * 30}


def named():
    X, y = make()
    return pd.DataFrame(X, columns=[NAMES.get(j, f"c{j}") for j in range(20)]), y


def test_the_summary_names_the_class_that_its_signs_refer_to():
    X, y = make("logistic")
    selector = fit(X, np.where(y, "good", "poor"))
    assert selector.path_["direction"][0] == -1  # the effect makes "good" likelier
    assert "The sign + means that 'poor' is likelier." in selector.summary()
    assert "The sign +" not in fit(X, y).summary()


def test_the_summary_shows_the_steps():
    selector = fit(*named())
    summary = pickle.loads(pickle.dumps(selector.summary()))
    assert repr(summary) == str(summary)
    assert NAMES[7] in summary
    words = " ".join(summary.split())
    assert "Selected 3 of 20 features with LinearTest()" in words
    assert "1 <b>bold</b> + " in words
    assert f"candidate, {selector.path_['feature'][-1]}, was not significant" in words
    assert "&lt;b&gt;bold" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


def test_reports_describe_the_fit_and_not_later_settings():
    selector = fit(*make(), fixed_features=[0])
    before = selector.summary()
    assert selector.set_params(alpha=0.3, fixed_features=None).summary() == before


@pytest.mark.parametrize(("share", "effect"), [(0.3, "+ for yes"), (0.7, "- for no")])
def test_a_category_with_two_levels_has_a_sign_and_its_level(share, effect):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"smokes": np.where(rng.random(300) < share, "yes", "no")})
    X["ward"] = rng.choice(list("abc"), 300)
    y = 2.0 * (X["smokes"] == "yes") + (X["ward"] == "b") + rng.normal(size=300)
    selector = fit(X, y)
    assert f"1 smokes {effect} " in " ".join(selector.summary().split())
    assert (selector.path_["direction"][1], selector.path_["level"][1]) == (0, "")


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("slope", [-0.4, 0.4])
def test_a_note_says_when_a_sign_reverses(slope, prune):
    rng = np.random.default_rng(0)
    a, b, error, other = rng.normal(size=(4, 3000))
    X = pd.DataFrame({"a": a, "b": b, "mix": a + b + error / 2})
    X["sum"] = 1.2 * (a + b) + slope * X["mix"] + other  # it enters, and is needless
    y = 1.2 * (a + b) + slope * X["mix"] + rng.normal(size=3000)
    selector = fit(X, y, prune=prune)
    path, summary = selector.path_, " ".join(selector.summary().split())
    kept = path["feature"][path["selected"]]
    final = np.linalg.lstsq(X[kept].assign(intercept=1), y, rcond=None)[0][:-1]
    expected = kept[final * path["direction"][path["selected"]] < 0]
    assert list(path["feature"][path["reversed"]]) == list(expected)
    assert ("mix" in expected) == (slope < 0)
    assert (f"final model for {', '.join(expected)}." in summary) == bool(len(expected))


def test_a_step_says_in_which_form_it_entered():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 5)), columns=["age", *"abcd"])
    X["arm"], X["ward"] = rng.choice([-1, 1], 600), rng.choice(list("xyz"), 600)
    y = X["a"] + X["b"] ** 2 + X["c"] * X["arm"] + 2 * (X["ward"] == "y")
    y += rng.normal(size=600)
    selector = fit(X, y, "nonlinear", fixed_features=["age", "arm"])
    forms = dict(
        zip(selector.path_["feature"][:4], selector.path_["form"], strict=False)
    )
    assert forms == {
        "a": "line",
        "b": "curve",
        "c": "product with arm",
        "ward": "levels",
    }
    assert " c product with arm " in " ".join(selector.summary().split())
    assert fit(X, X["a"] * X["d"] > 0, "interactions").path_["form"][0] == "product"


def test_verbose_prints_a_line_a_step(capsys):
    fit(*make())
    assert not capsys.readouterr().out
    fit(*make(), verbose=1)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 4
    assert lines[0].startswith("Step 1: x3 selected")


@pytest.fixture
def plt():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    yield plt
    plt.close("all")


def test_the_plot_shows_the_steps(plt):
    selector = fit(*named())
    ax = selector.plot_path()
    ax.figure.canvas.draw()  # would fail if a name were read as mathematics
    lines = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert_allclose(lines["selected"], -np.log10(selector.path_["pvalue"][:3]))
    assert_allclose(lines["threshold"], -np.log10(selector.path_["threshold"]))
    assert ax.get_yticklabels()[1].get_text() == NAMES[1]
    assert [own.get_xlabel() for own in ax.figure.axes[1:]] == [
        "budget left",
        "explained",
    ]
    drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches
    assert page.contains(*drawn.min) and page.contains(*drawn.max)


@may_select_nothing
def test_an_empty_path_can_be_summarised_and_plotted(plt):
    selector = fit(np.ones((9, 2)), np.arange(9.0))
    _, ax = plt.subplots()
    assert selector.plot_path(ax) is ax
    assert "no candidate" in selector.summary()


def test_a_long_summary_has_its_notes_before_its_table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 35))
    summary = fit(X, X.sum(axis=1) + 0.1 * rng.normal(size=400)).summary()
    for text in summary, summary._repr_html_():
        assert text.index("The search stopped") < text.index("threshold")


def test_a_short_list_among_many_related_features_gets_a_hint():
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    X = rng.normal(size=(200, 300))
    X[:, :60] += 2 * (y + 0.4 * rng.normal(size=200))[:, None]
    assert "Roughly 60 features" in fit(X, y).summary()
    assert "Roughly" not in fit(X, y, keep="relevant").summary()
    assert "Roughly" not in fit(X[:, 55:], y).summary()
