"""Small and matched studies: error rate and power, beside the exact test.

The first part is simulated, with five real columns among skewed and correlated decoys.
The second draws a few rows from real expression sets, if --data is given.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import real_data
from simulations.small_studies import N_REAL, classes, matched, westfall_young

from sklearn_seqfwer import SequentialFWERSelector

GROUPED = {"group_column": "set"}
FIXED = GROUPED | {"fixed_features": ["set"]}
DESIGNS = {
    "4 against 4": (partial(classes, sizes=[4, 4], effect=6), {}),
    "3 against 9": (partial(classes, sizes=[3, 9], effect=4), {}),
    "7 against 7": (partial(classes, sizes=[7, 7], effect=2.5), {}),
    "11 against 11": (partial(classes, sizes=[11, 11], effect=1.8), {}),
    "three classes of 4": (partial(classes, sizes=[4] * 3, effect=2.5), {}),
    "10 pairs as groups": (partial(matched, sizes=[2] * 10, effect=2.5), GROUPED),
    "10 pairs, fixed": (partial(matched, sizes=[2] * 10, effect=2.5), FIXED),
    "40 pairs as groups": (partial(matched, sizes=[2] * 40, effect=1), GROUPED),
    "40 pairs, fixed": (partial(matched, sizes=[2] * 40, effect=1), FIXED),
    "40 centred pairs": (
        partial(matched, sizes=[2] * 40, effect=1, centred=True),
        GROUPED,
    ),
    "30 sets of 2 to 4 as groups": (
        partial(matched, sizes=[2, 3, 4] * 10, effect=1),
        GROUPED,
    ),
    "30 sets of 2 to 4, fixed": (
        partial(matched, sizes=[2, 3, 4] * 10, effect=1),
        FIXED,
    ),
}
# The two classes that are compared, and whether the values need a logarithm.
REAL = {"leukemia": (0, 1, False), "srbct": (0, 3, True)}


def relevant(X, y, groups=None, **settings):
    selector = SequentialFWERSelector(keep="relevant", **settings)
    return selector.fit(X, y, groups=groups).support_


def simulated(runs, only):
    print("design | noise, no effects | noise beside effects | effects found")
    for name, (draw, settings) in DESIGNS.items():
        if only not in name:
            continue
        rng = np.random.default_rng(0)
        null = [relevant(*draw(rng, effect=0), **settings)[:200] for _ in range(runs)]
        real = [relevant(*draw(rng), **settings)[:200] for _ in range(runs)]
        of_decoys, of_effects = np.array(real)[:, N_REAL:], np.array(real)[:, :N_REAL]
        rates = np.any(null, axis=1), of_decoys.any(axis=1), of_effects
        print(name, *(f"{np.mean(rate):.3f}" for rate in rates), sep=" | ", flush=True)


def real(folder, runs):
    print("\nset | design | found | Westfall and Young | fits with noise, y shuffled")
    designs = [(k, False) for k in (4, 6, 8, 10, 12)] + [(k, True) for k in (8, 11, 20)]
    for name, (first, second, needs_log) in REAL.items():
        values, labels = real_data.load(folder, name)
        values = np.log(values) if needs_log else values
        members = [np.flatnonzero(labels == label) for label in (first, second)]
        rng = np.random.default_rng(0)
        for size, paired in designs:
            if size > min(map(len, members)):
                continue
            y = np.arange(2 * size) % 2
            groups = np.arange(2 * size) // 2 if paired else None
            counts = np.zeros(3, dtype=int)
            for _ in range(runs):
                rows = [rng.choice(rows, size, replace=False) for rows in members]
                X = values[np.column_stack(rows).ravel()]
                by_pair = rng.permuted(y.reshape(-1, 2), axis=1).ravel()
                shuffled = by_pair if paired else rng.permutation(y)
                counts += [
                    relevant(X, y, groups).sum(),
                    (westfall_young(X, y, paired, 5000) <= 0.05).sum(),
                    relevant(X, shuffled, groups).any(),
                ]
            design = f"{size} pairs" if paired else f"{size} a class"
            means = (f"{count / runs:.1f}" for count in counts[:2])
            print(name, design, *means, f"{counts[2]} of {runs}", sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2, help="of each simulated design")
    parser.add_argument("--draws", type=int, default=10, help="of rows from a set")
    parser.add_argument("--data", help="the folder of the real sets, as in DATA.md")
    parser.add_argument("--only", default="", help="a part of a design's name")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.runs:
        simulated(arguments.runs, arguments.only)
    if arguments.data:
        real(arguments.data, arguments.draws)
