"""The printed form and the plot of the table of ``evidence``."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._reports.wording import format_log, format_pvalue
from .._utils.typing import Array
from .table import MAX_SHOWN, Chart, Drawable, ResultTable, leading, texts
from .volcano import Volcano

_KEPT = ["fixed", "selected", "redundant", "forced"]


class Circumstances(NamedTuple):
    """How the numbers of a table came about.

    Attributes
    ----------
    given, given_in_words : str
        The argument ``given``, and the features that it stands for.
    is_many : bool
        Whether work was saved on the features that plainly fail.
    has_few_rows : bool
        Whether the tests are those of a small study.
    classes : list of str
        The labels of y if it has two, and otherwise none.
    threshold : float
        The corrected threshold for a p-value.
    threshold_name : str
    """

    given: str
    given_in_words: str
    is_many: bool
    has_few_rows: bool
    classes: list[str]
    threshold: float
    threshold_name: str


def presented(
    columns: dict[str, Array], logs: Array, how: Circumstances
) -> ResultTable:
    """The table, with its printed form and its plot. ``logs`` are its log p-values."""
    rows, cut = leading(logs)
    shown = {key: values[rows] for key, values in columns.items()}
    is_marked = np.isin(shown["result"], _KEPT[1:]) & (how.given == "selected")
    pvalues = [
        f"*{text}" if marked else text
        for marked, text in zip(is_marked, texts(logs[rows], format_log), strict=True)
    ]
    differences = [
        "" if np.isnan(value) else f"{value:.3g} ({low:.3g} to {high:.3g})"
        for value, low, high in zip(
            shown["difference"],
            shown["difference_low"],
            shown["difference_high"],
            strict=True,
        )
    ]
    cells = {
        "feature": shown["feature"],
        "rows": map(str, shown["n_rows"]),
        "correlation": texts(shown["correlation"], "{:+.2f}".format),
        "difference": differences,
        "p-value": pvalues,
        "Holm": texts(shown["holm"], format_pvalue),
        "q-value": texts(shown["qvalue"], format_pvalue),
        "explained": texts(shown["explained"], "{:.3f}".format),
        "result": shown["result"],
        "stands in for": shown["stands_in_for"],
    }
    return ResultTable(
        columns,
        f"The evidence for each feature, given {how.given_in_words}{cut}.",
        cells,
        list(_notes(how, any(differences), any(is_marked), any(np.isnan(logs)))),
        _plot(columns, logs, rows, how),
    )


def _notes(
    how: Circumstances, has_differences: bool, has_marks: bool, has_untested: bool
) -> Iterator[str]:
    yield (
        "The column explained is the share of the deviance that a feature would add to "
        "that model, or that its removal would lose."
    )
    if has_differences:
        first, second = how.classes
        yield (
            f"The difference is the feature's adjusted mean in class {second} less "
            f"that in class {first}. Its 95% interval does not allow for picking the "
            "leaders."
        )
    if has_marks:
        yield (
            "* The feature was chosen for fitting these rows well, so this p-value is "
            "too small. Report the adjusted p-value of summary(). No value here allows "
            "for the number of features, as those of given='fixed' do."
        )
    if how.given != "selected":
        yield (
            "Holm's p-value controls the family-wise error rate, and the q-value the "
            "false discovery rate, over the features that are not fixed. The q-value "
            "assumes that their tests are independent or positively dependent."
        )
    if how.has_few_rows:
        yield (
            "With so few rows, each p-value is that of an F-test, as in the search, "
            "and assumes normal columns. With given='fixed', the column Holm and the "
            "q-values come from permuting all columns together, and do not assume that."
        )
    if has_untested:
        yield (
            "A constant, a stratum, an absorbed category, or a column of groups, times "
            "or coordinates has no p-value."
        )
    if how.is_many:
        bound = ", which may be only a lower bound" if how.given == "selected" else ""
        yield (
            "To save time with so many features, explained is NaN beside a p-value "
            f"above 0.1{bound}."
        )


def _plot(
    columns: dict[str, Array], logs: Array, rows: Array, how: Circumstances
) -> Drawable:
    """A line for each feature, or a volcano if they are many and have sizes."""
    # A user's test may return p = 0. It is drawn at 1e-324, below the smallest float.
    heights = np.nan_to_num(-logs / np.log(10), nan=np.nan, posinf=324)
    is_kept = np.isin(columns["result"], _KEPT)
    threshold = -math.log10(max(how.threshold, 1e-300))
    axis = f"\N{MINUS SIGN}log10 p, given {how.given}"
    sizes = columns["correlation"]
    size_name = "partial correlation"
    if np.isfinite(columns["difference"]).any():
        sizes = columns["difference"]
        size_name = f"difference: class {how.classes[1]} less class {how.classes[0]}"
    if len(logs) > MAX_SHOWN and np.isfinite(sizes).any():
        # A fixed feature, such as the age, is no finding, and has a unit of its own.
        is_drawn = columns["result"] != "fixed"
        return Volcano(
            columns["feature"][is_drawn],
            sizes[is_drawn],
            heights[is_drawn],
            is_kept[is_drawn],
            size_name,
            axis,
            threshold,
            how.threshold_name,
        )

    is_log = bool((heights > 30).any())
    if is_log:
        heights = np.maximum(heights, 0.1)
    marks: Any = [
        ("kept", np.where(is_kept, heights, np.nan)[rows], {"marker": "o"}),
        ("not selected", np.where(is_kept, np.nan, heights)[rows], {"marker": "X"}),
    ]
    axis += f"; dotted: {how.threshold_name}"
    return Chart(list(columns["feature"][rows]), marks, axis, threshold, is_log)
