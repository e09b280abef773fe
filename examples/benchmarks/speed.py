"""Whole default fits, timed beside peers and in passes: the time of one X.T @ y.

The peers come with the "benchmarks" extra; one that is missing is left out.
"""

import argparse
import io
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import shapes
from before_trees import classification, ordinary
from many_classes import many_classes
from record import check_commit, commit
from scipy import sparse, stats
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    OrthogonalMatchingPursuit,
)
from sklearn.metrics import log_loss
from timing import fit, outcome, peak_bytes, peer, rng, seconds, versus

from sklearn_seqfwer import SequentialFWERSelector


def report(label, X, y):
    selector = SequentialFWERSelector()
    ours, one_pass = seconds(fit(X, y, selector), lambda: X.T @ (1.0 * y), repeats=7)
    found = len(selector.selected_)
    print(f"{label}: {ours:.3g} s, {ours / one_pass:.3g} passes, {found} selected")
    return ours


def large(n, p):
    X = rng.standard_normal((n, p))
    y, sizes = outcome(X, 20), range(31)
    peers = {
        "abess": peer("abess", "LinearRegression", support_size=sizes),
        "OMP, told the size": OrthogonalMatchingPursuit(n_nonzero_coefs=20),
        "fastcan, told the size": peer("fastcan", "FastCan", 20, verbose=0),
    }
    versus(X, y, report(f"linear {n} x {p}", X, y), peers)
    peers = {"abess": peer("abess", "LogisticRegression", support_size=sizes)}
    versus(X, y > 0, report("two classes", X, y > 0), peers)


def small(n, p):
    X = rng.standard_normal((300, 100))
    y, model = outcome(X, 5), LinearRegression()
    [ours] = seconds(fit(X, y), repeats=51)
    print(f"linear 300 x 100: {ours:.3g} s")
    quick = {
        "abess": peer("abess", "LinearRegression", support_size=range(21)),
        "OMP, told the size": OrthogonalMatchingPursuit(n_nonzero_coefs=5),
        "fastcan, told the size": peer("fastcan", "FastCan", 5, verbose=0),
    }
    versus(X, y, ours, quick, repeats=51)
    slow = {
        "SequentialFeatureSelector, told the size": SequentialFeatureSelector(
            model, n_features_to_select=5
        ),
        "mlxtend, told the size": peer(
            "mlxtend.feature_selection", "SequentialFeatureSelector", model, 5
        ),
    }
    versus(X, y, ours, slow)


def skewed(n, p):
    Z = rng.standard_normal((n, p))
    y = outcome(Z, 20)
    plain = seconds(fit(Z, y), fit(Z, y > 0))
    for name, X in [("lognormal", np.exp(Z)), ("1% ones", 1.0 * (Z > 2.326))]:
        y = outcome(X, 20, rng.lognormal)
        ratios = seconds(fit(X, y), fit(X, y > np.quantile(y, 0.9))) / plain
        print(
            f"{name} X: {ratios[0]:.2f} times the Gaussian time with a skewed y, "
            f"{ratios[1]:.2f} with 10% positives"
        )


def memory(n, p):
    genotypes = rng.integers(3, size=(n, p), dtype=np.int8)
    y = outcome(genotypes, 20)
    for dtype in ("float64", "float32", "int8"):
        for order in "CF":
            X = genotypes.astype(dtype, order=order)
            share = max(peak_bytes(fit(X, v)) for v in (y, y > 0)) / X.nbytes
            [taken] = seconds(fit(X, y), repeats=1)
            print(f"{dtype}, order {order}: peak {share:.1%} of X, {taken:.3g} s")


def wide_sparse(n, p):
    n, p = 20 * n, 50 * p
    places = rng.integers(n, size=20 * p), rng.integers(20, p, size=20 * p)
    X = sparse.coo_array((np.ones(20 * p), places), shape=(n, p))
    effects = 1.0 * (rng.random((n, 20)) < 0.02)
    X = sparse.hstack([effects, X.tocsc()[:, 20:]], format="csr")
    for name, shift in [("balanced", 0.4), ("5% positives", 3.5)]:
        y = effects.sum(axis=1) + rng.logistic(size=n) > shift
        selector = SequentialFWERSelector()
        [taken] = seconds(fit(X, y, selector), repeats=1)
        print(
            f"sparse {n} x {p}, {X.nnz} entries, {name}: {taken:.3g} s, peak "
            f"{peak_bytes(fit(X, y)) / 1e9:.2f} GB, {len(selector.selected_)} selected"
        )


