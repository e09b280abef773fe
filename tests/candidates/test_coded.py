"""Categories that are kept as codes give the results of their dense columns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import peak
from numpy.testing import assert_allclose
from simulations.crossed import problem
from simulations.crossed_fits import fitted

from sklearn_seqfwer import LogisticTest, SequentialFWERSelector
from sklearn_seqfwer._candidates import candidates
from sklearn_seqfwer._candidates.coded import Coded, products, row_squares, stacked
from sklearn_seqfwer._hypothesis_tests.logistic import LogOdds
from sklearn_seqfwer._models import likelihood


def test_the_arithmetic_is_that_of_the_written_out_vectors():
    rng = np.random.default_rng(0)
    first = Coded.of_table(rng.normal(size=(3, 4)), rng.integers(4, size=50))
    second = Coded.of_table(rng.normal(size=(3, 6)), rng.integers(6, size=50))
    dense = rng.normal(size=(2, 50))
    scale, weights = rng.random((2, 50))
    mixture = rng.normal(size=(4, 8))

    def build(a, b):
        return (mixture @ stacked([a * scale, dense, b - a]))[:, 5:]

    coded = build(first, second)
    plain = build(np.asarray(first), np.asarray(second))
    assert isinstance(coded, Coded)
    assert np.asarray(coded) == pytest.approx(plain)
    assert row_squares(coded) == pytest.approx((plain**2).sum(axis=0))
    for other in (coded, coded[1:], plain):
        expected = plain * weights[5:] @ np.asarray(other).T
        assert products(coded, other, weights[5:]) == pytest.approx(expected)


def with_categories(seed):
    """A crossed problem in which the effects and some noise are categories."""
    shape = [(120, 12), (400, 30), (2000, 12)][seed % 3]
    _, test, draw = problem(seed, storage="frame", categories=False, shape=shape)
    rng = np.random.default_rng(seed)
    for name, count in [("x1", 4), ("x2", 3), ("x8", 6)]:
        ranks = draw.X[name].rank(method="first", pct=True)
        draw.X[name] = pd.cut(ranks, count, labels=list("abcdef")[:count])
        draw.X[name] = draw.X[name].cat.as_unordered()
    # This category splits the levels of another, so the two are collinear.
    halves = rng.integers(2, size=len(draw.X))
    draw.X["x9"] = pd.Categorical(2 * draw.X["x1"].cat.codes + halves)
    if seed % 4 == 1:
        draw.settings["fixed_features"] = [*draw.settings["fixed_features"], 8]
    if seed % 5 == 0 and draw.settings["keep"] == "minimal":
        draw.settings["prune"] = True
    return test, draw


def results(test, draw):
    selector = fitted(test, draw)
    numbers = [selector.path_["log_pvalue"], selector.path_["explained"]]
    given = {"sample_weight": draw.weights, "groups": draw.groups}
    if isinstance(test, str) or hasattr(test, "outcome"):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            evidence = selector.evidence(draw.X, draw.y, **given)
            numbers.append(np.log(evidence["pvalue"] + 1e-300))
            if np.ndim(draw.y) == 1:
                numbers.append(selector.effects(draw.X, draw.y, **given)["estimate"])
    return selector.selected_.tolist(), np.concatenate(numbers)


@pytest.mark.parametrize(
    "seed",
    [*range(2), *(pytest.param(s, marks=pytest.mark.slow) for s in range(14, 44))],
)
def test_codes_change_no_result_whatever_the_options(seed, monkeypatch):
    test, draw = with_categories(seed)
    selected, numbers = results(test, draw)
    monkeypatch.setattr(candidates, "_CODED_WIDTH", 2)
    monkeypatch.setattr(candidates, "_CODED_CELLS", 0)
    coded_selected, coded_numbers = results(test, draw)
    assert coded_selected == selected
    assert coded_numbers == pytest.approx(numbers, 1e-3, 1e-4, nan_ok=True)


@pytest.mark.parametrize("outcome", ["quantity", "classes", "rare class"])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.slow
def test_no_column_is_written_out_for_a_level(outcome, gaps):
    rng = np.random.default_rng(0)
    n_rows = 50_000
    codes = rng.integers(100, size=(5, n_rows))
    y = rng.normal(size=100)[codes[:4]].sum(axis=0) + rng.logistic(size=n_rows)
    y = {"quantity": y, "classes": y > 0, "rare class": y > 4}[outcome]
    codes[(rng.random(codes.shape) < 0.1) & gaps] = -1
    X = pd.DataFrame(
        {j: pd.Categorical.from_codes(c, range(100)) for j, c in enumerate(codes)}
    )
    selector = SequentialFWERSelector()
    _, taken = peak(lambda: selector.fit(X, y))
    assert sorted(selector.selected_) == [0, 1, 2, 3]
    assert taken < 8 * n_rows * 250  # the model has 397 columns


def test_a_fit_with_rare_and_separated_levels_reaches_the_optimum(monkeypatch):
    rng = np.random.default_rng(0)
    n_rows = 12_000
    codes = np.minimum(rng.geometric(0.12, size=(2, n_rows)), 50)
    x = rng.normal(size=n_rows)
    odds = x + 2 * rng.normal(size=51)[codes].sum(axis=0)
    y = (odds + rng.logistic(size=n_rows) > 0) | (codes[0] > 35)
    X = pd.DataFrame({"a": codes[0], "b": codes[1]}, dtype="category").assign(x=x)
    by_newton = SequentialFWERSelector(LogisticTest(calibrate=False)).fit(X, y)
    monkeypatch.setattr(likelihood, "_DEAR", 0)  # as if the table were far taller
    selector = SequentialFWERSelector().fit(X, y)
    assert len(selector.selected_) == 3
    expected = by_newton.path_["explained"][2]
    assert selector.path_["explained"][2] == pytest.approx(expected, abs=1e-7)


def test_dummy_columns_of_rare_levels_take_few_steps_to_the_optimum(monkeypatch):
    rng = np.random.default_rng(0)
    n_rows = 30_000
    n_levels = 90
    chances = np.arange(1, n_levels + 1) ** -1.8
    codes = rng.choice(n_levels, n_rows, p=chances / chances.sum())
    x = rng.normal(size=n_rows)
    odds = 0.3 * x + rng.normal(size=n_levels)[codes] - 2
    y = odds + rng.logistic(size=n_rows) > 0
    X = np.column_stack([x, codes[:, None] == np.arange(1, n_levels)])
    dummies = list(range(1, n_levels))
    textbook = LogisticTest(calibrate=False)
    by_newton = SequentialFWERSelector(textbook, feature_groups=[dummies]).fit(X, y)
    evaluations = []
    at = LogOdds.at
    monkeypatch.setattr(LogOdds, "at", lambda *args: evaluations.append(1) or at(*args))
    monkeypatch.setattr(likelihood, "_DEAR", 0)  # as if the table were far taller
    selector = SequentialFWERSelector(feature_groups=[dummies]).fit(X, y)
    assert len(evaluations) < 400  # a sampled Hessian alone takes twice as many
    assert_allclose(
        selector.path_["explained"], by_newton.path_["explained"], atol=1e-7
    )
