"""Does the set of ``stand_ins`` hold the feature that has the effect?

Three effects are planted among real genotypes, whose neighbours are strongly
correlated. Without --data, the genotypes are simulated.
"""

import argparse

import numpy as np
import real_data
from joblib import Parallel, delayed
from scipy import signal

from sklearn_seqfwer import SequentialFWERSelector


def genotypes(folder):
    if folder:
        return real_data.load(folder, "n3finemapping")[0]
    shocks = np.random.default_rng(0).normal(size=(2, 500, 300))
    alleles = signal.lfilter([1], [1, -0.98], shocks) > 0
    return alleles.sum(axis=0).astype(float)


def one_run(seed, folder, size):
    """For each selected feature: is it planted, is any stand-in, and how many."""
    X = genotypes(folder)
    rng = np.random.default_rng(seed)
    planted = rng.choice(X.shape[1], 3, replace=False)
    y = size * (X[:, planted] / X[:, planted].std(axis=0)).sum(axis=1)
    y += rng.normal(size=len(X))
    selector = SequentialFWERSelector(min_features=1).fit(X, y)
    sets = selector.stand_ins(X, y).items()
    return [(j in planted, np.isin(planted, s).any(), len(s)) for j, s in sets]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--data", help="the folder with the real data sets")
    args = parser.parse_args()
    for size in (0.25, 0.35, 0.5):
        jobs = (delayed(one_run)(seed, args.data, size) for seed in range(args.runs))
        sets = np.vstack(Parallel(-1)(jobs))
        print(
            f"3 effects of {size}: planted column selected {sets[:, 0].mean():.1%}, in "
            f"the set {sets[:, 1].mean():.1%}, median size {np.median(sets[:, 2]):g}"
        )
