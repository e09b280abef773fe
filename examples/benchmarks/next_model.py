"""Parts of the comparison: nested cross-validation of a selector and the next model.

The score is R2, or for classes the Brier skill, as a mean over three shuffled folds.
"""

import time
import warnings
from functools import partial
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd
import real_data
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import RFECV
from sklearn.impute import SimpleImputer
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_seqfwer import SequentialFWERSelectorCV

INNER = 3


def forest(y):
    model = RandomForestRegressor if y.dtype.kind == "f" else RandomForestClassifier
    return model(40, max_features="sqrt", min_samples_leaf=2, random_state=0)


def neighbours(y):
    model = KNeighborsRegressor if y.dtype.kind == "f" else KNeighborsClassifier
    return make_pipeline(SimpleImputer(), StandardScaler(), model(10))


def folds(y, count, seed):
    kind = KFold if y.dtype.kind == "f" else StratifiedKFold
    return kind(count, shuffle=True, random_state=seed)


def as_codes(X):
    """For models that take no categories."""
    return X.apply(lambda c: c.cat.codes if c.dtype == "category" else c).astype(float)


# Each method maps a model, X and y to the columns of one or more rows of the table.


def no_selection(model, X, y):
    found = {"no selection": np.arange(X.shape[1])}
    if type(model).__name__.startswith("LGBM"):
        order = np.argsort(-clone(model).fit(X, y).feature_importances_)
        found |= {f"top {k} by gain": order[:k] for k in (5, 10)}
    return found


def ours(model, X, y):
    fitted = SequentialFWERSelectorCV(model, cv=folds(y, INNER, 0)).fit(X, y)
    order = fitted.ranking_.argsort()
    return {
        "ours": fitted.selected_,
        # What allow_forced=False can choose from at most.
        "ours, all guaranteed": order[: fitted.n_guaranteed_],
        **{f"ours, cut at {k}": order[:k] for k in (5, 10)},
    }


def within_tolerance(model, X, y):
    tuned = SequentialFWERSelectorCV(model, cv=folds(y, INNER, 0))
    return {
        f"tol={tol}": tuned.set_params(tol=tol).fit(X, y).selected_
        for tol in (None, "auto", 0.02, "1se")
    }


def elimination(model, X, y):
    scoring = "r2" if y.dtype.kind == "f" else "neg_log_loss"
    selector = RFECV(model, step=0.1, cv=folds(y, INNER, 0), scoring=scoring)
    return {"RFECV": selector.fit(as_codes(X), y).get_support(indices=True)}


def boruta(model, X, y):
    from boruta import BorutaPy

    trees = forest(y).set_params(max_depth=5)
    selector = BorutaPy(trees, n_estimators=40, max_iter=30, random_state=0)
    selector.fit(as_codes(X).fillna(-1).to_numpy(), y)
    return {"Boruta": np.flatnonzero(selector.support_ | selector.support_weak_)}


def powershap(model, X, y):
    from powershap import PowerShap

    selector = PowerShap(clone(model), power_iterations=10, show_progress=False)
    return {"powershap": selector.fit(as_codes(X), y).get_support(indices=True)}


MODELS = {
    "LightGBM": (
        real_data.boosting,
        [no_selection, ours, elimination, boruta, powershap],
    ),
    "random forest": (forest, [no_selection, ours]),
    "k-NN": (neighbours, [no_selection, ours]),
}
PACKAGES = {"boruta": "boruta", "powershap": "powershap"}


def skill(model, X, y, train, test):
    if not X.shape[1]:
        return 0.0
    fitted = clone(model).fit(X.iloc[train], y[train])
    if y.dtype.kind == "f":
        return r2_score(y[test], fitted.predict(X.iloc[test]))
    truth = y[test, None] == fitted.classes_
    shares = (y[train, None] == fitted.classes_).mean(axis=0)
    chances = fitted.predict_proba(X.iloc[test])
    return 1 - ((chances - truth) ** 2).sum() / ((shares - truth) ** 2).sum()


