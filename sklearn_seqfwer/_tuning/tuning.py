"""The cross-validation of one fit: its order, its sizes, its folds and its choice."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.model_selection import TimeSeriesSplit
from sklearn.utils.parallel import Parallel, delayed

from .._inputs.containers import is_dask_array
from .._problem import Problem
from .._selector import SequentialFWERSelector
from .._selector.callbacks import Progress
from .._selector.selection import Selection
from .._utils.typing import Array
from .choice import best_size, best_size_for_forecast, metric_names, results_of
from .defaults import outcome_for
from .folds import Fold, Task
from .groups import for_inner_searches
from .order import blocks_of, needs_separate_order, path_of_prefix, with_evidence_of
from .positions import uses_positions
from .routing import Metadata
from .scoring import scorers_of
from .sizes import Order
from .splits import group_codes, is_undeclared_series, splits_for
from .target import Target
from .target_scores import default_scorers, name_of_score


def task_of(
    tuner: Any,
    selector: SequentialFWERSelector,
    X: Any,
    y: Any,
    metadata: Metadata,
    target: Target,
    problem: Problem,
) -> Task:
    """Gather all that a fold needs to fit and score the model of the public class."""
    estimator = tuner.estimator
    y = outcome_for(estimator, y)
    scorers = scorers_of(tuner.scoring, estimator)
    skill = None
    if not scorers:
        scorers, skill = default_scorers(estimator, target, y, metadata)
    forms: tuple[str, ...] = "drop", "constant", "nearly constant"
    if tuner.left_out == "drop":
        forms = forms[:1]
    elif tuner.left_out == "constant" or uses_positions(
        estimator, metadata["estimator"], X, y
    ):
        forms = forms[1:]
    groups = metadata["selector"].get("groups")
    if problem.layout.group_column is not None:
        groups = group_codes(problem)
    if groups is not None:
        inner_groups = for_inner_searches(estimator, groups)
        metadata["estimator"] = inner_groups | dict(metadata["estimator"])
    task = Task(
        estimator,
        selector,
        tuner.allow_forced,
        forms,
        scorers,
        skill,
        X,
        y,
        metadata | {"target": target.rows},
        target,
    )
    task.tried = task.features_to_try(problem.layout)
    layout = problem.layout
    described = layout.time_column, layout.group_column
    task.labels = tuple(
        j for j in layout.barred if j in described and j not in task.tried
    )
    if task.labels and "constant" in forms:
        task.forms = *forms, "constant without labels"
    # Without forced features, the order must start with all the guaranteed ones.
    task.has_separate_order = tuner.allow_forced and needs_separate_order(problem)
    return task


class Tuning:
    """The state of a cross-validation, from which a size can be chosen at any time.

    ``tuner`` is the public class, whose parameters apply. ``selector`` has been fitted
    to all rows, and ``selection`` is its search.

    Attributes
    ----------
    order : Order
        The order of the features on all rows.
    sizes : ndarray of int
        The sizes that are tried, in ascending order.
    splits : list of (ndarray, ndarray)
        The training and the test rows of each fold.
    folds : list of Fold
        The folds that have run.
    cautions : list of str
        The cautions about the splits.
    """

    def __init__(
        self,
        tuner: Any,
        task: Task,
        selector: SequentialFWERSelector,
        selection: Selection,
    ) -> None:
        self._tuner = tuner
        self.task = task
        self.selector = selector
        self._candidates = selection.problem.candidates
        if task.has_separate_order:
            blocks = blocks_of(task.select_for_order(), task.tried)
            self._blocks = with_evidence_of(selection, blocks)
        else:
            self._blocks = blocks_of(selection, task.tried)
        self.order = Order(self._blocks, self._candidates, selector, task.allow_forced)

        # A forecast often needs features that no test can judge, such as the weekday.
        # So with a time_column the guaranteed features are no baseline.
        self._is_forecast = tuner.tol is None and selector._n_dates > 0
        # On a map, one size must end just after the coordinates.
        is_fine = self._is_forecast or tuner.tol is not None or bool(task.tried)
        self.sizes = self.order.sizes(tuner.sizes, fine=is_fine)
        self.splits, task.held_out = splits_for(
            tuner.cv,
            task.X,
            task.y,
            is_classifier(task.estimator),
            selection.problem,
            task.metadata["splitter"],
            task.target.rows.get("queries"),
        )
        problem = selection.problem
        group = problem.layout.group_column
        if problem.layout.time_column is not None and group in task.labels:
            task.held_out += task.held_out and (
                f". The model cannot take {problem.table.name(group)!r} as it is, so "
                "it was not tried as a feature. To try it, make it a category or "
                "encode it"
            )
        self.cautions = []
        if isinstance(tuner.cv, TimeSeriesSplit) and is_undeclared_series(problem):
            self.cautions.append(
                "cv takes the rows to be in the order of time, but the test takes them "
                "to be independent, so drifting noise can be guaranteed. Pass "
                "time_column, or time_ordered=True."
            )
        self.folds: list[Fold] = []
        # The score of a model without features, by the number of folds that it is of.
        self._floors: dict[int, float] = {}

    def cross_validate(self, progress: Progress) -> None:
        """Score the sizes in every fold, unless a callback asks to stop."""
        tuner = self._tuner
        # Sizes that the user gave, or that a tol compares, are the same in every fold.
        # The default grid is rescaled to each fold's number of guaranteed features,
        # which a separate order does not know.
        is_rescaled = (
            tuner.sizes is None
            and tuner.tol is None
            and not self.task.has_separate_order
        )
        marks = self.order.marks if is_rescaled else None
        run = partial(Task.run_fold, sizes=self.sizes, marks=marks)
        jobs = [partial(run, train=train, test=test) for train, test in self.splits]
        for step, fold in self._run(jobs, progress):
            self.folds.append(fold)
            if tuner.verbose:
                results = results_of([fold], self.sizes, self.task.skill)
                print(
                    f"Fold {len(self.folds)} of {len(jobs)}, sizes {self.sizes}: "
                    f"{results['mean_test_score'].round(4)} ({fold.seconds:.2f} s)",
                    flush=True,
                )
            if progress.end_step(step, self):
                return
        if tuner.tol is not None and tuner.sizes is None:
            self._refine(progress)

    def results(self) -> dict[str, Any]:
        """The attribute ``cv_results_``, for the folds and the sizes so far."""
        results = results_of(self.folds, self.sizes, self.task.skill)
        if self.task.skill is None:
            n_folds = len(self.folds)
            if n_folds not in self._floors:
                self._floors[n_folds] = self.task.score_without_features(self.folds)
            floors = np.full(len(self.sizes), self._floors[n_folds])
            results["score_without_features"] = floors
        return results

    def score_name(self, results: dict[str, Any]) -> str:
        """What the score that chooses is called."""
        task = self.task
        metric = metric_names(results)[0]
        return name_of_score(self._tuner.scoring, task.estimator, task.target, metric)

    def chosen_size(self, results: dict[str, Any]) -> int:
        """The size to keep, given `results`."""
        n_guaranteed = self.order.n_guaranteed
        if self._is_forecast:
            size = best_size_for_forecast(results, n_guaranteed)
        else:
            name = self.score_name(results)
            size = best_size(results, n_guaranteed, self._tuner.tol, name)
        return min(size, self.order.max_size)

    def path(self, size: int) -> dict[str, Array]:
        """The entries of the first features in the order, in the form of ``path_``."""
        return path_of_prefix(self._blocks, self._candidates, size)

    def _refine(self, progress: Progress) -> None:
        """Bisect the gap below the chosen size, with the orders that the folds have.

        The choice is made anew after each size, since that may have raised the best
        score. A size counts only once every fold has scored it.
        """
        while any(fold.results for fold in self.folds):
            size = self.order.refinement(self.sizes, self.chosen_size(self.results()))
            if size is None:
                return
            jobs = [
                partial(Task.with_sizes, fold=fold, sizes=np.array([size]))
                for fold in self.folds
            ]
            extended = []
            for step, fold in self._run(jobs, progress):
                extended.append(fold)
                if progress.end_step(step, self):
                    return
            self.folds = extended
            self.sizes = np.union1d(self.sizes, [size])

    def _run(self, jobs: list[Any], progress: Progress) -> Iterator[tuple[Any, Fold]]:
        """Run one job for each worker at a time, so that a callback can stop them.

        A job is a function of the task that returns a fold. Each fold comes with the
        context of its step in ``progress``.
        """
        # A Dask array may refer to its cluster, which other processes cannot reach.
        require = "sharedmem" if is_dask_array(self.task.X) else None
        n_jobs = self._tuner.n_jobs
        n_workers = effective_n_jobs(n_jobs)
        with Parallel(n_jobs, require=require) as parallel:
            for start in range(0, len(jobs), n_workers):
                batch = jobs[start : start + n_workers]
                steps = [progress.begin_step(max_subtasks=None) for _ in batch]
                folds = parallel(
                    delayed(job)(self.task.within(step))
                    for step, job in zip(steps, batch, strict=True)
                )
                yield from zip(steps, folds, strict=True)
