"""The CV class around models with a transformed y, an offset, queries or a quantile.

For each model it prints in how many fits the real features and at most two others are
kept, and the score on new rows, with the selection and with all columns.
"""

import argparse
import warnings

import numpy as np
from lightgbm import LGBMRanker, LGBMRegressor
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import d2_pinball_score, ndcg_score, r2_score
from xgboost import XGBRegressor

from sklearn_seqfwer import SequentialFWERSelectorCV

NEW = 5000  # each table has this many rows more than the fit gets
QUIET = {"n_jobs": 1, "verbose": -1}


def logged(rng):
    X = rng.normal(size=(300 + NEW, 100))
    y = np.exp(X[:, :5] @ [0.9, 0.7, 0.5, 0.4, 0.3] + rng.normal(size=len(X)))
    model = TransformedTargetRegressor(
        LinearRegression(), func=np.log, inverse_func=np.exp
    )
    return model, X, y, 5, {}, lambda m, X, y: r2_score(np.log(y), np.log(m.predict(X)))


def offset(rng):
    X = rng.normal(size=(3000 + NEW, 20))
    margin = 0.8 * X[:, 5] + 0.3 * rng.normal(size=len(X))
    y = rng.poisson(np.exp(margin + 0.3 * X[:, 0] + 0.2 * X[:, 1]))
    model = XGBRegressor(
        objective="count:poisson", n_estimators=30, max_depth=2, n_jobs=1
    )

    def score(model, X, y):
        return r2_score(y, model.predict(X, base_margin=margin[-NEW:]))

    return model, X, y, 2, {"base_margin": margin[:-NEW]}, score


def ranker(rng):
    X = rng.normal(size=(1000 + NEW, 20))
    y = np.digitize(X[:, 0] + 0.7 * X[:, 1] + rng.normal(size=len(X)), [0, 1, 2])

    def score(model, X, y):
        return ndcg_score(y.reshape(-1, 10), model.predict(X).reshape(-1, 10))

    return LGBMRanker(n_estimators=20, **QUIET), X, y, 2, {"group": [10] * 100}, score


def quantile(rng):
    X = rng.normal(size=(1500 + NEW, 30))
    y = X[:, 0] + np.exp(0.6 * X[:, 1]) * rng.normal(size=len(X))
    model = LGBMRegressor(
        objective="quantile", alpha=0.9, n_estimators=40, num_leaves=8, **QUIET
    )
    return (
        model,
        X,
        y,
        2,
        {},
        lambda m, X, y: d2_pinball_score(y, m.predict(X), alpha=0.9),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    for case in logged, offset, ranker, quantile:
        right, scores = 0, []
        for rng in map(np.random.default_rng, range(runs)):
            model, X, y, n_real, params, score = case(rng)
            both = SequentialFWERSelectorCV(model), clone(model)
            for own in both:
                own.fit(X[:-NEW], y[:-NEW], **params)
            kept = both[0].support_
            right += kept[:n_real].all() and kept[n_real:].sum() <= 2
            scores.append([score(own, X[-NEW:], y[-NEW:]) for own in both])
        selected, full = np.transpose(scores)
        print(
            f"{case.__name__}: right in {right} of {runs}; score {selected.mean():.3f} "
            f"against {full.mean():.3f}, lower in {np.sum(selected < full)}"
        )
