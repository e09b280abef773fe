"""Whole problems drawn at random, with every option crossed with every other.

A problem has a fixed feature, two effects and noise. The noise may follow the fixed
feature, but is independent of y given it. Some problems also have a pair that acts only
together, a site or a lag of y, none of which counts as an effect or as noise.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse, special, stats
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sklearn_seqfwer import CoxTest, NonlinearTest, RankTest

from .dependent_cells import autoregressive, grouped
from .maps import LOCATIONS, fields, points_of
from .simulate import COLUMNS, EFFECT, INDEPENDENT, UNKNOWN, Draw, survival

# For each outcome, its plain test and what the tests that build on that one call it.
OUTCOMES = {
    "gaussian": ("linear", "continuous"),
    "skewed": ("linear", "continuous"),
    "unequal": ("linear", "continuous"),
    "three outputs": ("linear", "continuous"),
    "two classes": ("logistic", "classes"),
    "rare class": ("logistic", "classes"),
    "four classes": ("logistic", "classes"),
    "three labels": ("logistic", "classes"),
    "grades": ("ordinal", "continuous"),
    "rare grades": ("ordinal", "continuous"),
    "counts": ("poisson", "continuous"),
    "times": ("cox", "survival"),
    "tied times": ("cox", "survival"),
    "late entry": ("cox", "survival"),
    "strata": ("cox", "survival"),
}
# The levels of each factor, and how often each is drawn. Sizes lie on both sides of
# where strata begin (90 rows), of the shortcuts for tall tables (2,000 rows), and of
# those for a million cells, below and from 500 columns.
FACTORS = {
    "test": {"plain": 10, "rank": 3, "nonlinear": 3, "interactions": 2, "estimator": 1},
    "outcome": dict.fromkeys(OUTCOMES, 1),
    "keep": {"minimal": 1, "relevant": 1},
    "shape": {
        (40, 12): 20,
        (85, 30): 20,
        (120, 12): 20,
        (400, 30): 30,
        (1999, 12): 7,
        (2000, 12): 7,
        (2400, 450): 0.4,
        (2000, 520): 0.4,
    },
    "columns": dict.fromkeys(COLUMNS, 1),
    "follows": {"nothing": 2, "level": 2, "spread": 1},
    "gaps": {
        "none": 4,
        "random": 1,
        "by y": 1,
        "above a y": 1,
        "in a band of y": 1,
        "by y, in some": 1,
    },
    "weights": {"none": 3, "frequency": 1, "sampling": 1, "precision": 2},
    "rows": {"independent": 5, "idle groups": 1, "groups": 2, "series": 1, "panel": 1},
    "pair": {False: 4, True: 1},
    "lag": {False: 1, True: 1},
    "feature groups": {False: 3, True: 1},
    "categories": {False: 3, True: 1},
    "storage": {"array": 8, "float32": 4, "sparse": 4, "frame": 4, "dask": 0.2},
}
# Shapes that real data have. The first level of each is neutral. They are drawn from a
# stream of their own, so with `NEUTRAL` a seed gives the problem of its other levels.
FORMS = {
    "effects": {"in rows": 2, "between groups": 1},
    "strata": {"three": 1, "of two rows": 1},
    "sampled": {"by X": 1, "by y": 1},
    "cause": {"normal": 1, "skewed": 1},
    "season": {"none": 2, "in the variance": 1, "weak in y": 1},
    "upsampled": {"no": 4, "interpolated": 1, "filled forward": 1},
    "tol": {None: 9, 0.01: 1},
    "effect with gaps": {"on its own": 1, "follows the fixed feature": 1},
    "panel": {"short": 1, "long, with staggered seasons": 1},
}
# How a study is laid out and declared. These have a third stream, for the same reason.
STUDIES = {
    "dates": {"undeclared": 1, "declared": 1, "staggered, with shared shocks": 2},
    "fixed": {"complete": 3, "with gaps": 1, "with many levels": 2},
    "multiplicity": {"auto": 3, "effective, for noise in blocks": 1},
    "places": {"none": 4, "on a map": 1},
}
SHAPES = FORMS | STUDIES
NEUTRAL = {factor: next(iter(odds)) for factor, odds in SHAPES.items()}
PAIR, SITE, LAG = [8, 9], 10, 11


def levels_of(rng):
    """A level of each factor. Those that cannot go together are drawn again."""
    while True:
        levels = {factor: _level(odds, rng) for factor, odds in FACTORS.items()}
        levels["lag"] &= levels["rows"] in ("series", "panel")
        if _is_possible(**{name.replace(" ", "_"): v for name, v in levels.items()}):
            return levels


def shapes_of(levels, rng, table):
    """A level of each shape. It is the neutral one where the shape does not apply."""
    applies = {
        "effects": levels["rows"] == "groups",
        "strata": levels["outcome"] == "strata",
        "sampled": levels["weights"] == "sampling",
        # Only these tests promise to fit the logarithm of a column.
        "cause": levels["test"] != "plain",
        "season": levels["rows"] == "series",
        "upsampled": levels["rows"] == "series" and levels["shape"][0] >= 400,
        "tol": levels["keep"] == "minimal",
        "effect with gaps": levels["gaps"] == "random",
        "panel": levels["rows"] == "panel" and levels["shape"][0] >= 400,
        "dates": levels["rows"] in ("series", "panel"),
        "multiplicity": True,
        "places": levels["rows"] == "independent" and levels["weights"] != "frequency",
        "fixed": not (
            levels["weights"] == "frequency" and levels["rows"] == "independent"
        ),
    }
    drawn = {factor: _level(odds, rng) for factor, odds in table.items()}
    return {f: drawn[f] if applies[f] else NEUTRAL[f] for f in table}


def _level(odds, rng):
    chances = np.array(list(odds.values())) / sum(odds.values())
    return list(odds)[rng.choice(len(odds), p=chances)]


def _is_possible(test, outcome, weights, categories, storage, **_):
    plain = OUTCOMES[outcome][0]
    means = outcome in ("gaussian", "skewed", "three outputs", "two classes", "counts")
    return not (
        (weights == "precision" and not (test == "plain" and means))
        or (test == "estimator" and (plain == "cox" or outcome == "three labels"))
        or (outcome == "strata" and test != "plain")
        or (categories and storage != "frame")
    )


def problem(seed, **chosen):
    """The levels of a seed, but for those chosen, and its test and data."""
    rng = np.random.default_rng(seed)
    levels = levels_of(rng) | chosen
    own = np.random.default_rng([*np.atleast_1d(seed), 1])
    third = np.random.default_rng([*np.atleast_1d(seed), 2])
    levels = shapes_of(levels, own, FORMS) | shapes_of(levels, third, STUDIES) | levels
    if levels["panel"] != "short" and levels["dates"] == "undeclared":
        levels["dates"] = "declared"  # without dates, groups must start together
    has_categories = levels["storage"] == "frame" and levels["shape"][0] >= 400
    if levels["fixed"] == "with many levels" and not has_categories:
        levels["fixed"] = "complete"
    if levels["sampled"] == "by y" and levels["shape"][0] <= 40:
        levels["places"] = "none"  # the sample may have fewer places than a map needs
    (n, p), outcome = levels["shape"], levels["outcome"]
    z, groups = _normals(levels["rows"], levels["panel"] != "short", n, p + 3, rng)
    z, described = _in_a_study(_reshaped(z, groups, levels, own), groups, levels, third)
    if (
        levels["multiplicity"] != "auto"
    ):  # the last columns follow the noise before them
        z[:, 12:p] = 0.3 * z[:, 12:p] + 0.95 * z[:, 3 + np.arange(p - 12) % 4]
        z[:, 4:8] = 0.3 * z[:, 4:8] + 0.95 * z[:, 3:4]
    # Rows repeat by themselves only in a table of few values.
    coarse = levels["weights"] == "frequency" and levels["rows"] == "independent"
    X = COLUMNS["rare" if coarse else levels["columns"]](z[:, :p].copy(), rng)
    X[:, :3] = np.sign(z[:, :3]) if coarse else z[:, :3]
    if levels["follows"] == "level":
        X[:, 3:] += X[:, :1] * X[:, 3:].std(axis=0).mean()
    elif levels["follows"] == "spread":
        X[:, 3:] *= np.exp(X[:, :1] / 2)
    signal = X[:, :3] @ [0.8, *(np.array([9, 6]) / max(n, 100) ** 0.5)]
    roles = np.array([UNKNOWN, EFFECT, EFFECT] + [INDEPENDENT] * (p - 3))
    if levels["pair"]:
        X[:, PAIR], roles[PAIR] = np.sign(z[:, PAIR]), UNKNOWN
        signal += X[:, PAIR].prod(axis=1) * 10 / max(n, 100) ** 0.5
    site, units = (
        np.digitize(z[:, SITE], [-0.5, 0.5]),
        np.ceil(rng.lognormal(1.5, 1, n)),
    )
    if levels["strata"] == "of two rows":
        site = np.arange(n) // 2
    means = units if levels["weights"] == "precision" else np.ones(n)
    y = _outcome(outcome, signal, X[:, 0], site, z[:, p:], means, rng)
    # Those who enter late are seen only if they are still at risk then.
    seen = y["start"] < y["time"] if outcome == "late entry" else np.ones(n, bool)
    again = partial(problem, [*np.atleast_1d(seed), 0], **levels)
    if _is_constant(y[seen]):
        return again()
    if levels["effect with gaps"] != "on its own":
        X[:, 2] += 5 * X[:, 0]
    _make_gaps(levels["gaps"], X, _columns(y)[-1], rng)
    if outcome == "strata":
        X[:, SITE], roles[SITE] = site, UNKNOWN
    if levels["lag"]:
        X[:, LAG], roles[LAG] = np.append(np.nan, _columns(y)[-1][:-1]), UNKNOWN
    if levels["cause"] == "skewed":  # y stays linear in the logarithm
        X[:, 0] = np.exp(2 * X[:, 0])

    draw = Draw(
        X[seen], y[seen], roles, groups=groups if groups is None else groups[seen]
    )
    draw.settings = {
        "keep": levels["keep"],
        "fixed_features": [0],
        "time_ordered": levels["rows"] in ("series", "panel"),
    }
    if levels["feature groups"]:
        draw.settings["feature_groups"] = [[3, 4], [5, 6, 7]]
    if levels["multiplicity"] != "auto":
        draw.settings["multiplicity"] = "effective"
    if levels["tol"] is not None:
        draw.settings["tol"] = levels["tol"]
    _weigh(draw, levels["weights"], units[seen], coarse, rng)
    if levels["sampled"] == "by y":
        _sample_by_y(draw, own)
    left = draw.y if draw.weights is None else draw.y[draw.weights > 0]
    if _is_constant(left) or (draw.settings["time_ordered"] and len(left) <= 20):
        return again()  # the selector rightly refuses both
    _declare(draw, {name: v[seen] for name, v in described.items()}, levels, third)
    draw.X = _stored(draw.X, levels["storage"], levels["categories"] and not coarse)
    if "centre" in described:
        draw.X[f"x{p}"] = draw.X[f"x{p}"].astype("category")
    return levels, _test(levels["test"], outcome), draw


def _normals(rows, long_groups, n, p, rng):
    """Standard normal columns whose rows depend on each other, and their groups."""
    if rows == "series":
        return autoregressive(0.7, n, p, rng), None
    groups = np.sort(np.arange(n) % rng.integers(15, max(n // 4, 16)))
    if long_groups:
        groups = np.arange(n) // 50
    if rows in ("independent", "idle groups"):
        return rng.normal(size=(n, p)), groups if rows == "idle groups" else None
    between = np.r_[0.3, 0.3, 0, rng.choice([0, 0.5, 1], p - 6), 0.4, 0.4, 0.4]
    return grouped(
        np.bincount(groups), p, between, 0.6 * (rows == "panel"), rng
    ), groups


def _reshaped(z, groups, levels, rng):
    """The normal columns, of which the last three are y's noise, in a real shape."""
    times = np.arange(len(z))
    if levels["effects"] == "between groups":
        # The effects and the noise of y are traits of a group, measured with error.
        stable = [1, 2, -3, -2, -1]
        traits = rng.normal(size=(groups.max() + 1, 5))[groups]
        z[:, stable] = 0.95 * traits + 0.3 * z[:, stable]
    if levels["upsampled"] == "interpolated":
        z = np.array([np.interp(times / 10, times, column) for column in z.T]).T
    elif levels["upsampled"] == "filled forward":
        z = z[times // 10]
    if levels["season"] == "in the variance":
        z = z * np.array([0.1, 0.6, 0.6, 0.6, 0.6, 1, 2])[times % 7, None]
    elif levels["season"] == "weak in y" or levels["panel"] != "short":
        swings = np.r_[np.ones(z.shape[1] - 3), 0.3, 0.3, 0.3]
        angles = np.pi * times[:, None] / 6 + rng.uniform(0, 2 * np.pi, len(swings))
        z = (z + swings * np.sin(angles)) / np.sqrt(1 + swings**2 / 2)
    return z


def _in_a_study(z, groups, levels, rng):
    """The normal columns with what centres and dates share, and their labels."""
    (n, width), described = z.shape, {}
    if levels["fixed"] == "with many levels":
        described["centre"] = rng.integers(max(n // 8, 130), size=n)
        z = 0.8 * z + 0.6 * rng.normal(size=(n, width))[described["centre"]]
    if levels["places"] != "none":
        points = points_of(rng.choice(["even", "clustered"]), n, rng)
        described["east"], described["north"] = points.T
        z = 0.8 * z + 0.6 * fields(points, rng.choice([0.1, 0.4]), width, rng)
    if levels["dates"] != "undeclared":
        dates = np.arange(n)
        if groups is not None:
            described["group_column"] = groups
            dates -= groups.searchsorted(groups)
            if levels["panel"] != "short":  # this keeps each row's phase of the season
                dates += groups.searchsorted(groups) % 12
            elif levels["dates"] != "declared":
                dates += rng.integers(4, size=n)[groups]
        if groups is not None and levels["dates"] != "declared":
            shares = np.r_[0.3, 0.3, 0.3, rng.choice([0, 0.5, 1], width - 6), [0.3] * 3]
            shocks = autoregressive(0.5, dates.max() + 1, width, rng)[dates]
            z = np.sqrt(1 - shares) * z + np.sqrt(shares) * shocks
        described["time_column"] = dates
    return z, described


def _declare(draw, described, levels, rng):
    """Append the columns that describe the study. Rows with dates are shuffled."""
    if levels["fixed"] == "with gaps":
        draw.X[rng.random(len(draw.y)) < 0.15, 0] = np.nan
    for name, values in described.items():
        if name == "centre":
            draw.settings["fixed_features"] = [0, draw.X.shape[1]]
        elif name in LOCATIONS:
            draw.settings.setdefault("location_columns", []).append(draw.X.shape[1])
        else:
            draw.settings[name] = draw.X.shape[1]
        draw.X, draw.roles = np.c_[draw.X, values], np.append(draw.roles, UNKNOWN)
    if "time_column" in described:
        order, draw.groups = rng.permutation(len(draw.y)), None
        draw.X, draw.y = draw.X[order], draw.y[order]
        draw.weights = None if draw.weights is None else draw.weights[order]


def _sample_by_y(draw, rng):
    """Keep the rows with an event or a high y, and a weighted third of the others."""
    y = 1.0 * _columns(draw.y)[0]
    high = y > min(np.quantile(y, 0.8), np.unique(y)[-2])
    kept = high | (rng.random(len(y)) < 1 / 3)
    draw.weights = np.where(high, 1.0, 3.0) * kept


def _outcome(name, signal, fixed, site, noise, units, rng):
    """Normal noise goes through the outcome's quantiles, which keeps its dependence."""
    chances = special.ndtr(noise).clip(1e-12, 1 - 1e-12)
    first, chance = noise[:, 0], chances[:, 0]
    if name == "gaussian":
        return signal + first / units**0.5
    if name == "skewed":
        return signal + (np.exp(first) - np.exp(0.5)) / 2 / units**0.5
    if name == "unequal":
        return signal + first * np.exp(fixed / 2)
    if name == "three outputs":
        return np.outer(signal, [1, -0.5, 0]) + noise / units[:, None] ** 0.5
    if name == "two classes" and units.max() > 1:
        return stats.binom.ppf(chance, units, special.expit(signal)) / units
    if name in ("two classes", "rare class"):
        return 1.8 * signal + special.logit(chance) > 3.5 * (name == "rare class")
    if name == "three labels":
        return np.outer(signal, [1.8, -1, 0]) + special.logit(chances) > [0, 1, 2]
    if name == "four classes":
        odds = np.outer(signal, [-1.5, 0, 0.7, 1.5]) + np.log([0.3, 0.4, 0.05, 0.25])
        return (special.softmax(odds, axis=1).cumsum(axis=1) < chance[:, None]).sum(1)
    if name in ("grades", "rare grades"):
        cuts = [-2, -0.5, 0.5, 2] if name == "grades" else [2.5, 4, 5]
        return np.digitize(1.8 * signal + special.logit(chance), cuts)
    if name == "counts":
        mean = 2 * np.exp(0.6 * signal) * units
        return stats.nbinom.ppf(chance, 3 * units, 3 / (3 + mean / units)) / units
    time, end = -np.log(chance) * np.exp(-signal), rng.exponential(2, len(signal))
    if name == "tied times":
        time, end = np.ceil(2 * time), np.ceil(2 * end)
    if name == "strata":
        time **= np.array([0.5, 1, 2])[site % 3]
    y = survival(time <= end, np.minimum(time, end))
    if name != "late entry":
        return y
    start = rng.exponential(0.1, len(y)) * np.exp(fixed / 2)
    return np.rec.fromarrays([start, y["time"], y["event"]], names="start,time,event")


def _columns(y):
    if y.dtype.names:
        return [y[name] for name in ("event", "time")]
    return list(np.atleast_2d(y.T))[::-1]


def _is_constant(y):
    return any((column == column[0]).all() for column in _columns(y))


def _make_gaps(gaps, X, y, rng):
    """In the noise and in the second effect."""
    y = 1.0 * y
    high = (y > min(np.quantile(y, 0.7), np.unique(y)[-2]))[:, None]
    chances = {
        "none": 0,
        "random": 0.25,
        "by y": np.where(high, 0.6, 0.1),
        "above a y": high,
        "in a band of y": ~high & (y > np.quantile(y, 0.4))[:, None],
        "by y, in some": 0.8 * high * (np.arange(2, X.shape[1]) % 3 == 0),
    }[gaps]
    X[:, 2:][rng.random(X[:, 2:].shape) < chances] = np.nan


def _weigh(draw, kind, units, coarse, rng):
    if kind == "none":
        return
    draw.settings["weight_kind"] = kind
    draw.weights = units
    if kind == "sampling":
        draw.weights = rng.lognormal(0.3 * draw.X[:, 0].clip(max=6), 0.5)
    elif kind == "frequency" and not coarse:  # the copies of a row are in its group
        draw.weights = rng.choice(4, len(units), p=[0.05, 0.45, 0.3, 0.2])
    elif kind == "frequency":
        cells = np.nan_to_num(np.column_stack([draw.X, *_columns(draw.y)]), nan=-9)
        _, rows, draw.weights = np.unique(cells, True, return_counts=True, axis=0)
        draw.X, draw.y = draw.X[rows], draw.y[rows]


def _stored(X, storage, categories):
    if storage == "dask":
        import dask.array as da

        return da.from_array(X, chunks=(-1, X.shape[1] // 2))
    if storage != "frame":
        forms = {"float32": np.float32, "sparse": sparse.csr_array}
        return forms.get(storage, np.asarray)(X)
    frame = pd.DataFrame(X).add_prefix("x")
    for name in frame.columns[[4, 6, 7]] if categories else ():
        frame[name] = frame[name].round().clip(-2, 3).astype("category")
    return frame


def _test(name, outcome):
    plain, kind = OUTCOMES[outcome]
    if name == "estimator":
        tree = DecisionTreeClassifier if kind == "classes" else DecisionTreeRegressor
        return tree(min_samples_leaf=10)
    if name == "plain":
        return CoxTest(strata=[SITE]) if outcome == "strata" else plain
    if name == "rank":
        return RankTest(kind)
    return NonlinearTest(kind, pairs=name == "interactions")