def one_fold(method, model, X, y, train, test):
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        found = method(model, X.iloc[train], y[train])
        taken, row = time.process_time() - start, {}
        for label, columns in found.items():
            chosen = X.iloc[:, np.sort(columns)]
            row[f"{label}: score"] = skill(model, chosen, y, train, test)
            row[f"{label}: share"] = len(columns) / X.shape[1]
            row[f"{label}: decoy"] = chosen.columns.str.startswith("decoy").any()
            row[f"{label}: seconds"] = taken
    return row


def nested(folder, table, name, method, decoys=100):
    X, y = real_data.ordinary(folder, table, decoys=decoys)
    X, model = X if name == "LightGBM" else as_codes(X), MODELS[name][0](y)
    jobs = (
        delayed(one_fold)(method, model, X, y, *split)
        for split in folds(y, 3, 1).split(X, y)
    )
    return pd.DataFrame(Parallel(-1)(jobs)).astype(float).mean().round(4).to_dict()


def ordinary(args, record):
    for name, (_, methods) in MODELS.items():
        rows = {table: {} for table in real_data.TWELVE}
        for method in methods:
            if find_spec(PACKAGES.get(method.__name__, "sklearn")):
                for table, row in rows.items():
                    measure = partial(nested, args.data, table, name, method)
                    own = record.row((table, f"{name}, {method.__name__}"), measure)
                    row.update({k: v for k, v in own.items() if ": " in k and v != ""})
        table = pd.DataFrame(rows).T
        print(f"== {name}", table.filter(like="score").round(3).to_string(), sep="\n")
        print(table.agg(["mean", "median"]).T.round(4).to_string(), flush=True)


def small_sets(args, record):
    """Tables as they come, with no decoys, before LightGBM."""
    rows = {table: {} for table in real_data.TWELVE | real_data.MORE}
    for (table, row), method in product(
        rows.items(), [no_selection, within_tolerance, elimination]
    ):
        measure = partial(nested, args.data, table, "LightGBM", method, decoys=0)
        own = record.row((table, f"no decoys, {method.__name__}"), measure)
        row.update({k: v for k, v in own.items() if ": " in k and v != ""})
    table = pd.DataFrame(rows).T.filter(regex="^(no|tol|RFE).*(score|share)")
    widths = [
        real_data.ordinary(args.data, name, decoys=0)[0].shape[1] for name in rows
    ]
    table.insert(0, "columns", widths)
    wide = table["columns"] > 40
    for label, part in ("all", table), ("wide", table[wide]), ("narrow", table[~wide]):
        print(
            f"{len(part)} tables, {label}:", part.mean().round(3).to_string(), sep="\n"
        )
    print(table.round(3).to_string(), flush=True)


def guaranteed(args, record):
    """Fresh decoys in the set that allow_forced=False chooses from, before LightGBM."""

    def has_decoy(selector, table, seed):
        X, y = real_data.ordinary(args.data, table, seed=seed)
        with warnings.catch_warnings(action="ignore"):
            names = clone(selector).fit(X, y).get_feature_names_out()
        return any(name.startswith("decoy") for name in names)

    def measure(table):
        X, y = real_data.ordinary(args.data, table)
        tuned = SequentialFWERSelectorCV(real_data.boosting(y), cv=2, sizes=[1])
        with warnings.catch_warnings(action="ignore"):
            selector = tuned.fit(X, y).selector_
        seeds = range(1, 1 + max(args.runs // 2, 1))
        jobs = (delayed(has_decoy)(selector, table, seed) for seed in seeds)
        return {"error": np.mean(Parallel(-1)(jobs))}

    rates = [
        record.row((table, "guaranteed"), partial(measure, table))["error"]
        for table in real_data.TWELVE
    ]
    print(f"guaranteed: a decoy in {np.mean(rates):.1%}, at worst {max(rates):.0%}")
