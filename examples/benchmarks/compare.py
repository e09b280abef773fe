"""This selector beside others: errors, features found, prediction and time.

abess and hidimstat come with the "benchmarks" extra; one that is missing is left out.
"""

import argparse
import time
import warnings
from importlib.util import find_spec

import numpy as np
import real_data
from joblib import Parallel, delayed
from scipy import sparse
from simulate import COLUMNS, OUTCOMES
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.feature_selection import (
    SelectFwe,
    SequentialFeatureSelector,
    f_classif,
    f_regression,
)
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegression, RidgeCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, label_binarize, scale

from sklearn_seqfwer import SequentialFWERSelector

# Each method maps X, y and whether y holds classes to a mask.


def ours(**settings):
    return lambda X, y, classes: SequentialFWERSelector(**settings).fit(X, y).support_


def select_fwe(X, y, classes):
    return SelectFwe(f_classif if classes else f_regression).fit(X, y).get_support()


def stepwise(X, y, classes):
    model = LogisticRegression() if classes else LinearRegression()
    return SequentialFeatureSelector(model, tol=1e-3).fit(scale(X), y).get_support()


def _targets(y, classes):
    return label_binarize(y, classes=np.unique(y)).T * 1.0 if classes else [y]


def lasso(X, y, classes):
    fits = [LassoCV(eps=0.01, tol=1e-3).fit(scale(X), t) for t in _targets(y, classes)]
    return np.any([fit.coef_ != 0 for fit in fits], axis=0)


def best_subset(X, y, classes):
    import abess

    model = abess.LinearRegression
    if classes:
        model = (
            abess.LogisticRegression if y.max() == 1 else abess.MultinomialRegression
        )
    coefficients = model().fit(scale(X), 1 * y).coef_
    return np.reshape(coefficients != 0, (X.shape[1], -1)).any(axis=1)


def desparsified_lasso(X, y, classes):
    from hidimstat import DesparsifiedLasso

    model = DesparsifiedLasso().fit(scale(X), y - y.mean())
    model.importance()
    return model.pvalues_ <= 0.05 / X.shape[1]


# A method, and the most columns on which it finishes in reasonable time.
METHODS = {
    "ours": (ours(), np.inf),
    "ours, alpha=0.5": (ours(alpha=0.5), np.inf),
    "ours, min_features=20": (ours(min_features=20), np.inf),
    "SelectFwe": (select_fwe, np.inf),
    "SequentialFeatureSelector": (stepwise, 50),
    "LassoCV": (lasso, np.inf),
    "abess": (best_subset, np.inf),
    "hidimstat": (desparsified_lasso, 50),
}
for extra in ("abess", "hidimstat"):
    if not find_spec(extra):
        del METHODS[extra]


def timed(name, X, y, classes):
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        return METHODS[name][0](X, y, classes), time.perf_counter() - start


def simulated_run(name, columns, outcome, correlation, seed):
    """200 rows and 50 columns, five of them with effects; neighbours correlate."""
    rng = np.random.default_rng(seed)
    lags = np.abs(np.subtract.outer(range(50), range(50)))
    z = rng.multivariate_normal(np.zeros(50), correlation**lags, 200, method="cholesky")
    X, true = COLUMNS[columns](z, rng), np.arange(50) % 10 == 0
    test, make = OUTCOMES[outcome]
    y = make(scale(X[:, true]) @ [0.8, 0.6, 0.4, 0.3, 0.2], z[:, 0], rng)
    mask, taken = timed(name, X, 1 * y, test == "logistic")
    return mask[~true].any(), mask[true].sum(), 1e3 * taken


def simulated(runs):
    print("| data | method | runs | any false feature | true found, of 5 | ms |")
    for label, *design in [
        ("Gaussian", "gaussian", "gaussian", 0.0),
        ("correlated", "gaussian", "gaussian", 0.8),
        ("skewed", "lognormal", "lognormal", 0.0),
    ]:
        for name in METHODS:
            if "min_features" not in name:
                count = (
                    max(runs // 10, 1) if name == "SequentialFeatureSelector" else runs
                )
                jobs = (delayed(simulated_run)(name, *design, s) for s in range(count))
                error, found, taken = np.mean(Parallel(-1)(jobs), axis=0)
                row = label, name, count, f"{error:.0%}", f"{found:.1f}", f"{taken:.0f}"
                print("", *row, "", sep=" | ", flush=True)


def real_fold(name, X, y, classes, train, test):
    """Selection and tuning see the training rows only."""
    X = X[:, np.ptp(X[train], axis=0) > 0]  # abess refuses constant columns
    mask, _ = timed(name, X[train], y[train], classes)
    if not mask.any():
        model = DummyClassifier() if classes else DummyRegressor()
    elif classes:
        model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    else:
        model = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13)))
    model.fit(X[train][:, mask], y[train])
    return mask.sum(), model.score(X[test][:, mask], y[test])


def real(folder):
    print("| features kept / score", *METHODS, "", sep=" | ")
    for data, test in real_data.TESTS.items():
        if test not in ("linear", "logistic"):  # the peers have no such model
            continue
        (X, y), classes = real_data.load(folder, data), test == "logistic"
        if hasattr(X, "columns"):  # the peers need numbers, so all get the same ones
            import pandas as pd

            X = pd.get_dummies(X, dtype=float)
            X = X.fillna(X.median())
        X = np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)
        cv = (StratifiedKFold if classes else KFold)(5, shuffle=True, random_state=0)
        row = [data]
        for name, (_, widest) in METHODS.items():
            if X.shape[1] > widest:
                row.append("-")
                continue
            jobs = (delayed(real_fold)(name, X, y, classes, *f) for f in cv.split(X, y))
            kept, score = np.mean(Parallel(-1)(jobs), axis=0)
            row.append(f"{kept:.0f} / {score:.2f}")
        print("", *row, "", sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--data", help="the folder with the real data sets")
    args = parser.parse_args()
    if args.runs:
        simulated(args.runs)
    if args.data:
        real(args.data)
