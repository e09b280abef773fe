"""Do the null distributions, and some tuned constants and shortcuts, earn their place?

Each null distribution is switched off in turn, and so is each entry of `CONSTANTS` and
`SHORTCUTS`. Those two list only a part of what the package has. A distribution or a
constant is measured on the cells of the error benchmark and on the crossed problems
where it applies, always with the same seeds. The report gives the error rate, the
effects found and the time, each beside that of the unchanged package. A shortcut is
timed on a shape that it suits.

Some constants show no gain here, and guard cases that the benchmark lacks:

- _LEAST_FITTED_SD, _LEAST_WITHIN, _LEAST_WORKING_SD: a division by next to zero.
- _TREND_Z, _MAX_TRENDS: a variance model with a term for each of hundreds of features.
- _STRONG_SHARE: a loss of power under a mild trend in the variance, as in diabetes.
- _BALANCED_ERRORS: symmetric residuals that look skewed in a few rows.
- _CANDIDATE_MISFIT: a wrong covariance that only one candidate shows.
- _ISOLATED_Z: a long seasonal lag.
- _LEAST_CORRELATION: a common season that passes for a lag of y.
- _OPTIONAL_TERM_Z: noise that stands for the curve of a skewed cause.
"""

import argparse
import re
import time
from contextlib import nullcontext
from functools import cache, partial
from importlib import import_module
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from simulations.cell_fits import one_run
from simulations.cells import cells
from simulations.crossed_fits import one_fit
from timing import fit, outcome, rng, seconds

from sklearn_seqfwer._calibration.route import DISTRIBUTIONS

FIRST_SEED = 10_000  # no constant was chosen on these
SMALL = r"(?!.*(x[125]000|2000x|10000 rows|500 groups))"  # the others take too long
# For each part of the method: a pattern for its cells, and levels of the crossed
# problems.
DESIGNS = {
    "any": ("grid", {}),
    "labels": ("outputs.*classes", {"outcome": "three labels"}),
    "variance": (
        "variance.*(scaled|unequal)|power.*gaussian y",
        {"outcome": "unequal", "rows": "independent"},
    ),
    "rare classes": (
        "variance.*(classes|overdispersed|censored)",
        {"outcome": "rare class", "rows": "independent"},
    ),
    "strata": ("wrong link|uneven", {"outcome": "rare class", "rows": "independent"}),
    "gaps": ("tables.*informative", {"gaps": "above a y", "rows": "independent"}),
    "groups": ("groups.*(scales|slopes)|known.*groups", {"rows": "groups"}),
    "series": ("series.*(100|300) rows|known cov(?!.*groups)", {"rows": "series"}),
    "few rows": ("power.*gaussian y, 60x", {"outcome": "gaussian", "shape": (40, 12)}),
    "hidden scale": ("limits.*scale", {"outcome": "unequal", "rows": "independent"}),
    "skewed y": ("grid.*(zero-inflated|lognormal y)|poisson", {"outcome": "counts"}),
    "tall": ("$", {"rows": "independent", "shape": (20_000, 12), "gaps": "none"}),
    "tall, gaps": ("$", {"rows": "independent", "shape": (20_000, 12), "gaps": "by y"}),
    "curves": ("nonlinear", {"test": "nonlinear", "outcome": "gaussian"}),
}
WHERE = {
    "permutation": "any",
    "permutation of the raw column": "labels",
    "scaled permutation": "variance",
    "parametric bootstrap": "rare classes",
    "sandwich by row": "gaps",
    "sandwich": "groups",
    "the test before whitening": "groups",
    "the test without its season": "series",
}
# For each constant: where it applies, and the value that switches its mechanism off.
CONSTANTS = {
    "_calibration.variance._TREND_Z": ("tall", 0),
    "_calibration.variance._CANDIDATE_TREND_Z": ("hidden scale", 99),
    "_calibration.variance._MAX_TRENDS": ("variance", 999),
    "_calibration.variance._LEAST_FITTED_SD": ("variance", 1e-9),
    "_calibration.variance._STRONG_SHARE": ("variance", 0),
    "_calibration.variance._STRONG_Z": ("variance", 0),
    "_calibration.variance._VARIANCE_MARGIN": ("few rows", 0),
    "_calibration.variance._BALANCED": ("skewed y", np.inf),
    "_calibration.variance._BALANCED_ERRORS": ("hidden scale", 0),
    "_calibration.informative_missingness._CLEARLY_INFORMATIVE": ("gaps", -np.inf),
    "_calibration.informative_missingness._MAX_INNER_KNOTS": ("tall, gaps", 999),
    "_calibration.sandwich._CANDIDATE_MISFIT": ("groups", np.inf),
    "_calibration.sandwich._UNEVEN": ("series", 0),
    "_calibration.sandwich._LOG_WALD_FACTOR": ("groups", 0),
    "_calibration.sandwich.CLEAR_MISFIT": ("groups", np.inf),
    "_row_transforms.strata._EVEN_FRACTION": ("tall", 1),
    "_row_transforms.strata._LEAST_ROWS": ("strata", 5),
    "_row_transforms.strata._LEAST_WITHIN": ("strata", 1e-9),
    "_row_transforms.strata._MAX_STRATA": ("strata", 999),
    "_row_transforms.whitening._LEAST_WORKING_SD": ("groups", 1e-9),
    "_row_transforms.grouped._LEAST_GAIN_IN_GROUPS": ("groups", 0),
    "_row_transforms.series.LEAST_SERIES": ("series", 0),
    "_row_transforms.autoregression._LAG_PENALTY": ("series", 2),
    "_row_transforms.autoregression._ISOLATED_Z": ("series", 99),
    "_row_transforms.lags._LEAST_CORRELATION": ("series", 0),
    "_subfamilies.splines._OPTIONAL_TERM_Z": ("curves", 99),
}
# What switches a shortcut off, and the rows, columns, effects and settings it is for.
SHORTCUTS = {
    "_screening.lookahead._LOOKAHEAD_CELLS": (np.inf, 5000, 10_000, 20, {}),
    "_screening.gram._LEAST_CELLS": (np.inf, 100_000, 200, 50, {}),
    "_subfamilies.model_builder._BOUND_ROWS": (np.inf, 100_000, 50, 20, {}),
    "_models.likelihood._LBFGS_ROWS": (np.inf, 50_000, 100, 50, {"test": "logistic"}),
    "_candidates.columns._HELD_CELLS": (0, 10_000, 100, 15, {"test": "nonlinear"}),
    "_subfamilies.model_builder.ModelBuilder.leaving_out": (
        lambda _: None,
        *(5000, 500, 60, {"prune": True}),
    ),
}


