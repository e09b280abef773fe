"""keep="relevant", and filling up to min_features."""

import numpy as np
import pytest
from helpers import KINDS, assert_same_path, fit, make, name_of_test, outcome
from numpy.testing import assert_allclose, assert_array_equal
from reference import partial_f
from scipy import sparse, stats
from sklearn.tree import DecisionTreeRegressor

from sklearn_seqfwer import LinearTest, LogisticTest
from sklearn_seqfwer._calibration.bound import Bound
from sklearn_seqfwer._calibration.route import DISTRIBUTIONS
from sklearn_seqfwer._models.design import Design
from sklearn_seqfwer._models.linalg import standardised
from sklearn_seqfwer._procedure import Budget
from sklearn_seqfwer._row_transforms.transform import RowTransform


def copies(kind="linear", n=150, p=80, related=25, seed=0):
    """The first columns are noisy copies of one cause."""
    rng = np.random.default_rng(seed)
    X, cause = rng.normal(size=(n, p)), rng.normal(size=n)
    X[:, :related] = cause[:, None] + 0.3 * X[:, :related]
    return X, outcome(kind, 1.5 * cause, rng)


def relevant(X, y, test="auto", **settings):
    return fit(X, y, test, keep="relevant", **settings)


def ridge_order(X, Y, start, pool, count):
    """Refit a ridge model for every column at every step."""
    Z, Y, chosen = stats.zscore(X), Y - Y.mean(axis=0), list(start)

    def loss(j):
        A = Z[:, [*chosen, j]]
        gram = A.T @ A + 0.3 * len(A) * np.eye(A.shape[1])
        return -np.vdot(A.T @ Y, np.linalg.solve(gram, A.T @ Y))

    while len(chosen) < count:
        chosen.append(min(sorted(set(pool) - set(chosen)), key=loss))
    return chosen


CASES = [(kind, name_of_test(kind)) for kind in KINDS] + [
    ("linear", test)
    for test in (
        "nonlinear",
        DecisionTreeRegressor(min_samples_leaf=20),
        partial_f,
        LinearTest(calibrate=False),
    )
]


@pytest.mark.parametrize(("kind", "test"), [*CASES, ("logistic", LogisticTest(False))])
def test_keeps_every_copy_and_no_noise(kind, test):
    X, y = copies(kind)
    selector = relevant(X, y, test, random_state=0)
    short, path = fit(X, y, test, random_state=0).selected_, selector.path_
    assert sorted(selector.selected_) == list(range(25))
    assert selector.selected_[0] == short[0]
    assert len(short) < 5
    assert list(path["feature"][path["selected"]]) == [
        f"x{j}" for j in selector.selected_
    ]
    assert (path["pvalue"] <= path["threshold"])[path["selected"]].all()
    assert_array_equal(path["adjusted_pvalue"] <= 0.05, path["significant"])


def test_the_budget_pays_for_further_rejections():
    budget = Budget(0.05, "webb_vanderlaan", several=True)
    assert budget.decide(0, 1e-9, 10).alpha_remaining == pytest.approx(
        0.05 - 9 * 0.0025
    )
    assert budget.allowance(0) == pytest.approx(0.025 / 10)
    second = budget.decide(0, 0.002, 9)
    assert second.threshold == pytest.approx(0.0275 / 9)
    assert second.alpha_remaining == pytest.approx(0.0275 - 8 * 0.002)
    assert not budget.decide(0, 0.002, 8).rejected
    assert budget.allowance(2) == 0


def test_the_bound_is_nearly_reached_by_the_worst_families():
    """Each family has one certain effect and 19 true nulls, and the last has none."""
    rng, errors = np.random.default_rng(0), 0
    for nulls in rng.random((20_000, 4, 19)).min(axis=2):
        budget = Budget(0.2, "webb_vanderlaan", several=True)
        for _ in range(3):
            budget.decide(0, 0.0, 20)
        wrong = any(nulls[k] <= budget.allowance(k) for k in range(3))
        errors += wrong or budget.decide(0, nulls[3], 19).rejected
    assert 0.17 < errors / 20_000 < 0.2


def test_one_fit_answers_every_smaller_alpha():
    X, y = copies(n=45)
    full = relevant(X, y, LinearTest(calibrate=False), alpha=0.3)
    adjusted = full.path_["adjusted_pvalue"][full.path_["selected"]]
    for alpha in np.quantile(adjusted, [0.3, 0.6, 0.9]) * 1.001:
        smaller = relevant(X, y, LinearTest(calibrate=False), alpha=alpha)
        assert set(smaller.selected_) == set(full.selected_[adjusted <= alpha])


@pytest.mark.parametrize("power", [1, 2])
def test_the_cheap_bound_holds_under_permutation(power):
    rng, design = np.random.default_rng(0), Design.of_intercept(np.ones(60))
    x, y = rng.exponential(size=(2, 1, 60)) ** power
    columns = rng.permuted(
        standardised(x, design.freq_weights).repeat(100_000, 0), axis=1
    )
    rows = RowTransform(design, design.complement(y))
    bound = Bound(rows, partitions=(), has_time_pattern=lambda _: False)
    bounds = np.exp(bound.of_single_columns(0.0, columns[:, None])[0])
    assert all((bounds <= t).mean() <= t for t in (0.3, 0.01, 1e-4))
    assert bounds.min() < 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [np.positive, np.exp, lambda X: 1.0 * (X > 1)])
