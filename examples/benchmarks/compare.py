"""This selector beside others: the model that comes after it, and the noise it lets in.

The peers come with the "benchmarks" extra; one that is missing is left out.
"""

import argparse
import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import real_data
from interactions import gametes, pair_rates
from joblib import Parallel, delayed
from next_model import guaranteed, ordinary, small_sets
from record import Record
from scipy import sparse
from simulations.simulate import COLUMNS, OUTCOMES
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectFwe, f_classif, f_regression
from sklearn.linear_model import LassoCV, LogisticRegression, RidgeCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sklearn_seqfwer import SequentialFWERSelector, SequentialFWERSelectorCV

SIZES = [5, 10, 20, 35, 50]
MADELON = [28, 48, 64, 105, 128, 153, 241, 281, 318, 336]
MADELON += [338, 378, 433, 442, 451, 453, 455, 472, 475, 493]

# Each method maps X and y to columns, the best first.


def ours(X, y, **settings):
    return SequentialFWERSelector(**settings).fit(X, y).selected_


def tuned(X, y):
    return SequentialFWERSelectorCV(linear_model(y)).fit(X, y).selected_


def _f_test(y):
    return f_regression if y.dtype.kind == "f" else f_classif


def select_fwe(X, y):
    return SelectFwe(_f_test(y)).fit(X, y).get_support(indices=True)


def k_best(X, y):
    """The order in which SelectKBest takes columns."""
    return np.argsort(-np.nan_to_num(_f_test(y)(X, y)[0]))[: SIZES[-1]]


def mrmr(X, y):
    import pandas as pd
    from mrmr import mrmr_classif

    def correlations(target_column, features, X, n_jobs=None):
        """What its default gives, which takes pandas a call for each column."""
        values = X.to_numpy()
        return pd.Series(
            (values[:, target_column] @ values / len(X))[features], features
        )

    return mrmr_classif(
        pd.DataFrame(scale(X)),
        pd.Series(y),
        SIZES[-1],
        relevance=lambda X, y: pd.Series(np.nan_to_num(f_classif(X, y)[0])),
        redundancy=correlations,
        show_progress=False,
    )


def l1_logistic(X, y):
    """Each class against the rest, at the default penalty; by size of coefficient."""
    penalty = {"l1_ratio": 1}
    if LogisticRegression().l1_ratio is None:  # before scikit-learn 1.8
        penalty = {"penalty": "l1"}
    model, X = (
        LogisticRegression(solver="liblinear", random_state=0, **penalty),
        scale(X),
    )
    labels = np.unique(y)
    sizes = sum(model.fit(X, y == k).coef_[0] ** 2 for k in labels[len(labels) == 2 :])
    return np.argsort(-sizes)[: np.count_nonzero(sizes)]


def lasso(X, y):
    return np.flatnonzero(LassoCV(eps=0.01, tol=1e-3).fit(scale(X), y).coef_)


def boruta(X, y):
    from boruta import BorutaPy

    forest = RandomForestClassifier(max_depth=5)
    selector = BorutaPy(forest, n_estimators="auto", random_state=0)
    return np.flatnonzero(selector.fit(X, y).support_)


def best_subset(X, y):
    from abess import LinearRegression

    return np.flatnonzero(LinearRegression().fit(scale(X), y).coef_)


def desparsified_lasso(X, y):
    from hidimstat import DesparsifiedLasso

    model = DesparsifiedLasso().fit(scale(X), y - y.mean())
    model.importance()
    return np.flatnonzero(model.pvalues_ <= 0.05 / X.shape[1])


METHODS = {
    "no selection": lambda X, y: np.arange(X.shape[1]),
    "cross-validated": tuned,
    "minimal": ours,
    "relevant": partial(ours, keep="relevant"),
    "relevant, filled up": partial(
        ours, keep="relevant", min_features=SIZES[-1], max_features=SIZES[-1]
    ),
    "relevant, nonlinear": partial(ours, keep="relevant", test="nonlinear"),
    "SelectFwe": select_fwe,
    "SelectKBest": k_best,
    "mrmr": mrmr,
    "L1 logistic": l1_logistic,
    "LassoCV": lasso,
    "boruta": boruta,
    "abess": best_subset,
    "hidimstat": desparsified_lasso,
}
OPTIONAL = ("mrmr", "boruta", "abess", "hidimstat")
CUT = ["relevant", "relevant, filled up", "mrmr", "SelectKBest", "L1 logistic"]


def available(*names):
    return [name for name in names if name not in OPTIONAL or find_spec(name)]


def timed(name, X, y):
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        return np.array(METHODS[name](X, y), dtype=int), time.perf_counter() - start


def dense(folder, data):
    X, y = real_data.load(folder, data)
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float), y


def linear_model(y):
    ridge, logistic = RidgeCV(np.logspace(-2, 4, 13)), LogisticRegression(max_iter=1000)
    return make_pipeline(StandardScaler(), ridge if y.dtype.kind == "f" else logistic)


def score(X, y, train, test):
    empty = DummyRegressor() if y.dtype.kind == "f" else DummyClassifier()
    model = linear_model(y) if X.shape[1] else empty
    return model.fit(X[train], y[train]).score(X[test], y[test])


