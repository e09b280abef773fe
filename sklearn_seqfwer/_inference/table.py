"""The kind of table that ``effects``, ``evidence`` and ``stability`` return."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._reports.plot import legend_above, new_axes
from .._reports.tables import Summary, TextTable
from .._reports.wording import one_line
from .._utils.typing import Array

# A table of all features prints and plots so many leading ones. More would not fit on a
# screen, and the arrays hold them all.
MAX_SHOWN = 40
# The options that keep matplotlib from reading a user's text as mathematics.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class Drawable(Protocol):
    """A plot, as plain data that can be pickled."""

    def draw(self, ax: Any) -> Any: ...


class Chart(NamedTuple):
    """A plot with a line for each label.

    ``marks`` has the label, the values and the matplotlib style of each set of marks.
    A dotted line stands at the value ``reference``.
    """

    labels: list[str]
    marks: list[tuple[str, Array, dict[str, Any]]]
    axis: str
    reference: float
    is_log: bool = False

    def draw(self, ax: Any) -> Any:
        """Draw the plot on some axes, or on a new figure if they are None."""
        longest = max(map(len, self.labels), default=0)
        lines = np.arange(len(self.labels))
        if ax is None:
            ax = new_axes(6.5 + 0.08 * longest, 1.6 + 0.2 * len(lines))
        ax.axvline(self.reference, color="0.5", ls=":", lw=1)
        for label, values, style in self.marks:
            if np.isfinite(values).any():
                ax.plot(values, lines, ls="", label=label, **style)
        if self.is_log:
            log_axis(ax)
        ax.set_yticks(lines, map(one_line, self.labels), fontsize="small", **PLAIN_TEXT)
        ax.set_ylim(max(len(lines), 1) - 0.5, -0.5)
        ax.set_xlabel(one_line(self.axis), **PLAIN_TEXT)
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        legend_above(ax, ax.get_legend_handles_labels()[0], "right")
        return ax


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
        chart: Drawable,
    ) -> None:
        super().__init__(columns)
        lines = zip(*cells.values(), strict=True)
        rows = [dict(zip(cells, line, strict=True)) for line in lines]
        header = [name for name in cells if any(row[name] for row in rows)]
        left = "feature", "term", "class", "result", "stands in for"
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
        return self._chart.draw(ax)


def log_axis(ax: Any) -> None:
    """Make the x-axis logarithmic, with ticks such as 0.5 and 2 in place of powers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    decades = np.ptp(np.log10(ax.get_xlim()))
    locator: Any = ticker.LogLocator()
    if decades < 0.5:
        locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    elif decades < 3:
        subs = (1, 1.5, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5)
        locator = ticker.LogLocator(subs=subs)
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
