"""Rows on a map."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import cdist
from simulations.maps import ERRORS, LOCATIONS, fields, table_of

from .trial import Case, Study, frame, known_rows, select, without


def smooth_noise(rng: Generator) -> Study:
    points = rng.random((200, 2))
    X = table_of(points, rng)
    y = 0.35 * X["real"] + ERRORS["exponential"](points, rng)
    return Study(X, y, {"real": 0.35})


def prices(rng: Generator) -> Study:
    study = smooth_noise(rng)
    return Study(study.X, np.exp(study.y))


def districts(rng: Generator) -> Study:
    """The columns and a part of y have one value in each of 40 districts."""
    points = rng.random((240, 2))
    centres = rng.random((40, 2))
    district = cdist(points, centres).argmin(axis=1)
    # Neighbouring districts are alike, as real ones are.
    values = (fields(centres, 0.3, 12, rng) + rng.normal(size=(40, 12)))[district]
    X = frame(values[:, 2:], real=values[:, 1], district=district)
    X[LOCATIONS] = points
    return Study(X, 0.8 * values[:, 1] + values[:, 0] + 0.5 * rng.normal(size=240))


def small_districts(rng: Generator) -> Study:
    """Each of 90 districts has about ten rows, and an effect of its own on y."""
    points = rng.random((900, 2))
    district = cdist(points, points[:90]).argmin(axis=1)
    X = table_of(points, rng).assign(district=pd.Categorical(district))
    errors = fields(points, 0.3, 1, rng)[:, 0] + rng.normal(size=900)
    return Study(X, 0.25 * X["real"] + rng.normal(size=90)[district] + errors)


def at_the_centres(study: Study) -> Study:
    centres = study.X.groupby("district")[LOCATIONS].transform("mean")
    return without("district")(study.assign(**centres))


def surface(rng: Generator) -> Study:
    """y was measured at 100 of 300 points, and interpolated at the others."""
    points = rng.random((300, 2))
    X = table_of(points, rng)
    y = 0.6 * X["real"].to_numpy() + ERRORS["exponential"](points, rng)
    weights = 1 / (cdist(points, points[:100]) ** 2 + 1e-12)
    return Study(X, weights @ y[:100] / weights.sum(axis=1), known=np.arange(300) < 100)


def layers(rng: Generator) -> Study:
    """All columns and y vary with the depth, in bands."""
    points = rng.random((200, 3))
    values = fields(points[:, 2:], 0.1, 12, rng, smooth=True)
    values += 0.5 * rng.normal(size=(200, 12))
    X = frame(values[:, 2:], real=values[:, 1])
    X[[*LOCATIONS, "depth"]] = points
    return Study(X, 0.4 * values[:, 1] + values[:, 0])


def broad_trend(rng: Generator) -> Study:
    """The real feature is the distance to the centre."""
    points = rng.random((200, 2))
    X = table_of(points, rng).assign(real=np.linalg.norm(points - 0.5, axis=1))
    return Study(X, 4 * X["real"] + ERRORS["exponential"](points, rng), {"real": 4})


CASES = [
    Case(
        "a map: location_columns",
        smooth_noise,
        select(location_columns=LOCATIONS),
        select(first=without(*LOCATIONS)),
    ),
    Case("a map, skewed y: ranks", prices, select("rank", location_columns=LOCATIONS)),
    Case(
        "districts: their centres as places",
        districts,
        select(first=at_the_centres, location_columns=LOCATIONS),
        select(first=without(*LOCATIONS), group_column="district"),
    ),
    Case(
        "small fixed districts: half of alpha",
        small_districts,
        select(alpha=0.025, fixed_features=["district"], location_columns=LOCATIONS),
        select(fixed_features=["district"], location_columns=LOCATIONS),
    ),
    Case(
        "an interpolated surface: measured points",
        surface,
        select(first=known_rows, location_columns=LOCATIONS),
        select(location_columns=LOCATIONS),
    ),
    Case(
        "bands: only the coordinate across them",
        layers,
        select(first=without(*LOCATIONS), location_columns=["depth"]),
        select(first=without("north"), location_columns=["east", "depth"]),
    ),
    Case(
        "the effect is a broad trend: fix it",
        broad_trend,
        select(fixed_features=["real"], location_columns=LOCATIONS),
        select(location_columns=LOCATIONS),
    ),
]
