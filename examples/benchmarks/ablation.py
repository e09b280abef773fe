"""Does each null distribution, tuned constant and shortcut earn its place?

Each distribution is switched off, and each constant halved and doubled, on the cells of
the error benchmark where it applies. Each shortcut is switched off on a shape it suits.
"""

import argparse
import re
from functools import partial
from importlib import import_module
from unittest import mock

import numpy as np
from cells import cells
from crossed_error import one_fit
from error_control import measure
from joblib import Parallel, delayed
from timing import fit, outcome, rng, seconds

from sklearn_seqfwer._calibration.distributions import DISTRIBUTIONS

FIRST_SEED = 10_000  # no constant was chosen on these
SMALL = r"(?!.*(x[125]000|2000x|10000 rows))"  # the others take ten times as long
WHERE = {
    "score test": "(grid|tables).*five classes",
    "permutation": "grid",
    "permutation of the raw column": "outputs.*classes",
    "scaled permutation": "variance",
    "parametric bootstrap": "variance.*(classes|overdispersed|censored)",
    "sandwich": "groups.*(scales|slopes|AR)|series",
    "the test before whitening": "(groups|series).*class",
    "the test without its season": "series.*season",
}
CONSTANTS = {
    "_calibration.variance": (
        "variance.*(scaled|unequal)",
        "_CLEAR _CLEAR_IN_CANDIDATE _LEAST_SPREAD _STRONG_SHARE _STRONG_ERRORS "
        "_MAX_MISFIT _BALANCED _BALANCED_ERRORS _MARGIN _MAX_TRENDS",
    ),
    "_calibration.picking": ("tables.*informative", "_CLEARLY_PICKED _MAX_RAMPS"),
    "_calibration.sandwich": (
        "groups.*(scales|slopes)|series.*season",
        "_OWN _CLEAR _UNEVEN _LEAST_EXCESS _WALD _LEAST_SERIES",
    ),
    "_row_transforms.strata": ("wrong link", "_EVEN _LEAST_ROWS _LEAST_WITHIN _MOST"),
    "_row_transforms.whitening": (
        "groups.*AR|series",
        "_BAR _BAR_IF_TIMED _LEAST_SPREAD",
    ),
    "_row_transforms.autoregression": ("series", "_COST _ISOLATED"),
    "_row_transforms.lags": ("series", "_LEAST_CORRELATION"),
    "_subfamilies.splines": ("nonlinear", "_CLEAR"),
}
# What switches a shortcut off, and the rows, columns, effects and settings it is for.
SHORTCUTS = {
    "_screening.lookahead._LOOKAHEAD_CELLS": (np.inf, 5000, 10_000, 20, {}),
    "_screening.gram._LEAST_CELLS": (np.inf, 100_000, 200, 50, {}),
    "_subfamilies.model_builder._TALL": (np.inf, 100_000, 50, 20, {}),
    "_models.likelihood._TALL": (np.inf, 50_000, 100, 50, {"test": "logistic"}),
    "_candidates.columns._HELD_CELLS": (0, 10_000, 100, 15, {"test": "nonlinear"}),
    "_subfamilies.model_builder.ModelBuilder.leaving_out": (
        lambda _: None,
        *(5000, 500, 60, {"prune": True}),
    ),
}


def patched(target, value):
    return mock.patch(f"sklearn_seqfwer.{target}", value)


def without(name):
    kept = {key: own for key, own in DISTRIBUTIONS.items() if key != name}
    return patched("_calibration.added_variable.DISTRIBUTIONS", kept)


def on_cells(change, pattern, runs):
    """Each cell's name, error rate and effects found."""
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    chosen = [c for c in cells() if re.match(f"{SMALL}({pattern})", f"{c[0]}: {c[1]}")]

    def one(cell):
        with change():
            return cell.name, *measure(cell, seeds)[:2]

    return list(zip(*Parallel(-1)(map(delayed(one), chosen)), strict=True))


def on_crossed(change, runs):
    def one(seed):
        with change():
            own = one_fit(seed, shape=(120, 12))
        return own["error"], own["power"]

    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    return np.mean(Parallel(-1)(map(delayed(one), seeds)), axis=0)


def distributions(runs):
    for name in ["", *WHERE]:
        change = partial(without, name)
        error, power = on_crossed(change, 6 * runs)
        print(f"without {name or 'none'}: crossed {error:.1%}, power {power:.3f}")
        if name:
            names, errors, found = on_cells(change, WHERE[name], runs)
            print(
                f"  {len(names)} cells: {np.mean(errors):.1%}, {np.mean(found):.3f} "
                "found"
            )
            for i in np.argsort(errors)[:-4:-1]:
                print(f"  {errors[i]:.1%} in {names[i]}", flush=True)


def constants(runs):
    for module, (pattern, names) in CONSTANTS.items():
        for i, name in enumerate(names.split()):
            value, line = getattr(import_module(f"sklearn_seqfwer.{module}"), name), ""
            for factor in (0.5, 2) if i else (1, 0.5, 2):
                changed = type(value)(factor * value)
                change = partial(patched, f"{module}.{name}", changed)
                _, errors, _ = on_cells(change, pattern, max(runs // 2, 1))
                line += f"; times {factor}: {np.mean(errors):.1%}"
            print(
                f"{module}.{name} = {value:.3g}, {len(errors)} cells{line}", flush=True
            )


def shortcuts(runs):
    for target, (off, n, p, effects, settings) in SHORTCUTS.items():
        X = rng.standard_normal((n if runs >= 20 else 300, p))
        y = outcome(X, effects)
        job = fit(X, y > 0 if settings.get("test") == "logistic" else y, **settings)
        [quick] = seconds(job, repeats=3)
        with patched(target, off):
            [slow] = seconds(job, repeats=1)
        print(f"without {target}, {X.shape}: {slow / quick:.1f} times as long")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (distributions, constants, shortcuts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    for name in args.only:
        parts[name](args.runs)
