"""Tables whose noise columns are correlated, where an effective number is put to use.

Each function takes a generator, and returns X, y and the arguments of the fit. Column 0
may have an effect, and all others are noise.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from .dependent_cells import autoregressive
from .simulate import survival


def blocks(rng, n=100, p=300, size=20, correlation=0.9, rows=None):
    """Normal columns in blocks. ``rows`` draws independent columns of a given width."""
    rows = rows or (lambda width: rng.normal(size=(n, width)))
    shared = rows(p // size).repeat(size, axis=1)
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * rows(p)


def plain(rng, shape=np.positive, outcome=np.positive, effect=0, **layout):
    X = blocks(rng, **layout)
    X[:, 0] = rng.normal(size=len(X))
    y = outcome(effect * X[:, 0] + rng.normal(size=len(X)))
    return shape(X), y, {}


def wild_row(rng, size, **settings):
    X, y, arguments = plain(rng, **settings)
    X[0] += size
    return X, y, arguments


def copies_beside_singles(rng):
    X = blocks(rng, size=300, correlation=0.999)
    X[:, :20] = rng.normal(size=(len(X), 20))
    return X, rng.normal(size=len(X)), {}


def proxies_with_gaps(rng):
    """All columns follow the fixed one, and are missing in the same rows."""
    X = blocks(rng, n=200, p=60, size=60, correlation=0.95)
    X[:, 0] = X.mean(axis=1)
    X[:50, 1:] = np.nan
    return X, X[:, 0] + rng.normal(size=200), {"fixed_features": [0]}


def in_groups(rng):
    """The columns correlate between the groups, and not within them."""
    groups = np.arange(400) // 8
    X = 3 * blocks(rng, n=50, p=100)[groups] + rng.normal(size=(400, 100))
    return X, 2 * rng.normal(size=50)[groups] + rng.normal(size=400), {"groups": groups}


def in_series(rng, **arguments):
    rows = partial(autoregressive, 0.7, 240, rng=rng)
    return blocks(rng, p=100, rows=rows), rows(1)[:, 0], arguments


def in_a_panel(rng):
    X, y, _ = in_series(rng)
    X[:, 50:] = np.tile(X[:24, 50:], (10, 1))  # these have one value a date
    X[:, 0] = np.arange(240) % 24
    return X, y, {"groups": np.arange(240) // 24, "time_column": 0}


def in_quiet_rows(rng, kind, n=300):
    """The columns correlate only in rows that say little, which column 0 marks."""
    quiet = np.arange(n) < 0.8 * n
    X = np.where(
        quiet[:, None], blocks(rng, n, 100, 100, 0.98), rng.normal(size=(n, 100))
    )
    X[:, 0], normal = quiet, rng.normal(size=n)
    y = {
        "counts": rng.poisson(np.where(quiet, 0.2, 20)),
        "spread": normal * np.where(quiet, 0.1, 1),
        "two classes": normal > 2.5 * quiet,
        "three classes": np.digitize(normal - 3 * quiet, [-0.4, 0.4]),
    }[kind]
    return (
        X,
        y,
        {"fixed_features": [0]} | ({"test": "poisson"} if kind == "counts" else {}),
    )


def _categories(X):
    return pd.DataFrame(np.digitize(X, [-0.7, 0, 0.7])).astype("category")


def _times(y):
    return survival(y < 0.5, np.exp(np.minimum(y, 0.5)))


TABLES = {
    "blocks": plain,
    "blocks beside an effect": partial(plain, effect=1),
    "one factor": partial(plain, size=300, correlation=0.6),
    "30 rows": partial(plain, n=30),
    "copies beside singles": copies_beside_singles,
    "skewed X and y": partial(plain, shape=np.exp, outcome=np.exp),
    "skewed X": partial(plain, shape=lambda X: np.exp(1.5 * X)),
    "sparse X, rare class": partial(
        plain,
        n=400,
        shape=lambda X: sparse.csr_array(1.0 * (X > 1.5)),
        outcome=lambda y: y > 1.2,
    ),
    "a wild row": partial(wild_row, size=30, correlation=0),
    "a mildly wild row": partial(wild_row, size=10, correlation=0),
    "a wild row in blocks, skewed y": partial(wild_row, size=1000, outcome=np.exp),
    "two classes": partial(plain, n=200, effect=1, outcome=lambda y: y > 0),
    "four classes": partial(plain, outcome=partial(np.digitize, bins=[-0.7, 0, 0.7])),
    "survival": partial(plain, outcome=_times),
    "categories": partial(plain, n=200, p=60, correlation=0.98, shape=_categories),
    "proxies with gaps": proxies_with_gaps,
    "groups": in_groups,
    "a series": partial(in_series, time_ordered=True),
    "a panel": in_a_panel,
}
QUIET = ["counts", "spread", "two classes", "three classes"]
TABLES |= {f"quiet rows, {kind}": partial(in_quiet_rows, kind=kind) for kind in QUIET}
