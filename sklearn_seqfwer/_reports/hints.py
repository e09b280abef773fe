"""The hints in a summary: a test that would suit y better, or why a feature is out.

Hints are written at the end of a fit, while the data are still at hand. They never
change the selection.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._calibration.pvalue import UNTESTABLE
from .._candidates import Candidates
from .._hypothesis_tests.linear import LinearTest
from .._hypothesis_tests.logistic import LogisticTest
from .._hypothesis_tests.rank import RankTest
from .._inputs import Outcome
from .._inputs.outcome import FEW_CODES
from .._problem import Problem
from .._row_transforms.rows import Distribution, Reason
from .._search.forward import Search
from .._subfamilies.subfamily import NearMiss
from .._utils.typing import Array
from .few_rows import NOTHING_CAN_PASS, about_few_rows
from .wording import format_log, one_line

# The rank test is advised if the absolute skewness of y exceeds _SKEWED, or if the most
# extreme 1% of the rows hold over _OUTLYING of its variance. A normal y has 8% there,
# and a lognormal one 50%. Lower limits would advise ranks where they gain little.
_SKEWED = 1.5
_OUTLYING = 0.3
# With fewer groups, a test that takes each as one observation has little power.
_FEW_GROUPS = 16
_IF_IT_MATTERS = "If you know that it matters, name it in fixed_features."
# The advice for a calibrated p-value whose source holds one of these texts.
_FEW_CLUSTERS = "Its effect may rest on a few groups or stretches of time."
_ADVICE = {
    Distribution.WITHOUT_SEASON: "Only its departures from its usual season count.",
    Distribution.SANDWICH_BY_ROW: "It is tested only on the rows where it has a value.",
    Distribution.SANDWICH: _FEW_CLUSTERS,
    Reason.DRIFT: "It drifts slowly within groups whose rows follow each other.",
    UNTESTABLE.source: "Too few rows have a value, or too few groups differ in it.",
    "between dates": "Its effect may rest on a few dates.",
    "whitening": _FEW_CLUSTERS,
}


def hints_of(problem: Problem, kept: list[int], search: Search) -> list[str]:
    """All hints of a summary.

    ``kept`` are the selected candidates, and ``search`` is at its end.
    """
    given = problem.settings.test
    automatic = isinstance(given, str) and given == "auto"
    near_misses = search.near_misses
    of_design = list(about_few_rows(problem, kept))
    if any(hint.startswith(NOTHING_CAN_PASS) for hint in of_design):
        near_misses = []  # no column can then be told from noise
    return [
        *of_design,
        *_about_the_test(problem.test, automatic, problem.y),
        *_about_the_rows(problem),
        *_about_the_rest(search, len(kept)),
        *_about_near_misses(problem, kept, near_misses),
    ]


def _about_the_rest(search: Search, n_kept: int) -> Iterator[str]:
    """Yield a hint if a short list leaves out many features that go with y."""
    if not n_kept or search.budget.allowance(0):  # the latter means keep="relevant"
        return
    has_run_out = search.stop_reason in ("not_significant", "no_residual")
    if has_run_out and search.n_related > 4 * n_kept:
        yield (
            f"Roughly {search.n_related} features go clearly with y one at a time. The "
            "list is short because the others add too little to it. A model often "
            "predicts better from more of them: before a classifier, use "
            "keep='relevant', or SequentialFWERSelectorCV."
        )


def _about_the_test(test: Any, automatic: bool, y: Outcome) -> Iterator[str]:
    """Yield a hint if another test would suit y better.

    ``automatic`` says that the user left the choice of test to the selector. The hint
    does not depend on X, so following it does not raise the error rate. A linear test
    with precision weights (``mean_precision`` is not None) gets no hint.
    """
    if not y.is_vector:
        return
    if isinstance(test, LogisticTest) and automatic and y.has_order():
        if y.labelled:
            yield (
                "y is tested as classes, but has an order. test='ordinal' would use "
                "it, and give one odds ratio for each feature."
            )
        elif _look_ordered(*np.unique(y.values, return_counts=True)):
            yield (
                "y is tested as classes, but looks like ratings or small counts. For "
                "ratings test='ordinal' may find more, and for counts test='poisson'."
            )
    elif y.labelled:
        return
    elif isinstance(test, RankTest) and test.outcome == "auto":
        if y.has_order() and y.looks_like_classes():
            yield (
                "The numbers in y are taken to have an order. If they are codes of "
                "classes, pass test=RankTest('classes')."
            )
    elif (
        isinstance(test, LinearTest)
        and y.samples.mean_precision is None
        and y.has_order()
    ):
        yield from _for_a_quantity(y.numbers(), y.samples.freq_weights)


def _look_ordered(labels: Array, sizes: Array) -> bool:
    """Whether numeric labels with these counts look like ratings or small counts.

    ``labels`` are the sorted distinct values of y, and ``sizes`` their numbers of rows.
    They look ordered if they span a usual scale such as 1 to 5, or if the sizes are
    uneven with a single peak. Only differences of over two Poisson standard errors
    between neighbouring sizes count as a rise or a fall. In contrast, codes of classes
    are about equally common, or rise and fall at random.
    """
    if labels[0] == 1 and labels[-1] in (5, 7, 10) and np.ptp(sizes) > 1:
        return True
    steps = np.diff(sizes[:-1])  # the last may stand for "or more"
    clear = np.sign(steps[np.abs(steps) > 2 * np.sqrt(sizes[1:-1] + sizes[:-2])])
    return bool(sizes.max() > 2 * sizes.min() and (np.diff(clear) <= 0).all())


def _for_a_quantity(values: Array, freq_weights: Array) -> Iterator[str]:
    """Yield a hint if a numeric y is very skewed or has gross outliers.

    ``outlying`` is the share of the sum of squares about the mean that lies in the most
    extreme 1% of the rows. Unlike the skewness, it counts each row once, whatever its
    frequency weight.
    """
    weights = freq_weights / freq_weights.sum()
    centred = values / np.abs(values).max()
    centred -= weights @ centred
    squares = centred * centred
    variance = weights @ squares
    n_extreme = math.ceil(len(values) / 100)
    skew = abs((weights * squares) @ centred) / variance**1.5
    outlying = np.partition(squares, -n_extreme)[-n_extreme:].sum() / squares.sum()
    # Both limits are higher in a small sample, where even a normal y may exceed
    # _OUTLYING or _SKEWED by chance.
    gross = outlying > max(_OUTLYING, 14 / (len(values) + 10))
    if gross or skew > max(_SKEWED, 8 / len(values) ** 0.5):
        are_counts = values.min() >= 0 and (values == np.rint(values)).all()
        small = are_counts and np.median(values) <= FEW_CODES
        yield (
            "y is very skewed or has gross outliers, which hides effects from this "
            "test. test='rank' may find more"
            + (", or test='poisson' if y holds counts." if small else ".")
        )


def _about_the_rows(problem: Problem) -> Iterator[str]:
    """Yield a hint if the groups are matched, or if groups or dates are few."""
    rows = problem.rows
    if rows.too_few_dates:
        yield (
            f"With only {rows.too_few_dates} dates, no test can judge a column that "
            "has one value a date, so none such is selected. If you know that one "
            "matters, name it in fixed_features."
        )
    groups = rows.independent_groups
    is_fixed = problem.layout.group_column in problem.layout.fixed
    if groups is not None and rows.balances(problem.y.row_codes()):
        if groups.max() + 1 < _FEW_GROUPS and np.bincount(groups).max() > 2:
            yield (
                "y is balanced within a few groups, where little can be found. If the "
                "rows of a group are interchangeable, as a case and its controls are "
                "and visits are not, put the label in X as a category, name it in "
                "fixed_features, and fit without groups."
            )
        elif not is_fixed:
            yield (
                "y is balanced within the groups, as in pairs or matched sets. To "
                "compare each only with itself at every step, which finds more, name "
                "the group's column as group_column and in fixed_features too."
            )
    elif groups is not None and (count := groups.max() + 1) < _FEW_GROUPS:
        yield (
            f"With only {count} groups, an effect must show in nearly all of them to "
            "be found. If they are centres or sites whose rows are otherwise "
            "independent, put the label in X as a category, name it in fixed_features, "
            "and fit without groups."
        )


def _about_near_misses(
    problem: Problem, kept: list[int], near_misses: list[NearMiss]
) -> Iterator[str]:
    """Yield hints on candidates that may well matter, but were not ``kept``.

    They are about free text, and then about the findings of the search's last step.
    """
    candidates = problem.candidates
    for text in candidates.of_features(candidates.table.free_text()):
        if text not in [*kept, *candidates.fixed, *candidates.barred]:
            yield (
                f"{one_line(candidates.name((text,)), 60)} holds free text, which no "
                "test can judge. To test its words, turn it into columns with a "
                "vectoriser such as CountVectorizer."
            )
    for miss in near_misses:
        if miss.candidate not in kept:
            name = one_line(candidates.name((miss.candidate,)), 60)
            reason = _explanation(miss, problem)
            yield f"{name} did not pass, though {reason} {_IF_IT_MATTERS}"


def _explanation(miss: NearMiss, problem: Problem) -> str:
    """What speaks for a candidate, and why it is out all the same."""
    log = miss.pvalue.log
    source = miss.pvalue.source
    if source == Reason.SEASON:
        return (
            "it repeats with a fixed period and is correlated with y. Any two series "
            "with the same period go together, so only its departures from its usual "
            "season count, and it has none."
        )
    if source == Reason.TREND:
        return (
            "it is correlated with y. It follows the time, and unrelated series often "
            "share a trend, so no test can judge it."
        )
    if source == Reason.MAP_TREND:
        return (
            "it is correlated with y. It is a broad trend across the map, and "
            "unrelated columns often share such a trend, so no test can judge it."
        )
    if source == Reason.BEING_MISSING:
        return (
            f"whether it is missing predicts y, with p = {format_log(log)}. A feature "
            "is tested only on the rows where it has a value. To use its gaps, add a "
            "column that marks the missing values."
        )
    advice = next((text for key, text in _ADVICE.items() if key in source), None)
    if advice is None and problem.rows.groups is not None:
        advice = _FEW_CLUSTERS
    return (
        f"a textbook test gives p = {format_log(miss.textbook_log_pvalue)}. The "
        f"calibrated test gives p = {format_log(log)} ({source}). "
        f"{advice or _about_rare_rows(miss.candidate, problem.candidates)}"
    )


def _about_rare_rows(candidate: int, candidates: Candidates) -> str:
    """The advice if a test for independent rows overruled the textbook's.

    All of those guard against evidence that rests on a few rows. The way out depends on
    the column. Ranks would merely rescale one that has two values.
    """
    columns = candidates.fetch(candidate)[0]
    samples = candidates.samples
    codes = np.unique(columns[0], return_inverse=True)[1]
    n_differing = samples.total - np.bincount(codes, samples.freq_weights).max()
    if len(columns) == 1 and n_differing < samples.total / 10:
        return (
            f"It has the same value in all but {n_differing:g} rows, so the evidence "
            "rests on those alone. Only more such rows could settle it."
        )
    if samples.survey_weights is not None:
        return (
            "The evidence may rest on a few heavily weighted rows. If the weights "
            "depend only on y, fit without them. If they depend only on columns of X, "
            "name those in fixed_features and fit without weights."
        )
    text = (
        "Its effect may rest on a few rows or small classes, or on rows where y varies "
        "more."
    )
    if codes.max() > 1:
        text += " If it has a few extreme values, try test='rank' or its logarithm."
    return text
