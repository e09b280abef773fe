"""Laying out a summary, as plain text and as HTML.

Both selectors give `Summary.of` a title, tables and notes, and return its result.
"""

import html
import textwrap
from typing import NamedTuple, Self

from .wording import one_line


class TextTable(NamedTuple):
    """Rows that map the names in ``header`` to cells. A cell that is absent is blank.

    The columns named in ``left`` are aligned to the left, and the others to the right.
    """

    header: list[str]
    rows: list[dict[str, str]]
    left: tuple[str, ...]

    def as_text(self) -> str:
        columns = []
        for name in self.header:
            cells = [name, *(row.get(name, "") for row in self.rows)]
            cells = [one_line(cell) for cell in cells]
            align = str.ljust if name in self.left else str.rjust
            width = max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

    def as_html(self) -> str:
        def line(tag: str, row: dict[str, str]) -> str:
            cells = []
            for name in self.header:
                side = "left" if name in self.left else "right"
                content = html.escape(row.get(name, ""))
                cells.append(f'<{tag} style="text-align: {side}">{content}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        head = line("th", {name: name for name in self.header})
        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


class Summary(str):
    """A string that prints without quotes at a prompt, and as HTML in a notebook."""

    _html: str

    @classmethod
    def of(
        cls,
        title: str,
        tables: list[TextTable],
        notes: list[str],
        notes_first: bool = False,
    ) -> Self:
        """Lay out a title, some tables and their notes."""
        tables = [table for table in tables if table.rows]
        lines = [
            textwrap.fill(one_line(note), 88, break_long_words=False) for note in notes
        ]
        texts = ["\n\n".join(table.as_text() for table in tables), "\n".join(lines)]
        markup = [
            "".join(table.as_html() for table in tables),
            "".join(f"<p>{html.escape(note)}</p>" for note in notes),
        ]
        if notes_first:
            texts.reverse()
            markup.reverse()
        summary = cls("\n\n".join(filter(None, [textwrap.fill(title, 88), *texts])))
        body = "".join(markup)
        # These classes keep MathJax, in its versions 2 and 3, away from names.
        summary._html = (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(title)}</p>{body}</div>"
        )
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html
