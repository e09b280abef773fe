"""The table that ``summary()`` returns."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any, Self

from .wording import format_log, format_pvalue, lines_of, one_line, verdicts

_HEADER = ("step", "feature", "effect", "p-value", "threshold", "adjusted p", "result")
_LEFT = (1, 6)
_REASONS = {
    "max_features": "max_features was reached, and more may be significant",
    "no_candidates": "no candidate was left that could add to the selected features",
    "no_degrees_of_freedom": "too few rows were left to test another feature",
    "no_residual": "the selected features fit the outcome exactly",
    "callback": "a callback asked it to, and more may be significant",
}


class Summary(str):
    """Text that shows as it is at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(
        cls,
        selector: Any,
        first: Sequence[str] = (),
        why_forced: str = "for min_features",
    ) -> Self:
        title, rows = _title(selector), _rows(selector.path_)
        notes = [*first, *_notes(selector, why_forced)]
        parts = [textwrap.fill(title, 88), _text_table(rows)]
        parts.append("\n".join(textwrap.fill(note, 88) for note in notes))
        summary = cls("\n\n".join(part for part in parts if part))
        paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        # These classes keep MathJax, in its versions 2 and 3, away from names.
        summary._html = (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(title)}</p>{_html_table(rows)}{paragraphs}</div>"
        )
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _title(selector: Any) -> str:
    test = getattr(selector.test_, "__name__", None) or repr(selector.test_)
    return (
        f"Selected {len(selector.selected_)} of {selector.n_features_in_} features "
        f"with {' '.join(test.split())} at alpha = {selector._alpha:g}."
    )


def _rows(path: dict[str, Any]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    results = verdicts(path)
    for label, (i, *others) in lines_of(path):
        if others or not path["step"][i]:
            rows.append(("", label, "", "", "", "", results[i]))
            continue
        pvalue, threshold = format_log(path["log_pvalue"][i]), path["threshold"][i]
        rows.append(
            (
                str(path["step"][i]),
                label,
                {1: "+", -1: "-", 0: ""}[path["direction"][i]],
                f"<{pvalue.lstrip('<')}" if path["bound"][i] else pvalue,
                format_pvalue(threshold) if threshold else "",
                format_pvalue(path["adjusted_pvalue"][i]),
                results[i],
            )
        )
    return rows


def _notes(selector: Any, why_forced: str) -> list[str]:
    path, notes = selector.path_, []
    count, timed = selector._n_groups, selector._settled["time_ordered"]
    if timed:
        notes.append(f"The rows are taken as {count or 'one'} series in time order.")
    elif count:
        notes.append(f"The rows are taken as {count} independent groups.")
    if selector._fixed_names:
        listed = ", ".join(selector._fixed_names)
        notes.append(f"Fixed, and not tested: {one_line(listed, 300)}.")
    if selector.stop_reason_ in _REASONS:
        notes.append(f"The search stopped because {_REASONS[selector.stop_reason_]}.")
    else:
        at = path["significant"].argmin()
        adjusted = path["adjusted_pvalue"][at]
        chance = (
            f"at an alpha of about {adjusted:.2g}" if adjusted < 1 else "at no alpha"
        )
        notes.append(
            "The search stopped because the best remaining candidate, "
            f"{one_line(path['feature'][at], 60)}, was not significant. "
            f"It would pass {chance}."
        )
    if count := path["redundant"].sum():
        notes.append(
            f"{(verdicts(path) == 'selected').sum()} selected features each add to "
            f"those before them. {count} more are redundant but not noise: each was "
            "significant at the step shown. They are in order of use to a model, and "
            "max_features cuts that list."
        )
    if (path["selected"] & ~path["significant"]).any():
        notes.append(f"Forced features are there {why_forced}, and may be noise.")
    if max(selector._sizes, default=1) > 1:
        notes.append(
            "The features of a pair, a \N{MULTIPLICATION SIGN} b, act together. Each "
            "is shown not to be noise."
        )
    if path["pruned"].any():
        notes.append("Pruned features were made redundant by later ones.")
    if path["significant"].any():
        notes.append("A selected feature may stand in for another: see stand_ins().")
    notes += [f"Hint: {hint}" for hint in selector._hints]
    return notes + [f"Caution: {caution}" for caution in selector.cautions_]


def _text_table(rows: list[tuple[str, ...]]) -> str:
    if not rows:
        return ""
    table = [[one_line(cell, 32) for cell in row] for row in (_HEADER, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[j]) if j in _LEFT else cell.rjust(widths[j])
            for j, cell in enumerate(row)
        ).rstrip()
        for row in table
    )


def _html_table(rows: list[tuple[str, ...]]) -> str:
    def line(tag: str, row: tuple[str, ...]) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if j in _LEFT else "right"}">'
            f"{html.escape(cell)}</{tag}>"
            for j, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    head = f"<thead>{line('th', _HEADER)}</thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>" if rows else ""
