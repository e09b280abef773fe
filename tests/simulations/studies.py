"""Whole studies with known coefficients, in which each family meets each design.

Dependence between rows comes from a Gaussian copula, so the marginal model holds
exactly. The features are independent of each other, so each has the same coefficient in
every model that may be selected, but for a slight attenuation under a logit or Cox
link.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.signal import lfilter

from sklearn_seqfwer import CoxTest, NonlinearTest, SequentialFWERSelector

from .maps import LOCATIONS, fields

# The factor that gives the coefficients of a family about the same z.
SCALES = {
    "linear": 1.0,
    "logistic": 2.2,
    "classes": 1.3,
    "ordinal": 1.8,
    "poisson": 0.65,
    "cox": 1.2,
}
FIXED = {"rx": 0.3, "age": 0.15}
CANDIDATES = {"strong": 0.5, "weak": 0.14, "slight": -0.12, "n0": 0, "n1": 0, "n2": 0}
DESIGNS = [
    "independent",
    "visits",
    "few groups",
    "dropout",
    "dated dropout",
    "pairs",
    "small centres",
    "large centres",
    "fixed group",
    "episodes",
    "series",
    "panel",
    "map",
    "frequency",
    "sampling",
    "precision",
    "gaps",
    "treatment",
    "curves",
]
N_ROWS = 480
# The notes by which a table says, of the data at hand, that it may not cover.
WARNINGS = ("sizes go with y", "cannot be conditioned", "does not weight the rows")


@dataclass
class Study:
    X: pd.DataFrame
    y: np.ndarray
    truth: dict
    settings: dict
    given: dict = field(default_factory=dict)
    asked: dict = field(default_factory=dict)


def applies(family, design):
    only = {
        "precision": ("linear", "logistic", "poisson"),
        "episodes": ("logistic", "cox"),
        "curves": ("linear", "logistic", "cox"),
    }
    return family in only.get(design, SCALES)


def _normals(design, width, rng):
    """Standard normal columns whose rows depend on each other, and their units."""
    sizes = {"pairs": 2, "few groups": 30, "large centres": 80, "panel": 24}
    unit = np.arange(N_ROWS) // sizes.get(design, 6)
    z = rng.normal(size=(N_ROWS, width))
    if design in ("series", "panel"):
        z = lfilter([0.75**0.5], [1, -0.5], z, axis=0)
    if design in ("visits", "few groups", "fixed group") or "dropout" in design:
        z = 0.7 * z + 0.51**0.5 * rng.normal(size=z.shape)[unit]
    if design == "panel":
        z = 0.8 * z + 0.6 * rng.normal(size=z.shape)[np.arange(N_ROWS) % 24]
    return z, unit


def _outcome(family, predictor, noise, units, rng):
    chance = special.ndtr(noise).clip(1e-12, 1 - 1e-12)
    if family == "linear":
        return predictor + noise / units**0.5
    if family == "logistic":
        return stats.binom.ppf(chance, units, special.expit(predictor)) / units
    if family == "classes":
        chances = special.softmax(np.outer(predictor, [0, 1, -1]), axis=1)
        return (chances.cumsum(axis=1) < chance[:, None]).sum(axis=1)
    if family == "ordinal":
        return np.digitize(predictor + special.logit(chance), [-1.5, 0, 1, 2.5])
    if family == "poisson":
        return stats.poisson.ppf(chance, units * np.exp(predictor + 0.7)) / units
    time = -np.log(chance) * np.exp(-predictor)
    end = rng.exponential(3, len(time))
    return np.column_stack([time < end, np.minimum(time, end)])


def study(family, design, rng):
    """One study. Its ``truth`` has the coefficient of each feature."""
    truth = {name: SCALES[family] * b for name, b in (FIXED | CANDIDATES).items()}
    z, unit = _normals(design, len(truth) + 1, rng)
    if design == "map":
        points = rng.random((N_ROWS, 2))
        z = 0.7 * z + 0.51**0.5 * fields(points, 0.15, z.shape[1], rng)
    X = pd.DataFrame(z[:, 1:], columns=list(truth))
    noise = z[:, 0]
    visit = np.arange(N_ROWS) - unit.searchsorted(unit)
    settings = {"fixed_features": list(FIXED)}
    settings["test"] = "logistic" if family == "classes" else family
    if design == "treatment":
        X["rx"] = (X["rx"] + X["weak"] - X["slight"]) / 3**0.5
    X["rx"] = 1.0 * (X["rx"] > 0)
    if design in ("visits", "few groups"):
        X["rx"] = unit % 2
    if "dropout" in design:
        X["age"] = visit - 2.5
    predictor = X.to_numpy() @ list(truth.values()) - truth["rx"] / 2
    if design == "curves":
        predictor += SCALES[family] * 0.12 * (X["weak"] ** 2 - 1).to_numpy()
    if design in ("pairs", "small centres", "large centres", "fixed group"):
        predictor += SCALES[family] * 0.4 * rng.normal(size=N_ROWS)[unit]
        noise = rng.normal(size=N_ROWS)
        X["centre"] = pd.Categorical(unit)
        settings["fixed_features"].append("centre")
    if design == "episodes":
        return _in_episodes(family, X, predictor, unit, truth, settings, rng)
    units = rng.integers(1, 4, N_ROWS) if design == "precision" else np.ones(N_ROWS)
    y = _outcome(family, predictor, noise, units, rng)
    drawn = Study(X, y, truth, settings)

    if design in ("visits", "few groups", "panel") or "dropout" in design:
        X["id"] = unit
        settings["group_column"] = "id"
    if design in ("panel", "dated dropout", "series"):
        X["date"] = np.arange(N_ROWS) if design == "series" else visit
        settings["time_column"] = "date"
    if "dropout" in design:
        # A subject leaves with a chance that grows with its last value.
        last = stats.zscore(y if y.ndim == 1 else -y[:, 1])
        leaves = (rng.random(N_ROWS) < special.expit(1.5 * last - 2.2)).reshape(-1, 6)
        stays = (leaves.cumsum(axis=1) - leaves == 0).ravel()
        drawn.X = X[stays]
        drawn.y = y[stays]
    if design == "map":
        X[LOCATIONS] = points
        settings["location_columns"] = LOCATIONS
    if design == "fixed group":
        settings["group_column"] = "centre"
    if design == "large centres" and family == "cox":
        settings |= {"test": CoxTest(strata=["centre"]), "fixed_features": list(FIXED)}
    if design == "frequency":  # coarse rows repeat, and the table counts them
        rounded = X.round(0)
        y = _outcome(
            family, rounded.to_numpy() @ list(truth.values()), noise, units, rng
        )
        cells = np.column_stack([rounded, y])
        _, rows, counts = np.unique(cells, True, return_counts=True, axis=0)
        drawn.X = rounded.iloc[rows]
        drawn.y = y[rows]
        drawn.given["sample_weight"] = counts
    if design in ("sampling", "precision"):
        weights = units if design == "precision" else rng.lognormal(0.3 * X["age"], 0.3)
        drawn.given["sample_weight"] = weights
        settings["weight_kind"] = design
    if design == "gaps":
        for name in ("age", "strong", "weak"):
            X.loc[rng.random(N_ROWS) < 0.08, name] = np.nan
    if design == "treatment":
        drawn.asked["treatment"] = "rx"
    if design == "curves":
        kinds = {"linear": "continuous", "logistic": "classes", "cox": "survival"}
        settings["test"] = NonlinearTest(kinds[family])
    return drawn


def _in_episodes(family, X, predictor, unit, truth, settings, rng):
    """Periods of length 1: recurrent events for Cox, and up to a first for logistic."""
    start = np.arange(N_ROWS) % 6
    X["id"] = unit
    settings["group_column"] = "id"
    if family == "logistic":
        y = rng.random(N_ROWS) < special.expit(predictor - 2.2)
        before = y.reshape(-1, 6).cumsum(axis=1).ravel() - y
        return Study(X[before == 0], y[before == 0], truth, settings)
    frailty = rng.gamma(4, 1 / 4, N_ROWS)[unit]
    counts = rng.poisson(0.5 * frailty * np.exp(predictor))
    rows = np.arange(N_ROWS).repeat(counts + 1)
    is_event = np.diff(rows, append=-1) == 0
    stop = start[rows] + np.where(is_event, rng.random(len(rows)), 1)
    stop = stop[np.lexsort((stop, rows))]
    entry = np.where(np.diff(rows, prepend=-1) == 0, np.roll(stop, 1), start[rows])
    return Study(
        X.iloc[rows], np.column_stack([entry, stop, is_event]), truth, settings
    )


def intervals(family, design, seed):
    """A row for each coefficient of one study, with whether its interval covers."""
    drawn = study(family, design, np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        selector = SequentialFWERSelector(**drawn.settings)
        selector.fit(drawn.X, drawn.y, **drawn.given)
        effects = selector.effects(drawn.X, drawn.y, **drawn.given, **drawn.asked)
    text = " ".join(str(effects).split())
    rows = []
    for i, name in enumerate(effects["feature"]):
        if name not in drawn.truth or np.isnan(effects["low"][i]):
            continue
        target = drawn.truth[name] * (-1 if effects["term"][i] == "2" else 1)
        if effects["unit"][i].startswith("quartiles"):
            lower, upper = drawn.X[name].quantile([0.25, 0.75])
            bend = SCALES[family] * 0.12 * (name == "weak")
            target = target * (upper - lower) + bend * (upper**2 - lower**2)
        kind = "fixed" if name in FIXED else "strong" if name == "strong" else "weak"
        if design == "treatment" and kind != "strong" and name != "rx":
            continue
        covers = effects["low"][i] <= target <= effects["high"][i]
        textbook = effects["textbook_low"][i] <= target <= effects["textbook_high"][i]
        warned = any(warning in text for warning in WARNINGS)
        rows.append((kind, covers, textbook, warned))
    return rows
