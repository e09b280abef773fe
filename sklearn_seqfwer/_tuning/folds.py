"""The work of one fold: one selection, and a fit of the model at each size."""

import time
import warnings
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.dummy import DummyRegressor

from .._cautions.collect import Arguments
from .._inputs.containers import take_rows
from .._inputs.feature_groups import Layout
from .._problem import Problem
from .._selector import SequentialFWERSelector
from .._selector.callbacks import Progress, propagated, with_callbacks
from .._selector.selection import Selection, select, select_in, settings_of
from .._utils.typing import Array
from .defaults import ClassShares
from .dropped import constants_of, model_input, with_validation_tables_cut, with_zeros
from .order import as_independent, blocks_of, is_ordered
from .routing import Metadata, scorer_key
from .scoring import Skill, apply_scorer
from .sizes import Order
from .target import Target, has_rows
from .target_scores import add_offset

# A few models refuse a constant column, as a vectoriser with max_df does. For them,
# one training row in this many keeps its values in the dropped columns. More such rows
# would add noise to the fit, and fewer might leave a vectoriser too few words.
_VARYING = 5


@dataclass
class Fold:
    """The results of one fold. The dictionaries are keyed by the size on all rows."""

    train: Array  # the indices of the training rows
    test: Array  # and those of the held-out rows
    order: Order | None = None  # it is None if the selection failed
    failure: str = ""  # the error of such a selection
    # The scores by metric or, for the default skill, the held-out predictions.
    results: dict[int, Any] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    forms: tuple[str, ...] = ()  # those of `Task.forms` that it did not give up
    cautions: list[str] = field(default_factory=list)  # about its scorers
    seconds: float = 0.0


