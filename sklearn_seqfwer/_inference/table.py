"""The kind of table that ``effects``, ``evidence`` and ``stability`` return."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._reports.plot import legend_above, new_axes
from .._reports.tables import Summary, TextTable
from .._reports.wording import one_line
from .._utils.typing import Array

# A table of all features prints and plots so many leading ones. More would not fit on a
# screen, and the arrays hold them all.
MAX_SHOWN = 40


class Chart(NamedTuple):
    """A plot with a line for each label, as plain data that can be pickled.

    ``marks`` has the label, the values and the matplotlib style of each set of marks.
    Values of shape (n_lines,) are points, and those of shape (2, n_lines) intervals.
    A dotted line stands at the value ``reference``.
    """

    labels: list[str]
    marks: list[tuple[str, Array, dict[str, Any]]]
    axis: str
    reference: float
    is_log: bool = False


class ResultTable(dict[str, Array]):
    """A dict of arrays of one length, which prints as a table and can be plotted.

    ``cells`` has the text of each printed column. One that is all blank is not shown.
    """

    def __init__(
        self,
        columns: dict[str, Array],
        title: str,
        cells: dict[str, Any],
        notes: list[str],
        chart: Chart,
    ) -> None:
        super().__init__(columns)
        lines = zip(*cells.values(), strict=True)
        rows = [dict(zip(cells, line, strict=True)) for line in lines]
        header = [name for name in cells if any(row[name] for row in rows)]
        left = "feature", "term", "result", "stands in for"
        self._text = Summary.of(title, [TextTable(header, rows, left)], notes)
        self._chart = chart

    def __repr__(self) -> str:
        return str(self._text)

    def _repr_html_(self) -> str:
        return self._text._repr_html_()

    def plot(self, ax: Any = None) -> Any:
        """Plot the rows that the table prints.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, a new figure sized to the rows and their names.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        labels, marks, axis, reference, is_log = self._chart
        longest = max(map(len, labels), default=0)
        lines = np.arange(len(labels))
        ax = ax or new_axes(6.5 + 0.08 * longest, 1.6 + 0.2 * len(labels))
        ax.axvline(reference, color="0.5", ls=":", lw=1)
        for label, values, style in marks:
            if values.ndim == 2:
                ax.hlines(lines, *values, label=label, **style)
            elif np.isfinite(values).any():
                ax.plot(values, lines, ls="", label=label, **style)
        if is_log:
            _log_axis(ax)
        plain = {"parse_math": False, "usetex": False}
        ax.set_yticks(lines, map(one_line, labels), fontsize="small", **plain)
        ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
        ax.set_xlabel(one_line(axis), **plain)
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        legend_above(ax, ax.get_legend_handles_labels()[0], "right")
        return ax


def _log_axis(ax: Any) -> None:
    """Make the x-axis logarithmic, with ticks such as 0.5 and 2 in place of powers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    subs = (1, 2, 5) if decades < 4 else (1,)
    locator = ticker.LogLocator(subs=subs) if decades > 1 else ticker.AutoLocator()
    ax.xaxis.set(major_locator=locator, major_formatter="{x:g}")
    ax.minorticks_off()


def texts(values: Array, form: Callable[[Any], str]) -> list[str]:
    """The cells of a column of numbers, which are blank for NaN."""
    return ["" if np.isnan(value) else form(value) for value in values]


def leading(*keys: Array) -> tuple[Array, str]:
    """The rows to show, sorted by the keys in turn, and a phrase if some are not."""
    order = np.lexsort(keys[::-1])
    cut = f" (the leading {MAX_SHOWN} of {len(order)} features)"
    return order[:MAX_SHOWN], cut if len(order) > MAX_SHOWN else ""
