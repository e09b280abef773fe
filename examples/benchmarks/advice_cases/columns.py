"""Columns that are curved, shares of a whole, incomplete, or too many."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from simulations import small_studies
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from sklearn_seqfwer import SequentialFWERSelector

from .trial import Case, Result, Study, frame, score, select, without


def markers(rng: Generator) -> Study:
    """Ten skewed markers share a cause with y. All markers go with age."""
    age, cause = rng.normal(size=(2, 150))
    y = 0.5 * age + 1.5 * cause + rng.logistic(size=150) > 0
    noise = small_studies.decoys(rng, 150, 50) + 0.3 * age[:, None]
    real = np.exp(cause[:, None] + 0.3 * age[:, None] + rng.normal(size=(150, 10)))
    X = frame(noise, age=age).join(pd.DataFrame(real).add_prefix("real"))
    return Study(X, y)


def shared_scale(rng: Generator) -> Study:
    values = rng.normal(size=(300, 52))
    values[:, 0] += 0.4 * values[:, 1]
    scale = np.exp(rng.normal(size=300) / 2)
    values *= scale[:, None]
    X = frame(values[:, 2:], real=values[:, 1])
    return Study(X, values[:, 0], {"real": 0.4}, known=scale)


def divided_by_scale(study: Study) -> Study:
    return replace(study, X=study.X.div(study.known, axis=0), y=study.y / study.known)


def a_group_each(study: Study) -> Study:
    return replace(study, fit_params={"groups": np.arange(len(study.y))})


def curved(rng: Generator) -> Study:
    """The effect is a parabola, and skewed columns go with its feature."""
    real = rng.normal(size=500)
    noise = np.exp(0.7 * real[:, None] + 0.7 * rng.normal(size=(500, 10)))
    return Study(frame(noise, real=real), real + 0.5 * real**2 + rng.normal(size=500))


def rare_class(rng: Generator) -> Study:
    y = np.arange(200) < 25
    return Study(frame(rng.normal(size=(200, 20)), real=rng.normal(size=200) + y), y)


def oversampled(study: Study) -> Study:
    """Add points between rows of the rare class, much as SMOTE does."""
    rng = np.random.default_rng(0)
    ends = study.X[study.y].to_numpy()[rng.integers(25, size=(2, 150))]
    between = ends[0] + rng.random((150, 1)) * (ends[1] - ends[0])
    X = pd.DataFrame(np.vstack([study.X, between]), columns=study.X.columns)
    return Study(X, np.append(study.y, [True] * 150))


def total(rng: Generator) -> Study:
    """A total holds three real parts, and one that does nothing."""
    parts = rng.normal(size=(4, 300))
    X = frame(rng.normal(size=(300, 5)), noise=parts[3])
    X[["real0", "real1", "real2"]] = parts[:3].T
    X["total"] = parts.sum(axis=0) + 0.1 * rng.normal(size=300)
    return Study(X, parts[:3].sum(axis=0) + rng.normal(size=300))


def composition(rng: Generator, n_parts: int) -> Study:
    """Counts of parts, of which only the commonest grows in the cases."""
    y = np.arange(200) % 2
    logs = rng.normal(size=n_parts) + rng.normal(0, 0.7, (200, n_parts))
    logs[:, 0] = 3.5 + rng.normal(0, 0.7, 200) + 1.5 * y
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    counts = rng.multinomial(rng.integers(5000, 30000, 200), shares)
    return Study(frame(counts[:, 2:], real=counts[:, 0], steady=counts[:, 1]), y)


def as_shares(study: Study) -> Study:
    return replace(study, X=study.X.div(study.X.sum(axis=1), axis=0))


def centred_log_ratios(study: Study) -> Study:
    logs = np.log(study.X + 0.5)
    return replace(study, X=logs.sub(logs.mean(axis=1), axis=0))


def ratios_to_reference(study: Study) -> Study:
    logs = np.log(study.X + 0.5)
    reference = logs.pop("steady")
    return replace(study, X=logs.sub(reference, axis=0))


def each_ratio_alone(study: Study) -> Result:
    study = ratios_to_reference(study)
    selector = SequentialFWERSelector("rank").fit(study.X, study.y)
    alone = selector.evidence(study.X, study.y, given="fixed")
    return score(study, alone["feature"][alone["holm"] <= 0.05])


def undetected(rng: Generator) -> Study:
    """Two fifths of each concentration lie under the limit, and are missing."""
    logs = rng.normal(size=(200, 11))
    y = 0.35 * logs[:, 0] + rng.normal(size=200)
    values = np.where(np.exp(logs) < LIMIT, np.nan, np.exp(logs))
    return Study(frame(values[:, 1:], real=values[:, 0]), y)


def at_half_the_limit(study: Study) -> Study:
    return replace(study, X=study.X.fillna(LIMIT / 2))


def with_a_flag(study: Study) -> Study:
    X = np.log(study.X.fillna(LIMIT)).assign(below=study.X["real"].isna())
    return replace(study, X=X, truth={"real": 0.35})


def gappy_confounder(rng: Generator) -> Study:
    """A third of all cells are missing, and the candidates go with the confounder."""
    confounder = rng.normal(size=200)
    values = 0.5 * confounder[:, None] + rng.normal(size=(200, 4))
    y = 0.5 * confounder + 0.4 * values[:, 0] + rng.normal(size=200)
    X = frame(values[:, 1:], real=values[:, 0], confounder=confounder)
    return Study(X.mask(rng.random(X.shape) < 1 / 3), y)


def stacked_imputations(study: Study) -> Study:
    """Five copies of the table, in which only the confounder is imputed."""
    table = study.X.assign(y=study.y)
    imputer = IterativeImputer(sample_posterior=True, max_iter=3, skip_complete=True)
    imputer.set_output(transform="pandas")
    copies = [imputer.set_params(random_state=k).fit_transform(table) for k in range(5)]
    X = pd.concat([table.assign(confounder=copy["confounder"]) for copy in copies])
    y = X.pop("y")
    return Study(X, y, fit_params={"groups": X.index})


def gappy_effect(rng: Generator) -> Study:
    """The real feature has gaps, and a correlate has none."""
    real = rng.normal(size=300)
    y = real + rng.normal(size=300)
    X = frame(rng.normal(size=(300, 5)), noise=0.6 * real + 0.8 * rng.normal(size=300))
    X["real"] = np.where(rng.random(300) < 0.3, np.nan, real)
    return Study(X, y, {"real": 1})


def root_of_skewed(rng: Generator) -> Study:
    """y follows the root of a very skewed feature, and a column is near that root."""
    root = rng.lognormal(size=300)
    X = frame(rng.normal(size=(300, 5)), real=root**2)
    X["noise near"] = root + 0.3 * rng.normal(size=300)
    return Study(X, root + rng.normal(size=300))


def with_root(study: Study) -> Study:
    return study.assign(real=np.sqrt(study.X["real"]))


def many_candidates(rng: Generator) -> Study:
    X = frame(rng.normal(size=(100, 500)), real=rng.normal(size=100))
    return Study(X, 0.35 * X["real"] + rng.normal(size=100))


def few_rows(rng: Generator) -> Study:
    """Five rows against five, with 20 columns of numbers and 200 of flags."""
    y = np.arange(10) % 2
    X = frame(rng.normal(size=(10, 20)), real=rng.normal(size=10) + 4 * y)
    flags = pd.DataFrame(rng.integers(2, size=(10, 200))).add_prefix("noise flag ")
    return Study(X.join(flags), y)


def three_together(rng: Generator) -> Study:
    factors = rng.normal(size=(3, 300))
    X = frame(rng.normal(size=(300, 5)), first=factors[0])
    X[["real1", "real2"]] = factors[1:].T
    return Study(X, 0.5 * factors.prod(axis=0) + rng.normal(size=300))


def engineered(study: Study) -> Study:
    X = study.X.rename(columns={"real1": "second", "real2": "third"})
    return replace(study, X=X.assign(real=X["first"] * X["second"] * X["third"]))


LIMIT = 0.75
CASES = [
    Case(
        "a screen: ranks, keep the relevant",
        markers,
        select("rank", keep="relevant", fixed_features=["age"]),
    ),
    Case(
        "a shared scale: divide", shared_scale, select(first=divided_by_scale), select()
    ),
    Case("a shared scale: a group each", shared_scale, select(first=a_group_each)),
    Case("a curve: the nonlinear test", curved, select("nonlinear"), select()),
    Case("oversampling: select first", rare_class, select(), select(first=oversampled)),
    Case("a total: leave it out", total, select(first=without("total")), select()),
    Case(
        "8 parts: each ratio to a reference alone",
        partial(composition, n_parts=8),
        each_ratio_alone,
        select("rank", first=ratios_to_reference, keep="relevant"),
    ),
    Case(
        "60 parts: centred log-ratios",
        partial(composition, n_parts=60),
        select("rank", first=centred_log_ratios, keep="relevant"),
        select("rank", first=as_shares, keep="relevant"),
    ),
    Case(
        "8 parts: centred log-ratios",
        partial(composition, n_parts=8),
        select("rank", first=centred_log_ratios, keep="relevant"),
    ),
    Case(
        "X under a detection limit: fill in, ranks",
        undetected,
        select("rank", first=at_half_the_limit),
        select("rank"),
    ),
    Case(
        "X under a detection limit: a flag for effects",
        undetected,
        select(first=with_a_flag, fixed_features=["real", "below"]),
    ),
    Case(
        "a confounder with gaps: do not impute",
        gappy_confounder,
        select(fixed_features=["confounder"]),
        select(first=stacked_imputations, fixed_features=["confounder"]),
    ),
    Case(
        "a selected feature with gaps: complete rows",
        gappy_effect,
        select(first=lambda study: study.rows(study.X["real"].notna())),
        select(),
    ),
    Case(
        "a root: take it first",
        root_of_skewed,
        select("nonlinear", first=with_root),
        select("nonlinear"),
    ),
    Case(
        "a weak effect: fewer candidates",
        many_candidates,
        select(first=lambda study: replace(study, X=study.X.iloc[:, -10:])),
        select(),
    ),
    Case(
        "few rows: drop the flags",
        few_rows,
        select(
            first=lambda study: replace(study, X=study.X.loc[:, study.X.nunique() > 3])
        ),
        select(),
    ),
    Case(
        "three act together: engineer the column",
        three_together,
        select(first=engineered),
        select("interactions", fixed_features=["first"]),
    ),
]
