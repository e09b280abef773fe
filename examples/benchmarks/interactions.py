"""Parts of the comparison: features that act only together."""

import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import real_data
from joblib import Parallel, delayed
from simulations.pairs import no_pair, product, xor

from sklearn_seqfwer import SequentialFWERSelector


def one_run(design, test, seed):
    X, y = design(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        support = SequentialFWERSelector(test).fit(X, y).support_
    return support[:2].all(), support[:2].mean(), support[2:].any()


def pair_rates(args, record):
    def measure(design, test):
        jobs = (delayed(one_run)(design, test, s) for s in range(2 * args.runs))
        return dict(zip(keys, np.mean(Parallel(-1)(jobs), axis=0), strict=True))

    keys, kinds = ("both", "found", "error"), ["gaussian", "lognormal", "rare"]
    runs = [("XOR", xor, "interactions"), ("product", product, "interactions")]
    for kind in [*kinds, "correlated", "heteroscedastic"]:
        runs.append((f"no pair, {kind}", partial(no_pair, kind, 0.5), "interactions"))
    weak = partial(no_pair, "gaussian", 0.19)
    runs += [("weak main effects", weak, t) for t in ("interactions", "nonlinear")]
    for label, design, test in runs:
        row = record.row((label, test), partial(measure, design, test))
        line = "{data}, {method}: both {both:.1%}, found {found:.1%}, noise {error:.1%}"
        print(line.format(**row), flush=True)


def _interactions(X, y):
    return SequentialFWERSelector("interactions").fit(X, y).selected_


def _boruta(X, y):
    from next_model import boruta

    return boruta(None, X, y)["Boruta"]


def _multisurf(X, y):
    from skrebate import MultiSURF

    return MultiSURF().fit(X.to_numpy(float), y).top_features_[:2]


def _gain(X, y):
    return np.argsort(-real_data.boosting(y).fit(X, y).feature_importances_)[:2]


# The last two only rank, and are told to keep two.
METHODS = {
    "sklearn_seqfwer": _interactions,
    "boruta": _boruta,
    "skrebate": _multisurf,
    "lightgbm": _gain,
}


def gametes(args, record):
    def measure(table, decoys, method):
        X, y = real_data.ordinary(args.data, table, decoys=decoys)
        start, kept = time.perf_counter(), method(X, y)
        found, taken = int(np.isin(kept, [18, 19]).sum()), time.perf_counter() - start
        return {"found": found, "kept": len(kept), "seconds": round(taken, 2)}

    for table in ("gametes", "gametes_mixed"):
        runs = [(100, name) for name in METHODS if find_spec(name)]
        for decoys, name in [*runs, (1000, "sklearn_seqfwer")]:
            key = f"{table} with {decoys} decoys", name
            row = record.row(key, partial(measure, table, decoys, METHODS[name]))
            line = "{data}, {method}: {found} of the pair in {kept} kept, {seconds} s"
            print(line.format(**row), flush=True)
