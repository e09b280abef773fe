"""Rows on a map."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_same_path, fit, may_select_nothing
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from simulations.maps import ERRORS, LOCATIONS, fields, points_of, table_of
from sklearn.neighbors import KNeighborsRegressor

from sklearn_seqfwer import DataCaution, SequentialFWERSelectorCV
from sklearn_seqfwer._row_transforms.maps import N_NEIGHBOURS, Map
from sklearn_seqfwer._row_transforms.places import Places

pytestmark = may_select_nothing


def on_a_map(sampling="even", errors="exponential", seed=0):
    rng = np.random.default_rng(seed)
    points = points_of(sampling, 400, rng)
    X = table_of(points, rng)
    return X, 0.5 * X["real"] + ERRORS[errors](points, rng)


def test_the_neighbours_are_the_nearest_earlier_rows():
    map_ = Map.of(np.random.default_rng(0).random((500, 2)), [])
    distances = cdist(map_.points, map_.points)
    distances[map_.keys[:, None] <= map_.keys] = np.inf
    expected = distances.argsort(axis=1)[:, :N_NEIGHBOURS]
    expected[np.isinf(np.take_along_axis(distances, expected, axis=1))] = -1
    assert_array_equal(map_.neighbours, expected)


@pytest.mark.parametrize("sampling", ["even", "shared"])
def test_the_order_of_the_rows_and_the_unit_change_nothing(sampling):
    X, y = on_a_map(sampling)
    first = fit(X, y, location_columns=LOCATIONS)
    assert list(first.get_feature_names_out()) == ["real"]
    assert f"at {400 if sampling == 'even' else 50} places" in first.summary()
    X[LOCATIONS] = 1000 * X[LOCATIONS] + 5e6
    rows = np.random.default_rng(0).permutation(400)
    assert_same_path(
        first, fit(X.iloc[rows], y[rows], location_columns=LOCATIONS), 1e-4
    )


@pytest.mark.slow
def test_smooth_noise_is_kept_out_and_the_effect_is_found():
    kept = [
        fit(*on_a_map(sampling, errors, seed), location_columns=LOCATIONS).support_
        for sampling in ("even", "clustered", "shared")
        for errors in ERRORS
        for seed in range(4)
    ]
    assert np.array(kept)[:, 1:].any(axis=1).mean() < 0.08
    assert np.mean(kept, axis=0)[0] > 0.9


def test_undeclared_coordinates_get_a_caution_that_names_the_parameter():
    X, y = on_a_map()
    X = X.rename(columns={"east": "pickup_longitude", "north": "Lat"})
    with pytest.warns(
        DataCaution, match=r"location_columns=\['pickup_longitude', 'Lat'\]"
    ):
        assert fit(X, y).support_[1:].any()
    assert not fit(X, on_a_map(errors="independent")[1]).cautions_


def test_a_trend_across_the_map_gets_a_hint():
    X, y = on_a_map(errors="trend")
    X = X[["real", *LOCATIONS]].assign(altitude=X["east"] + X["north"] ** 2)
    summary = " ".join(fit(X, y, location_columns=LOCATIONS).summary().split())
    assert "altitude did not pass" in summary and "trend across the map" in summary


def test_effects_are_close_to_least_squares_with_the_true_covariance():
    X, y = on_a_map()
    covariance = np.exp(-cdist(X[LOCATIONS], X[LOCATIONS]) / 0.3) + 0.25 * np.eye(400)
    expected = sm.GLS(y, sm.add_constant(X["real"]), sigma=covariance).fit()
    table = fit(X, y, location_columns=LOCATIONS).effects(X, y)
    assert (
        abs(table["estimate"][0] - expected.params["real"]) < expected.bse["real"] / 3
    )
    assert_allclose(table["std_error"], expected.bse["real"], rtol=0.35)
    selector = fit(X, y, location_columns=LOCATIONS, fixed_features=LOCATIONS)
    table = selector.effects(X, y)
    assert list(table["feature"]) == [*LOCATIONS, "real"]
    assert np.isfinite(table["low"]).all() and "spatial covariance" in str(table)


def test_a_subsample_has_whole_neighbourhoods():
    points = np.random.default_rng(0).random((400, 2))
    ones = np.ones(400, dtype=int)
    drawn = Places(Map.of(points, [])).subsample(
        np.random.default_rng(0), 0.5, 0 * ones, ones
    )
    nearest = cdist(points, points).argsort(axis=1)[:, 1]
    assert drawn.sum() == 200 and np.mean(drawn == drawn[nearest]) > 0.85


def test_the_cv_class_holds_out_blocks_and_tries_the_coordinates():
    X, y = on_a_map(errors="trend")
    X = X[["real", "noise0", "noise1", *LOCATIONS]] * [1, 1, 1, 5, 5]
    model = SequentialFWERSelectorCV(
        KNeighborsRegressor(), location_columns=LOCATIONS
    ).fit(X, y)
    assert set(model.get_feature_names_out()) == {"real", *LOCATIONS}
    assert list(X.columns[model.guaranteed_]) == ["real"]
    assert "blocks of the map" in " ".join(model.summary().split())


def test_what_cannot_be_done_is_refused_with_the_way_out():
    X, y = on_a_map()
    refusals = [
        (
            X.assign(east=X["east"].where(X.index != 7)),
            {},
            "'east'.*missing value at row 7",
        ),
        (X.assign(east=pd.cut(X["east"], 3).astype(str)), {}, "must hold numbers"),
        (X.round({"east": 0, "north": 0}), {}, "only 4 places.*fixed_features"),
        (X, {"groups": X.index // 4}, "leave the groups out"),
        (X, {"time_column": "noise0"}, "Make the date or the month a category"),
        (X, {"test": lambda selected, candidates, y: []}, "built-in test"),
        (X, {"location_columns": [0, 1, 2, 3]}, "one to three"),
    ]
    for table, settings, message in refusals:
        with pytest.raises(ValueError, match=message):
            fit(table, y, **{"location_columns": LOCATIONS} | settings)


def test_noise_stays_out_of_a_map_that_has_a_direction():
    n_wrong = n_found = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points = rng.random((400, 2))
        smooth = fields(points * [1, 5], 0.3, 11, rng, True)
        real = rng.normal(size=400)
        y = smooth[:, 0] + 0.3 * real + 0.5 * rng.normal(size=400)
        X = np.c_[smooth[:, 1:], real, points]
        selected = set(fit(X, y, location_columns=[11, 12]).selected_)
        n_wrong += bool(selected - {10})
        n_found += 10 in selected
    assert n_wrong <= 2 and n_found == 12


def test_a_figure_of_districts_and_a_coordinate_in_another_unit_get_cautions():
    rng = np.random.default_rng(0)
    points = rng.random((600, 2))
    of_district = rng.normal(size=25)[(points * 5).astype(int) @ [1, 5]]
    X = np.c_[of_district, points]
    y = of_district + 0.3 * rng.normal(size=600)
    with pytest.warns(DataCaution, match="one value in each of 25 parts"):
        fit(X, y, location_columns=[1, 2])
    X = np.c_[rng.normal(size=600), points * [1, 1000]]
    with pytest.warns(DataCaution, match="in the same unit"):
        fit(X, X[:, 0] + y, location_columns=[1, 2])
