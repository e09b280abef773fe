"""Centres, pairs, visits, batches, weights and treatments."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit
from simulations import small_studies
from simulations.dependent_cells import grouped

from sklearn_seqfwer import CoxTest

from .trial import Case, Study, frame, select, survival, without


def centres(rng: Generator, sizes: list[int], outcome: str = "classes") -> Study:
    """The centres differ in y and in every column."""
    site = np.arange(len(sizes)).repeat(sizes)
    levels = rng.normal(size=len(sizes))[site]
    values = grouped(np.array(sizes), 11, 0.4, 0, rng)
    values[:, 0] += 0.5 * levels
    slope = 0.4 if outcome == "times" else 0.8
    predictor = slope * values[:, 0] + 0.7 * levels
    latent = predictor + rng.logistic(size=len(site))
    y = {
        "classes": latent > 0,
        "grades": np.digitize(latent, [-1.5, 0, 1.5]),
        "times": survival(rng.exponential(np.exp(-predictor)), 2),
    }[outcome]
    X = frame(values[:, 1:], real=values[:, 0], site=pd.Categorical(site))
    return Study(X, y, {"real": slope})


def merged_centres(study: Study) -> Study:
    return study.assign(site=pd.Categorical(study.X["site"].astype(int) // 10))


def rare_levels(rng: Generator) -> Study:
    """A fixed category has a level of 150 rows, and ten of five rows that are alike."""
    level = np.arange(11).repeat([150] + [5] * 10)
    X = frame(rng.normal(size=(200, 10)), real=pd.Categorical(level))
    return Study(X, 0.6 * (level > 0) + rng.normal(size=200), {"real": 0.6})


def merged_levels(study: Study) -> Study:
    return study.assign(real=pd.Categorical(study.X["real"].astype(int).clip(0, 1)))


def traits(rng: Generator, n_groups: int = 60) -> Study:
    """Each column has one value in each centre."""
    sizes = rng.integers(3, 15, n_groups)
    values = grouped(sizes, 11, 1.0, 0, rng)
    y = 0.45 * values[:, 0] + grouped(sizes, 1, 0.5, 0, rng)[:, 0]
    site = np.arange(n_groups).repeat(sizes)
    return Study(frame(values[:, 1:], real=values[:, 0], site=site), y, {"real": 0.45})


def matched(rng: Generator, sizes: list[int], shift: float, odds: bool) -> Study:
    """Five columns are higher in the cases. Their shift is their log odds ratio."""
    X, y = small_studies.matched(rng, np.array(sizes), shift, n_columns=20)
    real = ["real", "real1", "real2", "real3", "real4"]
    X.columns = [*real, *(f"noise{j}" for j in range(15)), "set"]
    return Study(X, y, {"real": shift} if odds else {})


def visits(rng: Generator) -> Study:
    """Sixty patients have up to eight visits. All values drift from the entry on."""
    sizes = rng.integers(1, 9, 60)
    patient = np.arange(60).repeat(sizes)
    day = np.concatenate([np.arange(size) for size in sizes])
    values = grouped(sizes, 12, 0.5, 0.5, rng) + 0.2 * day[:, None]
    X = frame(values[:, 2:], real=values[:, 1], id=patient, day=day)
    return Study(X, 0.3 * values[:, 1] + values[:, 0], {"real": 0.3})


def families(rng: Generator) -> Study:
    """Each family has two parents and three children, who inherit half from each."""
    parents = rng.normal(size=(60, 2, 12))
    children = parents.mean(axis=1, keepdims=True)
    children = children + 0.5**0.5 * rng.normal(size=(60, 3, 12))
    values = np.concatenate([parents, children], axis=1).reshape(300, 12)
    X = frame(values[:, 2:], real=values[:, 1], family=np.arange(300) // 5)
    return Study(X, 0.3 * values[:, 1] + values[:, 0], {"real": 0.3})


def within_only(rng: Generator) -> Study:
    """The effect holds within groups. Their means go the other way."""
    group = np.arange(200) // 4
    levels = rng.normal(size=50)[group]
    own = rng.normal(size=200)
    noise = grouped(np.full(50, 4), 10, 0.5, 0, rng)
    y = 0.4 * own - levels + rng.normal(size=200)
    return Study(frame(noise, real=own + levels, id=group), y, {"real": 0.4})


def batches(rng: Generator) -> Study:
    """Two of four batches hold most of the cases."""
    batch = np.arange(120) // 30
    y = rng.random(120) < np.array([0.15, 0.15, 0.85, 0.85])[batch]
    values = rng.normal(size=(4, 51))[batch] + rng.normal(size=(120, 51))
    X = frame(values[:, 1:], real=values[:, 0] + 1.2 * y, batch=pd.Categorical(batch))
    return Study(X, y, {"real": 1.2})


def corrected_with_y(study: Study) -> Study:
    """Subtract the batch effects of a regression that also holds y."""
    values = study.X.drop(columns="batch")
    indicators = pd.get_dummies(study.X["batch"]).to_numpy(float)
    coefficients = np.linalg.lstsq(np.c_[study.y, indicators], values, rcond=None)[0]
    return replace(study, X=values - indicators @ coefficients[1:])


def survey(rng: Generator) -> Study:
    X = frame(rng.normal(size=(300, 10)), real=rng.normal(size=300))
    y = 0.3 * X["real"] + rng.normal(size=300)
    return Study(X, y, {"real": 0.3}, {"sample_weight": rng.integers(5, 50, 300)})


def confounded(rng: Generator, count: int, on_y: float) -> Study:
    """``count`` confounders drive the treatment, and each has the effect ``on_y``."""
    confounders = pd.DataFrame(rng.normal(size=(300, count))).add_prefix("c")
    risk = confounders.sum(axis=1)
    treated = 1.0 * (risk * (3 / count) ** 0.5 + rng.normal(size=300) > 0)
    X = frame(rng.normal(size=(300, 20)), real=treated).join(confounders)
    return Study(X, 0.5 * treated + on_y * risk + rng.normal(size=300), {"real": 0.5})


def modifiers(rng: Generator, outcome: str) -> Study:
    """Five skewed features have main effects, and the first modifies the treatment."""
    main = rng.gamma(4, 0.5, (500, 5))
    treated = rng.integers(2, size=500)
    products = main * treated[:, None]
    predictor = 0.4 * (main - 2).sum(axis=1) - 1.5 * treated
    X = frame(products[:, 1:], real=products[:, 0], treated=treated)
    X[MAIN] = main
    if outcome == "classes":
        y = rng.random(500) < expit(predictor + 0.8 * X["real"])
        return Study(X, y, {"real": 0.8})
    return Study(X, predictor + 0.4 * X["real"] + rng.normal(size=500), {"real": 0.4})


MAIN = [f"main{j}" for j in range(5)]
IN_SETS = {"group_column": "set", "fixed_features": ["set"]}
CASES = [
    Case(
        "four centres: fix the centre",
        partial(centres, sizes=[150, 80, 17, 3]),
        select(fixed_features=["site"]),
        select(first=without("site")),
    ),
    Case(
        "fifty centres: fix the centre",
        partial(centres, sizes=[6] * 50),
        select(fixed_features=["site"]),
        select(first=without("site")),
    ),
    Case(
        "centres, survival times: strata",
        partial(centres, sizes=[40] * 6, outcome="times"),
        select(CoxTest(strata=["site"])),
        select("cox", first=without("site")),
    ),
    Case(
        "traits of centres: group_column",
        traits,
        select(group_column="site"),
        select(first=without("site")),
    ),
    Case(
        "grades in small centres: cut the scale in two",
        partial(centres, sizes=[4] * 60, outcome="grades"),
        select(
            first=lambda study: replace(study, y=study.y > 1), fixed_features=["site"]
        ),
        select("ordinal", first=merged_centres, fixed_features=["site"]),
    ),
    Case(
        "rare levels: merge those that are alike",
        rare_levels,
        select(first=merged_levels, fixed_features=["real"]),
        select(fixed_features=["real"]),
    ),
    Case(
        "paired samples: group and fix the subject",
        partial(matched, sizes=[2] * 12, shift=2, odds=False),
        select(keep="relevant", **IN_SETS),
        select(keep="relevant", group_column="set"),
    ),
    Case(
        "matched sets: group and fix the set",
        partial(matched, sizes=[2, 3, 4] * 27, shift=0.6, odds=True),
        select(**IN_SETS),
        select(first=without("set")),
    ),
    Case(
        "a dozen matched sets: only fix the set",
        partial(matched, sizes=[3] * 12, shift=1.5, odds=False),
        select(keep="relevant", fixed_features=["set"]),
        select(keep="relevant", **IN_SETS),
    ),
    Case(
        "visits: group_column, and fix the day",
        visits,
        select(group_column="id", fixed_features=["day"]),
        select(first=without("id", "day")),
    ),
    Case(
        "relatives: families as groups",
        families,
        select(group_column="family"),
        select(first=without("family")),
    ),
    Case(
        "an effect within groups: fix the group",
        within_only,
        select(group_column="id", fixed_features=["id"]),
        select(group_column="id"),
    ),
    Case(
        "batches: fix the batch",
        batches,
        select(fixed_features=["batch"]),
        select(first=corrected_with_y),
    ),
    Case("whole weights: sampling", survey, select(weight_kind="sampling"), select()),
    Case(
        "a treatment: treatment=",
        partial(confounded, count=3, on_y=0.15),
        select(fixed_features=["real"], treatment="real"),
        select(fixed_features=["real"]),
    ),
    Case(
        "many weak confounders: fix them all",
        partial(confounded, count=30, on_y=0.05),
        select(fixed_features=["real", *(f"c{j}" for j in range(30))]),
        select(fixed_features=["real"], treatment="real"),
    ),
    Case(
        "modifiers, two classes: fix the main effects",
        partial(modifiers, outcome="classes"),
        select(fixed_features=[*MAIN, "treated"]),
    ),
    Case(
        "modifiers, a quantity: not the rank test",
        partial(modifiers, outcome="quantity"),
        select(fixed_features=[*MAIN, "treated"]),
        select(
            "rank",
            first=lambda study: replace(study, truth={}),
            fixed_features=[*MAIN, "treated"],
        ),
    ),
]
