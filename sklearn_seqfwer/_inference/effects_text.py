"""The lines of the printed table of ``effects``, which its forest plot shows too."""

import math
from typing import NamedTuple

import numpy as np

from .._reports.wording import format_pvalue
from .._utils.typing import Array
from .final_model import FinalModel
from .fitted import Fitted

_NOTHING = (math.nan, math.nan)


class Line(NamedTuple):
    """A coefficient, or the reference level of a category, which has no numbers.

    The numbers are on the scale of the linear predictor. ``term`` is the level or the
    unit, and ``output`` names the class if y has more than two.
    """

    feature: str
    term: str
    output: str
    n: float
    n_events: float
    result: str
    is_reference: bool = True
    estimate: float = math.nan
    error: float = math.nan
    interval: tuple[float, float] = _NOTHING
    textbook: tuple[float, float] = _NOTHING
    pvalue: float = math.nan
    crude: float = math.nan
    crude_interval: tuple[float, float] = _NOTHING

    def number(self, value: float, is_ratio: bool) -> str:
        """One of the line's numbers as text. A ratio close to 1 gets more digits."""
        if math.isnan(value):
            return ""
        digits = 3
        if is_ratio:
            value = math.exp(value) if value < 700 else math.inf
            if self.error > 0:
                digits = int(np.clip(2 - math.log10(self.error), 3, 15))
        if 1000 <= abs(value) < 1e6:
            return f"{value:.0f}"
        return f"{value:#.{digits}g}".rstrip(".")

    def span(self, ends: tuple[float, float], is_ratio: bool) -> str:
        """An interval of the line as text."""
        if math.isnan(ends[0]):
            return ""
        return " to ".join(self.number(end, is_ratio) for end in ends)

    def with_span(self, value: float, ends: tuple[float, float], is_ratio: bool) -> str:
        """A number with its interval in brackets."""
        span = self.span(ends, is_ratio)
        return self.number(value, is_ratio) + (f" ({span})" if span else "")


def count(number: float) -> str:
    """A number of rows or events as text."""
    return "" if math.isnan(number) else f"{number:.0f}"


def pvalue_text(pvalue: float) -> str:
    return "" if math.isnan(pvalue) else format_pvalue(pvalue)


def lines_of(
    fitted: Fitted, model: FinalModel, columns: dict[str, Array]
) -> list[Line]:
    """A line for each row of the table, after one for each category's reference."""
    contrasts = model.contrasts
    results = fitted.results
    names = fitted.names
    lines = []
    row = 0
    previous = None
    for term in (term for term in model.terms if term.is_shown):
        name = names[term.feature]
        result = results[term.feature]
        if term.in_reference is not None and term.feature != previous:
            n_rows = float(contrasts.y.samples.freq_weights @ term.in_reference)
            n_events = math.nan
            if contrasts.events is not None and model.n_outputs == 1:
                n_events = contrasts.events[0] @ term.in_reference
            lines.append(Line(name, term.reference, "", n_rows, n_events, result))
        previous = term.feature
        label = term.level or term.unit
        if term.unit and term.feature not in model.curves:
            label = f"per {term.unit}"
        for output in contrasts.names:
            numbers = {key: values[row] for key, values in columns.items()}
            line = Line(
                name,
                label,
                output,
                numbers["n"],
                numbers["n_events"],
                result,
                is_reference=False,
                estimate=numbers["estimate"],
                error=numbers["std_error"],
                interval=(numbers["low"], numbers["high"]),
                textbook=(numbers["textbook_low"], numbers["textbook_high"]),
                pvalue=numbers["pvalue"],
                crude=numbers["crude"],
                crude_interval=(numbers["crude_low"], numbers["crude_high"]),
            )
            lines.append(line)
            row += 1
    return lines


def printed(
    lines: list[Line], name: str, confidence: float, is_ratio: bool
) -> dict[str, list[str]]:
    """The cells of the printed table, by the heading of their column.

    A textbook interval is shown only where it differs from the first.
    """
    rows = []
    for line in lines:
        interval = line.span(line.interval, is_ratio)
        textbook = line.span(line.textbook, is_ratio)
        estimate = line.number(line.estimate, is_ratio)
        rows.append(
            {
                "feature": line.feature,
                "term": line.term,
                "class": line.output,
                "rows": count(line.n),
                "events": count(line.n_events),
                name: "reference" if line.is_reference else estimate,
                f"{100 * confidence:g}% interval": interval,
                "p-value": pvalue_text(line.pvalue),
                "textbook": "" if textbook == interval else textbook,
                "crude": line.with_span(line.crude, line.crude_interval, is_ratio),
                "result": line.result,
            }
        )
    return {key: [row[key] for row in rows] for key in rows[0]} if rows else {}