def scaling(n, p):
    def cost(n, p):
        X = rng.standard_normal((n, p))
        job = fit(X, outcome(X, 20))
        return np.array([*seconds(job), peak_bytes(job)])

    base = cost(n, p // 10)
    for name, shape in [("rows", (10 * n, p // 10)), ("columns", (n, p))]:
        taken, peak = cost(*shape) / base
        print(f"10 times the {name}: {taken:.1f} times the time, {peak:.1f} the memory")


def refitting_test(X_selected, X_candidates, y):
    """A likelihood-ratio test that fits a model for each candidate."""

    def deviance(*columns):
        X, classes = np.column_stack([np.ones(len(y)), X_selected, *columns]), y > 0
        chances = LogisticRegression(C=1e6).fit(X, classes).predict_proba(X)
        return 2 * log_loss(classes, chances, normalize=False)

    return stats.chi2.sf(
        deviance() - np.array([deviance(x) for x in X_candidates.T]), 1
    )


def rank_test(X_selected, X_candidates, y):
    fitted = np.column_stack([np.ones(len(y)), X_selected])
    left = y - fitted @ np.linalg.lstsq(fitted, y, rcond=None)[0]
    return [stats.kendalltau(x, left).pvalue for x in X_candidates.T]


def jobs(n, p):
    X = rng.standard_normal((n, p))
    y, narrow = outcome(X, 5), X[:, : p // 40].copy()
    for name, table, test in [
        ("a function that refits", narrow[:, :160], refitting_test),
        ("a light function", narrow, rank_test),
        ("gradient boosting", narrow[:, :20], GradientBoostingRegressor()),
        ("linear", X, "auto"),
        ("linear, float32", X.astype(np.float32), "auto"),
        ("linear, small", narrow[:300, :100], "auto"),
    ]:
        both = [fit(table, y[: len(table)], test=test, n_jobs=k) for k in (None, 2)]
        one, two = seconds(*both, repeats=15 if test == "auto" else 3)
        print(f"{name}: n_jobs=2 runs at {one / two:.2f} times the speed of one")
    wide = X[:200]
    for name, method in [
        ("evidence", lambda own: own.fit(wide, y[:200]).evidence(wide, y[:200])),
        ("stability", lambda own: own.fit(narrow, y).stability(narrow, y)),
    ]:
        both = [partial(method, SequentialFWERSelector(n_jobs=k)) for k in (None, 2)]
        one, two = seconds(*both, repeats=3)
        print(f"{name}: n_jobs=2 runs at {one / two:.2f} times the speed of one")


def messy(n, p):
    """A text column beside many numeric ones, and a few NaN in a sparse matrix."""
    import pandas as pd

    frame = pd.DataFrame(rng.standard_normal((200, p))).add_prefix("x")
    y, mixed = outcome(frame.to_numpy(), 5), frame.assign(sex=rng.choice([*"fm"], 200))
    print(
        f"a text column: {np.divide(*seconds(fit(mixed, y), fit(frame, y))):.1f} times"
    )
    X = sparse.random(n, p // 10, density=0.01, format="csr", random_state=0)
    y, gaps = X[:, :50] @ np.full(50, 3.0) + rng.standard_normal(n), X.copy()
    gaps.data[rng.random(gaps.nnz) < 0.05] = np.nan
    ratio = np.divide(*seconds(fit(gaps, y), fit(X, y), repeats=3))
    print(f"NaN in a twentieth of the stored values: {ratio:.1f} times")


PARTS = [large, small, skewed, memory, wide_sparse, scaling, jobs, messy, *shapes.PARTS]
PARTS += [classification, many_classes]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in PARTS])
    parser.add_argument("--shape", nargs=2, type=int, default=[5000, 20000])
    parser.add_argument(
        "--log", help="a file of the finished parts; a run resumes from it"
    )
    parser.add_argument("--data", help="the folder with the real data sets")
    args = parser.parse_args()
    log = Path(args.log) if args.log else None
    done = log.read_text().splitlines() if log and log.exists() else []
    if done:
        check_commit(log, done[0])
    elif log:
        log.write_text(f"{commit()}\n")
    if args.data:
        ordinary(args.data)
    for part in PARTS:
        title = f"== {part.__name__}"
        if title not in done and (not args.only or part.__name__ in args.only):
            with redirect_stdout(io.StringIO()) as output:
                print(title)
                part(*args.shape)
            print(output.getvalue(), end="", flush=True)
            if log:
                with log.open("a") as file:
                    file.write(output.getvalue())
