"""Tables on a map, whose noise columns are smooth at several scales."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

LOCATIONS = ["east", "north"]
SCALES = (0.03, 0.1, 0.3, 1.0)


def points_of(sampling, n, rng):
    """Points that are "even", "clustered" around towns, or "shared" by eight rows."""
    if sampling == "clustered":
        towns = rng.random((12, 2))[rng.choice(12, n, p=rng.dirichlet(np.ones(12)))]
        return towns + rng.normal(size=(n, 2)) * rng.choice([0.005, 0.03], (n, 1))
    if sampling == "shared":
        return rng.random((n // 8, 2))[np.arange(n) % (n // 8)]
    return rng.random((n, 2))


def fields(points, scale, count, rng, smooth=False):
    """Standardised random fields, as sums of waves, of shape (n_rows, count).

    The covariance is ``exp(-d / scale)``, or a Gaussian bell if they are ``smooth``.
    """
    columns = []
    for _ in range(count):
        frequencies = rng.normal(size=(points.shape[1], 150)) / scale
        if not smooth:
            frequencies /= np.abs(rng.normal(size=150))
        waves = np.cos(
            (points @ frequencies + rng.uniform(0, 7, 150)).astype(np.float32)
        )
        columns.append(waves @ rng.normal(size=150) / 75**0.5)
    return np.column_stack(columns)


def decoys(points, rng):
    """Twenty noise columns: rough and smooth at each scale, and four bent trends."""
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    columns = [
        fields(points, scale, 2, rng, smooth)
        for scale in SCALES
        for smooth in (False, True)
    ]
    trends = np.square(points @ rng.normal(size=(2, 4)) + rng.normal(size=4))
    return np.hstack([*columns, trends])


# The errors of y, by name: from the points to their values.
ERRORS = {
    "independent": lambda points, rng: rng.normal(size=len(points)),
    "exponential": lambda points, rng: (
        fields(points, 0.3, 1, rng)[:, 0] + 0.5 * rng.normal(size=len(points))
    ),
    "faint": lambda points, rng: (
        0.35 * fields(points, 0.2, 1, rng)[:, 0] + rng.normal(size=len(points))
    ),
    "very smooth": lambda points, rng: (
        fields(points, 0.2, 1, rng, True)[:, 0] + 0.1 * rng.normal(size=len(points))
    ),
    "two scales": lambda points, rng: (
        fields(points, 0.02, 1, rng, True)[:, 0]
        + fields(points, 0.5, 1, rng, True)[:, 0]
        + 0.3 * rng.normal(size=len(points))
    ),
    "trend": lambda points, rng: (
        4 * points[:, 0] + 4 * points[:, 1] ** 2 + rng.normal(size=len(points))
    ),
    "waves": lambda points, rng: (
        np.sin(5 * points[:, 0])
        + np.cos(4 * points[:, 1])
        + rng.normal(size=len(points))
    ),
    "regions": lambda points, rng: (
        rng.normal(size=15)[cdist(points, rng.random((15, 2))).argmin(axis=1)]
        + 0.7 * rng.normal(size=len(points)) * np.exp(points[:, 0])
    ),
}


def table_of(points, rng):
    """A frame whose column "real" is half smooth, with the decoys and the points."""
    X = pd.DataFrame(decoys(points, rng)).add_prefix("noise")
    unit = points / np.ptp(points, axis=0).max()
    real = fields(unit, 0.2, 1, rng)[:, 0] + rng.normal(size=len(points))
    X.insert(0, "real", real / 2**0.5)
    X[LOCATIONS] = points
    return X
