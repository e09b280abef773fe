"""One run of the selection procedure, from the user's arguments to a path.

Both public selectors call `select`. It sets no attribute: `SequentialFWERSelector`
turns its result into fitted attributes, and `SequentialFWERSelectorCV` turns it into a
ranking of all features.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._cautions.collect import Arguments
from .._problem import Problem, Settings
from .._procedure import Budget, check_level
from .._reports import selected_features, step_line
from .._search import backward, beyond
from .._search.forward import PathEntry, Search, kept_by
from .._utils.typing import Array
from .callbacks import Progress
from .settings import check_settings


class Selection(NamedTuple):
    """The state of a selection, at its end or after a step."""

    problem: Problem
    search: Search
    entries: list[PathEntry]  # the rows of ``path_``
    stop_reason: str  # "" if no stopping rule has applied yet
    arguments: Arguments | None  # None for a subsample, whose result is not stored


def select(
    selector: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    groups: Any = None,
    progress: Progress | None = None,
    is_enough: Callable[[Search], bool] | None = None,
) -> Selection:
    """Run the procedure with the parameters of a `SequentialFWERSelector`.

    ``progress`` tells callbacks of each step. If one asks to stop, the search ends
    with the features that it has. It also ends once ``is_enough`` says so, but then
    still adds the redundant and the forced features.
    """
    check_settings(selector)
    check_level("alpha", selector.alpha)
    arguments = Arguments(X, y, sample_weight, groups)
    problem = Problem(settings_of(selector), *arguments)
    try:
        return select_in(problem, selector, progress, arguments, is_enough)
    except MemoryError as error:
        raise MemoryError(
            "The search ran out of memory. It takes 8 bytes for each row and each "
            "column in the model, and a category has a column for each level. Merge "
            "rare levels, set max_features, or select on a sample of the rows."
        ) from error


def select_in(
    problem: Problem,
    selector: Any,
    progress: Progress | None = None,
    arguments: Arguments | None = None,
    is_enough: Callable[[Search], bool] | None = None,
) -> Selection:
    """`select`, for data that have been read."""
    relevant = selector.keep == "relevant"
    builder = problem.start_search([])
    is_wide = len(problem.candidates) > problem.candidates.samples.total
    budget = Budget(selector.alpha, selector.rule, relevant, builder.has_pairs, is_wide)
    # With keep="relevant", no steps are forced to reach min_features. The redundant
    # features count first, and `beyond.forced` adds any that are still missing.
    min_steps = 0 if relevant else selector.min_features
    multiplicity = selector.multiplicity
    effective = relevant if multiplicity == "auto" else multiplicity == "effective"
    search = Search(
        builder, budget, min_steps, selector.max_features, selector.tol, effective
    )
    del builder  # it would keep the first step's fit in memory

    # The forward search adds one feature at a time, until a stopping rule applies.
    progress = progress or Progress(None, None, None)
    while not search.finished:
        context = progress.begin_step()
        start = time.perf_counter()
        step = search.advance()
        if step and selector.verbose:
            line = step_line(step, problem.candidates, selector.verbose)
            print(f"{line} ({time.perf_counter() - start:.2f} s)", flush=True)
        if is_enough and not search.finished and is_enough(search):
            search.finish("enough")
        so_far = Selection(problem, search, search.steps, search.stop_reason, arguments)
        if progress.end_step(context, so_far):
            break

    # Then features may be taken away, or added without a step of their own.
    entries = search.steps
    reason = search.stop_reason
    if selector.prune:
        entries = backward.prune(entries, problem.start_search, selector.min_features)
    entries = backward.with_reversals(entries, search.builder, problem.start_with)
    if search.finished:
        redundant, hit_max_features = beyond.redundant(search)
        entries = entries + redundant
        entries += beyond.forced(search, kept_by(entries), selector.min_features)
        reason = "max_features" if hit_max_features else reason
    return Selection(problem, search, entries, reason, arguments)


def select_in_subsample(
    problem: Problem, selector: Any, fraction: float, seed: int
) -> Array:
    """The features that are selected in one subsample of a problem's rows."""
    try:
        selection = select_in(problem.subsample(seed, fraction), selector)
    except ValueError as error:
        raise ValueError(
            f"A subsample with fraction={fraction} cannot be tested, so raise that. "
            f"{error}"
        ) from error
    return selected_features(selection.entries, selection.problem.candidates)


def settings_of(selector: Any) -> Settings:
    """Collect the parameters of a selector that `Problem` needs."""
    return Settings(
        selector.test,
        selector.feature_groups,
        selector.fixed_features,
        selector.weight_kind,
        selector.n_jobs,
        selector.random_state,
        bool(selector.time_ordered),
        selector.group_column,
        selector.time_column,
        verbose=selector.verbose,
        alpha=selector.alpha,
        multiplicity=selector.multiplicity,
        location_columns=selector.location_columns,
    )
