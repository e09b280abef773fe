"""A seeded slice of the benchmark that draws all options together."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from simulations.crossed import FACTORS, NEUTRAL, SHAPES, levels_of, problem
from simulations.crossed_fits import faults, fitted, margins, one_fit
from test_generated import SHORTCUTS

from sklearn_seqfwer import NonlinearTest, SequentialFWERSelector
from sklearn_seqfwer._candidates import columns

# Tables on which a noise column once had a tiny p-value. The generator of the crossed
# problems drew them, and they are stored so that a change there cannot replace them.
# cases.json says what each shows, and holds its settings.
STORED = Path(__file__).parent / "stored" / "chance_meetings"
CASES = json.loads((STORED / "cases.json").read_text(encoding="utf-8"))


def seeds(count, most_cells):
    """The first seeds whose problems are quick to fit."""
    levels = (
        (seed, levels_of(np.random.default_rng(seed))) for seed in range(3 * count)
    )
    quick = [
        seed
        for seed, drawn in levels
        if np.prod(drawn["shape"]) <= most_cells and drawn["storage"] != "dask"
        if drawn["test"] in ("plain", "rank") or drawn["shape"][1] == 12
    ]
    return quick[:count]


@pytest.mark.slow
def test_the_error_rate_is_low_and_the_power_high():
    fits = pd.DataFrame(one_fit(seed, **NEUTRAL) for seed in seeds(300, 24_000))
    assert not faults(fits, margins(fits))
    # A true rate of 10% would pass this in under 1% of samples.
    assert stats.binom.cdf(fits.error.sum(), len(fits), 0.1) < 0.01
    assert fits.power.mean() > 0.6
    assert all(fits[factor].nunique() >= len(FACTORS[factor]) - 2 for factor in FACTORS)


def test_every_shape_is_drawn():
    drawn = pd.DataFrame(problem(seed)[0] for seed in seeds(300, 12_000))
    assert all(drawn[factor].nunique() > 1 for factor in SHAPES if factor != "tol")


def fit_stored(name):
    """Return the selector fitted to a stored case, and its noise columns' names."""
    case = CASES[name]
    with np.load(STORED / f"{name}.npz") as archive:
        arrays = dict(archive)
    X = arrays.pop("X")
    noise = {f"x{j}" for j in arrays.pop("noise")}
    if "categories" in case:
        X = pd.DataFrame(X).add_prefix("x")
        X = X.astype(dict.fromkeys(case["categories"], "category"))
    test = case["test"]
    if isinstance(test, dict):
        test = NonlinearTest(**test)
    selector = SequentialFWERSelector(test, random_state=0, **case["settings"])
    return selector.fit(X, **arrays), noise


def least_noise_pvalue(name):
    selector, noise = fit_stored(name)
    path = selector.path_
    has_noise = [
        not noise.isdisjoint(label.replace(",", " ").split())
        for label in path["feature"]
    ]
    return path["pvalue"][has_noise].min(initial=1.0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", ["weighted_series", "panel", "weighted_groups", "series_with_gaps"]
)
def test_a_chance_meeting_in_dependent_rows_counts_once(name):
    # In these problems a rare value of a noise column meets a rare class.
    assert least_noise_pvalue(name) > 1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_weights_gain_is_no_gain_of_whitening():
    # One of three positives meets one of two ones, which has a chance of 6%.
    assert least_noise_pvalue("groups_with_gaps") > 1e-4


@pytest.mark.filterwarnings("ignore:.*alone determines y")
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("seed", range(5))
def test_a_chance_meeting_under_sampling_weights_is_not_significant(classes, seed):
    rng = np.random.default_rng(seed)
    fixed, weights = rng.normal(size=40), rng.lognormal(0, 0.5, 40)

    def pvalue(x, y):
        selector = SequentialFWERSelector("logistic", fixed_features=[0])
        selector.fit(np.column_stack([fixed, x]), y, weights)
        return selector.path_["pvalue"].min(initial=1.0)

    # The only row of a class has the only one, which has a chance of 1 in 40.
    y, alone = rng.integers(classes - 1, size=40), np.arange(40) == 0
    assert pvalue(alone + 0.3 * fixed, np.where(alone, classes - 1, y)) > 0.005
    y = np.arange(40) % classes
    assert pvalue(y + 0.1 * rng.normal(size=40), y) < 1e-4


@pytest.mark.parametrize("seed", seeds(40, 12_000))
@pytest.mark.slow
def test_shortcuts_change_no_selection(seed, monkeypatch):
    _, test, draw = problem(seed, **NEUTRAL)
    with monkeypatch.context() as patch:
        patch.setattr(columns, "_HELD_CELLS", 0)
        plain = fitted(test, draw)
    for module, name, value in SHORTCUTS:
        monkeypatch.setattr(module, name, value)
    assert_array_equal(fitted(test, draw).support_, plain.support_)
