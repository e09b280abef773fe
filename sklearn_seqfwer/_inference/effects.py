"""The coefficients of the final model, with intervals that allow for the selection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from .._cautions import DataCaution, warn
from .._hypothesis_tests.base import ModelTest
from .._hypothesis_tests.rank import RankTest
from .._inputs.cells import MAX_LEVELS
from .._inputs.samples import renumbered
from .._models.base import NullModel
from .._problem import Problem
from .._utils.typing import Array
from .estimates import Estimates, estimate
from .fitted import Fitted
from .intervals import cutoffs, truncated_interval
from .table import Chart, ResultTable
from .terms import terms_of

_ABOUT_RESULTS = {
    "selected": "The first interval allows for the selection on these rows. It may "
    "include no effect at all: a feature that only just passed may have a much smaller "
    "effect than its estimate. On new rows, use the textbook interval.",
    "fixed": "A fixed feature was not selected, and so has the textbook interval.",
    "redundant": "A redundant feature shares its effect with others, so its "
    "coefficient may be zero though it is not noise. The correction is rough here.",
    "forced": "A forced feature passed no threshold, so no interval allows for its "
    "selection. Its textbook interval is too narrow on these rows.",
}


def effects(fitted: Fitted, level: float) -> ResultTable:
    """The table of ``effects``."""
    problem = fitted.problem
    candidates = fitted.problem.candidates
    model = _model_of(problem)
    samples = candidates.samples
    is_complete = problem.has_all(fitted.selected)
    try:
        model = model.for_estimates(is_complete)
    except ValueError as error:
        raise ValueError(
            f"The model cannot be fitted to the {is_complete.sum()} rows that have all "
            "of its features. Drop or fill in those with the most missing values."
        ) from error
    rows = samples.positions(is_complete.nonzero()[0])
    features = [j for j in fitted.selected.tolist() if j not in problem.layout.strata]
    terms = [term for j in features for term in terms_of(candidates, j, rows)]
    clusters = {
        k: renumbered(v[is_complete]) for k, v in problem.rows.clusters().items()
    }
    found = Estimates(np.empty(0), np.empty((0, 0)), np.empty(0, bool), 1.0)
    if terms:
        found = estimate(
            model,
            np.array([t.values for t in terms]),
            [*clusters.values()],
            problem.family.has_intercept,
        )
    if found.is_separated.any() and np.isnan(found.values).all():
        raise ValueError(
            "The selected features separate the outcome perfectly, so their "
            "coefficients are infinite. Check them for a leak of y. For finite "
            "estimates, fit a penalised model, such as LogisticRegression."
        )

    # With several classes, each term has a coefficient for each class but the first.
    outputs = problem.family.output_names(model.y)
    lines = [(term, output) for output in outputs for term in terms]
    owners = np.array([term.feature for term, _ in lines], dtype=np.intp)
    columns = {
        "feature": fitted.names[owners],
        "term": np.array([_joined(t.level, own) for t, own in lines], dtype=object),
        **_numbers(fitted, found, owners, level),
        "n_rows": np.full(len(lines), round(model.y.samples.total)),
    }
    by_feature = np.arange(len(lines)).reshape(len(outputs), -1).T.ravel()
    columns = {key: values[by_feature] for key, values in columns.items()}
    labels = [
        _joined(
            term.level and f"{term.level} vs {term.reference}",
            output and f"class {output}",
        )
        for term in terms
        for output in outputs
    ]
    against = problem.family.comparison(model.y)
    against = against and f" of {against}"
    title = (
        f"{(problem.family.ratio or 'coefficient').capitalize()}s{against}, from the "
        f"{model.y.samples.total:.0f} rows that have all of the model's features."
    )
    weights = model.y.samples.freq_weights
    rare = [
        t.feature for t in terms if 0 < (t.values != np.median(t.values)) @ weights < 10
    ]
    notes = [*_notes(fitted, problem.family.ratio, rare, found, owners, clusters)]
    results = fitted.results[owners[by_feature]]
    return _presented(
        columns, labels, results, problem.family.ratio, against, level, title, notes
    )


def _model_of(problem: Problem) -> NullModel:
    """The null model of the problem's test, if it has coefficients to report."""
    is_linear = isinstance(problem.test, ModelTest | RankTest)
    if not is_linear or (model := problem.start_with([]).model) is None:
        raise ValueError(
            "effects needs the linear, logistic, Poisson, Cox or rank test, since no "
            "other has one coefficient for each feature. Fit the selector with one of "
            "those, or use evidence(). For the shape of an effect, fit your own model, "
            "and see sklearn.inspection.PartialDependenceDisplay."
        )
    if not problem.family.is_single(problem.y):
        raise ValueError("effects takes one outcome: pass it each column of y in turn.")
    return model


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _numbers(
    fitted: Fitted, found: Estimates, owners: Array, level: float
) -> dict[str, Array]:
    """The estimates and both intervals. ``owners`` has each coefficient's feature."""
    values = found.values
    path = fitted.path
    tail = (1 + level) / 2
    errors = np.sqrt(found.covariance.diagonal()) + 0 * values
    textbook = values + np.outer([-1, 1], errors) * special.stdtrit(found.dof, tail)
    # Errors that are wider by this factor make a normal interval that of Student's t.
    factor = special.stdtrit(found.dof, tail) / special.ndtri(tail)
    ends = textbook.copy()
    for hypothesis, row in fitted.entries.items():
        is_own = np.isin(owners, fitted.problem.candidates.features_of(hypothesis))
        if not path["significant"][row]:
            ends[:, is_own] = np.nan
        elif len(at := np.flatnonzero(is_own & (errors > 0))):
            covariance = found.covariance[np.ix_(at, at)] / np.outer(
                errors[at], errors[at]
            )
            z = values[at] / errors[at] / factor
            least = cutoffs(z, covariance, path["pvalue"][row], path["threshold"][row])
            for i, own, cutoff in zip(at, z, least, strict=True):
                # Just above the cutoff, both ends would lie nearer zero than the
                # estimate. A reader expects an interval to hold its estimate.
                low, high = truncated_interval(own, cutoff, level) * errors[i] * factor
                ends[:, i] = min(low, values[i]), max(high, values[i])
    keys = "estimate", "std_error", "low", "high", "textbook_low", "textbook_high"
    return dict(zip(keys, [values, errors, *ends, *textbook], strict=True))


