"""A fixed category of many levels that cuts across dependent rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, fit, may_select_nothing
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from simulations.maps import fields

from sklearn_seqfwer._calibration import context
from sklearn_seqfwer._row_transforms.crossed_factors import GeneralisedEffects
from sklearn_seqfwer._row_transforms.spatial_filter import SpatialFilters

pytestmark = may_select_nothing

N_ROWS = 720
N_LEVELS = 110
N_NOISE = 12
STRUCTURES = ["groups", "series", "trend", "visits", "cells", "panel", "map"]


def shared_part(structure, width, rng):
    """What near rows share, the columns that describe them, and the settings."""
    rows = np.arange(N_ROWS)
    if structure == "series":
        shocks = rng.normal(size=(N_ROWS, width))
        return lfilter([0.2], [1, -0.98], shocks, axis=0), {}, {"time_ordered": True}
    if structure == "trend":
        trends = np.outer(rows / 50, rng.choice([-1, 1], width))
        return trends, {}, {"time_ordered": True}
    if structure == "map":
        points = rng.random((N_ROWS, 2))
        described = {"east": points[:, 0], "north": points[:, 1]}
        settings = {"location_columns": list(described)}
        return fields(points, 0.3, width, rng), described, settings
    described = {"group": rows // (90 if structure == "panel" else 8)}
    settings = {"group_column": "group"}
    if structure != "groups":
        dates = rng.integers(20 * N_ROWS, size=N_ROWS)
        described["date"] = {"panel": rows % 90, "cells": dates[rows // 2]}.get(
            structure, dates
        )
        settings["time_column"] = "date"
    return rng.normal(size=(N_ROWS, width))[described["group"]], described, settings


def study(structure, seed):
    """Noise that is nearly all shared, as y mostly is, and one real column."""
    rng = np.random.default_rng(seed)
    shared, described, settings = shared_part(structure, N_NOISE + 1, rng)
    noise = shared[:, 1:] + 0.02 * rng.normal(size=(N_ROWS, N_NOISE))
    levels = rng.permutation(N_ROWS) % N_LEVELS
    real = rng.normal(size=N_ROWS)
    y = shared[:, 0] + rng.normal(size=N_LEVELS)[levels]
    y += 0.08 * real + 0.25 * rng.normal(size=N_ROWS)
    X = pd.DataFrame(noise).add_prefix("noise")
    X = X.assign(real=real, level=pd.Categorical(levels), **described)
    return X, y, settings | {"fixed_features": ["level"]}


def counts(selectors):
    """In how many fits noise was selected, and in how many the real column."""
    chosen = [list(selector.get_feature_names_out()) for selector in selectors]
    with_noise = sum(any(name.startswith("noise") for name in each) for each in chosen)
    return with_noise, sum("real" in each for each in chosen)


@pytest.mark.parametrize("structure", ["groups", "series", "trend", "visits", "map"])
def test_noise_stays_out_and_the_effect_is_found(structure):
    studies = (study(structure, seed) for seed in range(6))
    with_noise, with_real = counts(fit(X, y, **settings) for X, y, settings in studies)
    assert with_noise <= 1
    assert with_real >= 5


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_effects_are_those_of_least_squares_after_whitening(structure, monkeypatch):
    transforms = []
    corrected = context.with_corrected_effects

    def recorded(*arguments):
        transforms.append(corrected(*arguments))
        return transforms[-1]

    monkeypatch.setattr(context, "with_corrected_effects", recorded)
    X, y, settings = study(structure, 0)
    fit(X, y, **settings)
    transform = transforms[0]
    levels = X["level"].cat.codes.to_numpy(np.intp)
    rng = np.random.default_rng(0)
    sd = rng.uniform(0.5, 2, N_ROWS)
    vectors = rng.normal(size=(2, N_ROWS))
    indicators = np.eye(N_LEVELS)[levels].T
    expected, *_ = np.linalg.lstsq(
        transform.mix(indicators * sd).T, transform.mix(vectors * sd).T, rcond=None
    )
    effects = GeneralisedEffects((levels,), sd, transform.precision, ridge=0.0)
    removed = effects.removed(vectors)
    assert_allclose(removed, vectors - expected.T @ indicators, atol=1e-4)


@pytest.mark.parametrize("structure", ["groups", "visits", "map"])
def test_the_order_of_the_rows_changes_nothing(structure):
    X, y, settings = study(structure, 0)
    order = np.random.default_rng(0).permutation(N_ROWS)
    shuffled = fit(X.iloc[order], y[order], **settings)
    assert_same_path(fit(X, y, **settings), shuffled, rtol=1e-4)


def test_the_groups_means_do_not_pass_for_effects_of_a_panels_dates():
    log_pvalues = []
    for seed in range(6):
        X, y, settings = study("panel", seed)
        noise = X.filter(like="noise").groupby(X["group"]).transform("mean")
        path = fit(X.assign(**noise), y, **settings).path_
        is_noise = np.char.startswith(path["feature"].astype(str), "noise")
        log_pvalues.append(path["log_pvalue"][is_noise].min())
    assert min(log_pvalues) > np.log(1e-3)


@pytest.mark.parametrize("n_districts", [90, 140])
def test_fixed_districts_do_not_hide_how_far_the_dependence_reaches(
    n_districts, monkeypatch
):
    """Fewer than 100 districts are columns of the design, and more are absorbed."""
    ranges = []
    best_choice = SpatialFilters._best_choice

    def recorded(filters, errors):
        choice = best_choice(filters, errors)
        ranges.append(choice.range if choice else 0.0)
        return choice

    monkeypatch.setattr(SpatialFilters, "_best_choice", recorded)
    for seed in range(3):
        X, y, settings = study("map", seed)
        rng = np.random.default_rng(seed)
        points = X[settings["location_columns"]].to_numpy()
        districts = cdist(points, points[:n_districts]).argmin(axis=1)
        y = fields(points, 0.3, 1, rng)[:, 0] + rng.normal(size=n_districts)[districts]
        fit(X.assign(level=pd.Categorical(districts)), y, **settings)
    assert np.median(ranges) >= 0.25  # the true range is 0.3
