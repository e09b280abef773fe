"""A seeded slice of the benchmark that draws all options together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from simulations.crossed import FACTORS, NEUTRAL, SHAPES, levels_of, problem
from simulations.crossed_fits import faults, fitted, margins, one_fit
from test_generated import SHORTCUTS

from sklearn_seqfwer import SequentialFWERSelector
from sklearn_seqfwer._candidates import columns


def seeds(count, most_cells):
    """The first seeds whose problems are quick to fit."""
    levels = (
        (seed, levels_of(np.random.default_rng(seed))) for seed in range(3 * count)
    )
    quick = [
        seed
        for seed, own in levels
        if np.prod(own["shape"]) <= most_cells and own["storage"] != "dask"
        if own["test"] in ("plain", "rank") or own["shape"][1] == 12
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


@pytest.mark.parametrize("seed", [102_638, 110_989, 204_362, 221_672])
def test_a_chance_meeting_in_dependent_rows_counts_once(seed):
    # In these problems a rare value of a noise column meets a rare class.
    assert one_fit(seed, **NEUTRAL)["least"] > 1e-3


def test_what_weights_gain_is_no_gain_of_whitening():
    # One of three positives meets one of two ones, which has a chance of 6%.
    assert one_fit(504_380, **NEUTRAL)["least"] > 1e-4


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
