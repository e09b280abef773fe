"""Survival times, grades, counts and other outcomes that need care."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit
from simulations.dependent_cells import grouped

from sklearn_seqfwer import CoxTest

from .trial import Case, Study, frame, in_parts, known_rows, select, survival


def cohort(rng: Generator) -> Study:
    """All findings go with age. Patients who die early lack more of them."""
    age = rng.normal(size=300)
    values = 0.6 * age[:, None] + 0.8 * rng.normal(size=(300, 11))
    y = survival(rng.exponential(np.exp(-0.5 * age - 0.5 * values[:, 0])), 1)
    values[:, 1:][rng.random((300, 10)) < 0.15 + 0.3 * y[["event"]].to_numpy()] = np.nan
    values[rng.random(300) < 0.2, 0] = np.nan
    X = frame(values[:, 1:], real=values[:, 0], age=age)
    return Study(X, y, {"real": 0.5, "age": 0.5})


def episodes(rng: Generator) -> Study:
    """The values at each of five visits set the hazard until the next."""
    values = grouped(np.full(150, 5), 11, 0.5, 0.5, rng)
    patient, start = np.divmod(np.arange(750), 5)
    wait = rng.exponential(6 * np.exp(-0.45 * values[:, 0]))
    dies = (wait < 1).reshape(150, 5)
    is_alive = (dies.cumsum(axis=1) - dies == 0).ravel()
    y = pd.DataFrame(
        {"start": start, "stop": start + wait.clip(0, 1), "death": wait < 1}
    )
    X = frame(values[:, 1:], real=values[:, 0], id=patient)
    return Study(X, y, {"real": 0.45}).rows(is_alive)


def competing(rng: Generator) -> Study:
    """Each of two features acts on the hazard of one cause."""
    real = rng.normal(size=(2, 300))
    times = rng.exponential([np.full(300, 2), *np.exp(-0.4 * real)])
    X = frame(rng.normal(size=(300, 10)), real1=real[0], real2=real[1])
    return Study(X, pd.DataFrame({"cause": times.argmin(0), "time": times.min(0)}))


def of_cause(study: Study, cause: int) -> Study:
    y = pd.DataFrame({"event": study.y["cause"] == cause, "time": study.y["time"]})
    return replace(study, y=y, truth={f"real{cause}": 0.4})


def each_cause(study: Study) -> list[Study]:
    # The other cause's feature stays a candidate, but is not to be found here.
    renamed = study.X.rename(columns={"real2": "other"})
    first = of_cause(replace(study, X=renamed), 1)
    renamed = study.X.rename(columns={"real1": "other"})
    return [first, of_cause(replace(study, X=renamed), 2)]


def grades(rng: Generator) -> Study:
    X = frame(rng.lognormal(size=(200, 10)), real=rng.normal(size=200))
    y = np.digitize(0.55 * X["real"] + rng.logistic(size=200), [-1.5, 0, 1, 3])
    return Study(X, y, {"real": 0.55})


def unanswered(rng: Generator) -> Study:
    """A tenth of the grades are 9, for no answer. One column says who gives none."""
    study = grades(rng)
    answers = rng.random(200) > expit(study.X["noise0"] - 4)
    return replace(study, y=np.where(answers, study.y, 9), known=answers.to_numpy())


def excess_zeros(rng: Generator) -> Study:
    """One feature makes a count positive, and another makes it large."""
    X = frame(rng.lognormal(size=(400, 10)))
    X["real_any"], X["real_size"] = rng.normal(size=(2, 400))
    is_positive = rng.random(400) < expit(0.7 * X["real_any"])
    return Study(X, is_positive * (1 + rng.poisson(np.exp(0.5 + 0.4 * X["real_size"]))))


def any_and_how_many(study: Study) -> list[Study]:
    is_positive = study.y > 0
    first = Study(study.X.rename(columns={"real_size": "other"}), is_positive)
    second = Study(study.X.rename(columns={"real_any": "other"}), study.y)
    return [first, second.rows(is_positive)]


def undetected_outcome(rng: Generator) -> Study:
    """Two fifths of y lie under the limit, and hold half of it."""
    X = frame(rng.lognormal(size=(200, 10)), real=rng.normal(size=200))
    y = np.exp(0.35 * X["real"] + rng.normal(size=200))
    return Study(X, np.where(y < 0.75, 0.375, y))


def measured_if_any_is_high(rng: Generator) -> Study:
    """A function of the real feature is measured only if either outcome is high."""
    real = rng.normal(size=500)
    y = real[:, None] + rng.normal(size=(500, 2))
    function = np.where(y.max(axis=1) > 1, real**2, np.nan)
    return Study(frame(rng.normal(size=(500, 3)), real=real, noise=function), y)


def each_outcome(study: Study) -> list[Study]:
    return [replace(study, y=outcome) for outcome in study.y.T]


def measured_if_short(rng: Generator) -> Study:
    """The same for short times, in two strata that differ in follow-up."""
    real = rng.normal(size=500)
    site = np.arange(500) % 2
    y = survival(rng.exponential(np.exp(-real)), np.array([0.5, 5])[site])
    function = np.where(y["time"] < np.array([0.25, 1])[site], real**2, np.nan)
    X = frame(rng.normal(size=(500, 3)), real=real, noise=function, site=site)
    return Study(X, y)


def each_stratum(study: Study) -> list[Study]:
    return [study.rows(study.X["site"] == site) for site in (0, 1)]


def skewed_gaps(rng: Generator) -> Study:
    """Skewed columns are mostly missing for the patients who die."""
    real = rng.normal(size=300)
    y = survival(rng.exponential(np.exp(-0.5 * real)), 0.7)
    noise = rng.lognormal(size=(300, 10))
    noise[rng.random((300, 10)) < 0.1 + 0.6 * y[["event"]].to_numpy()] = np.nan
    return Study(frame(noise, real=real), y)


def filled_with_medians(study: Study) -> Study:
    return replace(study, X=study.X.fillna(study.X.median()))


CASES = [
    Case(
        "a cohort: fix the confounder, leave the gaps",
        cohort,
        select("cox", fixed_features=["age"]),
    ),
    Case(
        "time-varying covariates: episodes", episodes, select("cox", group_column="id")
    ),
    Case(
        "competing risks: each cause, half of alpha",
        competing,
        in_parts(each_cause, "cox"),
        select("cox", first=lambda study: of_cause(study, 1)),
    ),
    Case("grades: the ordinal test", grades, select("ordinal")),
    Case(
        "a code for no answer: drop those rows",
        unanswered,
        select("ordinal", first=known_rows),
        select("ordinal"),
    ),
    Case("excess zeros: the Poisson test", excess_zeros, select("poisson")),
    Case(
        "excess zeros: each part, half of alpha",
        excess_zeros,
        in_parts(any_and_how_many, "rank"),
    ),
    Case(
        "y under a detection limit: ranks", undetected_outcome, select("rank"), select()
    ),
    Case(
        "measured if any outcome is high: each apart",
        measured_if_any_is_high,
        in_parts(each_outcome),
        select(),
    ),
    Case(
        "measured for short times: each stratum apart",
        measured_if_short,
        in_parts(each_stratum, "cox"),
        select(CoxTest(strata=["site"])),
    ),
    Case(
        "gaps that go with y: do not fill them in",
        skewed_gaps,
        select("cox"),
        select("cox", first=filled_with_medians),
    ),
]
