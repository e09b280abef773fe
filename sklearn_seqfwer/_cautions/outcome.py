"""Cautions about y and its weights, which a default setting may have misread.

``test="auto"`` and ``weight_kind="auto"`` guess from the values what they mean. These
checks point out the doubtful cases, and also an interpolated or misaligned y.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._inputs.outcome import FEW_CODES, Outcome
from .._inputs.survival import looks_like_times
from .._row_transforms.layout import GroupLayout
from .._utils.typing import Array

# A series is checked for interpolation at each of _STRIDES that leaves more than
# _MIN_POINTS points. With fewer points, a rough series would look smooth by chance.
_STRIDES = (1, 2, 4, 8)
_MIN_POINTS = 30
# A standstill is a run of equal values of y, and is long if it has at least this many
# rows. Shorter ones, such as nights and weekends, repeat often enough to be taken out
# as a season, and a caution would be needless.
_LONG_STANDSTILL = 30
# Weights look like a survey's from so many rows and this mean weight. Lower limits
# would caution more tables of true counts.
_SURVEY_ROWS = 100
_SURVEY_WEIGHT = 10


def codes_taken_for_numbers(y: Outcome) -> Iterator[str]:
    """A caution if a y read as continuous is consecutive, equally common integers."""
    if not y.is_vector or y.labelled or y.values[0] % 1 or y.looks_like_classes():
        return
    labels, sizes = np.unique(y.values, return_counts=True)
    consecutive = labels[-1] - labels[0] == len(labels) - 1
    if (labels % 1).any() or not consecutive or len(labels) <= FEW_CODES:
        return
    from_the_start = labels[0] in (0, 1) and sizes.min() >= max(3, sizes.max() / 4)
    if from_the_start or (sizes.min() >= 2 and np.ptp(sizes) <= 1):
        yield (
            f"y is read as a quantity, but its {len(labels)} whole numbers are about "
            "equally common, as codes of classes are. Pass test='logistic' if they are "
            "classes, and test='linear' if not."
        )


def status_taken_for_an_outcome(y: Outcome) -> Iterator[str]:
    """A caution if a y read as several outcomes could be times and a coded status.

    A status of 0 and 1 is refused before this. R's survival package also takes 1 and 2,
    and competing risks have a third code.
    """
    if y.values.ndim == 1 or y.looks_like_classes():
        return
    coded = np.isin(y.values, (0, 1, 2, 3)).all(axis=0)
    events = y.values == y.values.max(axis=0)
    if coded.sum() == 1 and looks_like_times(np.where(coded, events, y.values)):
        yield (
            "y is read as several outcomes, but it looks like survival times with a "
            "coded status. If it is, look up which of the codes "
            f"{np.unique(y.values[:, coded]).astype(int).tolist()} means the event, "
            "pass whether each row has that code, and pass test='cox'. If not, pass "
            "test='linear'."
        )


def means_taken_for_repeats(y: Outcome) -> Iterator[str]:
    """A caution if weights read as frequencies look like precision weights.

    That is so if y times the weight is always whole, as for a proportion or percentage
    and its trials, or if the weights are large and y has many distinct values.
    """
    values = y.values
    freq_weights = y.samples.freq_weights
    if y.samples.total == len(values) or values.dtype.kind != "f" or values.ndim > 1:
        return
    fractional = values != np.rint(values)
    if fractional.sum() < 5:
        return
    # A whole y times a weight is always whole, so only the other rows are evidence.
    totals = (values * freq_weights)[fractional]
    whole = any(np.abs(t - np.rint(t)).max() < 1e-3 for t in (totals, totals / 100))
    distinct = len(np.unique(values))
    mostly_distinct = distinct > len(values) / 2
    proportions = values.min() >= 0 and values.max() <= 1 and distinct > FEW_CODES
    min_weight = 5 if proportions else 10 if mostly_distinct else np.inf
    if whole or freq_weights.mean() >= min_weight:
        row = (fractional * freq_weights).argmax()
        yield (
            "sample_weight holds whole numbers and is read as repeats, as if "
            f"{freq_weights[row]:g} rows each had y = {values[row]:.4g} like row "
            f"{y.samples.positions(row)}. If y is a proportion, a rate or a mean over "
            "that many units, noise gets selected: pass weight_kind='precision'. For "
            "a survey pass 'sampling', and for true repeats 'frequency'."
        )


def class_weights_taken_for_repeats(y: Outcome) -> Iterator[str]:
    """A caution if weights read as frequencies are a step function of y."""
    freq_weights = y.samples.freq_weights
    if not np.ptp(freq_weights):
        return
    for column in y.columns():
        codes = Outcome(column, y.samples, y.labelled).row_codes()
        order = codes.argsort()
        steps = np.diff(freq_weights[order]) != 0
        if steps.sum() <= len(freq_weights) / 10 and np.diff(codes[order])[steps].all():
            yield (
                "sample_weight holds whole numbers that depend on y, as class "
                "weights do. They are read as repeats, as if there were "
                f"{y.samples.total:g} independent rows, so noise gets selected. Pass "
                "weight_kind='sampling', or for true repeats weight_kind='frequency'."
            )
            return


def bootstrap_taken_for_repeats(y: Outcome) -> Iterator[str]:
    """A caution if weights read as frequencies count the draws of a bootstrap.

    They then add up to the number of rows, and are 0 in about 1 / e of them.
    """
    weights = y.samples.all_freq_weights
    n = len(weights)
    zeros = np.mean(weights == 0)
    is_drawn = y.samples.total == n and weights.max() > 2
    if is_drawn and abs(zeros - np.exp(-1)) < n**-0.5 < 0.15:
        yield (
            "sample_weight looks like the counts of a bootstrap. They are read as "
            "repeats, which count as new evidence, so noise gets selected. Pass "
            "groups=np.arange(len(y)), or for true repeats weight_kind='frequency'."
        )


def survey_weights_taken_for_repeats(y: Outcome) -> Iterator[str]:
    """A caution if weights read as frequencies are large on many rows, whatever y."""
    n_rows = len(y.values)
    total = y.samples.total
    if n_rows >= _SURVEY_ROWS and total >= _SURVEY_WEIGHT * n_rows:
        yield (
            "sample_weight holds large whole numbers, as survey weights do. They are "
            f"read as repeats, as if the {n_rows:,} rows were {total:,.0f} independent "
            "ones. Unless they are true counts, noise gets selected. Pass "
            "weight_kind='sampling' for survey weights, 'precision' if y is a mean "
            "over so many units, and 'frequency' for true counts."
        )


def interpolated(y: Outcome, layout: GroupLayout) -> Iterator[str]:
    """A caution if y is a polynomial over short stretches, as after interpolation.

    Whitening cannot remove all autocorrelation from such a series, and the pattern that
    remains is shared by all series that were interpolated alike. Rounding can hide the
    smoothness from one row to the next, so every 2nd, 4th and 8th row is checked too.
    """
    series = [values[layout.order] for values in y.numeric_columns()]
    if any(_is_smooth(values[::k]) for values in series for k in _STRIDES):
        yield (
            "y is as smooth as a series that was interpolated between fewer "
            "measurements. The test for series does not fully allow for that, so "
            "noise may be selected. Keep only the rows at which y was measured."
        )


def standing_still(y: Outcome, layout: GroupLayout) -> Iterator[str]:
    """A caution if a series that otherwise moves has long standstills, as in a closure.

    Series that close together also jump together. The test allows for that only if it
    finds the period, which it cannot do in a few cycles or an irregular calendar. Only
    a single series is checked, which is one whose group codes are all 0.
    """
    if layout.codes.any():
        return
    for values in y.numeric_columns():
        lengths = np.diff(np.r_[-1, np.flatnonzero(np.diff(values)), len(values) - 1])
        long = lengths[lengths >= _LONG_STANDSTILL]
        # Outside the standstills, the runs must average under two rows, and there must
        # be over two rows for each standstill.
        n_moving = len(values) - long.sum()
        if len(long) > 1 and 2 * len(long) < n_moving < 2 * len(lengths):
            yield (
                f"y stands still for {len(long)} long stretches, {long.sum()} rows in "
                "all, as during a closure. A column that stands still on the same rows "
                "can be selected for that alone. Give those rows a sample_weight of 0."
            )
            return


def _is_smooth(series: Array) -> bool:
    """Whether the median fourth difference is smaller than the mean second difference.

    All differences are absolute. The fourth is zero for a cubic, and about three times
    the second for a random walk or white noise. Its median must also be below that of
    the first, which spares a series that mostly stands still or has a few spikes.
    """
    first, second, fourth = (np.abs(np.diff(series, k)) for k in (1, 2, 4))
    return len(series) > _MIN_POINTS and bool(
        np.median(fourth) < min(np.median(first), second.mean())
    )


def misaligned(X: Any, **others: Any) -> Iterator[str]:
    """A caution if a pandas argument has the index labels of X in another order."""
    x_index: Any = getattr(X, "index", None)
    if not hasattr(x_index, "equals"):
        return
    for name, values in others.items():
        index: Any = getattr(values, "index", None)
        differs = hasattr(index, "equals") and not index.equals(x_index)
        if differs and index.isin(x_index).all() and x_index.isin(index).all():
            yield (
                f"X and {name} have the same index labels in another order, and their "
                "rows are matched by position. To match them by label, pass "
                f"{name}.loc[X.index]."
            )
            return
