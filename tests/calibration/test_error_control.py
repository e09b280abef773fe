"""A small seeded part of the benchmark's grid: error rate and power together."""

from functools import cache

import numpy as np
import pytest
from helpers import fit
from scipy import stats
from simulations.cell_fits import ALPHA, is_over, measure, planted
from simulations.cells import Cell, cells
from simulations.simulate import OUTCOMES, shaped_scale, shared_scale, table

RUNS = 80


@cache
def measured(case):
    return measure(case, range(RUNS))


def named(part, section=None):
    return next(c for c in cells() if part in c.name and section in (None, c.section))


def cell(columns, outcome, effects, n=200, p=100):
    def draw(rng):
        return table(columns, outcome, n, p, effects, rng)

    return Cell("", f"{columns} {outcome}", OUTCOMES[outcome][0], draw)


def stepped(rng):
    return shaped_scale(lambda z: 1 + 3 * (z > 1.5), 300, 30, rng)


# Each cell, and how many of its effects must be found, or None if it has none.
HARD = [
    (Cell("", "stepped scale", "linear", stepped), 1),
    (cell("lognormal", "lognormal", "none"), None),
    (cell("rare", "classes 10%", "none", p=300), None),
    (cell("counts", "five classes", "none"), None),
    (cell("rare", "t3", "correlated"), 2),
    (cell("counts", "classes 10%", "independent"), 1),
    (cell("gaussian", "overdispersed", "independent", p=30), 1),
    (cell("rare", "90% censored", "none"), None),
    (
        Cell(
            "", "scale", "linear", lambda rng: shared_scale("unequal", 200, 50, 2, rng)
        ),
        1,
    ),
]
EASY = [
    named(part, "power")
    for part in ("gaussian y, 60x50", "classes 50% y, 200x100, five", "8 levels")
]
MESSY = [
    named(part)
    for part in (
        "informative gaps: gaussian",
        "strata: gaussian X, classes",
        "balanced",
    )
]


@pytest.mark.parametrize(
    ("case", "effects"),
    [
        # Every fourth cell runs by default, and the others with the slow tests.
        pytest.param(
            case, effects, id=case.name, marks=[pytest.mark.slow] if i % 4 else []
        )
        for i, (case, effects) in enumerate(HARD)
    ],
)
def test_the_error_rate_holds_where_the_textbook_test_fails(case, effects):
    error, found, _ = measured(case)
    assert not is_over(error, RUNS)
    if effects is None:
        found, effects = measure(planted(case), range(5))[1], 0.8
    assert found >= effects
    assert is_over(measure(case, range(RUNS // 2), textbook=True)[0], RUNS // 2)


@pytest.mark.parametrize("case", EASY, ids=lambda case: case.name)
@pytest.mark.slow
def test_calibration_costs_little_power(case):
    error, found, _ = measured(case)
    assert not is_over(error, RUNS)
    assert found >= 0.95 * measure(case, range(RUNS), textbook=True)[1] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("case", MESSY, ids=lambda case: case.name)
def test_the_error_rate_holds_on_messy_tables(case):
    assert not is_over(measured(case)[0], RUNS)
    assert measure(planted(case), range(5))[1] >= 0.8


@pytest.mark.slow
def test_the_pooled_error_rate_holds():
    """One cell passes a true rate of 10% half the time. Together they do not."""
    cases = [case for case, _ in HARD] + EASY + MESSY
    assert np.mean([measured(case)[0] for case in cases]) <= ALPHA


def test_path_shows_the_exact_pvalue_of_a_rare_feature():
    x, y = np.zeros(500), np.zeros(500, dtype=int)
    x[:5], y[2:27] = 1, 1
    exact = stats.hypergeom.sf(2, 500, 25, 5)
    assert fit(x[:, None], y).path_["pvalue"][0] == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("test", ["linear", "poisson"])
def test_an_effect_that_multiplies_the_outcome_is_found(test):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 50))
    y = rng.poisson(3 * np.exp(0.9 * X[:, 4]) * rng.gamma(1, 1, 300))
    assert list(fit(X, y, test).selected_) == [4]
