"""How often the intervals of ``effects`` cover, given that a feature was selected.

Each table has 400 rows and 40 correlated columns. One has a strong effect and three
have weak ones, as does a category with three levels. The target is the coefficient in
the model that was selected. It comes from fitting that model to 100,000 fresh rows.
"""

import argparse
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_seqfwer import SequentialFWERSelector

N_ROWS, N_COLUMNS, POPULATION = 400, 40, 100_000
MODELS = ["linear", "logistic", "classes", "poisson", "cox", "rank"]
DESIGNS = [(model, "independent") for model in MODELS]
DESIGNS += [(model, "groups") for model in MODELS[:5]]
DESIGNS += [("linear", rows) for rows in ("weights", "series", "panel")]


def draw(model, rows, n, rng):
    """X, y, and the arguments of ``fit``. A group, or a panel's date, has 8 rows."""
    noise = rng.normal(size=(n, N_COLUMNS + 1))
    groups = np.arange(n) // 8
    if rows in ("groups", "panel"):
        noise = 0.8 * noise + 0.6 * rng.normal(size=noise.shape)[groups]
    if rows == "series":
        noise = lfilter([0.75**0.5], [1, -0.5], noise, axis=0)
    columns, error = lfilter([0.75**0.5], [1, -0.5], noise[:, 1:]), noise[:, 0]
    X = pd.DataFrame(columns).add_prefix("x")
    X["ward"] = pd.Categorical(rng.choice(list("abc"), n, p=[0.55, 0.3, 0.15]))
    signal = columns[:, [5, 15, 25, 35]] @ [0.8, 0.2, -0.16, 0.13]
    signal += np.array([0, 0.35, -0.15])[X["ward"].cat.codes]
    frailty = rng.normal(size=n)[groups] / 2 if rows == "groups" else 0
    if model in ("linear", "rank"):
        y = signal + error if model == "linear" else np.exp(signal + error)
    elif model == "logistic":
        y = 2.4 * (signal + frailty) + rng.logistic(size=n) > 0
    elif model == "classes":
        odds = np.outer(signal + frailty, [0, 1.4, -1.4])
        y = (odds + rng.gumbel(size=(n, 3))).argmax(axis=1)
    elif model == "poisson":
        y = rng.poisson(np.exp(0.7 * (signal + frailty) + 0.7))
    else:
        time = rng.exponential(np.exp(-1.2 * (signal + frailty)))
        end = rng.exponential(3, n)
        y = np.column_stack([time < end, np.minimum(time, end)])
    if rows == "panel":
        X["date"] = groups
    weights = {"sample_weight": rng.uniform(0.3, 2, n)}
    return X, y, {"groups": {"groups": groups}, "weights": weights}.get(rows, {})


def measure(model, rows, runs):
    """A row for each coefficient of each run, with whether its intervals cover."""
    test = "logistic" if model == "classes" else model
    options = {"series": {"time_ordered": True}, "panel": {"time_column": "date"}}
    X_all, y_all, _ = draw(model, rows, POPULATION, np.random.default_rng(runs))

    @cache
    def targets(names):
        selector = SequentialFWERSelector(test, fixed_features=names)
        selector.fit(X_all[list(names)][:N_ROWS], y_all[:N_ROWS])
        table = pd.DataFrame(selector.effects(X_all[list(names)], y_all))
        return table.set_index(["feature", "term"])["estimate"]

    tables = []
    for seed in range(runs):
        X, y, given = draw(model, rows, N_ROWS, np.random.default_rng(seed))
        selector = SequentialFWERSelector(test, **options.get(rows, {}))
        selector.fit(X, y, **given)
        table = pd.DataFrame(selector.effects(X, y, **given))
        target = targets(tuple(selector.get_feature_names_out())).rename("target")
        tables.append(table.join(target, on=["feature", "term"]))
    table = pd.concat(tables)
    kinds = table["feature"].map({"x5": "strong", "ward": "category"}).fillna("weak")
    return table.assign(
        kind=kinds,
        covers=table.eval("low <= target <= high"),
        textbook=table.eval("textbook_low <= target <= textbook_high"),
        width=table.eval("(high - low) / (textbook_high - textbook_low)"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="a model, or a kind of rows")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("For each kind of effect: covered (by the textbook), width ratio, and count.")
    for model, rows in DESIGNS:
        if args.only in ("", model, rows):
            cells = [
                f"{kind} {own['covers'].mean():.1%} ({own['textbook'].mean():.1%}) "
                f"{own['width'].mean():.2f} {len(own):4}"
                for kind, own in measure(model, rows, args.runs).groupby("kind")
            ]
            print(f"{model:9}{rows:12}", " | ".join(cells), flush=True)
