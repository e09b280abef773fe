"""The error rates, the power and the time of ``evidence``.

The screen has 200 rows and 200 columns, of which 20 are related to y. The full model
has 300 rows, and about as many columns as it accepts for a likelihood.
"""

import argparse
import time
import warnings

import numpy as np
from sklearn.feature_selection import SelectFdr, f_regression

from sklearn_seqfwer import SequentialFWERSelector


def outcome(test, signal, rng):
    n = len(signal)
    if test == "logistic":
        return 2 * signal + rng.logistic(size=n) > 0
    if test == "cox":
        return np.column_stack([rng.random(n) < 0.5, rng.exponential(np.exp(signal))])
    if test == "poisson":
        return rng.poisson(np.exp(signal / 2 - 0.4))
    return signal + rng.normal(size=n)


def screen(is_skewed, rng):
    """The features found and the false discovery share, here and by SelectFdr."""
    X, y = rng.normal(size=(200, 200)), rng.normal(size=200)
    X[:, :20] += np.outer(y, np.linspace(0.15, 0.5, 20))
    X, y = (np.exp(1.5 * X), np.exp(1.5 * y)) if is_skewed else (X, y)
    table = SequentialFWERSelector().fit(X, y).evidence(X, y, given="fixed")
    masks = table["qvalue"] <= 0.05, SelectFdr(f_regression).fit(X, y).get_support()
    found = [own[:20].sum() for own in masks]
    false = [own[20:].sum() / max(own.sum(), 1) for own in masks]
    return *found, *false, (table["holm"][20:] <= 0.05).any()


def full_model(test, rng):
    """The share of noise with p <= 0.05, whether Holm passes any, and its power."""
    X = rng.normal(size=(300, 250 if test == "linear" else 40))
    y = outcome(test, X[:, :4].sum(axis=1) / 2, rng)
    table = SequentialFWERSelector(test).fit(X, y).evidence(X, y, given="all")
    passes = table["holm"] <= 0.05
    return (table["pvalue"][4:] <= 0.05).mean(), passes[4:].any(), passes[:4].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--columns", type=int, default=20_000, help="for the times")
    args, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore")
    for name in ("Gaussian", "skewed"):
        means = np.mean([screen(name == "skewed", rng) for _ in range(args.runs)], 0)
        line = "found {:.1f} (SelectFdr {:.1f}), FDR {:.1%} ({:.1%}), Holm FWER {:.1%}"
        print(f"screen, {name}:", line.format(*means), flush=True)
    for test in ("linear", "logistic", "poisson", "cox"):
        means = np.mean([full_model(test, rng) for _ in range(args.runs)], axis=0)
        line = "noise at 5%: {:.1%}, Holm FWER {:.1%}, power {:.0%}"
        print(f"full model, {test}:", line.format(*means), flush=True)
        X = rng.normal(size=(200, args.columns))
        selector = SequentialFWERSelector(test).fit(X, y := outcome(test, X[:, 0], rng))
        start = time.perf_counter()
        selector.evidence(X, y)
        print(
            f"  200 x {args.columns}: {time.perf_counter() - start:.0f} s", flush=True
        )