def patched(target, value):
    return mock.patch(f"sklearn_seqfwer.{target}", value)


def without(name):
    return mock.patch.dict(DISTRIBUTIONS, {name: lambda *_: -np.inf})


def measured(design, change, runs):
    """For each fit: whether it selected noise, the effects that it found, its time."""
    pattern, levels = DESIGNS[design]
    chosen = [
        cell
        for cell in cells()
        if re.match(f"{SMALL}({pattern})", f"{cell[0]}: {cell[1]}")
    ]

    def crossed(seed):
        shape = [(120, 12), (400, 30)][seed % 2]
        settled = {"test": "plain", "weights": "none", "categories": False}
        result = one_fit(seed, **settled | {"shape": shape} | levels, storage="array")
        return result["error"], 2 * result["power"]

    def timed(job):
        with change():
            start = time.process_time()
            return *job()[:2], time.process_time() - start

    jobs = [
        partial(one_run, cell, FIRST_SEED + run, False)
        for cell in chosen
        for run in range(runs)
    ]
    jobs += [
        partial(crossed, FIRST_SEED + run)
        for run in range(runs if "tall" in design else 10 * runs)
    ]
    return np.array(Parallel(-1)(map(delayed(timed), jobs)), dtype=float)


@cache
def unchanged(design, runs):
    return measured(design, nullcontext, runs)


def report(label, design, change, runs):
    before = unchanged(design, runs)
    after = measured(design, change, runs)
    was_error, was_power, was_time = before.mean(0)
    error, power, time = after.mean(0)
    print(
        f"{label} ({design}, {len(after)} fits): error {error:.1%} ({was_error:.1%}), "
        f"found {power:.3f} ({was_power:.3f}), time {time / was_time:.2f}, "
        f"{(before != after)[:, :2].any(axis=1).sum()} fits differ",
        flush=True,
    )


def distributions(runs, names):
    for name, design in WHERE.items():
        if re.search(names, name):
            report(f"without {name}", design, partial(without, name), runs)


def constants(runs, names):
    for target, (design, off) in CONSTANTS.items():
        if re.search(names, target):
            module, name = f"sklearn_seqfwer.{target}".rsplit(".", 1)
            label = f"{name} at {off:g} for {getattr(import_module(module), name):.3g}"
            report(label, design, partial(patched, target, off), runs)


def shortcuts(runs, names):
    for target in filter(partial(re.search, names), SHORTCUTS):
        off, n, p, effects, settings = SHORTCUTS[target]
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
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument(
        "--names", default="", help="a pattern for what is switched off"
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    for name in args.only:
        parts[name](args.runs, args.names)
