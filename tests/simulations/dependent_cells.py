"""Cells of the error-control benchmark whose rows depend on each other."""

from functools import partial
from itertools import product

import numpy as np
from scipy import linalg, signal

from .simulate import (
    COLUMNS,
    INDEPENDENT,
    OUTCOMES,
    Cell,
    Draw,
    first_are_effects,
)

P = 60
TIMED = {"time_ordered": True}


def cells():
    yield from _groups()
    yield from _series()
    yield from _against_gls()


def grouped(sizes, p, between, rho, rng):
    """Normal columns with this share of their variance in a level for each group."""
    z, starts = rng.normal(size=(sizes.sum(), p)), sizes.cumsum() - sizes
    for place in range(1, sizes.max() if rho else 0):
        at = starts[sizes > place] + place
        z[at] = rho * z[at - 1] + np.sqrt(1 - rho**2) * z[at]
    levels = rng.normal(size=(len(sizes), p)).repeat(sizes, axis=0)
    return np.sqrt(between) * levels + np.sqrt(1 - between) * z


def _outcome(outcome, signal, z, rng):
    """Dependent noise z goes through the outcome's own shape."""
    if outcome == "gaussian":
        return signal + z
    if outcome == "lognormal":
        return np.exp(signal / 2 + z)
    if outcome == "rare":
        return z.argsort().argsort() >= 0.9 * len(z)
    return OUTCOMES[outcome][1](signal + 1.2 * z, z, rng)


def _test(outcome):
    return "logistic" if outcome == "rare" else OUTCOMES[outcome][0]


# The share of each column's variance between groups, in turn.
VARYING = {"between": [1.0], "within": [0.0], "both": [0.5], "any": [1, 0.5, 0, 0.9]}


def in_groups(count, varying, structure, columns, outcome, rng):
    """Two effects, so that later steps are covered, unless y is rare."""
    sizes = rng.integers(1, 15, count)
    rho = 0.8 * structure.startswith("AR")
    z = grouped(sizes, P, np.resize(VARYING[varying], P), rho, rng)
    noise = grouped(sizes, 1, 1.0 if outcome == "rare" else 0.5, rho, rng)[:, 0]
    groups, X = np.arange(count).repeat(sizes), COLUMNS[columns](z.copy(), rng)
    if structure == "scales":
        scales = rng.lognormal(0, 0.6, count)[groups]
        X, noise = X * scales[:, None], noise * scales
    elif structure == "slopes":
        times = rng.normal(size=len(X))
        X = X + rng.normal(size=(count, P))[groups] * times[:, None]
        noise = noise + rng.normal(size=count)[groups] * times
    X[:, :2] = grouped(sizes, 2, np.array([0.3, 0.0]), 0, rng)
    y = _outcome(outcome, X[:, :2] @ [0.8, 0.5], noise, rng)
    order = rng.permutation(len(y)) if "shuffled" in structure else np.arange(len(y))
    roles = first_are_effects(2 * (outcome != "rare"), P)
    return Draw(X[order], y[order], roles, groups=groups[order])


def _groups():
    plain = product([15, 60], ["between", "both"], ["levels", "AR", "scales"])
    designs = [
        *((*design, "gaussian", "gaussian") for design in plain),
        (500, "any", "AR", "gaussian", "gaussian"),
        (500, "any", "scales", "mixed", "lognormal"),
        (60, "within", "AR", "gaussian", "gaussian"),
        (60, "any", "AR, shuffled", "gaussian", "gaussian"),
        (15, "any", "slopes", "gaussian", "gaussian"),
        (60, "any", "slopes", "gaussian", "gaussian"),
        (15, "any", "levels", "lognormal", "lognormal"),
        (60, "both", "levels", "lognormal", "lognormal"),
        (60, "any", "AR", "counts", "lognormal"),
        (60, "between", "levels", "rare", "rare"),
        (500, "any", "levels", "rare", "rare"),
        (15, "any", "levels", "gaussian", "classes 50%"),
        (60, "any", "AR", "mixed", "classes 10%"),
        (60, "any", "levels", "mixed", "five classes"),
        (60, "any", "AR", "mixed", "poisson"),
        (60, "any", "levels", "mixed", "30% censored"),
    ]
    for design in designs:
        name = "{} groups, {}, {}, {} X, {} y".format(*design)
        yield Cell("groups", name, _test(design[-1]), partial(in_groups, *design))
    design = partial(in_groups, 60, "any", "AR", "gaussian", "gaussian")
    for test in ("rank", "nonlinear", "estimator"):
        yield Cell("groups", f"60 groups, any, AR, {test} test", test, design)
    for name, change in [
        ("keep relevant", {"keep": "relevant"}),
        ("a series each", TIMED),
    ]:
        yield Cell(
            "groups",
            f"60 groups, any, AR, {name}",
            "linear",
            partial(_with, design, change),
        )
    yield Cell(
        "groups", "60 groups, any, AR, weights", "linear", partial(_weighted, design)
    )
    yield Cell(
        "groups", "a row each, and a scale that no column shows", "linear", _scaled
    )