def one_fold(name, X, y, train, test):
    columns, taken = timed(name, X[train], y[train])
    row = {"kept": len(columns), "seconds": taken}
    for size in ["all", *(SIZES if name in CUT else [])]:
        cut = columns if size == "all" else columns[:size]
        row[str(size)] = score(X[:, cut], y, train, test)
    return row


def cross_validated(name, folder, data):
    """Selection sees the training rows only."""
    X, y = dense(folder, data)
    folds = KFold if y.dtype.kind == "f" else StratifiedKFold
    splits = folds(5, shuffle=True, random_state=1).split(X, y)
    with warnings.catch_warnings(action="ignore"):  # lymphoma has classes of two rows
        rows = Parallel(-1)([delayed(one_fold)(name, X, y, *s) for s in splits])
    return {key: round(np.mean([row[key] for row in rows]), 4) for key in rows[0]}


def classifier(args, record):
    curves = {}
    print("method: features / accuracy on", *real_data.NINE)
    for name in available(
        "no selection", "cross-validated", "minimal", "SelectFwe", *CUT
    ):
        rows = [
            record.row((data, name), partial(cross_validated, name, args.data, data))
            for data in real_data.NINE
        ]
        print(
            name, *("{kept:.0f} / {all:.3f}".format(**row) for row in rows), sep=" | "
        )
        keys = ["kept", "seconds", "all", *map(str, SIZES if name in CUT else [])]
        means = {key: np.mean([row[key] for row in rows]) for key in keys}
        print("  mean:", *(f"{key} {mean:.4f};" for key, mean in means.items()))
        curves[name] = list(means.values())[3:]
    plot({name: curve for name, curve in curves.items() if curve}, args.plot)
    for data in real_data.NINE:
        taken = timed("relevant", *real_data.load(args.data, data))[1]
        print(f"relevant, on all of {data}: {taken:.2f} s")


def plot(curves, path):
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    for (name, curve), marker in zip(curves.items(), "oos^v", strict=False):
        label = f"ours: {name}" if name.startswith("relevant") else name
        style = "-" if name.startswith("relevant") else "--"
        ax.plot(
            SIZES, curve, marker=marker, ls=style, label=label.replace("mrmr", "mRMR")
        )
    ax.set(
        xlabel="features, at most", ylabel="mean accuracy on nine sets", xticks=SIZES
    )
    ax.legend(frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.savefig(path, dpi=120)


def regression(args, record):
    own = "no selection", "cross-validated", "minimal", "relevant"
    for name in available(*own, "SelectFwe", "LassoCV", "abess"):
        measure = partial(cross_validated, name, args.data, "riboflavin")
        row = record.row(("riboflavin", name), measure)
        print("riboflavin, {method}: {kept:.0f} features, R2 {all:.3f}".format(**row))


def madelon(args, record):
    def measure(name):
        columns, taken = timed(name, *dense(args.data, "madelon"))
        found = int(np.isin(columns, MADELON).sum())
        return {"kept": len(columns), "found": found, "seconds": round(taken, 3)}

    for name in available("relevant, nonlinear", "boruta"):
        row = record.row(("madelon", name), partial(measure, name))
        print(
            "madelon, {method}: {found} of {kept} relevant, {seconds} s".format(**row)
        )


def simulated_run(name, columns, outcome, correlation, seed):
    """200 rows and 50 columns, five of them with effects; neighbours correlate."""
    rng = np.random.default_rng(seed)
    lags = np.abs(np.subtract.outer(range(50), range(50)))
    z = rng.multivariate_normal(np.zeros(50), correlation**lags, 200, method="cholesky")
    X, true = COLUMNS[columns](z, rng), np.arange(50) % 10 == 0
    signal = scale(X[:, true]) @ [0.8, 0.6, 0.4, 0.3, 0.2]
    found = true[timed(name, X, OUTCOMES[outcome][1](signal, z[:, 0], rng))[0]]
    return not found.all(), found.sum()


def simulated(args, record):
    def measure(name, design):
        jobs = (delayed(simulated_run)(name, *design, s) for s in range(args.runs))
        error, found = np.mean(Parallel(-1)(jobs), axis=0)
        return {"error": error, "found": found}

    names = "minimal", "relevant", "SelectFwe", "LassoCV", "abess", "hidimstat"
    for label, *design in [
        ("Gaussian", "gaussian", "gaussian", 0.0),
        ("skewed", "lognormal", "lognormal", 0.0),
        ("correlated", "gaussian", "gaussian", 0.8),
    ]:
        for name in available(*names):
            row = record.row((label, name), partial(measure, name, design))
            print(
                "{data}, {method}: others {error:.0%}, found {found:.1f}".format(**row)
            )


PARTS = [simulated, pair_rates, classifier, regression, madelon, gametes]
PARTS += [ordinary, small_sets, guaranteed]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--data", help="the folder with the real data sets")
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in PARTS])
    parser.add_argument("--csv", help="where to keep results; a run resumes from it")
    parser.add_argument("--plot", default="comparison.png")
    args = parser.parse_args()
    record = Record(args.csv, ["data", "method"])
    for part in PARTS if args.data else PARTS[:2]:
        if not args.only or part.__name__ in args.only:
            part(args, record)
