"""Small and matched studies with a known truth, and the exact test to compare with."""

from itertools import combinations, product

import numpy as np
import pandas as pd

N_REAL = 5


def decoys(rng, n_rows, n_columns):
    """Noise in correlated sets of ten. A third is normal, lognormal, and counts."""
    shared = rng.normal(size=(n_rows, n_columns // 10 + 1)).repeat(10, axis=1)
    noise = 0.7 * (shared[:, :n_columns] + rng.normal(size=(n_rows, n_columns)))
    noise[:, 1::3] = np.exp(1.5 * noise[:, 1::3])
    noise[:, 2::3] = rng.poisson(np.exp(noise[:, 2::3]))
    return noise


def with_effects(rng, y, effect, n_columns):
    """`N_REAL` normal columns that y shifts by ``effect``, and then decoys."""
    real = rng.normal(size=(len(y), N_REAL)) + effect * y[:, None]
    return np.hstack([real, decoys(rng, len(y), n_columns - N_REAL)])


def classes(rng, sizes, effect, n_columns=200):
    """Independent rows in classes of these sizes."""
    y = np.arange(len(sizes)).repeat(sizes)
    return with_effects(rng, y, effect, n_columns), y


def matched(rng, sizes, effect, n_columns=200, centred=False):
    """Sets of these sizes, each with one case in its last row, and a level of its own.

    The last column, "set", is their category. If ``centred``, each set's mean has been
    subtracted from the others.
    """
    sets = np.arange(len(sizes)).repeat(sizes)
    y = 1 * (np.diff(sets, append=-1) != 0)
    levels = 3 * rng.normal(size=(len(sizes), n_columns))[sets]
    X = pd.DataFrame(levels + with_effects(rng, y, effect, n_columns)).add_prefix("x")
    if centred:
        X -= X.groupby(sets).transform("mean")
    return X.assign(set=pd.Categorical(sets)), y


def westfall_young(X, y, paired=False, most=20_000):
    """The adjusted p-values of the single-step test by the largest t statistic.

    y holds 0 and 1. Pairs are neighbouring rows. The test takes all arrangements of y,
    or ``most`` random ones if it has over 16 rows, or over 14 pairs.
    """
    rng = np.random.default_rng(0)
    if paired:
        X = X[y == 1] - X[y == 0]
        observed = np.ones(len(X))
        if len(X) <= 14:
            arranged = np.array(list(product([1.0, -1.0], repeat=len(X))))
        else:
            arranged = np.vstack([observed, rng.choice([1, -1], (most, len(X)))])
    else:
        X = X - X.mean(axis=0)
        observed = y
        rows = np.arange(len(y))
        if len(y) <= 16:
            arranged = [np.isin(rows, ones) for ones in combinations(rows, y.sum())]
        else:
            arranged = [y, *rng.permuted(np.tile(y, (most, 1)), axis=1)]
    X = X / (np.linalg.norm(X, axis=0) + 1e-300)
    pieces = np.array_split(np.array(arranged, float), len(arranged) // 100 + 1)
    largest = np.concatenate([np.abs(piece @ X).max(axis=1) for piece in pieces])
    return 1 - np.sort(largest).searchsorted(np.abs(observed @ X) - 1e-9) / len(largest)
