"""Putting all candidates in order, the most useful for a prediction first.

An order is a list of *blocks*. A block holds the path entries of the candidates that
are kept or dropped together. Most blocks have one entry.
"""

from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from .._candidates import Candidates
from .._hypothesis_tests.estimator import EstimatorTest
from .._hypothesis_tests.resolve import adapted
from .._problem import Problem
from .._reports.path import path_of
from .._row_transforms.independent import Independent
from .._search.beyond import forced, untested
from .._search.forward import PathEntry, Search, kept_by
from .._selector.selection import Selection
from .._subfamilies.builder import Exhausted
from .._subfamilies.splines import SplineBuilder
from .._utils.typing import Array

Block = list[PathEntry]

# A search for curves that only makes an order ends after so many steps, at the first
# that explains less than this fraction of the deviance. Later steps are slow, and
# barely change the order.
_FOLD_STEPS = 8
_FOLD_GAIN = 0.005


def blocks_of(selection: Selection, tried: tuple[int, ...]) -> list[Block]:
    """The order of one selection: the candidates that it kept, and then the rest.

    A feature that only describes the study is in no block, unless it is ``tried``.
    """
    selected = [entry for entry in selection.entries if entry.kept]
    rest = [
        untested(selection.search, candidate) for candidate in _rest(selection, tried)
    ]
    return [[entry] for entry in selected + rest]


def needs_separate_order(problem: Problem) -> bool:
    """Whether the order should come from another search than the guarantee does.

    The test of a series takes out the calendar and the past of y, on which a forecast
    relies. So dated rows are put in order as if they were independent. That is not done
    with a test or an estimator that the user supplied, which may need to know the rows.
    """
    test = problem.test
    is_built_in = adapted(test) is test and not isinstance(test, EstimatorTest)
    return problem.layout.time_column is not None and is_built_in


def as_independent(problem: Problem) -> Problem:
    """The problem with its rows taken as independent. Its p-values are not valid."""
    independent = copy(problem)
    independent.rows = Independent()
    return independent


def with_evidence_of(selection: Selection, blocks: list[Block]) -> list[Block]:
    """Keep the order of ``blocks``, but take every entry from another ``selection``.

    A candidate that this selection did not find significant counts as untested. One
    that it found in a pair brings its partner along, since the evidence is for both.
    """
    significant = {
        candidate: entry
        for entry in selection.entries
        if entry.kept and entry.decision.rejected
        for candidate in entry.result.candidates
    }
    placed: set[int] = set()
    rewritten = []
    for block in blocks:
        entries = []
        for candidate in kept_by(block):
            if candidate in placed:
                continue
            entry = significant.get(candidate) or untested(selection.search, candidate)
            placed.update(entry.result.candidates)
            entries.append(entry)
        if entries:
            rewritten.append(entries)
    return rewritten


def path_of_prefix(
    blocks: list[Block], candidates: Candidates, size: int
) -> dict[str, Array]:
    """The entries of a prefix, in the form of ``path_``, and the size after each."""
    entries = [entry for block in blocks for entry in block][:size]
    widths = [len(candidates.features_of(kept_by([entry]))) for entry in entries]
    sizes = len(candidates.fixed_features) + np.cumsum(widths, dtype=int)
    sizes = sizes[sizes <= size]
    return path_of(entries[: len(sizes)], candidates) | {"size": sizes}


def is_ordered(search: Search) -> bool:
    """Whether a search has gone far enough for `_rest` to order what is left."""
    if len(search.steps) < _FOLD_STEPS or not isinstance(search.builder, SplineBuilder):
        return False
    return search.steps[-1].explained - search.steps[-2].explained < _FOLD_GAIN


def _rest(selection: Selection, tried: tuple[int, ...]) -> list[int]:
    """The candidates that were not selected, the most useful first.

    For a test of linear effects that is the order of a ridge regression. For a test
    of curves it is that of their p-values. With times or places, those take the rows
    to be independent. A column that the test of a series cannot judge, such as the
    weekday, then gets its place by what it explains.
    """
    problem = selection.problem
    search = selection.search
    entries = selection.entries
    kept = kept_by(entries)
    candidates = problem.candidates
    remaining = np.setdiff1d(
        np.arange(len(candidates)), [*candidates.fixed, *candidates.barred, *kept]
    )
    # No test can judge free text, though a model with a vectoriser may need it. So it
    # comes first: if it came last, only a size that holds all the noise would have it.
    texts = candidates.of_features(candidates.table.free_text())
    if isinstance(search.builder, SplineBuilder):
        # A weak feature may show by itself, or only beside the selected ones.
        log_pvalues = np.full(len(candidates), np.inf)
        builders: list[Any] = [problem.start_with([]), search.builder]
        for builder in builders:
            if problem.layout.time_column is not None or problem.rows.n_places:
                builder = builder.with_rows(Independent())
            with suppress(Exhausted):
                log_pvalues = np.minimum(log_pvalues, builder.ranking())
        ranking = np.argsort(log_pvalues[remaining].round(6), kind="stable")
        useful = remaining[ranking].tolist()
    else:
        useful = kept_by(forced(search, kept, len(candidates)))
    described = candidates.of_features(list(tried))
    remaining_texts = remaining[np.isin(remaining, texts)].tolist()
    order = [*described, *remaining_texts, *useful, *remaining.tolist()]
    return list(dict.fromkeys(order))