def _with(make, settings, rng):
    draw = make(rng)
    draw.settings = draw.settings | settings
    return draw


def _weighted(make, rng):
    draw = make(rng)
    draw.weights = rng.lognormal(0, 0.7, len(draw.y))
    return draw


def _scaled(rng):
    values = rng.normal(size=(300, 101)) * np.exp(rng.normal(size=(300, 1)) / 2)
    return Draw(
        values[:, 1:], values[:, 0], np.full(100, INDEPENDENT), groups=np.arange(300)
    )


def autoregressive(rho, n, p, rng):
    z = rng.normal(size=(n, p))
    if rho == 1:
        return z.cumsum(axis=0)
    z[1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], z, axis=0)


def _seasonal(n, p, rng):
    pattern = rng.normal(size=(12, p)) / 2
    pattern += np.sin(np.arange(12)[:, None] * np.pi / 6 + rng.uniform(0, 7, p))
    return autoregressive(0.4, n, p, rng) + pattern[np.arange(n) % 12]


def _trending(n, p, rng):
    times = np.linspace(-1, 1, n)[:, None]
    slopes, bends = rng.normal(size=(2, p))
    return autoregressive(0.3, n, p, rng) + 2 * slopes * times + bends * np.exp(times)


SERIES = {
    "AR(0.5)": partial(autoregressive, 0.5),
    "AR(0.8)": partial(autoregressive, 0.8),
    "AR(0.95)": partial(autoregressive, 0.95),
    "random walks": partial(autoregressive, 1),
    "seasons": _seasonal,
    "trends": _trending,
}


def in_time(kind, n, columns, outcome, rng):
    p = P if n < 5000 else 20
    z = SERIES[kind](n, p + 1, rng)
    X = COLUMNS[columns](z[:, 1:].copy(), rng)
    X[:, :2] = autoregressive(0.5, n, 2, rng)
    y = _outcome(outcome, X[:, :2] @ [0.8, 0.5], z[:, 0], rng)
    return Draw(X, y, first_are_effects(2, p), settings=TIMED)


def _series():
    designs = [
        *product(list(SERIES)[2:], [100, 1000], ["gaussian"], ["gaussian"]),
        ("AR(0.5)", 100, "gaussian", "gaussian"),
        ("AR(0.8)", 300, "lognormal", "lognormal"),
        ("AR(0.95)", 1000, "lognormal", "lognormal"),
        ("AR(0.8)", 300, "gaussian", "classes 50%"),
        ("AR(0.95)", 1000, "mixed", "classes 10%"),
        ("seasons", 300, "gaussian", "classes 50%"),
        ("seasons", 300, "mixed", "poisson"),
        ("AR(0.8)", 300, "mixed", "30% censored"),
    ]
    longest = product(
        ["AR(0.95)", "seasons", "trends"], [10_000], ["gaussian"], ["gaussian"]
    )
    for design in [*designs, *longest]:
        name = "{}, {} rows, {} X, {} y".format(*design)
        section = "series" if design[1] < 5000 else "long series"
        yield Cell(section, name, _test(design[-1]), partial(in_time, *design))


def known_covariance(kind, size, rng):
    """One effect among 200 columns, and the covariance of the noise."""
    if isinstance(kind, tuple):
        between, share, rho = kind
        sizes = rng.integers(2, 15, 60)
        X = grouped(sizes, 200, between, rho, rng)
        y = grouped(sizes, 1, share, rho, rng)[:, 0]
        blocks = (
            share + (1 - share) * linalg.toeplitz(rho ** np.arange(m)) for m in sizes
        )
        covariance, said = (
            linalg.block_diag(*blocks),
            {"groups": np.arange(60).repeat(sizes)},
        )
    else:
        X, y = (
            autoregressive(kind, 300, 200, rng),
            autoregressive(kind, 300, 1, rng)[:, 0],
        )
        times, said = np.arange(300), {"settings": TIMED}
        walk = 1.0 + np.minimum.outer(times, times)
        covariance = walk if kind == 1 else linalg.toeplitz(kind**times)
    return Draw(
        X, y + size * X[:, 0], first_are_effects(1, 200), covariance=covariance, **said
    )


def _against_gls():
    for name, kind, size in [
        ("60 groups, half the variance between", (0.5, 0.5, 0.0), 0.2),
        ("60 groups, X constant within", (1.0, 0.5, 0.0), 0.45),
        ("60 groups, AR(0.8) within", (0.5, 0.5, 0.8), 0.21),
        ("60 groups that mean nothing", (0.0, 0.0, 0.0), 0.2),
        ("a series, AR(0.8)", 0.8, 0.26),
        ("random walks", 1, 0.26),
        ("an order that means nothing", 0.0, 0.26),
    ]:
        yield Cell(
            "known covariance", name, "linear", partial(known_covariance, kind, size)
        )
