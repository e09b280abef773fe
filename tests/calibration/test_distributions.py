"""Which null distribution decides, and that a new one plugs in."""

import numpy as np
import pytest
from helpers import fit, make, may_select_nothing
from simulations.simulate import shared_scale

from sklearn_seqfwer import LinearTest, NonlinearTest
from sklearn_seqfwer._calibration.route import DISTRIBUTIONS
from sklearn_seqfwer._row_transforms.grouped import Grouped


def sources(capsys, *arguments, **settings):
    fit(*arguments, verbose=2, **settings)
    lines = capsys.readouterr().out.splitlines()
    return [line.split(", by ")[1].split(" (")[0] for line in lines]


def test_the_distribution_that_fits_the_data_decides(capsys):
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(size=(2, 200))
    x[0] = y[0] = 30
    assert sources(capsys, x[:, None], y) == ["permutation"]
    draw = shared_scale("unequal", 300, 50, 2, rng)
    assert sources(capsys, draw.X, draw.y, fixed_features=[0]) == ["scaled permutation"]
    assert set(sources(capsys, *make(), LinearTest(calibrate=False))) == {"F-test"}


@may_select_nothing
def test_a_distribution_counts_for_the_rows_that_list_it(capsys, monkeypatch):
    monkeypatch.setitem(DISTRIBUTIONS, "doubt", lambda context, columns, new: -1.0)
    monkeypatch.setattr(Grouped, "distributions", (*Grouped.distributions, "doubt"))
    X, y = make()
    assert "doubt" not in sources(capsys, X, y)
    X[::7] = np.nan
    groups = np.arange(300) // 3
    assert sources(capsys, X, y, groups=groups) == [
        "doubt on the rows where it is observed"
    ]


@pytest.mark.parametrize("keep", ["minimal", "relevant"])
@pytest.mark.parametrize("groups", [None, np.arange(3000) // 5])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_sign_is_that_of_the_test_on_the_complete_cases(sign, groups, keep):
    rng = np.random.default_rng(0)
    z, unique, noise = rng.normal(size=(3, 3000))
    x, y = z + 0.3 * unique, z + 0.18 * unique + noise
    x[y > np.quantile(y, 0.6)] = np.nan  # filled with its mean, x falls with y
    X = sign * np.c_[z, x, x + 0.05 * rng.normal(size=3000)]
    path = fit(X, y, groups=groups, fixed_features=[0], keep=keep).path_
    assert set(path["direction"][path["selected"]]) == {sign}


@pytest.mark.parametrize("seed", range(6))
def test_separated_classes_do_not_make_the_order_of_rows_matter(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 3))
    y, order = rng.poisson(np.exp(0.5 + X[:, 0] / 3)).clip(0, 8), rng.permutation(150)
    first, second = (
        fit(
            X[rows],
            y[rows],
            NonlinearTest("classes"),
            fixed_features=[0],
            min_features=2,
        )
        for rows in (slice(None), order)
    )
    assert first.path_["log_pvalue"] == pytest.approx(
        second.path_["log_pvalue"], abs=0.01
    )


def test_a_nearly_separated_class_hides_no_effect():
    rng = np.random.default_rng(55)
    z = rng.normal(size=(200, 2))
    y = rng.poisson(np.exp(0.5 + 0.35 * z[:, 1] + 0.3 * z[:, 0])).clip(0, 8)
    X = np.c_[z[:, 0] * (z[:, 0] > 0.5), z[:, 1]]
    selector = fit(X, y, NonlinearTest("classes"), fixed_features=[0])
    assert selector.path_["pvalue"][0] < 1e-5