def _notes(
    fitted: Fitted,
    ratio: str,
    rare: list[int],
    found: Estimates,
    owners: Array,
    clusters: dict[str, Array],
) -> Iterator[str]:
    """What the intervals mean, and which coefficients are missing or unreliable."""

    def listed(features: Any) -> str:
        return ", ".join(dict.fromkeys(fitted.names[features]))

    counts = " and ".join(f"{own.max() + 1} {name}" for name, own in clusters.items())
    yield f"The standard errors are robust{counts and f', and clustered by {counts}'}."
    results = set(fitted.results[owners])
    yield from (note for result, note in _ABOUT_RESULTS.items() if result in results)
    if isinstance(fitted.problem.test, RankTest):
        yield "Numeric features, and an ordered y, are in normal scores of their ranks."
    if "stretches of time" in clusters:
        yield "A trend or a season is adjusted for only if it is a fixed feature."
    if names := listed(np.setdiff1d(fitted.selected, owners)):
        yield f"Adjusted for, without coefficients: {names}."
    if fitted.problem.candidates.samples.factors and ratio in (
        "odds ratio",
        "hazard ratio",
    ):
        yield (
            f"A fixed category has over {MAX_LEVELS} levels. With only a few rows in "
            "each, the ratios lie too far from 1. For matched sets, use the strata of "
            "a CoxTest."
        )
    if names := listed(owners[found.is_separated]):
        caution = (
            f"A coefficient of {names} is infinite, and is given as NaN. Some values "
            "separate the outcome perfectly, as a level without events does. Merge "
            "such levels, or fit a penalised model."
        )
        warn(caution, DataCaution)
        yield f"Caution: {caution}"
    if names := listed(owners[np.isnan(found.values) & ~found.is_separated]):
        yield f"A coefficient of {names} is NaN, since earlier terms determine it."
    if names := listed(rare):
        yield f"A term of {names} rests on under 10 rows. Its interval is too narrow."


def _presented(
    columns: dict[str, Array],
    labels: list[str],
    results: Array,
    ratio: str,
    against: str,
    level: float,
    title: str,
    notes: list[str],
) -> ResultTable:
    """The table, with its printed form and its forest plot, in ratios if they apply."""
    keys = "estimate", "low", "high", "textbook_low", "textbook_high"
    shown = np.array([columns[key] for key in keys])
    errors = columns["std_error"]
    with np.errstate(all="ignore"):
        # A ratio close to 1, as that of a small unit is, needs more digits.
        digits = np.nan_to_num(2 - np.log10(errors) if ratio else 0 * errors).clip(
            3, 15
        )
        shown = np.exp(shown) if ratio else shown
    texts = [
        [
            "" if np.isnan(v) else f"{v:#.{int(d)}g}".rstrip(".")
            for v, d in zip(own, digits, strict=True)
        ]
        for own in shown
    ]
    first, second = (
        [low and f"{low} to {high}" for low, high in zip(*ends, strict=True)]
        for ends in (texts[1:3], texts[3:])
    )
    name = ratio or "coefficient"
    interval = f"{100 * level:g}% interval"
    cells = {"feature": columns["feature"], "term": labels, name: texts[0]}
    cells |= {interval: first, "textbook": second, "result": results}
    marks: Any = [
        ("textbook", shown[3:], {"color": "0.75", "lw": 5}),
        (f"{interval} after selection", shown[1:3], {"color": "C0"}),
        ("estimate", shown[0], {"marker": "o", "color": "C0", "ms": 4}),
    ]
    pairs = zip(columns["feature"], labels, strict=True)
    lines = [f"{feature}: {label}" if label else feature for feature, label in pairs]
    chart = Chart(lines, marks, name + against, float(bool(ratio)), bool(ratio))
    return ResultTable(columns, title, cells, notes, chart)
