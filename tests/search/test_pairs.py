"""Features that act only together."""

import numpy as np
import pandas as pd
import pytest
from helpers import KINDS, fit, outcome
from scipy import sparse
from simulations.pairs import no_pair, xor

from sklearn_seqfwer import NonlinearTest

TIMES = "x2 \N{MULTIPLICATION SIGN} x5"


def with_pair(kind="linear", n=400, p=12, seed=0):
    """Column 0 acts alone, and 2 and 5 only together."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, outcome(kind, X[:, 0] + np.sign(X[:, 2] * X[:, 5]), rng)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pair_is_found_with_every_outcome(kind):
    X, y = with_pair(kind)
    test = NonlinearTest("continuous" if kind == "poisson" else "auto", pairs=True)
    selector = fit(X, y, test)
    assert sorted(selector.selected_) == [0, 2, 5]
    assert TIMES in selector.path_["feature"] and TIMES in selector.summary()


def test_xor_is_found_and_noise_is_not():
    runs = [fit(*xor(np.random.default_rng(s)), "interactions") for s in range(15)]
    assert all(selector.support_[:2].all() for selector in runs)
    assert sum(selector.support_[2:].any() for selector in runs) <= 2


def test_noise_is_not_paired_with_a_column_that_changes_the_variance():
    draws = [
        no_pair("heteroscedastic", 0.5, np.random.default_rng(s)) for s in range(15)
    ]
    assert sum(fit(*d, "interactions").support_[2:].any() for d in draws) <= 2


@pytest.mark.parametrize(
    "said",
    [
        {"groups": np.arange(400) // 4},
        {"time_ordered": True},
        {"sample_weight": np.linspace(0.5, 2, 400)},
        {"keep": "relevant", "fixed_features": [0]},
        {"prune": True},
    ],
    ids=lambda said: next(iter(said)),
)
def test_a_pair_is_found_with_missing_values_categories_and_each_option(said):
    X, y = with_pair()
    X[::9, 2] = np.nan
    frame = pd.DataFrame(X).add_prefix("x")
    frame["x5"] = pd.Categorical(np.digitize(X[:, 5], [-0.7, 0, 0.7]))
    for table in (frame, sparse.csr_array(X)):
        assert sorted(fit(table, y, "interactions", **said).selected_) == [0, 2, 5]


def test_a_pair_is_never_halved():
    X, y = with_pair()
    for keep in ("minimal", "relevant"):
        for least in (0, 2):
            sizes = {"min_features": least, "max_features": 2}
            support = fit(X, y, "interactions", keep=keep, **sizes).support_
            assert support[2] == support[5] and support.sum() <= 2


def test_a_copy_of_a_member_is_a_stand_in_and_is_relevant():
    X, y = with_pair()
    X[:, 7] = X[:, 5]
    sets = fit(X, y, "interactions").stand_ins(X, y)
    assert {j: list(members) for j, members in sets.items()} == {
        0: [0],
        2: [2],
        5: [5, 7],
    }
    assert sorted(fit(X, y, "interactions", keep="relevant").selected_) == [0, 2, 5, 7]


def test_blocks_run_in_parallel_with_progress(capsys):
    X, y = with_pair(p=600)
    selector = fit(X, y, "interactions", n_jobs=2, verbose=1)
    assert sorted(selector.selected_) == [0, 2, 5]
    assert "Pairs: 6 of 6 blocks" in capsys.readouterr().out


def test_too_many_columns_are_refused_at_once():
    with pytest.raises(ValueError, match="test='nonlinear'"):
        fit(sparse.csr_array((30, 20_001)), np.arange(30.0), "interactions")


@pytest.mark.parametrize("keep", ["minimal", "relevant"])
@pytest.mark.parametrize("fixed", [None, [2]])
def test_the_winning_pair_is_all_that_is_left(keep, fixed):
    X = np.random.default_rng(0).normal(size=(400, 3 if fixed else 2))
    y = X[:, 0] * X[:, 1] > 0
    selector = fit(X, y, "interactions", keep=keep, fixed_features=fixed)
    assert selector.support_.all()
    assert list(selector.stand_ins(X, y)[0]) == [0]
