"""A p-value for every feature, given the selected, the fixed or all other features."""

import math
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._inputs.containers import is_dask_array, is_on_disk
from .._problem import Problem
from .._reports.wording import format_log, format_pvalue
from .._search.backward import leaving_out
from .._subfamilies.few_rows import PermutedHypotheses
from .._subfamilies.subfamily import Hypothesis
from .._utils.typing import Array
from .._utils.workers import shared_out
from .fitted import Fitted
from .table import Chart, ResultTable, leading, texts

# With more candidates, a test stops once its p-value is known to be above 0.1. A higher
# limit gives exact values to more features that plainly fail, at a few ms each.
_MAX_IN_FULL = 2000
_GIVEN = {
    "selected": "the other selected features",
    "fixed": "the fixed features, if any",
    "all": "all other features, in the rows that have them all",
}


def evidence(fitted: Fitted, given: str) -> ResultTable:
    """The table of ``evidence``."""
    if not (isinstance(given, str) and given in _GIVEN):
        raise ValueError(f"given must be one of {(*_GIVEN,)}, got {given!r}.")
    problem = fitted.problem
    if given == "all":
        # No search makes these tests, so each is calibrated by itself.
        problem = copy(_on_complete_rows(problem))
        problem.permutations = None
    candidates = problem.candidates
    scaling = candidates.columns.scaling
    untested = [*candidates.barred, *candidates.of_features(problem.layout.strata)]
    tested = np.setdiff1d(candidates.owner[scaling.norm > 0], untested)
    family = np.setdiff1d(tested, candidates.fixed)
    model = fitted.steps if given == "selected" else []
    if given == "all":
        _refuse_few_rows(problem, candidates.widths[tested].sum())
        model = [(candidate,) for candidate in family.tolist()]
    stop_above = math.log(0.1) if len(family) > _MAX_IN_FULL else 0.0
    logs, gains = np.full((2, len(candidates)), np.nan)
    signs = np.zeros(len(candidates), dtype=int)
    numbers = candidates.table.numbers
    # Each worker gets a copy of X, so one that is not in memory stays here.
    stays = is_dask_array(numbers) or is_on_disk(numbers)
    results = shared_out(
        partial(_tests, problem, model, stop_above),
        tested.tolist(),
        1 if stays else candidates.columns.storage.n_jobs,
    )
    logs[tested], signs[tested], gains[tested] = np.reshape(results, (-1, 3)).T

    holm, qvalues = np.full((2, len(candidates)), np.nan)
    few_rows = problem.for_few_rows(problem.start_with([]))
    if few_rows and given == "fixed":
        holm[family], qvalues[family] = _by_permutation(few_rows.hypotheses(), family)
    elif given != "selected" and len(family):
        holm[family] = _holm(np.exp(logs[family]))
        qvalues[family] = stats.false_discovery_control(np.exp(logs[family]))

    # The features of a group share its results.
    names = fitted.names
    owners = candidates.of_features(slice(None))
    n_rows = np.zeros(len(names), dtype=int)
    n_rows[candidates.feature] = scaling.n_observed.round()
    columns = {
        "feature": names,
        "result": fitted.results,
        "n_rows": n_rows,
        "direction": signs[owners],
        "pvalue": np.exp(logs[owners]),
        "holm": holm[owners],
        "qvalue": qvalues[owners],
        "explained": gains[owners].clip(0),
        "stands_in_for": _stands_in_for(fitted),
    }
    return _presented(columns, logs[owners], given, bool(stop_above), bool(few_rows))


def _on_complete_rows(problem: Problem) -> Problem:
    """The problem on the rows that have every feature.

    A feature whose gaps were filled in would be adjusted for only in part, and its
    correlates would be significant for the rest.
    """
    is_complete = problem.has_all(np.arange(problem.table.shape[1]))
    if is_complete.all():
        return problem
    try:
        if is_complete.sum() < 2:
            raise ValueError("A test needs several rows.")
        problem = problem.on_rows(is_complete)
        problem.start_with([])
    except ValueError as error:
        raise ValueError(
            f"The rows are too few for given='all': only {is_complete.sum()} have "
            "every feature. Use given='selected' or given='fixed', or drop or impute "
            "the columns with the most missing values."
        ) from error
    return problem


@np.errstate(invalid="ignore")  # a separated Cox model has an infinite deviance
def _tests(
    problem: Problem, model: list[Hypothesis], stop_above: float, tested: list[int]
) -> list[tuple[float, int, float]]:
    """Each tested candidate's log p-value, sign and share of the deviance.

    A candidate in the ``model``, or a fixed one, is tested by leaving it out. Any other
    is tested by adding it.
    """
    full = problem.start_search(model)
    total = problem.start_with([]).deviance()
    inside: dict[int, Hypothesis] = {c: (c,) for c in problem.candidates.fixed}
    inside |= {c: hypothesis for hypothesis in model for c in hypothesis}
    without = leaving_out(problem.start_search, model) if inside else None
    deviance = full.deviance()
    results = []
    for candidate in tested:
        hypothesis = inside.get(candidate, (candidate,))
        gain = math.nan
        builder = without(hypothesis) if without and candidate in inside else full
        log, _, sign = builder.pvalue(hypothesis, stop_above)
        if builder is not full:
            before = builder.deviance()
            gain = (before - deviance) / max(total, before, 1e-300)
        elif log <= stop_above:
            after = full.with_added(hypothesis).deviance()
            gain = (deviance - after) / max(total, 1e-300)
        results.append((log, sign, gain))
    return results


