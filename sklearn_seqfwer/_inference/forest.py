"""The forest plot of ``effects``, with its labels, counts and numbers."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from .._reports.plot import new_axes
from .._reports.wording import one_line
from .effects_text import Line, count
from .table import PLAIN_TEXT, log_axis

# The size of the text, the gap between columns, and the height of a line, in
# points.
_FONT_SIZE = 9
_GAP = 12
_LINE_HEIGHT = 15
# The width of the axes, in inches.
_AXES_WIDTH = 3.0


class Forest(NamedTuple):
    """A forest plot, as plain data that can be pickled.

    ``name`` is what the estimates are, such as "coefficient". ``of_what`` says which
    classes they compare.
    """

    lines: list[Line]
    name: str
    of_what: str
    confidence: float
    is_ratio: bool

    def draw(self, ax: Any) -> Any:
        """Draw the plot on some axes, or on a new figure if they are None."""
        features = self._features()
        left = self._left_columns()
        right = self._right_columns()
        if ax is None:
            columns = [features, *left, *right]
            text_width = sum(_width(cells) + _GAP for cells in columns) / 72
            height = (len(self.lines) + 1) * _LINE_HEIGHT / 72
            ax = new_axes(_AXES_WIDTH + text_width + 0.3, height + 0.75)
        self._draw_marks(ax)

        # The text stands at fixed distances from the axes, whatever their size.
        offset = 0.0
        for cells in reversed(left):
            offset += _GAP + _width(cells)
            is_term = cells is left[0]
            _write(ax, cells, 0, -offset + (0 if is_term else _width(cells)), is_term)
        offset += _GAP + _width(features)
        positions = np.arange(len(self.lines))
        ax.set_yticks(
            positions, features[1:], fontsize=_FONT_SIZE, ha="left", **PLAIN_TEXT
        )
        ax.tick_params(axis="y", length=0, pad=offset)
        _write(ax, features[:1], 0, -offset, True)
        offset = _GAP
        for cells in right:
            _write(ax, cells, 1, offset, True)
            offset += _GAP + _width(cells)

        ax.set_ylim(max(len(self.lines), 1) - 0.4, -1.5)
        label = textwrap.fill(one_line(self.name + self.of_what), 48)
        ax.set_xlabel(label, fontsize=_FONT_SIZE, **PLAIN_TEXT)
        ax.tick_params(axis="x", labelsize=_FONT_SIZE)
        ax.spines[["left", "right", "top"]].set_visible(False)
        return ax

    def _draw_marks(self, ax: Any) -> None:
        positions = np.arange(len(self.lines))
        is_reference = np.array([line.is_reference for line in self.lines], dtype=bool)
        numbers = np.reshape(
            [[line.estimate, *self._interval(line)] for line in self.lines], (-1, 3)
        ).T
        no_effect = 0.0
        if self.is_ratio:
            numbers = np.exp(numbers.clip(-200, 200))
            no_effect = 1.0
            ax.set_xscale("log")
        ax.axvline(no_effect, color="0.5", ls=":", lw=1)
        marker = {"ls": "", "marker": "s", "ms": 4.5, "color": "k"}
        references = positions[is_reference]
        ax.plot(np.full(len(references), no_effect), references, mfc="w", **marker)
        estimates, lows, highs = numbers[:, ~is_reference]
        ax.hlines(positions[~is_reference], lows, highs, color="k", lw=1.2)
        ax.plot(estimates, positions[~is_reference], **marker)
        if self.is_ratio:
            log_axis(ax)

    @staticmethod
    def _interval(line: Line) -> tuple[float, float]:
        """The interval that allows for the selection, or else the textbook's."""
        return line.textbook if np.isnan(line.interval[0]) else line.interval

    def _features(self) -> list[str]:
        """A heading, and each feature's name on the first of its lines."""
        names = [line.feature for line in self.lines]
        pairs = zip(names, [None, *names], strict=False)
        return [
            "Feature",
            *("" if name == above else one_line(name) for name, above in pairs),
        ]

    def _left_columns(self) -> list[list[str]]:
        """The terms and the counts. Each column starts with its heading."""
        terms = [
            one_line(
                ", ".join(
                    filter(None, [line.term, line.output and f"class {line.output}"])
                )
            )
            for line in self.lines
        ]
        columns = [["", *terms], ["Rows", *(count(line.n) for line in self.lines)]]
        events = [count(line.n_events) for line in self.lines]
        return [*columns, ["Events", *events]] if any(events) else columns

    def _right_columns(self) -> list[list[str]]:
        """The estimates with their intervals, and the p-values."""
        estimates = [f"{self.name.capitalize()} ({100 * self.confidence:g}% CI)"]
        pvalues = ["p"]
        for line in self.lines:
            text = line.with_span(line.estimate, self._interval(line), self.is_ratio)
            if line.is_reference:
                text = "reference"
            elif not text:
                text = "not estimable"
            elif np.isnan(line.interval[0]) and not np.isnan(line.textbook[0]):
                text += ", textbook"
            estimates.append(text)
            pvalues.append("<0.001" if line.pvalue < 0.001 else _rounded(line.pvalue))
        return [estimates, pvalues]


def _rounded(pvalue: float) -> str:
    return "" if np.isnan(pvalue) else f"{pvalue:.3f}"


def _width(cells: list[str]) -> float:
    """The width of a column in points. Its first cell is a bold heading."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    def width_of(text: str, weight: str) -> float:
        font = FontProperties(size=_FONT_SIZE, weight=weight)
        return float(text_to_path.get_text_width_height_descent(text, font, False)[0])

    heading, *others = cells
    return max(
        [width_of(heading, "bold"), *(width_of(cell, "normal") for cell in others)]
    )


def _write(ax: Any, cells: list[str], side: int, offset: float, starts: bool) -> None:
    """Write a column that starts or ends so many points from a side of the axes."""
    for position, text in enumerate(cells, -1):
        ax.annotate(
            text,
            (side, position),
            (offset, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            ha="left" if starts else "right",
            va="center_baseline",
            fontsize=_FONT_SIZE,
            fontweight="bold" if position < 0 else "normal",
            annotation_clip=False,
            **PLAIN_TEXT,
        )
