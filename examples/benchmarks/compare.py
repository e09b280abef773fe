"""This selector beside others, by the score of the model that comes after it.

The part "wide" fits a logistic regression to wide sets, and needs --data. The other two
are in `next_model`. The peers come with the "benchmarks" extra, and one that is missing
is left out.
"""

import argparse
import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import real_data
from joblib import Parallel, delayed
from next_model import with_decoys, without_decoys
from record import Record
from scipy import sparse
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectFwe, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sklearn_seqfwer import SequentialFWERSelector, SequentialFWERSelectorCV

SIZES = [5, 10, 20, 35, 50]

# Each method maps X and y to columns, the best first.


def ours(X, y, **settings):
    return SequentialFWERSelector(**settings).fit(X, y).selected_


def tuned(X, y):
    return SequentialFWERSelectorCV(linear_model()).fit(X, y).selected_


def select_fwe(X, y):
    return SelectFwe(f_classif).fit(X, y).get_support(indices=True)


def k_best(X, y):
    """The order in which SelectKBest takes columns."""
    return np.argsort(-np.nan_to_num(f_classif(X, y)[0]))[: SIZES[-1]]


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
    model = LogisticRegression(solver="liblinear", random_state=0, **penalty)
    X = scale(X)
    labels = np.unique(y)
    sizes = sum(model.fit(X, y == k).coef_[0] ** 2 for k in labels[len(labels) == 2 :])
    return np.argsort(-sizes)[: np.count_nonzero(sizes)]


METHODS = {
    "no selection": lambda X, y: np.arange(X.shape[1]),
    "cross-validated": tuned,
    "minimal": ours,
    "relevant": partial(ours, keep="relevant"),
    "relevant, filled up": partial(
        ours, keep="relevant", min_features=SIZES[-1], max_features=SIZES[-1]
    ),
    "SelectFwe": select_fwe,
    "SelectKBest": k_best,
    "mrmr": mrmr,
    "L1 logistic": l1_logistic,
}
CUT = ["relevant", "relevant, filled up", "mrmr", "SelectKBest", "L1 logistic"]


def available(*names):
    return [name for name in names if name != "mrmr" or find_spec(name)]


def timed(name, X, y):
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        return np.array(METHODS[name](X, y), dtype=int), time.perf_counter() - start


def dense(folder, data):
    X, y = real_data.load(folder, data)
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float), y


def linear_model():
    return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))


def score(X, y, train, test):
    model = linear_model() if X.shape[1] else DummyClassifier()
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
    splits = StratifiedKFold(5, shuffle=True, random_state=1).split(X, y)
    with warnings.catch_warnings(action="ignore"):  # lymphoma has classes of two rows
        rows = Parallel(-1)([delayed(one_fold)(name, X, y, *s) for s in splits])
    return {key: round(np.mean([row[key] for row in rows]), 4) for key in rows[0]}


def wide(args, record):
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


PARTS = [wide, with_decoys, without_decoys]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder with the real data sets")
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in PARTS])
    parser.add_argument("--tables", default="", help="a part of ordinary tables' names")
    parser.add_argument("--csv", help="where to keep results; a run resumes from it")
    parser.add_argument("--plot", default="comparison.png")
    args = parser.parse_args()
    record = Record(args.csv, ["data", "method"])
    for part in PARTS if args.data else PARTS[1:]:
        if not args.only or part.__name__ in args.only:
            part(args, record)