def _refuse_few_rows(problem: Problem, width: int) -> None:
    """Raise an error unless the rows can bear a model with so many columns.

    Least squares needs only some residual degrees of freedom. A likelihood needs a few
    events for each coefficient, where the commonest class counts as no event.
    """
    model = problem.start_with([]).model
    samples = problem.candidates.samples
    have = samples.total
    needed = width + 2 + sum(map(np.max, samples.factors))
    what = "rows"
    n_events = problem.family.n_events(problem.y)
    if n_events is not None:
        have = n_events
        needed = 3 * width * len(model.observed)
        what = "events"
    if have < needed:
        raise ValueError(
            f"The rows are too few for given='all'. The full model has {width} columns "
            f"and needs {needed} {what}, but there are {have:.0f}, counting only rows "
            "that have every feature. Use given='selected' or given='fixed', or drop "
            "columns without looking at y."
        )


def _holm(pvalues: Array) -> Array:
    """Holm's adjustment: the k-th smallest of m is multiplied by ``m - k + 1``."""
    order = pvalues.argsort()
    steps = pvalues[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(steps).clip(0, 1)[order.argsort()]


def _by_permutation(
    hypotheses: PermutedHypotheses, family: Array
) -> tuple[Array, Array]:
    """The adjusted p-values and the q-values of a small study's candidates.

    The first are the chances that the first step of the search reads. The second are
    Benjamini and Hochberg's, from p-values that pool the permutations of all
    candidates. They are capped by the first, which bound the chance of any error.
    """
    adjusted = np.ones(len(hypotheses.logs))
    qvalues = np.ones(len(hypotheses.logs))
    tested = hypotheses.tested
    if len(tested):
        adjusted[tested] = hypotheses.bound().chances(hypotheses.logs[tested])
        qvalues[tested] = stats.false_discovery_control(hypotheses.pooled_pvalues())
    return adjusted[family], np.minimum(qvalues, adjusted)[family]


def _stands_in_for(fitted: Fitted) -> Array:
    """For each feature, the names of the selected ones whose place it could take."""
    names = fitted.names
    listed = np.full(len(names), "", dtype=object)
    for feature, members in fitted.kept_out().items():
        owners = np.array(fitted.problem.candidates.of_features(members))
        others = members[owners != owners[0]]
        listed[others] += f", {names[feature]}"
    return np.array([text[2:] for text in listed], dtype=object)


def _presented(
    columns: dict[str, Array],
    logs: Array,
    given: str,
    has_bounds: bool,
    has_few_rows: bool,
) -> ResultTable:
    """The table, with its printed form and its plot."""
    is_out = np.isin(columns["result"], ["not selected", "pruned"])
    at, cut = leading(logs)
    shown = {key: values[at] for key, values in columns.items()}
    is_marked = ~is_out[at] & (shown["result"] != "fixed") & (given == "selected")
    stars = ["*" * bool(own) for own in is_marked]
    cells = {
        "feature": shown["feature"],
        "rows": map(str, shown["n_rows"]),
        "effect": [("", "+", "-")[sign] for sign in shown["direction"]],
        "p-value": [
            star + text
            for star, text in zip(stars, texts(logs[at], format_log), strict=True)
        ],
        "Holm": texts(shown["holm"], format_pvalue),
        "q-value": texts(shown["qvalue"], format_pvalue),
        "explained": texts(shown["explained"], "{:.3f}".format),
        "result": shown["result"],
        "stands in for": shown["stands_in_for"],
    }
    notes = {
        "The column explained is the share of the deviance that a feature would add to "
        "that model, or that its removal would lose.": True,
        "* The feature was chosen for fitting these rows well, so this p-value is too "
        "small. Report the adjusted p-value of summary(). No value here allows for the "
        "number of features, as those of given='fixed' do.": is_marked.any(),
        "Holm's p-value controls the family-wise error rate, and the q-value the false "
        "discovery rate, over the features that are not fixed.": given != "selected",
        "With so few rows, each p-value is that of an F-test, as in the search, and "
        "assumes normal columns. With given='fixed', the column Holm and the q-values "
        "come from permuting all columns together, and do not assume that.": (
            has_few_rows
        ),
        "A constant, a stratum, an absorbed category, or the column of groups or times "
        "has no p-value.": np.isnan(logs).any(),
        "To save time with so many features, a p-value above 0.1 may be only a lower "
        "bound, and explained is then NaN.": has_bounds,
    }
    # A user's test may return p = 0. It is drawn at 1e-324, below the smallest float.
    heights = np.nan_to_num(-logs[at] / np.log(10), nan=np.nan, posinf=324)
    is_log = bool((heights > 30).any())
    heights = np.maximum(heights, 0.1 * is_log)
    marks: Any = [
        ("kept", np.where(is_out[at], np.nan, heights), {"marker": "o"}),
        ("not selected", np.where(is_out[at], heights, np.nan), {"marker": "X"}),
    ]
    axis = f"\N{MINUS SIGN}log10 p, given {given}{cut}; dotted: p = 0.05"
    return ResultTable(
        columns,
        f"The evidence for each feature, given {_GIVEN[given]}{cut}.",
        cells,
        [note for note, applies in notes.items() if applies],
        Chart([*shown["feature"]], marks, axis, -math.log10(0.05), is_log),
    )
