"""The grid of the error-control benchmark."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal, sparse
from sklearn.utils.class_weight import compute_sample_weight

from . import dependent_cells, hard_cells, outcome_cells, simulate
from .simulate import (
    COLUMNS,
    EFFECT,
    INDEPENDENT,
    OUTCOMES,
    Cell,
    Draw,
    first_are_effects,
)

SHAPES = [(40, 20), (200, 1000), (2000, 200), (40, 5000), (200, 50), (2000, 20)]
EFFECTS = ["none", "independent", "correlated"]


def cells():
    """Every simulated cell."""
    yield from _grid()
    yield from _variance()
    yield from _power()
    yield from _tables()
    yield from _other_tests()
    yield from _relevant()
    yield from outcome_cells.cells()
    yield from dependent_cells.cells()
    yield from hard_cells.cells()
    yield from _limits()


def _cell(section, columns, outcome, shape, effects, test=None, make=simulate.table):
    name = f"{columns} X, {outcome} y, {shape[0]}x{shape[1]}, {effects}"
    draw = partial(make, columns, outcome, *shape, effects)
    return Cell(section, name, test or OUTCOMES[outcome][0], draw)


def _grid():
    """Every pair of X and y, with shapes and effects dealt round."""
    for (i, columns), (j, outcome) in product(
        enumerate(COLUMNS), enumerate(list(OUTCOMES)[:9])
    ):
        shape, effects = SHAPES[(i + j) % 6], EFFECTS[(j + 2 * i + i // 3) % 3]
        if outcome == "zero-inflated" and effects == "correlated":
            effects = "independent"  # its mean is curved, so such columns would add
        yield _cell("grid", columns, outcome, shape, effects)
    yield _cell("grid", "rare", "classes 2%", (2000, 5000), "none")
    yield _cell("grid", "lognormal", "lognormal", (200, 5000), "none")


def _variance():
    for outcome, n, slope in [
        ("unequal", 40, 2),
        ("unequal", 200, 2),
        ("unequal", 500, 2),
        ("classes 10%", 200, 1),
        ("overdispersed", 200, 1.5),
        ("30% censored", 200, 1),
    ]:
        name = f"X scaled by x0, {outcome} y, {n}x1000, slope {slope}"
        draw = partial(simulate.shared_scale, outcome, n, 1000, slope)
        yield Cell("variance", name, OUTCOMES[outcome][0], draw)
    for name, spread in [
        ("abs(x0)", np.abs),
        ("a step in x0", lambda z: 1 + 3 * (z > 1)),
        ("a step in x0's tail", lambda z: 1 + 3 * (z > 1.5)),
        ("a band of x0", lambda z: 1 + 2 * (np.abs(z) < 0.5)),
        ("exp(x0 / 5)", lambda z: np.exp(z / 5)),
    ]:
        draw = partial(simulate.shaped_scale, spread, 300, 100)
        yield Cell("variance", f"X and y scaled by {name}, 300x100", "linear", draw)
    for outcome, side in product(
        ["unequal", "classes 10%", "overdispersed", "90% censored"], [1, -1]
    ):
        name = f"rare X at {'high' if side > 0 else 'low'} x0, {outcome} y, 500x100"
        draw = partial(simulate.rare_at_one_end, outcome, 500, 100, side)
        yield Cell("variance", name, OUTCOMES[outcome][0], draw)


def _power():
    falling = np.array([1.6, 1.2, 0.9, 0.7, 0.5])
    for outcome, n, p, size in [
        ("gaussian", 200, 100, 0),
        ("classes 50%", 200, 100, 0),
        ("gaussian", 60, 1000, falling),
        ("gaussian", 60, 50, 0.55),
        ("gaussian", 200, 100, 0.28),
        ("classes 50%", 60, 1000, falling),
        ("classes 50%", 60, 50, 0.7),
        ("classes 50%", 200, 100, 0.38),
        ("classes 10%", 500, 100, 0.36),
        ("five classes", 200, 100, 0.4),
    ]:
        kind = "five effects" if np.any(size) else "none"
        draw = partial(simulate.gaussian, outcome, n, p, size)
        name = f"gaussian X, {outcome} y, {n}x{p}, {kind}"
        yield Cell("power", name, OUTCOMES[outcome][0], draw)
    yield Cell("power", "a category with 8 levels, 200x30", "linear", _spread_effect)


def _spread_effect(rng):
    codes = rng.integers(8, size=(200, 30))
    y = 0.17 * (codes[:, 0] - 3.5) + rng.normal(size=200)
    roles = np.where(np.arange(30) == 0, EFFECT, INDEPENDENT)
    return Draw(codes.astype(str), y, roles)


def _categories(draw, rng):
    n, p = draw.X.shape
    frame = {f"x{j}": draw.X[:, j] for j in range(3)} | {"id": np.arange(n)}
    for j in range(4, p):
        frame[f"x{j}"] = np.minimum(rng.zipf(1.3 + j % 4, n), 3 + 5 * (j % 12))
    draw.X = pd.DataFrame(frame).astype(dict.fromkeys(list(frame)[3:], "category"))


def _groups(draw, rng):
    columns = np.arange(3, draw.X.shape[1])
    draw.settings = {"feature_groups": np.array_split(columns, len(columns) // 4)}


def _gaps(draw, rng):
    draw.X[:, 3:][rng.random(draw.X[:, 3:].shape) < 0.4] = np.nan


def _informative_gaps(draw, rng):
    high = (draw.y > np.median(1.0 * draw.y))[:, None]
    draw.X[:, 3:][rng.random(draw.X[:, 3:].shape) < np.where(high, 0.1, 0.8)] = np.nan


def _repeats(draw, rng):
    rows = np.column_stack([draw.y, draw.X])
    rows, draw.weights = np.unique(rows, axis=0, return_counts=True)
    draw.X, draw.y = rows[:, 1:], rows[:, 0]


def _sampling(draw, rng):
    draw.weights = rng.lognormal(size=len(draw.y))


def _strata(draw, rng):
    heavy = rng.random(len(draw.y)) < 0.2
    draw.weights = np.where(heavy, 7.5, 1.0)
    draw.X[heavy, 3:] *= 3


def _balanced(draw, rng):
    draw.weights = compute_sample_weight("balanced", draw.y)
    draw.settings = {"weight_kind": "sampling"}


def _sparse(draw, rng):
    draw.X = sparse.csr_array(draw.X)


def _changed(change, *arguments):
    draw = simulate.table(*arguments)
    change(draw, arguments[-1])
    return draw


def _tables():
    for change, columns, outcome, p, effects in [
        (_categories, "gaussian", "lognormal", 30, "none"),
        (_categories, "gaussian", "classes 10%", 30, "independent"),
        (_categories, "gaussian", "five classes", 30, "none"),
        (_groups, "mixed", "lognormal", 200, "correlated"),
        (_groups, "rare", "classes 10%", 200, "none"),
        (_groups, "gaussian", "gaussian", 200, "independent"),
        (_gaps, "mixed", "t3", 200, "correlated"),
        (_informative_gaps, "gaussian", "lognormal", 200, "none"),
        (_informative_gaps, "lognormal", "classes 10%", 200, "independent"),
        (_repeats, "rare", "classes 10%", 50, "none"),
        (_sampling, "gaussian", "gaussian", 200, "correlated"),
        (_sampling, "mixed", "classes 10%", 200, "independent"),
        (_sampling, "mixed", "overdispersed", 200, "independent"),
        (_sampling, "mixed", "30% censored", 200, "independent"),
        (_strata, "gaussian", "gaussian", 200, "independent"),
        (_strata, "gaussian", "classes 50%", 200, "none"),
        (_balanced, "mixed", "classes 10%", 200, "correlated"),
        (_balanced, "gaussian", "five classes", 200, "none"),
        (_sparse, "counts", "classes 2%", 1000, "none"),
        (_sparse, "rare", "lognormal", 1000, "independent"),
    ]:
        make = partial(_changed, change)
        cell = _cell("tables", columns, outcome, (300, p), effects, make=make)
        label = change.__name__.strip("_").replace("_", " ")
        yield cell._replace(name=f"{label}: {cell.name}")


def _other_tests():
    designs = [
        ("gaussian", "none"),
        ("gaussian", "correlated"),
        ("rare", "none"),
        ("mixed", "independent"),
        ("counts", "correlated"),
    ]
    for outcome, (columns, effects) in product(list(OUTCOMES)[9:], designs):
        yield _cell(OUTCOMES[outcome][0], columns, outcome, (300, 200), effects)
    for test, (columns, outcome, effects) in product(
        ["nonlinear", "estimator"],
        [
            ("gaussian", "gaussian", "none"),
            ("gaussian", "gaussian", "correlated"),
            ("gaussian", "classes 50%", "correlated"),
            ("lognormal", "lognormal", "none"),
            ("rare", "classes 10%", "none"),
            ("mixed", "unequal", "independent"),
            ("mixed", "classes 10%", "independent"),
            ("mixed", "t3", "correlated"),
        ],
    ):
        yield _cell(test, columns, outcome, (300, 50), effects, test, simulate.curved)


def _related(columns, outcome, n, p, rng):
    """A third of the columns share the cause of y. The noise has its own factor."""
    z, (cause, other), count = rng.normal(size=(n, p)), rng.normal(size=(2, n)), p // 3
    z[:, :count] += cause[:, None] * np.linspace(0.3, 1.5, count)
    z[:, count::2] += other[:, None]
    X = COLUMNS[columns](z / z.std(axis=0), rng)
    y = OUTCOMES[outcome][1](1.2 * cause, cause, rng)
    return all_relevant(lambda rng: Draw(X, y, first_are_effects(count, p)), rng)


def all_relevant(make, rng):
    draw = make(rng)
    draw.settings = draw.settings | {"keep": "relevant"}
    return draw


def _relevant():
    for columns, outcome, n, p in [
        ("gaussian", "gaussian", 100, 600),
        ("gaussian", "classes 50%", 60, 600),
        ("gaussian", "five classes", 200, 90),
        ("lognormal", "lognormal", 200, 150),
        ("mixed", "classes 10%", 300, 90),
        ("counts", "classes 50%", 500, 90),
        ("t3", "overdispersed", 200, 60),
        ("mixed", "30% censored", 200, 60),
    ]:
        name = f"{columns} X, {outcome} y, {n}x{p}, a third related"
        draw = partial(_related, columns, outcome, n, p)
        yield Cell("relevant", name, OUTCOMES[outcome][0], draw)


def _dependent_rows(rng):
    series = signal.lfilter([1], [1, -0.8], rng.normal(size=(300, 101)), axis=0)
    return Draw(series[:, 1:], series[:, 0], np.full(100, INDEPENDENT))


def _hidden_scale(rng):
    values = rng.normal(size=(300, 101)) * np.exp(rng.normal(size=(300, 1)) / 2)
    return Draw(values[:, 1:], values[:, 0], np.full(100, INDEPENDENT))


def _spread_of_skewed_y(rng):
    X = rng.normal(size=(300, 20))
    y = np.exp(X[:, 0] / 2) * (rng.exponential(size=300) - 1)
    return Draw(X, y, np.full(20, INDEPENDENT))


def _wrong_shape(rng, n=300):
    draw = simulate.table("lognormal", "gaussian", n, 100, "correlated", rng)
    draw.y += draw.X[:, 0] ** 2
    return draw


def _limits():
    """Data outside the promise, where the error rate is expected to be over."""
    for name, draw in [
        ("rows autocorrelated at 0.8, without time_ordered", _dependent_rows),
        ("X and y share a scale that no column shows", _hidden_scale),
        ("a column changes only the spread of a skewed y", _spread_of_skewed_y),
        ("a curved effect, correlated skewed noise, linear test", _wrong_shape),
        ("the same curved effect, 3000 rows", partial(_wrong_shape, n=3000)),
    ]:
        yield Cell("limits", name, "linear", draw)
