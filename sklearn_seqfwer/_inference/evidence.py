"""A p-value for every feature, given the selected, the fixed or all other features."""

import math
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._inputs.containers import is_dask_array, is_on_disk
from .._models.base import refuse_size
from .._problem import Problem
from .._search.backward import leaving_out
from .._subfamilies.few_rows import PermutedHypotheses
from .._subfamilies.subfamily import Hypothesis
from .._utils.typing import Array
from .._utils.workers import shared_out
from .differences import Differences, classes_of
from .evidence_text import Circumstances, presented
from .fitted import STAND_IN_CONFIDENCE, Fitted
from .table import ResultTable

# With more candidates, no work is spent on a p-value above 0.1 that no other number
# needs. A higher limit gives more features that plainly fail their exact values, at a
# few ms each.
_MAX_IN_FULL = 2000
_GIVEN = {
    "selected": "the other selected features",
    "fixed": "the fixed features, if any",
    "all": "all other features, in the rows that have them all",
}


class _Result(NamedTuple):
    """What is known of one candidate, given the other features of a model."""

    log_pvalue: float
    sign: int
    explained: float
    correlation: float
    differences: dict[int, Array]  # `Differences.of` each feature, for two classes


def evidence(fitted: Fitted, given: str) -> ResultTable:
    """The table of ``evidence``."""
    if not (isinstance(given, str) and given in _GIVEN):
        raise ValueError(f"given must be one of {(*_GIVEN,)}, got {given!r}.")
    problem = fitted.problem
    if given == "all":
        refuse_size(len(problem.y.values), problem.candidates.widths.sum())
        # No search makes these tests, so each is calibrated by itself.
        problem = copy(_on_complete_rows(problem))
        problem.permutations = None
    candidates = problem.candidates
    scaling = candidates.columns.scaling
    untested = [*candidates.barred, *candidates.of_features(problem.layout.strata)]
    tested = np.setdiff1d(candidates.owner[scaling.norm > 0], untested)
    not_fixed = np.setdiff1d(tested, candidates.fixed)
    model = fitted.steps if given == "selected" else []
    if given == "all":
        _refuse_few_rows(problem, candidates.widths[tested].sum())
        model = [(candidate,) for candidate in not_fixed.tolist()]
    is_many = len(not_fixed) > _MAX_IN_FULL
    failing_above = math.log(0.1) if is_many else 0.0
    # A q-value depends on all the p-values above it, so those must then be exact.
    stop_above = failing_above if given == "selected" else 0.0
    numbers = candidates.table.numbers
    # Each worker gets a copy of X, so one that is not in memory stays here.
    stays = is_dask_array(numbers) or is_on_disk(numbers)
    results = shared_out(
        partial(_tests, problem, model, stop_above, failing_above),
        tested.tolist(),
        1 if stays else candidates.columns.storage.n_jobs,
    )

    names = fitted.names
    logs, gains, correlations = np.full((3, len(candidates)), np.nan)
    signs = np.zeros(len(candidates), dtype=int)
    differences = np.full((len(names), 3), np.nan)
    for candidate, result in zip(tested, results, strict=True):
        logs[candidate] = result.log_pvalue
        signs[candidate] = result.sign
        gains[candidate] = result.explained
        correlations[candidate] = result.correlation
        for feature, difference in result.differences.items():
            differences[feature] = difference
    holm, qvalues = np.full((2, len(candidates)), np.nan)
    few_rows = problem.for_few_rows(problem.start_with([]))
    if few_rows and given == "fixed":
        adjusted = _by_permutation(few_rows.hypotheses(), not_fixed)
        holm[not_fixed], qvalues[not_fixed] = adjusted
    elif given != "selected" and len(not_fixed):
        holm[not_fixed] = _holm(np.exp(logs[not_fixed]))
        qvalues[not_fixed] = stats.false_discovery_control(np.exp(logs[not_fixed]))

    # The features of a group share its results.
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
        "correlation": correlations[owners],
        "difference": differences[:, 0],
        "difference_low": differences[:, 1],
        "difference_high": differences[:, 2],
    }
    circumstances = Circumstances(
        given,
        _GIVEN[given],
        is_many,
        bool(few_rows),
        classes_of(problem),
        *_threshold(fitted, given, logs[not_fixed], holm[not_fixed]),
    )
    return presented(columns, logs[owners], circumstances)


def _threshold(
    fitted: Fitted, given: str, logs: Array, holm: Array
) -> tuple[float, str]:
    """The p-value below which a feature is significant among all, and its name.

    For the adjusted p-values it lies between the last feature that passes and the first
    that does not, and is Holm's threshold if that does.
    """
    thresholds = fitted.path["threshold"][~fitted.path["redundant"]]
    if given == "selected" and (thresholds > 0).any():
        return float(thresholds[thresholds > 0][-1]), "threshold of the last step"
    alpha = fitted.problem.settings.alpha
    passes = holm <= alpha
    last_passing = np.exp(logs[passes].max(initial=-np.inf))
    first_failing = np.exp(logs[~passes].min(initial=0.0))
    threshold = alpha / max(int(np.sum(~passes)), 1)
    threshold = np.clip(threshold, last_passing, first_failing)
    return float(threshold), f"corrected threshold, alpha = {alpha:g}"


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
    problem: Problem,
    model: list[Hypothesis],
    stop_above: float,
    failing_above: float,
    tested: list[int],
) -> list[_Result]:
    """The result of each tested candidate.

    A candidate in the ``model``, or a fixed one, is tested by leaving it out. Any other
    is tested by adding it. Above the log p-value ``stop_above`` a lower bound will do,
    and above ``failing_above`` the share of the deviance is not worked out.
    """
    full = problem.start_search(model)
    total = problem.start_with([]).deviance()
    inside: dict[int, Hypothesis] = {c: (c,) for c in problem.candidates.fixed}
    inside |= {c: hypothesis for hypothesis in model for c in hypothesis}
    without = leaving_out(problem.start_search, model) if inside else None
    deviance = full.deviance()
    has_differences = bool(classes_of(problem))
    given_full = Differences(problem, full.design)
    results = []
    for candidate in tested:
        hypothesis = inside.get(candidate, (candidate,))
        gain = math.nan
        builder = without(hypothesis) if without and candidate in inside else full
        log, _, sign = builder.pvalue(hypothesis, stop_above)
        correlation = builder.correlation(candidate)
        regression = given_full
        if builder is not full:
            before = builder.deviance()
            gain = (before - deviance) / max(total, before, 1e-300)
            regression = Differences(problem, builder.design)
        elif log <= failing_above:
            after = full.with_added(hypothesis).deviance()
            gain = (deviance - after) / max(total, 1e-300)
        differences = {}
        if has_differences:
            features = problem.candidates.features_of(candidate).tolist()
            differences = {feature: regression.of(feature) for feature in features}
        results.append(_Result(log, sign, gain, correlation, differences))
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
    hypotheses: PermutedHypotheses, not_fixed: Array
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
    return adjusted[not_fixed], np.minimum(qvalues, adjusted)[not_fixed]


def _stands_in_for(fitted: Fitted) -> Array:
    """For each feature, the names of the selected ones whose place it could take."""
    names = fitted.names
    listed = np.full(len(names), "", dtype=object)
    for feature, members in fitted.stand_ins(STAND_IN_CONFIDENCE).items():
        owners = np.array(fitted.problem.candidates.of_features(members))
        others = members[owners != owners[0]]
        listed[others] += f", {names[feature]}"
    return np.array([text[2:] for text in listed], dtype=object)