def test_the_cheap_bound_is_above_the_calibrated_value(kind, shape):
    X, y = copies(kind, n=400, p=30)
    selector = relevant(X := shape(X), y, name_of_test(kind))
    path = selector.path_
    rows = path["bound"] & (path["step"] == 1)
    columns = [int(name[1:]) for name in path["feature"][rows]]
    exact = selector.test_.pvalues(X[:, :0], X[:, columns], y) if columns else []
    assert path["redundant"].sum() > 15
    assert (path["pvalue"][rows] >= exact).all()


@pytest.mark.parametrize("kind", ["linear", "multiclass"])
def test_order_is_that_of_a_ridge_model(kind):
    X, y = copies(kind, related=12, p=30)
    Y = y[:, None] if kind == "linear" else np.eye(3)[y]
    selector = relevant(X, y, min_features=18)
    path = selector.path_
    winners = selector.selected_[: (path["significant"] & ~path["redundant"]).sum()]
    expected = ridge_order(
        X, Y, ridge_order(X, Y, winners, range(12), 12), range(30), 18
    )
    assert list(selector.selected_) == expected
    assert (path["selected"] & ~path["significant"]).sum() == 6


@pytest.mark.parametrize("count", [1, 7, 25, 40])
def test_limits_cut_one_list(count):
    X, y = copies("logistic")
    longest = relevant(X, y, min_features=60).selected_
    at_most = relevant(X, y, max_features=count).selected_
    exactly = relevant(X, y, min_features=count, max_features=count).selected_
    assert_array_equal(at_most, longest[: min(count, 25)])
    assert_array_equal(exactly, longest[:count])


@pytest.mark.filterwarnings("ignore:.*alone determines y")
@pytest.mark.parametrize("keep", ["minimal", "relevant"])
def test_min_features_is_met_when_the_classes_separate(keep):
    X = np.random.default_rng(0).normal(size=(12, 40))
    X[:, 30:], y = 1.0, np.arange(12) % 2
    X[:, 4] += 20 * y
    assert len(fit(X, y, keep=keep, min_features=20).selected_) == 20
    with pytest.warns(UserWarning, match="Only 30 of min_features=35"):
        assert fit(X, y, keep=keep, min_features=35).support_[:30].all()


@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
def test_storage_and_repeats_change_nothing():
    X, y = copies()
    X[X < -0.5], X[::7, ::3] = 0, np.nan
    counts = np.random.default_rng(0).integers(3, size=len(y))
    plain = relevant(X.repeat(counts, 0), y.repeat(counts), min_features=30)
    forms = [X, sparse.csr_array(X)]
    forms.append(pytest.importorskip("dask.array").from_array(X, chunks=(80, 40)))
    for form in forms:
        assert_same_path(
            plain, relevant(form, y, sample_weight=counts, min_features=30)
        )


def test_groups_enter_whole_and_fixed_features_come_first():
    X, y = copies()
    selector = relevant(X, y, fixed_features=[70], feature_groups=[[3, 60]])
    assert selector.selected_[0] == 70
    assert sorted(selector.selected_) == [*range(25), 60, 70]


def test_prune_is_refused_and_redundant_features_stand_alone():
    X, y = copies()
    with pytest.raises(ValueError, match="Choose one"):
        relevant(X, y, prune=True)
    with pytest.raises(ValueError, match="keep must be one of"):
        fit(*make(), keep="all")
    selector = relevant(X, y)
    sets, last = selector.stand_ins(X, y), selector.selected_[-1]
    assert set(sets) == set(range(25))
    assert list(sets[last]) == [last]


def test_a_thousand_features_need_few_saddlepoints_and_a_short_report(monkeypatch):
    calls, tail = [], DISTRIBUTIONS["permutation"]
    monkeypatch.setitem(
        DISTRIBUTIONS, "permutation", lambda *args: calls.append(1) or tail(*args)
    )
    X, y = copies(p=1100, related=1000)
    selector = relevant(X, y, min_features=1030)
    path = selector.path_
    assert set(selector.selected_[:1000]) == set(range(1000))
    assert len(calls) < 50
    bounded = selector.selected_[(path["bound"] & path["redundant"])[path["selected"]]]
    exact = np.log(LinearTest().pvalues(X[:, :0], X[:, bounded[:50]], y))
    assert (path["log_pvalue"][path["bound"] & path["redundant"]][:50] > exact).all()
    summary = selector.summary()
    assert len(summary.splitlines()) < 45
    assert all(word in summary for word in ("selected", "redundant", "forced"))
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    ax = selector.plot_path()
    assert len(ax.get_yticks()) < 30
    assert_allclose(
        sum(len(line.get_xdata()) for line in ax.lines[:-1]), len(path["step"])
    )
    plt.close("all")
