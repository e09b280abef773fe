"""Fitting the data of a cell, and counting the errors and the effects found."""

import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed
from scipy import linalg, stats
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sklearn_seqfwer import (
    CoxTest,
    DataCaution,
    LinearTest,
    LogisticTest,
    PoissonTest,
    SequentialFWERSelector,
)

from .simulate import EFFECT, UNKNOWN, Draw

ALPHA = 0.05
TEXTBOOK = {
    "linear": LinearTest(calibrate=False),
    "logistic": LogisticTest(calibrate=False),
    "poisson": PoissonTest(calibrate=False),
    "cox": CoxTest(calibrate=False),
}


def taken_as_independent(draw):
    """The draw without what it says of its rows. A known covariance is divided out."""
    X, y, settings = draw.X, draw.y, draw.settings | {"time_ordered": False}
    if draw.covariance is not None:
        root = np.linalg.cholesky(draw.covariance)
        both = linalg.solve_triangular(root, np.c_[X, np.ones(len(y)), y], lower=True)
        X, y, settings = both[:, :-1], both[:, -1], {"fixed_features": [X.shape[1]]}
    return Draw(X, y, np.append(draw.roles, UNKNOWN), draw.weights, settings)


def one_run(cell, seed, textbook):
    """Whether noise was selected, how many effects were found, and any caution."""
    draw = cell.draw(np.random.default_rng([zlib.crc32(cell.name.encode()), seed]))
    test = TEXTBOOK[cell.test] if textbook else cell.test
    if textbook and (draw.groups is not None or "time_ordered" in draw.settings):
        draw = taken_as_independent(draw)
    if test == "estimator":
        tree = DecisionTreeClassifier if draw.y.dtype == bool else DecisionTreeRegressor
        test = tree(min_samples_leaf=10)
    selector = SequentialFWERSelector(test, random_state=seed, **draw.settings)
    # A textbook test can run on through hundreds of noise columns.
    if textbook:
        selector.set_params(max_features=30 if cell.section == "real" else 12)
    with warnings.catch_warnings(action="ignore", category=DataCaution):
        warnings.filterwarnings("ignore", "No feature was selected")
        selector.fit(draw.X, draw.y, draw.weights, draw.groups)
    return *draw.score(selector.selected_), bool(selector.cautions_)


def measure(cell, seeds, textbook=False, n_jobs=None):
    """The means of what `one_run` gives."""
    runs = Parallel(n_jobs)(delayed(one_run)(cell, seed, textbook) for seed in seeds)
    return np.mean(runs, axis=0)


def planted(cell):
    """A cell without effects, with a last column that measures y with some error.

    It shows that a selector whose error rate holds on the cell can select at all.
    """

    def draw(rng):
        own = cell.draw(rng)
        y = own.y["event"] if own.y.dtype.names else own.y
        own.X = np.c_[own.X, stats.zscore(stats.rankdata(y)) + rng.normal(size=len(y))]
        own.roles = np.append(np.full(len(own.roles), UNKNOWN), EFFECT)
        return own

    return cell._replace(draw=draw)


def is_over(rate, runs):
    return rate > ALPHA + 2 * np.sqrt(ALPHA * (1 - ALPHA) / runs)
