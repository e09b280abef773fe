"""Simulated tables whose noise columns are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

INDEPENDENT, EFFECT, UNKNOWN = -1, -2, -3


@dataclass
class Draw:
    """One data set.

    ``roles`` has INDEPENDENT, EFFECT or UNKNOWN for a column, or the index of the
    effect that it is correlated with.
    """

    X: object
    y: np.ndarray
    roles: np.ndarray
    weights: np.ndarray | None = None
    settings: dict = field(default_factory=dict)
    groups: np.ndarray | None = None
    covariance: np.ndarray | None = None  # of the noise in y, if it is known

    def score(self, selected):
        """Whether noise was selected, and how many effects were found.

        A correlated column is noise once its effect is in. Before that it does add
        to the model, as a stand-in.
        """
        roles, selected = self.roles[selected], list(selected)
        error = any(
            role == INDEPENDENT or role in selected[:i] for i, role in enumerate(roles)
        )
        return error, int(np.sum(roles == EFFECT))


class Cell(NamedTuple):
    """A kind of data, and the test that it is given."""

    section: str
    name: str
    test: object
    draw: Callable[[np.random.Generator], Draw]


def survival(event, time):
    """An outcome in scikit-survival's form."""
    y = np.empty(len(time), dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = event, time
    return y


def first_are_effects(count, p):
    return np.where(np.arange(p) < count, EFFECT, INDEPENDENT)


def _genotypes(z, rng):
    allele = np.exp(rng.uniform(np.log(0.002), np.log(0.3), z.shape[1]))
    cuts = -special.ndtri(1 - (1 - allele) ** 2), -special.ndtri(allele**2)
    return 1.0 * (z > cuts[0]) + (z > cuts[1])


def _mixed(z, rng):
    kinds = [make for name, make in COLUMNS.items() if name != "mixed"]
    for i, make in enumerate(kinds):
        z[:, i :: len(kinds)] = make(z[:, i :: len(kinds)], rng)
    return z


# Each kind of column is a function of standard normal ones.
COLUMNS = {
    "gaussian": lambda z, rng: z,
    "lognormal": lambda z, rng: np.exp(z),
    "t3": lambda z, rng: z / np.sqrt(rng.chisquare(3, z.shape) / 3),
    "rare": lambda z, rng: 1.0 * (z > 2.326),
    "counts": lambda z, rng: np.floor(np.exp(2 * z - 3.3)),
    "genotypes": _genotypes,
    "outliers": lambda z, rng: np.where(rng.random(z.shape) < 2 / len(z), 50 * z, z),
    "mixed": _mixed,
}


def _two_classes(share):
    def make(signal, z, rng):
        latent = 1.8 * signal + rng.logistic(size=len(z))
        return latent.argsort().argsort() < max(share * len(z), 2)

    return make


def _five_classes(signal, z, rng):
    slopes, shares = np.array([0, 1.5, -1.5, 0.7, -0.7]), [0.3, 0.3, 0.2, 0.18, 0.02]
    noise = rng.gumbel(size=(len(z), 5))
    return (np.outer(signal, slopes) + np.log(shares) + noise).argmax(axis=1)


def _counts(mean, shape=None, zeros=0.0):
    def make(signal, z, rng):
        rate = mean * np.exp(0.6 * signal.clip(-6, 6))
        if shape:
            rate *= rng.gamma(shape, 1 / shape, len(z))
        return rng.poisson(rate) * (rng.random(len(z)) >= zeros)

    return make


def _times(censored, ties=False):
    def make(signal, z, rng):
        time = rng.exponential(size=len(z)) * np.exp(-signal.clip(-20, 20))
        end = rng.uniform(0.2, 1, len(z))
        end *= np.quantile(time / end, 1 - censored)
        seen = np.minimum(time, end)
        return survival(time <= end, np.ceil(8 * seen / seen.mean()) if ties else seen)

    return make


def _additive(noise):
    return lambda signal, z, rng: signal + noise(z, rng)


# The test that suits an outcome, and the outcome as a function of the signal and of
# the first column.
OUTCOMES = {
    "gaussian": ("linear", _additive(lambda z, rng: rng.normal(size=len(z)))),
    "lognormal": ("linear", _additive(lambda z, rng: rng.lognormal(size=len(z)) / 2)),
    "t3": ("linear", _additive(lambda z, rng: rng.standard_t(3, len(z)) / 1.7)),
    "zero-inflated": (
        "linear",
        lambda s, z, rng: (s + rng.normal(size=len(z)) - 0.8).clip(0) ** 1.5,
    ),
    "unequal": (
        "linear",
        _additive(lambda z, rng: np.exp(z / 2) * rng.normal(size=len(z))),
    ),
    "classes 50%": ("logistic", _two_classes(0.5)),
    "classes 10%": ("logistic", _two_classes(0.1)),
    "classes 2%": ("logistic", _two_classes(0.02)),
    "five classes": ("logistic", _five_classes),
    "poisson": ("poisson", _counts(2)),
    "overdispersed": ("poisson", _counts(3, shape=0.5)),
    "excess zeros": ("poisson", _counts(1, shape=1, zeros=0.7)),
    "30% censored": ("cox", _times(0.3, ties=True)),
    "90% censored": ("cox", _times(0.9)),
}


def table(columns, outcome, n, p, effects, rng):
    """``effects`` is "none", "independent" or "correlated", after the noise columns.

    Of three effects two are Gaussian, so that even rare columns reach later steps.
    """
    z = rng.standard_normal((n, p))
    roles, first = np.full(p, INDEPENDENT), z[:, :3].copy()
    if effects == "correlated":
        roles[3:] = np.arange(3, p) % 2
        z[:, 3:] = 0.7 * (z[:, 3:] + z[:, roles[3:]])
    X = COLUMNS[columns](z, rng)
    signal = np.zeros(n)
    if effects != "none":
        X[:, :2], roles[:3] = first[:, :2], EFFECT
        third = (X[:, 2] - X[:, 2].mean()) / (X[:, 2].std() or 1)
        sizes = np.array([1.0, 0.7, 0.45]) * max(np.sqrt(160 / n), 0.5)
        signal = np.column_stack([X[:, :2], third]) @ sizes
    y = OUTCOMES[outcome][1](signal, first[:, 0], rng)
    if (y == y[0]).all():
        return table(columns, outcome, n, p, effects, rng)
    return Draw(X, y, roles)


def shared_scale(outcome, n, p, slope, rng):
    """Noise columns whose spread follows the first column, as the outcome's does."""
    X = rng.standard_normal((n, p))
    X[:, 1:] *= np.exp(X[:, :1] / 2)
    roles = np.where(np.arange(p) == 0, EFFECT, 0)
    return Draw(X, OUTCOMES[outcome][1](slope * X[:, 0], X[:, 0], rng), roles)


def shaped_scale(spread, n, p, rng):
    """As `shared_scale`, with a spread that is not log-linear."""
    X, roles = rng.standard_normal((n, p)), np.where(np.arange(p) == 0, EFFECT, 0)
    X[:, 1:] *= spread(X[:, :1])
    return Draw(X, 3 * X[:, 0] + spread(X[:, 0]) * rng.normal(size=n), roles)


def rare_at_one_end(outcome, n, p, side, rng):
    """Rare noise columns whose ones lie where the first column is high, or low."""
    z, roles = rng.normal(size=n), np.where(np.arange(p) == 0, EFFECT, 0)
    X = 1.0 * (rng.random((n, p)) < special.expit(1.5 * side * z[:, None] - 4.5))
    X[:, 0] = z
    return Draw(X, OUTCOMES[outcome][1](1.5 * z, z, rng), roles)


def gaussian(outcome, n, p, size, rng):
    """Five equal effects, near the edge of what can be found."""
    X, roles = rng.standard_normal((n, p)), np.full(p, INDEPENDENT)
    sizes = np.broadcast_to(size, 5)
    roles[:5] = np.where(sizes > 0, EFFECT, INDEPENDENT)
    return Draw(X, OUTCOMES[outcome][1](X[:, :5] @ sizes, X[:, 0], rng), roles)


def curved(columns, outcome, n, p, effects, rng):
    """As `table`, with a U shape and an interaction in place of straight effects."""
    draw = table(columns, "gaussian", n, p, effects, rng)
    a, b, c = draw.X[:, :3].T
    signal = a + 0.7 * a * b + 0.6 * b**2 + (c > np.median(c)) - 1
    draw.y = OUTCOMES[outcome][1](signal * (effects != "none"), a, rng)
    return draw
