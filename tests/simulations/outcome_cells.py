"""Cells of the error benchmark for ranks, uneven variance, rates and outputs."""

from functools import partial
from itertools import product

import numpy as np
from scipy import special

from sklearn_seqfwer import RankTest

from .simulate import (
    COLUMNS,
    EFFECT,
    OUTCOMES,
    UNKNOWN,
    Cell,
    Draw,
    first_are_effects,
    rare_at_one_end,
    shared_scale,
    table,
)


def cells():
    yield from _ranks()
    yield from _uneven()
    yield from _precision()
    yield from _outputs()


def _typo(X, y, rng):
    y[np.abs(y).argsort()[len(y) // 2]] *= 100
    return X, y


def _rating(X, y, rng):
    return X, np.digitize(y / y.std(), np.linspace(-1.5, 1.5, 6)) + 1


DISTORTIONS = {
    "Gaussian": lambda X, y, rng: (X, y),
    "exp(y)": lambda X, y, rng: (X, np.exp(y)),
    "exp(y) and exp(X)": lambda X, y, rng: (np.exp(X), np.exp(y)),
    "t(2) noise": lambda X, y, rng: (X, y),
    "one y 100 times too large": _typo,
    "a rating from 1 to 7": _rating,
}


def distorted(name, rng):
    X = rng.normal(size=(300, 200))
    noise = rng.standard_t(2, 300) if name == "t(2) noise" else rng.normal(size=300)
    y = X[:, :5] @ np.linspace(0.6, 0.25, 5) + noise
    return Draw(*DISTORTIONS[name](X, y, rng), first_are_effects(5, 200))


def _ranks():
    for name, test in product(DISTORTIONS, ["auto", "rank"]):
        yield Cell("rank", f"{name}, 300x200, {test}", test, partial(distorted, name))
    for columns, outcome, effects in [
        ("rare", "zero-inflated", "independent"),
        ("counts", "classes 10%", "independent"),
        ("mixed", "five classes", "none"),
        ("mixed", "30% censored", "independent"),
        ("mixed", "unequal", "independent"),
    ]:
        test = RankTest("classes") if "classes" in outcome else "rank"
        draw = partial(table, columns, outcome, 300, 100, effects)
        yield Cell("rank", f"{columns} X, {outcome} y, 300x100, {effects}", test, draw)


LINKS = {
    "logit": special.expit,
    "probit": lambda t: special.ndtr(t / 1.7),
    "log-log": lambda t: -np.expm1(-np.exp(t.clip(-40, 40) / 1.4)),
    "3% of labels flipped": lambda t: 0.03 + 0.94 * special.expit(t),
}


def steep(link, effect, related, rng):
    """A fixed feature nearly settles the class, and the candidates grow with it."""
    z = rng.normal(size=600)
    X = np.c_[np.exp(0.6 * related * z[:, None] + rng.normal(size=(600, 49)) / 2), z]
    y = rng.random(600) < LINKS[link](4 * z + effect * (X[:, 0] - 1))
    return _given_the_last(X, y, effect)


MEANS = {
    "log": np.exp,
    "softplus": lambda t: np.logaddexp(0, 3 * t),
    "log with a floor": lambda t: 1 + np.exp(t),
}


def rising(link, effect, columns, rng):
    """Counts whose mean spans orders of magnitude."""
    X = COLUMNS[columns](rng.normal(size=(400, 50)), rng)
    X[:, -1] = rng.normal(size=400)
    mean = MEANS[link](1.5 * X[:, -1] + effect * X[:, 0])
    return _given_the_last(X, rng.poisson(mean), effect)


def _given_the_last(X, y, effect):
    roles = first_are_effects(effect > 0, X.shape[1])
    roles[-1] = UNKNOWN
    return Draw(X, y, roles, settings={"fixed_features": [X.shape[1] - 1]})


def _hazards(rng):
    z = rng.normal(size=600)
    X = np.c_[np.exp(-0.6 * z[:, None] + rng.normal(size=(600, 49)) / 2), z]
    y = OUTCOMES["90% censored"][1](2 * z + 1.3 * X[:, 0].clip(0, 4), z, rng)
    X[:, 0] = X[:, 0].clip(0, 4)
    return _given_the_last(X, y, 1)


def _uneven():
    name = "candidates that grow with a steep feature"
    yield Cell("uneven", name, "logistic", partial(steep, "logit", 1.3, 1))
    name = "a weak effect on a steep mean"
    yield Cell("uneven", name, "poisson", partial(rising, "log", 0.13, "gaussian"))
    yield Cell("uneven", "candidates that grow where events are rare", "cox", _hazards)
    for link, related in product(list(LINKS)[1:], [0, 1]):
        name = f"{link}, {'related' if related else 'independent'} lognormal X"
        yield Cell("wrong link", name, "logistic", partial(steep, link, 0, related))
    for link, columns in product(list(MEANS)[1:], ["gaussian", "mixed"]):
        draw = partial(rising, link, 0, columns)
        yield Cell("wrong link", f"{link} mean, {columns} X", "poisson", draw)


def means(test, columns, n, extra, rng, kind="precision"):
    """Means over very unequal numbers of units, with variation between rows besides.

    A third of the noise is larger where there are more units, and a third smaller.
    """
    units = np.ceil(rng.lognormal(2.5, 1.2, n))
    X = COLUMNS[columns](rng.normal(size=(n, 60)), rng)
    X[:, :2] = rng.normal(size=(n, 2))
    X[:, 2:] *= units[:, None] ** np.resize([0, 0.3, -0.3], 58)
    level = X[:, :2] @ [0.4, 0.15] + extra * rng.normal(size=n)
    if test == "linear":
        y = level + 2 * rng.normal(size=n) / units**0.5
    elif test == "logistic":
        y = rng.binomial(units.astype(int), special.expit(level - 1)) / units
    else:
        units *= rng.uniform(0.5, 1, n)
        y = rng.poisson(0.2 * np.exp(level) * units) / units
    return Draw(X, y, first_are_effects(2, 60), units, {"weight_kind": kind})


def _monthly(rng):
    draw = means("poisson", "gaussian", 300, 0, rng, "auto")
    draw.y, draw.weights = draw.y / 12, draw.weights * 12
    return draw


def _precision():
    for test, (columns, n, extra) in product(
        ["linear", "logistic", "poisson"],
        [
            ("gaussian", 30, 0),
            ("gaussian", 60, 0),
            ("gaussian", 300, 0.6),
            ("mixed", 300, 0),
            ("mixed", 80, 0.6),
        ],
    ):
        name = f"{test}, {columns} X, {n}x60{', overdispersed' if extra else ''}"
        yield Cell("precision", name, test, partial(means, test, columns, n, extra))
    yield Cell("precision", "rates a month, as sampling weights", "poisson", _monthly)


def several(make, outcome, rng):
    """The outcome of a table, a copy of it, and three that go with it in part."""
    draw = make(rng)
    first = np.asarray(draw.X)[:, 0] * (draw.roles[0] == EFFECT)
    others = [OUTCOMES[outcome][1](s * first, first, rng) for s in (1, -0.5, 0)]
    draw.y = np.column_stack([draw.y, draw.y, *others])
    return draw


def _outputs():
    def plain(columns, first, n, effects):
        return f"{columns} X, {effects}", partial(
            table, columns, first, n, 100, effects
        )

    scaled, rare = "X scaled by x0", "rare X at high x0"
    for outcome, label, make in [
        ("gaussian", *plain("gaussian", "gaussian", 60, "independent")),
        ("lognormal", *plain("lognormal", "lognormal", 200, "none")),
        ("t3", *plain("mixed", "t3", 200, "correlated")),
        ("unequal", scaled, partial(shared_scale, "unequal", 200, 100, 2)),
        ("classes 50%", *plain("gaussian", "classes 50%", 200, "correlated")),
        ("classes 2%", *plain("rare", "classes 10%", 300, "none")),
        ("classes 2%", *plain("counts", "classes 50%", 100, "independent")),
        ("classes 2%", *plain("mixed", "classes 50%", 300, "independent")),
        ("classes 10%", scaled, partial(shared_scale, "classes 10%", 200, 100, 1)),
        ("classes 10%", rare, partial(rare_at_one_end, "classes 10%", 500, 100, 1)),
    ]:
        draw = partial(several, make, outcome)
        yield Cell("outputs", f"{label}, five {outcome} y", OUTCOMES[outcome][0], draw)
