"""Features that act only together."""

import numpy as np

from .simulate import COLUMNS

# Each design gives X and y. The first two columns are the pair, or have the effects.


def xor(rng):
    X = rng.normal(size=(200, 100))
    return X, (X[:, 0] * X[:, 1] > 0) ^ (rng.random(200) < 0.1)


def no_pair(kind, size, rng):
    z, noise = rng.normal(size=(500, 100)), rng.normal(size=500)
    X = COLUMNS.get(kind, COLUMNS["gaussian"])(z.copy(), rng)
    if kind == "correlated":
        X[:, 2:] += rng.normal(size=(500, 1))
    if kind == "heteroscedastic":
        noise *= np.exp(z[:, 0] / 2)
    X[:, :2] = z[:, :2]
    return X, size * (z[:, 0] + z[:, 1]) + noise
