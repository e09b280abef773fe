"""Each shortcut against the plain reference."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    KINDS,
    assert_same_path,
    fit,
    make,
    may_select_nothing,
    name_of_test,
    outcome,
    peak,
)
from reference import forward, oracle, partial_f
from scipy import sparse
from simulations.simulate import table

from sklearn_seqfwer import (
    CoxTest,
    LinearTest,
    LogisticTest,
    NonlinearTest,
    PoissonTest,
)
from sklearn_seqfwer._candidates import Columns, storage, tiles
from sklearn_seqfwer._models import information, likelihood
from sklearn_seqfwer._problem import Problem, Settings
from sklearn_seqfwer._reports.wording import format_log
from sklearn_seqfwer._screening import gram, lookahead
from sklearn_seqfwer._subfamilies import model_builder, subfamily


def assert_follows(selector, path):
    assert list(selector.path_["feature"]) == [f"x{j}" for j in path]
    assert selector.path_["pvalue"] == pytest.approx(list(path.values()), 1e-6, 0)


def wide(kind="linear"):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 1100))
    X[:, 1::2] += 0.5 * X[:, ::2]
    return X, outcome(kind, X[:, :900:60] @ np.linspace(0.2, 0.6, 15), rng)


@may_select_nothing
@pytest.mark.parametrize(
    ("test", "columns", "y", "effects", "p"),
    [
        (LinearTest(), "lognormal", "lognormal", "none", 300),
        (LinearTest(), "mixed", "unequal", "correlated", 60),
        (LogisticTest(), "counts", "classes 10%", "independent", 100),
        (LogisticTest(), "mixed", "five classes", "none", 200),
        (PoissonTest(), "gaussian", "overdispersed", "independent", 30),
        (CoxTest(), "lognormal", "90% censored", "none", 200),
        (NonlinearTest(), "lognormal", "t3", "none", 60),
    ],
    ids=str,
)
def test_lazy_calibration_finds_the_minimum(test, columns, y, effects, p):
    draw = table(columns, y, 200, p, effects, np.random.default_rng(0))
    assert_follows(fit(draw.X, draw.y, test), forward(test.pvalues, draw.X, draw.y))


def test_lookahead_saves_passes_and_changes_nothing(monkeypatch):
    X, y = wide()
    passes, sums = [], Columns.sums
    monkeypatch.setattr(Columns, "sums", lambda *a: passes.append(1) or sums(*a))
    selector = fit(X, y, LinearTest(calibrate=False))
    assert_follows(selector, forward(partial_f, X, y))
    assert len(passes) <= 5 < 15 <= len(selector.selected_)


@pytest.mark.parametrize("kind", ["logistic", "cox"])
def test_lookahead_changes_no_path_of_a_refitted_model(monkeypatch, kind):
    X, y = wide(kind)
    monkeypatch.setattr(subfamily, "DECISIVE", 0.0)  # so that rough screens decide
    ahead = fit(X, y)
    monkeypatch.setattr(lookahead, "_LOOKAHEAD_CELLS", np.inf)
    assert_same_path(ahead, fit(X, y))


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, np.float32, sparse.csr_array]
)
def test_small_tiles_give_the_reference_path(monkeypatch, form, n_jobs):
    X, y = wide()
    X = X[:, :300].astype(np.float32).astype(float)
    X[:, 7], X[:, 299] = 0.1, X[:, 240]
    X[:20, 120] = np.nan
    monkeypatch.setattr(storage, "_SHARED_CELLS", 70 * len(X))
    monkeypatch.setattr(storage, "_LEAST_ROW_RUN", 70)
    monkeypatch.setattr(tiles, "_PIECE_SIDE", 33)
    monkeypatch.setattr(tiles, "_PIECE_CELLS", 5000)
    monkeypatch.setattr(tiles, "_PIECE_ENTRIES", 5000)
    selector = fit(form(X), y, LinearTest(calibrate=False), n_jobs=n_jobs)
    assert_follows(selector, forward(partial_f, X, y))


def test_a_memmap_gives_the_same_path_as_an_array(tmp_path):
    X, y = wide()
    np.save(tmp_path / "X.npy", X)
    assert_same_path(fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y), fit(X, y), 0)


def tall(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2500, 410))
    X[:, 1::2] += 0.5 * X[:, ::2]
    X[:, 9], X[:, 11] = X[:, 0] + X[:, 30], X[:, 60] + 1e-3 * X[:, 11]
    return X, outcome(kind, X[:, :390:30] @ np.linspace(0.1, 0.6, 13), rng)


@pytest.mark.parametrize("kind", KINDS)
def test_tall_shortcuts_change_no_selection(monkeypatch, kind):
    X, y = tall(kind)
    quick = fit(X, y, name_of_test(kind))
    monkeypatch.setattr(model_builder, "_BOUND_ROWS", np.inf)
    monkeypatch.setattr(likelihood, "_LBFGS_ROWS", np.inf)
    monkeypatch.setattr(gram, "_LEAST_CELLS", np.inf)
    plain = fit(X, y, name_of_test(kind))
    assert list(quick.selected_) == list(plain.selected_)
    bound, logs = quick.path_["bound"], [s.path_["log_pvalue"] for s in (quick, plain)]
    assert bound.sum() >= 5 and not plain.path_["bound"].any()
    assert logs[0][~bound] == pytest.approx(logs[1][~bound], rel=0.01)
    assert (logs[0][bound] > logs[1][bound]).all()
    assert f"<{format_log(logs[0][0])}" in quick.summary()


@pytest.mark.parametrize("kind", ["logistic", "poisson"])
def test_textbook_values_stay_exact_on_a_tall_table(kind):
    X, y = make(kind, n=3000, p=13)
    test = {"logistic": LogisticTest, "poisson": PoissonTest}[kind](calibrate=False)
    expected = oracle(kind, X[:, :12], X[:, 12:], y)
    assert test.pvalues(X[:, :12], X[:, 12:], y) == pytest.approx(expected, 1e-7)


def test_the_gram_matrix_saves_passes_and_changes_nothing(monkeypatch):
    X, y = tall("linear")
    monkeypatch.setattr(gram, "_COLUMNS_A_PASS", 410)
    passes, sums = [], Columns.sums
    monkeypatch.setattr(Columns, "sums", lambda *a: passes.append(1) or sums(*a))
    selector = fit(X, y, LinearTest(calibrate=False))
    assert_follows(selector, forward(partial_f, X, y))
    assert len(passes) <= 3 < 10 <= len(selector.selected_)


@pytest.mark.parametrize("kind", KINDS)
def test_downdating_a_design_equals_building_it_again(kind):
    X, y = make(kind, p=14)
    X[:, 9], X[:, 12] = X[:, 0] - X[:, 2], X[:, 1]
    for groups in ([[4, 5, 6]], [[4, 5, 9]]):  # the second overlaps what is in
        settings = Settings(name_of_test(kind), groups, [0], "auto", None, 0, False)
        problem, kept = Problem(settings, X, y, None, None), [3, 2, 4, 1]
        without = problem.start_with([(c,) for c in kept]).leaving_out()
        for one in kept:
            anew = problem.start_with([(other,) for other in kept if other != one])
            assert without(one).ranking() == pytest.approx(anew.ranking(), 1e-4, 1e-4)
            assert without(one).log_pvalue((one,)) == pytest.approx(
                anew.log_pvalue((one,)), 1e-3
            )


def test_computing_the_information_in_slices_changes_no_path(monkeypatch):
    X, y = make("multiclass")
    X[:, 6] = X[:, 4] - X[:, 5]
    settings = {"feature_groups": [[1, 2], [4, 5, 6]], "min_features": 6}
    plain = [fit(X, y, LogisticTest(c), **settings) for c in (True, False)]
    monkeypatch.setattr(information, "_COUPLED_CELLS", 0)
    for selector in plain:
        assert_same_path(selector, fit(X, y, selector.test_, **settings), 1e-5)


def test_missing_values_in_categories_are_stored_once():
    rng = np.random.default_rng(0)
    codes = np.where(
        rng.random((5000, 20)) < 0.3, -1, rng.integers(100, size=(5000, 20))
    )
    frame = pd.DataFrame(codes).where(codes >= 0).astype("category")
    y = (codes[:, 4] % 2) * (codes[:, 4] >= 0) + rng.normal(size=5000)
    selector, used = peak(lambda: fit(frame, y))
    assert list(selector.selected_) == [4]
    assert used < 0.7 * 8 * 5000 * 2000


def test_sizes_past_the_limits_are_refused_with_a_remedy():
    X, y = make(n=400, p=2100)
    with pytest.raises(ValueError, match=r"2050 columns.*Split it"):
        fit(X, y, feature_groups=[range(2050)])
    with pytest.raises(ValueError, match=r"50 classes times 301 columns.*Merge"):
        fit(X, np.arange(400) % 50, "logistic", feature_groups=[range(300)])