@dataclass
class Task:
    """A model and a selector, both unfitted, with the data that they are to fit.

    ``forms`` are the ways to treat the dropped columns, in the order to try them.
    ``"drop"`` gives the cut table that `dropped` describes, and ``"constant"`` the
    padded one. ``"nearly constant"`` is padded too, but one training row in `_VARYING`
    keeps its own values. At prediction time, the dropped columns are constant in all
    rows.

    Beside its usual keys, ``metadata`` has `Target.rows` under ``"target"``. If y is
    rewritten for the target, it is among the arguments for the ``"selector"``.
    """

    estimator: Any
    selector: SequentialFWERSelector
    allow_forced: bool
    forms: tuple[str, ...]
    scorers: dict[str, Any]
    skill: Skill | None  # it takes the place of scorers
    X: Any
    y: Any
    metadata: Metadata
    target: Target
    new_context: Any = None  # it makes the callbacks' context for each fit
    tried: tuple[int, ...] = ()  # the result of `features_to_try`
    has_separate_order: bool = False  # see `order.needs_separate_order`
    labels: tuple[int, ...] = ()  # the time and the group, if the model never gets them
    held_out: str = ""  # a phrase for what the folds hold out

    def within(self, step: Any) -> "Task":
        """Copy the task, so that callbacks see its fits as subtasks of ``step``.

        If ``step`` is None, the fits of the copy are not reported to callbacks.
        """
        new_context = partial(step.subcontext, "fit") if step else None
        return replace(self, new_context=new_context)

    def run_fold(
        self, train: Array, test: Array, sizes: Array, marks: Array | None
    ) -> Fold:
        """Order the features on the training rows, and score the model at each size.

        ``marks`` is None, or the `Order.marks` of the selection on all rows. If it is
        given, `Order.rescaled` first adapts the sizes to this fold's order. The results
        are stored under the original ``sizes`` in either case.
        """
        start = time.perf_counter()
        fold = Fold(train, test)
        queries = self.metadata["target"].get("queries")
        if queries is not None and np.isin(queries[test], queries[train]).any():
            fold.cautions.append(
                "cv puts rows of one query in both the training and the test rows. "
                "Leave cv=None, or pass a splitter that takes groups."
            )
        try:
            selection = self._on_rows(train).select_for_order()
        except ValueError as error:
            fold.failure = describe(error)
        else:
            fold.order = Order(
                blocks_of(selection, self.tried),
                selection.problem.candidates,
                self.selector,
                self.allow_forced,
            )
            if selection.stop_reason == "enough":  # its guaranteed set is incomplete
                marks = None
        fold = self.with_sizes(fold, sizes, marks)
        fold.seconds = time.perf_counter() - start
        return fold

    def with_sizes(self, fold: Fold, sizes: Array, marks: Array | None = None) -> Fold:
        """Copy a fold, and add the scores at more sizes of the order that it has."""
        fold = deepcopy(fold)
        order = fold.order
        if order is None:
            fold.errors |= dict.fromkeys(sizes.tolist(), fold.failure)
            return fold
        training = self._on_rows(fold.train)
        training.forms = fold.forms or self.forms
        held_out = self._on_rows(fold.test)
        if marks is None:
            fold_sizes = order.allowed(sizes)
        else:
            fold_sizes = order.rescaled(marks, sizes)
        for size in np.unique(fold_sizes):
            features = order.features[:size]
            keys = sizes[fold_sizes == size].tolist()
            try:
                model, constants = training.fit_model(features)
                X = model_input(held_out.X, features, constants)
                result = held_out._score(model, X, fold)
                fold.results |= dict.fromkeys(keys, result)
            except Exception as error:  # each library has error classes of its own
                fold.errors |= dict.fromkeys(keys, describe(error))
        fold.forms = training.forms
        return fold

    def select_for_order(self) -> Selection:
        """Run a search that serves only to put the features in order."""
        arguments = {"y": self.y} | self.metadata["selector"]
        selector = clone(self.selector)
        if self.has_separate_order:
            # The effective number would double the time, and only moves thresholds.
            selector.set_params(multiplicity="count")
        with propagated(self.new_context, selector):
            return select_with_callbacks(
                selector,
                self.X,
                is_enough=is_ordered if self.allow_forced else None,
                ignores_dependence=self.has_separate_order,
                **arguments,
            )

    def features_to_try(self, layout: Layout) -> tuple[int, ...]:
        """The features that only describe the study, and may yet help the model.

        Those are the coordinates. The ``group_column`` is one if the folds test on
        later dates of the same groups, and the model takes its labels as they are.
        """
        group = layout.group_column
        if (
            layout.time_column is not None
            and group is not None
            and group in layout.barred
        ):
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                self.within(None).fit_model(np.array([group]))
                return (group,)
        return tuple(j for j in layout.location_columns if j in layout.barred)

    def fit_model(self, features: Array) -> tuple[Any, Any]:
        """Fit the model to some features. Return it and the constants of its padding.

        The forms are tried in order. An IndexError on the cut table shows that the
        model's code refers to columns by position. In a wider cut table those positions
        would silently mean the wrong columns, so that form is not tried again.
        """
        errors = []
        for form in self.forms:
            try:
                return self._fit_model(features, form)
            except Exception as error:
                errors.append(error)
                has_fallback = len(self.forms) > 1
                if form == "drop" and isinstance(error, IndexError) and has_fallback:
                    self.forms = self.forms[1:]
        last = describe(errors[-1])
        if last != describe(errors[0]):
            errors[0].add_note(f"With the left-out columns held constant: {last}")
        raise errors[0]

    def fit_without_features(self) -> tuple[Any, Any]:
        """Fit a model without any features, and return it as `fit_model` does.

        A dummy then predicts as well as the user's model, and cannot fail. But a dummy
        knows nothing of a special target, such as a quantile, so in that case the
        user's model is fitted to constant columns. If it cannot take the columns of X,
        as with a column of dates, it gets a single column of zeros.
        """
        if self.target.followed:
            padded = replace(self, forms=("constant", "nearly constant", "zeros"))
            return padded.fit_model(np.arange(0))
        weights = self.metadata["selector"].get("sample_weight")
        if is_classifier(self.estimator):
            return ClassShares().fit(self.X, self.y, weights), None
        if is_regressor(self.estimator):
            return DummyRegressor().fit(self.X, self.y, weights), None
        return None, None

    def score_without_features(self, folds: list[Fold]) -> float:
        """The first metric's mean over the scored folds, for a model with no features.

        Such a model can hardly overfit, so one fit to all rows serves every fold. The
        result is NaN if the model or the scorer cannot do without features.
        """
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            model, constants = self.within(None).fit_without_features()
            scores = []
            for test in (fold.test for fold in folds if fold.results):
                held_out = self._on_rows(test)
                X = model_input(held_out.X, np.arange(0), constants)
                metrics = held_out._score(deepcopy(model), X, Fold(test, test))
                scores.append(next(iter(metrics.values())))
            return float(np.nanmean(scores))
        return np.nan

    def _fit_model(self, features: Array, form: str) -> tuple[Any, Any]:
        constants = None if form == "drop" else self._constants
        if form == "zeros":
            constants = np.zeros((1, 1))
        if form == "constant without labels":
            constants = with_zeros(constants, self.labels)
        padding = constants
        if form == "nearly constant":
            is_varying = np.arange(self.X.shape[0]) % _VARYING == 1
            padding = constants_of(self.X, is_varying)
        params = {
            name: with_validation_tables_cut(name, value, self.X, features, constants)
            for name, value in self.metadata["estimator"].items()
        }
        try:
            model = clone(self.estimator)
        except RuntimeError:  # CatBoost copies its lists, which clone does not allow
            model = deepcopy(self.estimator)
        table = model_input(self.X, features, padding)
        with propagated(self.new_context, model):
            model.fit(table, self.y, **params)
        if form == "constant" and is_regressor(model):
            _check_scale(model, table, self.y)
        return model, constants

    @cached_property
    def _constants(self) -> Any:
        return constants_of(self.X)

    def _score(self, model: Any, X: Any, fold: Fold) -> Any:
        if "offset" in self.metadata["target"]:
            add_offset(model, self.target, self.metadata["target"]["offset"])
        if self.skill is not None:
            return self.skill.predict(model, X, fold.train)
        scores: dict[str, float] = {}
        for name, scorer in self.scorers.items():
            try:
                scores |= self._apply(name, scorer, model, X, fold)
            except Exception as error:
                if not scores:  # this is the first metric, which chooses
                    raise
                scores[name] = np.nan
                fold.cautions.append(
                    f"The metric {name!r} failed, and is NaN in cv_results_. It plays "
                    f"no part in the choice. The error was: {describe(error)} Mend the "
                    "metric, or take it out of scoring."
                )
        return scores

    def _apply(
        self, name: str, scorer: Any, model: Any, X: Any, fold: Fold
    ) -> dict[str, float]:
        """Call a scorer. As in GridSearchCV, it gets no weights if it refuses them."""
        params = self.metadata[scorer_key(name)]
        try:
            return apply_scorer(name, scorer, model, X, self.y, params)
        except TypeError as error:
            is_routed = get_config()["enable_metadata_routing"]
            if is_routed or "sample_weight" not in str(error):
                raise
        fold.cautions.append(
            f"The scorer for {name!r} takes no sample_weight, so its scores count all "
            "rows alike. Pass a scorer that does, or leave scoring=None."
        )
        return apply_scorer(name, scorer, model, X, self.y, {})

    def _on_rows(self, rows: Array) -> "Task":
        """Copy the task, with X, y and every per-row argument cut to some rows."""

        def part(values: Any) -> Any:
            if not has_rows(values, self.X.shape[0]):
                return values
            if isinstance(values, list | tuple):
                return [values[i] for i in rows]
            if sparse.issparse(values):
                values = values.tocsr()
            return take_rows(values, rows)

        metadata = {}
        for receiver, arguments in self.metadata.items():
            cut = {name: part(value) for name, value in arguments.items()}
            by_row = receiver != "estimator"
            query_weights = self.target.query_weights(arguments, rows, by_row)
            metadata[receiver] = cut | query_weights
        # The fit parameter "group" holds the size of each query, which has changed.
        parameter = self.target.names.get("queries", "")
        if parameter.endswith("group"):
            runs = groupby(metadata["target"]["queries"])
            metadata["estimator"][parameter] = [len(list(run)) for _, run in runs]
        return replace(self, X=part(self.X), y=part(self.y), metadata=metadata)


