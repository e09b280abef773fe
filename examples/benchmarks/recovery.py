"""Are the right features found? Curves, proxies, stand-ins and the real sets."""

import argparse

import numpy as np
import real_data
from joblib import Parallel, delayed
from over_time import bikeshare, forecasting, survival
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import KFold, StratifiedKFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import fit, seconds

from sklearn_seqfwer import SequentialFWERSelector


def repeat(function, runs, *args):
    return Parallel(-1)(delayed(function)(seed, *args) for seed in range(runs))


def _friedman(seed, test):
    X, y = make_friedman1(1000, 50, noise=1, random_state=seed)
    support = SequentialFWERSelector(test, random_state=seed).fit(X, y).support_
    return support[:5].all(), support[5:].any()


def friedman(args):
    for test, runs in [
        ("nonlinear", 10 * args.runs),
        (GradientBoostingRegressor(), args.runs),
    ]:
        found, noise = np.mean(repeat(_friedman, runs, test), axis=0)
        print(f"Friedman, {test}, {runs} runs: all five {found:.1%}, noise {noise:.1%}")


def wrapper(args):
    X, y = make_friedman1(1000, 50, noise=1, random_state=0)
    model = GradientBoostingRegressor(n_estimators=args.runs)
    peer = SequentialFeatureSelector(model, n_features_to_select=5)
    ours, theirs = seconds(fit(X, y, test=model), fit(X, y, peer), repeats=1)
    print(
        f"Friedman: {ours:.3g} s; SequentialFeatureSelector {theirs / ours:.0f} times"
    )


def _proxy(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 20))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.7 * X[:, 2]
    y = X[:, 0] + X[:, 1] + rng.normal(size=1000)
    return set(SequentialFWERSelector(prune=True).fit(X, y).selected_) == {0, 1}


def proxy(args):
    share = np.mean(repeat(_proxy, 10 * args.runs))
    print(f"prune leaves x0 and x1 alone in {share:.1%} of {10 * args.runs} runs")


def _planted(seed, folder, size):
    X, rng = real_data.load(folder, "n3finemapping")[0], np.random.default_rng(seed)
    planted = rng.choice(X.shape[1], 3, replace=False)
    y = size * (X[:, planted] / X[:, planted].std(axis=0)).sum(axis=1)
    y += rng.normal(size=len(X))
    selector = SequentialFWERSelector(min_features=1).fit(X, y)
    sets = selector.stand_ins(X, y).items()
    return [(j in planted, np.isin(planted, s).any(), len(s)) for j, s in sets]


def genotypes(args):
    for size in (0.25, 0.35, 0.5):
        sets = np.vstack(repeat(_planted, 5 * args.runs, args.data, size))
        print(
            f"3 effects of {size}: planted column selected {sets[:, 0].mean():.1%}, in "
            f"the set {sets[:, 1].mean():.1%}, median size {np.median(sets[:, 2]):g}"
        )


def real(args):
    for name, test in real_data.TESTS.items():
        X, y = real_data.load(args.data, name)
        selector = SequentialFWERSelector(test)
        [taken] = seconds(fit(X, y, selector), repeats=1)
        path = selector.path_
        print(f"{name}, {taken:.2f} s:", *path["feature"][path["selected"]], sep=" | ")

    X, y = real_data.load(args.data, "madelon")
    selector = SequentialFWERSelector("nonlinear")
    pipeline = make_pipeline(StandardScaler(), selector, KNeighborsClassifier(5))
    cv = StratifiedKFold(5, shuffle=True, random_state=0)
    result = cross_validate(pipeline, X, y, cv=cv, return_estimator=True)
    print(f"madelon, nonlinear: {selector.fit(X, y).selected_}")
    print(f"  with 5-NN: {result['test_score'].mean():.3f}; the folds selected")
    print(*(f"  {fitted[1].selected_}" for fitted in result["estimator"]), sep="\n")

    X, y = real_data.load(args.data, "ames")
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    pipeline = make_pipeline(SequentialFWERSelector(), HistGradientBoostingRegressor())
    cv = KFold(5, shuffle=True, random_state=0)
    scores = cross_validate(pipeline.set_output(transform="pandas"), X, y, cv=cv)
    print(f"ames with gradient boosting: R2 {scores['test_score'].mean():.3f}")


def outcomes(args):
    def show(name, selector):
        path = selector.path_
        print(f"{name}:", *path["feature"][path["selected"]], sep=" | ")

    X, claims = real_data.load(args.data, "insurance")
    holders, X = X["Holders"], X.drop(columns="Holders").astype("category")
    selector = SequentialFWERSelector("poisson", weight_kind="precision")
    show("insurance", selector.fit(X, claims / holders, holders))
    show("yeast", SequentialFWERSelector().fit(*real_data.load(args.data, "yeast")))
    for name in ("schools", "wage_panel", "contraception"):
        X, y = real_data.load(args.data, name)
        show(name, SequentialFWERSelector().fit(X.iloc[:, 1:], y, groups=X.iloc[:, 0]))
    selector = SequentialFWERSelector("poisson", time_ordered=True)
    show("bikeshare", selector.fit(*real_data.load(args.data, "bikeshare")))


SIMULATED = [friedman, wrapper, proxy, survival, forecasting]
REAL = [genotypes, real, outcomes, bikeshare]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--data", help="the folder with the real data sets")
    parser.add_argument(
        "--only", nargs="+", choices=[f.__name__ for f in SIMULATED + REAL]
    )
    args = parser.parse_args()
    for part in SIMULATED + (REAL if args.data else []):
        if not args.only or part.__name__ in args.only:
            part(args)
