"""Reading the result: stand-ins, pruning, the summary and the plot."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import fit, make
from numpy.testing import assert_allclose, assert_equal

NAMES = {3: "<b>bold</b>", 1: "$x_1$ and $\\oops$", 7: "long " * 30}


def named():
    X, y = make()
    return pd.DataFrame(X, columns=[NAMES.get(j, f"c{j}") for j in range(20)]), y


def proxy(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 10))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.7 * X[:, 2]
    return X, X[:, 0] + X[:, 1] + rng.normal(size=1000)


def test_prune_drops_a_proxy():
    results = [fit(*proxy(seed), prune=True) for seed in range(30)]
    assert sum(set(result.selected_) == {0, 1} for result in results) >= 27
    path = results[0].path_
    assert list(path["feature"][path["pruned"]]) == ["x2"]
    assert "pruned" in results[0].summary()
    assert 2 in fit(*proxy(0)).selected_


def test_prune_respects_the_minimum_and_fixed_features():
    assert len(fit(*proxy(0), prune=True, min_features=3).selected_) == 3
    assert set(fit(*proxy(0), prune=True, fixed_features=[2]).selected_) == {0, 1, 2}


def test_stand_ins_hold_the_cause_and_are_small():
    missed, held, sizes = 0, 0, []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(200, 30))
        X[:, :5] = X[:, 5:6] + 0.25 * X[:, :5]
        y = 0.5 * X[:, 2] + rng.normal(size=200)
        selector = fit(X, y, max_features=1)
        [(feature, members)] = selector.stand_ins(X, y).items()
        assert members[0] == feature
        assert set(selector.stand_ins(X, y, level=0.5)[feature]) <= set(members)
        missed, held = missed + (feature != 2), held + (2 in members)
        sizes.append(len(members))
    assert missed > 15
    assert held >= 55
    assert max(sizes) <= 6


def test_stand_ins_of_groups_and_fixed_features():
    X, y = make()
    X[:, 10] = X[:, 7]
    selector = fit(X, y, feature_groups=[[0, 1]], fixed_features=[3])
    sets = {key: list(value) for key, value in selector.stand_ins(X, y).items()}
    assert sets == {3: [3], 0: [0, 1], 1: [0, 1], 7: [7, 10]}
    with pytest.raises(ValueError, match="level"):
        selector.stand_ins(X, y, level=95)
    with pytest.raises(ValueError, match="was fitted to"):
        selector.stand_ins(0 * X, y)


def test_duplicates_share_a_set_in_an_exact_fit():
    X, _ = proxy(0)
    X[:, 3:6] = 0.3 * X[:, :3] + 7
    y = X[:, 0] + X[:, 1]
    sets = fit(X, y).stand_ins(X, y)
    assert {key: set(value) for key, value in sets.items()} == {
        j: {j, j + 3} for j in range(3)
    }


def test_summary():
    selector = fit(*named())
    summary = pickle.loads(pickle.dumps(selector.summary()))
    assert repr(summary) == str(summary)
    assert max(map(len, summary.splitlines())) <= 100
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


def test_plot(plt):
    selector = fit(*named())
    ax = selector.plot_path()
    ax.figure.canvas.draw()  # would fail if a name were read as mathematics
    lines = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert_allclose(lines["selected"], -np.log10(selector.path_["pvalue"][:3]))
    assert_allclose(lines["threshold"], -np.log10(selector.path_["threshold"]))
    assert ax.get_yticklabels()[1].get_text() == NAMES[1]


def test_reports_of_an_empty_path(plt):
    selector = fit(np.ones((9, 2)), np.arange(9.0))
    _, ax = plt.subplots()
    assert selector.plot_path(ax) is ax
    assert "no candidate" in selector.summary()


def test_stand_ins_are_those_of_the_fit():
    X, y = make()
    X[:, 10] = X[:, 7]
    selector = fit(X, y, feature_groups=[[1, 2]])
    before = selector.stand_ins(X, y)
    selector.feature_groups[0].append(3)
    selector.set_params(fixed_features=[0], test="nonlinear", weight_kind="other")
    assert_equal(selector.stand_ins(X, y), before)


def test_with_pruning_a_fit_does_not_answer_a_smaller_alpha():
    X, y = proxy(0)
    wide = fit(X, y, prune=True)
    alpha = 2 * wide.path_["adjusted_pvalue"][0]
    assert 2 not in wide.selected_
    assert list(fit(X, y, prune=True, alpha=alpha).selected_) == [2]
