"""keep="relevant" beside other screens that bound the chance of any false selection.

The first part counts what each finds in real wide sets. The second gives our error rate
there, with y shuffled. The third has simulated effects that show only beside others.
"""

import argparse
import time
import warnings
from importlib.util import find_spec

import numpy as np
import real_data
from joblib import Parallel, delayed
from scipy import sparse, stats

from sklearn_seqfwer import SequentialFWERSelector

ALPHA = 0.05
WIDE = "leukemia colon riboflavin arcene pcmac relathe madelon n3finemapping".split()  # noqa: SIM905


def ours(X, y, keep="relevant", **settings):
    selector = SequentialFWERSelector(keep=keep, **settings)
    return selector.fit(X, y).selected_


def _correlations(Z, y):
    return np.abs(y @ Z) / np.linalg.norm(y)


def _unit(X):
    X = X - X.mean(axis=0)
    return X / (np.linalg.norm(X, axis=0) + 1e-9)


def _t_tests(correlations, dof):
    t = correlations * np.sqrt(dof / np.maximum(1 - correlations**2, 1e-300))
    return 2 * stats.t.sf(t, dof)


def holm(X, y):
    """Holm's correction of t-tests with a pooled variance."""
    pvalues = _t_tests(_correlations(_unit(X), y - y.mean()), len(y) - 2)
    order = pvalues.argsort()
    adjusted = pvalues[order] * np.arange(len(order), 0, -1)
    return order[np.maximum.accumulate(adjusted) <= ALPHA]


def westfall_young(X, y, n_permutations=2000):
    """The step-down permutation test of the largest t statistic."""
    Z, y = _unit(X), _unit(y)
    order = (observed := np.abs(y @ Z)).argsort()
    shuffled = np.random.default_rng(0).permuted(
        np.tile(y, (n_permutations, 1)), axis=1
    )
    largest = np.maximum.accumulate(np.abs(shuffled @ Z[:, order]), axis=1)
    beyond = 1 + (largest >= observed[order] - 1e-9).sum(axis=0)
    adjusted = np.maximum.accumulate(beyond[::-1]) / (1 + n_permutations)
    return order[::-1][adjusted <= ALPHA]


def stepwise_bonferroni(X, y):
    """Forward selection by least squares, with the whole of alpha at every step."""
    X, y, chosen = X - X.mean(axis=0), y - y.mean(), []
    while True:
        Z = _unit(X) * ~np.isin(np.arange(X.shape[1]), chosen)
        pvalues = _t_tests(_correlations(Z, y), len(y) - len(chosen) - 2)
        if pvalues.min() * (X.shape[1] - len(chosen)) > ALPHA:
            return np.array(chosen, dtype=int)
        chosen.append(pvalues.argmin())
        new = Z[:, chosen[-1]]
        X, y = X - np.outer(new, new @ X), y - new * (new @ y)


def with_ipss(X, y):
    """Its defaults, with an expected number of false selections of at most alpha."""
    from ipss import ipss

    return np.array(ipss(X, y, target_fp=ALPHA)["selected_features"], dtype=int)


METHODS = {
    "ours": ours,
    "ours, count": lambda X, y: ours(X, y, multiplicity="count"),
    "ours, minimal": lambda X, y: ours(X, y, keep="minimal"),
    "Holm": holm,
    "Westfall-Young": westfall_young,
    "stepwise Bonferroni": stepwise_bonferroni,
} | ({"ipss": with_ipss} if find_spec("ipss") else {})


def timed(method, *arguments, **settings):
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        return method(*arguments, **settings), time.process_time() - start


def dense(folder, name):
    X, y = real_data.load(folder, name)
    return np.asarray(X.toarray() if sparse.issparse(X) else X, float), 1.0 * y


def mean_of(run, runs, *arguments):
    jobs = (delayed(run)(np.random.default_rng(s), *arguments) for s in range(runs))
    return np.mean(Parallel(-1)(jobs), axis=0)


def real_sets(args):
    print("features found (seconds):", *METHODS, sep=" | ")
    for name in WIDE:
        data = dense(args.data, name)
        jobs = (delayed(timed)(method, *data) for method in METHODS.values())
        cells = [f"{len(found)} ({taken:.2f})" for found, taken in Parallel(-1)(jobs)]
        print(name, *cells, sep=" | ", flush=True)


def shuffled_run(rng, folder, name):
    X, y = real_data.load(folder, name)
    return len(timed(ours, X, rng.permutation(y))[0]) > 0


def errors(args):
    for name in WIDE:
        rate = mean_of(shuffled_run, args.runs, args.data, name)
        print(f"{name}, y shuffled: {rate:.1%}", flush=True)


def masked_run(rng, method, shape):
    """200 rows and 200 columns. Two strong effects hide six weak ones."""
    X, noise = shape(rng.normal(size=(200, 200))), shape(rng.normal(size=200))
    y = stats.zscore(X[:, :8]) @ ([2, 2] + [0.35] * 6) + stats.zscore(noise)
    found = timed(METHODS[method], X, y)[0]
    return (found < 8).sum(), (found >= 8).any()


def masked(args):
    for method in METHODS:
        runs = args.runs // (25 if method == "ipss" else 1) + 1
        cells = (mean_of(masked_run, runs, method, s) for s in (np.positive, np.exp))
        print(
            method,
            *("{:.1f} found, noise in {:.1%}".format(*c) for c in cells),
            sep=" | ",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real_sets, errors, masked)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--data", help="the folder with the real data sets")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    for name in args.only:
        if args.data or name == "masked":
            parts[name](args)
