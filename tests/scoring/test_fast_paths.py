"""Each shortcut against the plain reference."""

import numpy as np
import pytest
from helpers import assert_same_path, fit, outcome
from reference import forward, partial_f
from scipy import sparse
from simulate import table

from sklearn_seqfwer import (
    CoxTest,
    LinearTest,
    LogisticTest,
    NonlinearTest,
    PoissonTest,
)
from sklearn_seqfwer._candidates import Columns, storage, tiles
from sklearn_seqfwer._scoring import lookahead


def assert_follows(selector, path):
    assert list(selector.path_["feature"]) == [f"x{j}" for j in path]
    assert selector.path_["pvalue"] == pytest.approx(list(path.values()), 1e-6, 0)


def wide(kind="linear"):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 1100))
    X[:, 1::2] += 0.5 * X[:, ::2]
    return X, outcome(kind, X[:, :900:60] @ np.linspace(0.2, 0.6, 15), rng)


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
def test_lookahead_with_a_refitted_model(monkeypatch, kind):
    X, y = wide(kind)
    ahead = fit(X, y)
    monkeypatch.setattr(lookahead, "_LOOKAHEAD_CELLS", np.inf)
    assert_same_path(ahead, fit(X, y))


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, np.float32, sparse.csr_array]
)
def test_small_tiles(monkeypatch, form, n_jobs):
    X, y = wide()
    X = X[:, :300].astype(np.float32).astype(float)
    X[:, 7], X[:, 299] = 0.1, X[:, 240]
    X[:20, 120] = np.nan
    monkeypatch.setattr(storage, "_local_width", lambda part: 70)
    monkeypatch.setattr(tiles, "_PIECE_SIDE", 33)
    monkeypatch.setattr(tiles, "_PIECE_CELLS", 5000)
    monkeypatch.setattr(tiles, "_PIECE_ENTRIES", 5000)
    selector = fit(form(X), y, LinearTest(calibrate=False), n_jobs=n_jobs)
    assert_follows(selector, forward(partial_f, X, y))


def test_memmap(tmp_path):
    X, y = wide()
    np.save(tmp_path / "X.npy", X)
    assert_same_path(fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y), fit(X, y), 0)
