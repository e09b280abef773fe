"""The hints in a summary: a test that would suit y better, or why a feature is out.

Hints are written at the end of a fit, while the data are still at hand. They never
change the selection.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from .._candidates import Candidates
from .._hypothesis_tests.linear import LinearTest
from .._hypothesis_tests.logistic import LogisticTest
from .._hypothesis_tests.rank import RankTest
from .._inputs import Outcome
from .._inputs.outcome import FEW_CODES
from .._models.linalg import standardised
from .._row_transforms.independent import Independent
from .._row_transforms.rows import Distribution, Rows
from .._row_transforms.series import Series
from .._subfamilies.subfamily import StepResult
from .._utils.typing import Array
from .wording import format_log, one_line

# The rank test is advised if the absolute skewness of y exceeds _SKEWED, or if the most
# extreme 1% of the rows hold over _OUTLYING of its variance. A normal y has 8% there,
# and a lognormal one 50%. Lower limits would advise ranks where they gain little.
_SKEWED, _OUTLYING = 1.5, 0.3
# Up to _MAX_SEASONAL columns are examined for a season, if their correlation with y is
# over _SEASONAL_Z standard errors. A column is periodic if its autocorrelation returns
# to _PERIODIC. Looser limits would cost time, and give hints about noise.
_MAX_SEASONAL, _SEASONAL_Z, _PERIODIC = 12, 5.0, 0.9
# These choose only the wording of a hint. A column is nearly constant if under _RARE of
# its rows differ, and incomplete if over _RARE are missing. A weight is heavy from
# _HEAVY times the least, and a value is extreme from _FAR standard deviations.
_RARE, _HEAVY, _FAR = 0.1, 3.0, 4.0
# `_why_overruled` explains at most this many candidates. If y has a trend, every column
# with a trend may qualify, and their hints would bury the others.
_MAX_OVERRULED = 3
_IF_IT_MATTERS = "If you know that it matters, name it in fixed_features."


def hints(test: Any, automatic: bool, y: Outcome) -> Iterator[str]:
    """Yield a hint if another test would suit y better.

    ``automatic`` says that the user left the choice of test to the selector. The hint
    does not depend on X, so following it does not raise the error rate. A linear test
    with precision weights (``mean_precision`` is not None) gets no hint.
    """
    if y.values.ndim > 1 or y.values.dtype.names:
        return
    if isinstance(test, LogisticTest) and automatic and y.has_order():
        if y.labelled:
            yield "y is tested as classes, but has an order. test='rank' would use it."
        elif _look_ordered(*np.unique(y.values, return_counts=True)):
            yield (
                "y is tested as classes, but looks like ratings or small counts. For "
                "ratings test='rank' would find more, and for counts test='poisson'."
            )
    elif y.labelled:
        return
    elif isinstance(test, RankTest) and test.outcome == "auto":
        if y.has_order() and y.kind == "classes":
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
    weights, centred = freq_weights / freq_weights.sum(), values / np.abs(values).max()
    centred -= weights @ centred
    squares = centred * centred
    variance, n_extreme = weights @ squares, -(-len(values) // 100)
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
            "test. test='rank' would find more"
            + (", or test='poisson' if y holds counts." if small else ".")
        )


def about_left_out(
    candidates: Candidates,
    y: Outcome,
    rows: Rows,
    kept: list[int],
    overruled: list[tuple[float, StepResult]],
) -> Iterator[str]:
    """Yield hints on candidates that may well matter, but were not ``kept``.

    ``kept`` holds the indices of the selected candidates. The hints are about free
    text, then a seasonal column, then overruled candidates.

    A candidate is *overruled* if a textbook test, such as the F-test, gives it a tiny
    p-value, but the calibrated test, which checks that test's null distribution against
    the data, does not select it. ``overruled`` comes from `Subfamily.overruled` at the
    first step that was not significant. Each entry holds the textbook log p-value and
    the calibrated result. A candidate that is both seasonal and overruled gets only the
    hint about its season, which is more specific.
    """
    for text in candidates.of_features(candidates.table.free_text()):
        if text not in [*kept, *candidates.fixed]:
            yield (
                f"{one_line(candidates.name((text,)), 60)} holds free text, which no "
                "test can judge. To test its words, turn it into columns with a "
                "vectoriser such as CountVectorizer."
            )
    if (seasonal := _seasonal_candidate(candidates, y, rows, kept)) is not None:
        yield (
            f"{one_line(candidates.name((seasonal,)), 60)} did not pass, though it "
            "repeats with a fixed period and is correlated with y. With "
            "time_ordered=True only its departures from its usual season count, and "
            f"they show no clear effect. {_IF_IT_MATTERS}"
        )
    left_out = [
        own for own in overruled if own[1].candidates[0] not in [*kept, seasonal]
    ]
    for own in left_out[:_MAX_OVERRULED]:
        yield _why_overruled(*own, candidates, rows)


def _seasonal_candidate(
    candidates: Candidates, y: Outcome, rows: Rows, kept: list[int]
) -> int | None:
    """A candidate that is not in the model, is periodic, and is correlated with y.

    Whitening, which removes the autocorrelation of a time series, takes a season out of
    y, and with it the evidence for such a column. The few columns that are most
    correlated with the ranks of y are examined. A column is periodic if its
    autocorrelation, having fallen below zero, comes back to nearly 1. The result is
    None if there is no such column, or if the rows are not in time order.
    """
    n = len(y.values)
    if not isinstance(rows, Series):
        return None
    ranks = standardised(1.0 * y.row_codes()[None], y.samples.freq_weights)
    # Each score is |correlation| * sqrt(sample size), a z-score for independent rows.
    scores = np.abs(candidates.columns.products(ranks)[0])
    scores[np.isin(candidates.owner, candidates.fixed + kept)] = 0.0
    best = np.argsort(-scores, kind="stable")[:_MAX_SEASONAL]
    for j in best[scores[best] > _SEASONAL_Z]:
        [column], _ = candidates.columns.fetch(j[None])
        column = column[rows.layout.order]
        # The column has variance 1. These are its lagged products, up to lag n // 2.
        sums = fft.irfft(np.abs(fft.rfft(column, 2 * n)) ** 2)[: n // 2 + 1]
        autocorrelations = sums / (n - np.arange(len(sums)))
        if (
            autocorrelations[np.minimum.accumulate(autocorrelations) < 0] > _PERIODIC
        ).any():
            return int(candidates.owner[j])
    return None


def _why_overruled(
    textbook_log_pvalue: float, result: StepResult, candidates: Candidates, rows: Rows
) -> str:
    """The hint for an overruled candidate: both p-values, a likely cause, and advice.

    The cause is a guess from the column, the groups and the weights. The rank test is
    advised only for a column with more than two values, since ranks would merely
    rescale a binary one. Where no other test would help, the hint names
    ``fixed_features``.
    """
    columns, missing = candidates.fetch(result.candidates[0])
    samples, weights = candidates.samples, candidates.samples.sampling_weights
    sizes = np.bincount(
        np.unique(columns[0], return_inverse=True)[1], samples.freq_weights
    )
    n_differing = samples.total - sizes.max()
    if result.source.startswith(Distribution.WITHOUT_SEASON):
        advice = f"Only its departures from its usual season count. {_IF_IT_MATTERS}"
    elif missing is not None and missing.mean() > _RARE:
        advice = (
            "It is tested only on the rows where it has a value. If being missing "
            "means something, add a column that marks the missing values."
        )
    elif len(columns) == 1 and n_differing < _RARE * samples.total:
        advice = (
            f"It has the same value in all but {n_differing:g} rows, so the evidence "
            "rests on those alone. Only more such rows could settle it. "
            + _IF_IT_MATTERS
        )
    elif isinstance(rows, Series):
        advice = (
            "It may only share a trend, a season or a few unusual times with y, as "
            "unrelated series often do. If you know that it matters, or computed it "
            "from earlier values of y, name it in fixed_features."
        )
    elif not isinstance(rows, Independent):
        advice = (
            "Its effect may rest on a few groups, or on a slow drift within groups "
            f"whose rows are in time order. {_IF_IT_MATTERS}"
        )
    elif weights is not None and weights.max() > _HEAVY * weights.min():
        advice = (
            "The evidence may rest on a few heavily weighted rows. If the weights "
            "depend only on y, fit without them. If they depend only on columns of X, "
            f"name those in fixed_features and fit without weights. {_IF_IT_MATTERS}"
        )
    elif len(sizes) > 2 and np.abs(columns[0]).max() > _FAR:
        advice = (
            "Its effect may rest on a few extreme values: try test='rank', or a "
            "logarithm of the column."
        )
    else:
        advice = (
            "Its effect may rest on a few rows or small classes, or on rows where y "
            f"varies more. {_IF_IT_MATTERS}"
        )
    return (
        f"{one_line(candidates.name(result.candidates), 60)} did not pass, though a "
        f"textbook test gives p = {format_log(textbook_log_pvalue)}. The calibrated "
        f"test gives p = {format_log(result.log_pvalue)} ({result.source}). {advice}"
    )
