"""Presenting the result of a search, to programs and to people.

- `path` turns the entries of a search into ``path_`` and ``selected_``.
- `summary` writes ``summary()``, and `tables` lays it out as text and HTML.
- `plot` draws ``plot_path()`` and ``plot_scores()``.
- `hints` writes the advice that follows a summary's table.
- `wording` formats the names, p-values and results that these share.

The *path* has an entry for each step of the search, then for each redundant feature,
then for each feature that was added without a test. `wording.verdicts` defines the
words that reports use for an entry, such as *redundant*, *pruned* and *forced*. A
*note* is a sentence under the summary's table. A *hint* is a note on how more features
might be found. Unlike a caution, it does not question what was selected, and raises no
warning.

To add a hint, yield it from a function in `hints`. It may be about y and the test, or
about a *near miss*, which is a candidate that seems to matter but did not pass. The fit
stores all hints in ``_hints``, which the summaries of both selectors print. Add a case
to ``tests/cautions/test_advice.py``, which checks that following the advice helps.

To add a column to the summary, add its name to ``header`` and its cell to ``row`` in
`summary._steps`. The text and the HTML both follow from those. The tables of
`SequentialFWERSelectorCV` are built separately, in `_tuning.summary`. If the column
needs a new key in ``path_``, add that in `path.path_of`, describe it in the docstring
of `SequentialFWERSelector`, and give older pickles a default in `_selector.stored`.
"""

from .path import path_of, selected_features
from .plot import plot_path
from .summary import summary_of
from .tables import Summary
from .wording import step_line

__all__ = [
    "Summary",
    "path_of",
    "plot_path",
    "selected_features",
    "step_line",
    "summary_of",
]