@with_callbacks
def select_with_callbacks(
    selector: Any,
    X: Any,
    y: Any,
    is_enough: Any = None,
    ignores_dependence: bool = False,
    **given: Any,
) -> Selection:
    """Run the inner selector's search, and tell its callbacks as its ``fit`` would."""
    progress = Progress(selector, X, y, **given)
    if ignores_dependence:
        arguments = Arguments(X, y, given.get("sample_weight"), given.get("groups"))
        problem = as_independent(Problem(settings_of(selector), *arguments))
        selection = select_in(problem, selector, progress, arguments, is_enough)
    else:
        selection = select(
            selector, X, y, progress=progress, is_enough=is_enough, **given
        )
    progress.finish(selection, X)
    return selection


def _check_scale(model: Any, X: Any, y: Any) -> None:
    """Refuse a fit that has divided by the rounding error of a constant column.

    Partial least squares does so if it has more components than varying columns. Its
    predictions are then many orders of magnitude beyond any value of y.
    """
    predictions = model.predict(take_rows(X, np.arange(min(X.shape[0], 20))))
    if np.abs(predictions).max() > 1e6 * np.abs(np.asarray(y, dtype=float)).max():
        raise ValueError("The model's predictions for its training rows are absurd.")


def describe(error: BaseException) -> str:
    """Format an error with its class and notes, on one line of a readable length."""
    parts = [f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])]
    return " ".join(" ".join(part.split())[:400] for part in parts)
