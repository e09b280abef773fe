"""Fitting the crossed problems, and their error rates for each level of each factor."""

import time
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_seqfwer import SequentialFWERSelector

from .crossed import FACTORS, SHAPES, problem
from .simulate import INDEPENDENT

ALPHA, GROSS = 0.05, 1e-9


def fitted(test, draw):
    selector = SequentialFWERSelector(test, random_state=0, **draw.settings)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return selector.fit(draw.X, draw.y, draw.weights, draw.groups)


def one_fit(seed, **chosen):
    """The levels of a problem, and what its fit made of the noise and the effects."""
    levels, test, draw = problem(seed, **chosen)
    start, selector = time.process_time(), fitted(test, draw)
    error, found = draw.score(selector.selected_)
    path, noise = selector.path_, np.flatnonzero(draw.roles == INDEPENDENT)
    names = {f"x{j}" for j in noise}
    noisy = [not names.isdisjoint(name.split()) for name in _words(path["feature"])]
    return {factor: str(level) for factor, level in levels.items()} | {
        "seed": seed,
        "error": error,
        "power": found / 2,
        "least": path["pvalue"][noisy].min(initial=1.0),
        "caution": bool(selector.cautions_),
        "seconds": time.process_time() - start,
    }


def _words(labels):
    return [label.replace(",", " ") for label in labels]


def margins(fits):
    """A row for all fits, for each level and for each pair of levels."""
    rows = []
    for size in range(3):
        for factors in combinations(FACTORS | SHAPES, size):
            for levels, part in fits.groupby(list(factors)) if size else [((), fits)]:
                label = "; ".join(map("{}: {}".format, factors, levels)) or "all"
                rows.append((label, size, len(part), *part[["error", "power"]].mean()))
    table = pd.DataFrame(rows, columns=["margin", "factors", "fits", "error", "power"])
    errors = np.rint(table.error * table.fits)
    return table.assign(excess=stats.binom.sf(errors - 1, table.fits, ALPHA))


def faults(fits, table):
    over = table[table.excess < 0.05 / len(table)]
    gross = fits[fits.least < GROSS]
    return [f"{m.margin}: {m.error:.1%} of {m.fits}" for m in over.itertuples()] + [
        f"seed {fit.seed}: noise has p = {fit.least:.1e}" for fit in gross.itertuples()
    ]
