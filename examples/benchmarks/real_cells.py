"""The cells of the error-control benchmark that are made from real data."""

from functools import cache, partial

import numpy as np
import pandas as pd
import real_data
from scipy import sparse
from simulations.cells import all_relevant
from simulations.dependent_cells import TIMED, autoregressive
from simulations.simulate import COLUMNS, INDEPENDENT, UNKNOWN, Cell, Draw


def real_cells(folder):
    yield from _dependent(folder)
    yield from _independent(folder)


def _shuffled(folder, name, rng):
    X, y = real_data.load(folder, name)
    return Draw(X, rng.permutation(y), np.full(X.shape[1], INDEPENDENT))


def _decoys(folder, name, rng):
    X, y = real_data.load(folder, name)
    order, roles = (
        rng.permutation(len(y)),
        np.repeat([UNKNOWN, INDEPENDENT], X.shape[1]),
    )
    if isinstance(X, pd.DataFrame):
        return Draw(X.join(X.iloc[order].set_index(X.index), rsuffix="'"), y, roles)
    stack = sparse.hstack if sparse.issparse(X) else np.hstack
    return Draw(stack([X, X[order]]), y, roles)


def _independent(folder):
    for name, test in real_data.TESTS.items():
        yield Cell(
            "real", f"{name}, y shuffled", test, partial(_shuffled, folder, name)
        )
        yield Cell("real", f"{name}, decoys", test, partial(_decoys, folder, name))
    for name in [*real_data.NINE, "riboflavin"]:
        draw = partial(all_relevant, partial(_decoys, folder, name))
        test = real_data.TESTS.get(name, "logistic")
        yield Cell("real, relevant", f"{name}, decoys", test, draw)


@cache
def _split(folder, name):
    X, y = real_data.load(folder, name)
    return X.iloc[:, 1:], y, pd.factorize(X.iloc[:, 0])[0]


def _joined(X, y, decoys, **said):
    decoys = pd.DataFrame(decoys).reset_index(drop=True).add_prefix("decoy ")
    roles = np.repeat([UNKNOWN, INDEPENDENT], [X.shape[1], decoys.shape[1]])
    return Draw(X.join(decoys), y, roles, **said)


def _level_decoys(folder, name, rng):
    X, y, groups = _split(folder, name)
    decoys = COLUMNS["mixed"](rng.normal(size=(groups.max() + 1, 50)), rng)
    return _joined(X, y, decoys[groups], groups=groups)


def _series_decoys(folder, shifted, rng):
    X, y = real_data.load(folder, "bikeshare")
    decoys = autoregressive(0.95, len(y), 20, rng)
    if shifted:
        rows = np.roll(np.arange(len(y)), rng.integers(1000, len(y) - 1000))
        decoys = X[["temp", "atemp", "hum", "windspeed", "weathersit"]].iloc[rows]
    return _joined(X, y, decoys, settings=TIMED)


def _dependent(folder):
    for name in ("schools", "wage_panel", "contraception"):
        draw = partial(_level_decoys, folder, name)
        yield Cell("real, dependent", f"{name}, decoys for each group", "auto", draw)
    for name, shifted in [("AR(0.95)", False), ("time-shifted", True)]:
        draw = partial(_series_decoys, folder, shifted)
        yield Cell("real, dependent", f"bikeshare, {name} decoys", "poisson", draw)
