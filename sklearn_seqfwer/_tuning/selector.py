"""The scikit-learn estimator that tunes the number of features."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, Self

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import check_scoring
from sklearn.utils import Tags, assert_all_finite, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from .._callbacks import CallbackSupportMixin, Progress, all_or_nothing, with_callbacks
from .._cautions import warn
from .._inputs.containers import as_table
from .._reports import Summary
from .._reports.plot import plot_scores
from .._selector import SequentialFWERSelector
from .._settings import check_count
from .._tests.base import check_flag
from .._tests.folds import weight_argument
from .._transform import ColumnSelector, columns_of, names_of
from .._typing import Array
from .defaults import default_score, selector_for, splitter_for, steps_of
from .folds import Metadata, Trial
from .order import Order, best_size

# With fewer rows to fit, all folds may fail though nothing is wrong with the model.
_TINY = 20
_FORWARDED = ("predict", "predict_proba", "predict_log_proba", "decision_function")


def _estimator_has(name: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), name)


class SequentialFWERSelectorCV(
    CallbackSupportMixin, MetaEstimatorMixin, ColumnSelector
):
    """Give a model its best features, and say which of them are sure not to be noise.

    In each fold the selector runs once, on the training rows, and puts all features in
    order: the guaranteed ones, then the rest. The estimator is scored on prefixes of
    that order, and refitted on all rows at the best size. Any part of a set with no
    noise has no noise, so the bound holds for the first ``n_guaranteed_`` whatever the
    folds say.

    Parameters
    ----------
    estimator : estimator
        The model that comes next: a classifier, a regressor or a survival model. It
        gets the chosen columns as they are in X.
    selector : SequentialFWERSelector, default=None
        None keeps the relevant set, by a test that suits the estimator: straight
        effects for a linear model, and otherwise any shape, with pairs if rows times
        columns squared are at most four billion, and classes at most five.
    sizes : list of int, default=None
        The numbers of features to try, fixed ones included. One that would part a group
        or a pair is rounded down. None is a grid from a few to all, which each fold
        counts from the end of its own guarantee.
    allow_forced : bool, default=True
        Whether to go past the guaranteed features if the folds show a gain. With False
        the guarantee is whole, and nothing may be selected.
    cv : int, splitter or iterable of splits, default=None
        None is five shuffled folds, stratified for a classifier. Those, or a number of
        folds, keep ``groups`` whole, and follow time if the selector is
        ``time_ordered``.
    scoring : str or callable, default=None
        None is minus the Brier score for a classifier with probabilities, accuracy for
        another, R² for a regressor, and otherwise the estimator's ``score``.
    n_jobs : int or None, default=None
        The number of folds that run at once, through joblib.
    verbose : int, default=0
        If positive, print a line a fold.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
        Which features are selected.
    selected_ : ndarray of int
        Their indices in order: fixed, guaranteed, forced.
    ranking_ : ndarray of int of shape (n_features,)
        The place of each feature in the whole order, from 1.
    n_features_ : int
        How many are selected.
    n_guaranteed_ : int
        How many, from the start of the order, are fixed or covered by the bound. It
        may be more than ``n_features_``.
    cv_results_ : dict of ndarray
        For each size, ``n_features``, ``mean_test_score``, ``std_test_score`` and
        ``split<k>_test_score``.
    selector_ : SequentialFWERSelector
        The selector, fitted to all rows.
    estimator_ : estimator
        The estimator, fitted to the selected features; a dummy if there are none.
    cautions_ : list of str
        Those of ``selector_``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from sklearn_seqfwer import SequentialFWERSelectorCV
    >>> X, y = make_friedman1(400, 30, random_state=0)
    >>> model = SequentialFWERSelectorCV(KNeighborsRegressor()).fit(X, y)
    >>> model.get_support(indices=True), model.n_guaranteed_
    (array([0, 1, 2, 3, 4]), 5)
    """

    def __init__(
        self,
        estimator: Any,
        selector: SequentialFWERSelector | None = None,
        *,
        sizes: Any = None,
        allow_forced: bool = True,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.selector = selector
        self.sizes = sizes
        self.allow_forced = allow_forced
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose

    @all_or_nothing
    @with_callbacks
    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Order the features, choose how many to keep, and fit the estimator to them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the selector and the estimator take.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outcome.
        **params : dict
            ``groups`` go to the splitter and the selector, ``sample_weight`` to the
            selector, the estimator and the scorer, and the rest to the estimator. With
            metadata routing, each goes where it is requested.

        Returns
        -------
        self
            The fitted selector. A fit that fails leaves it as it was.
        """
        self._check_settings()
        X = self._finite(as_table(X))
        y = np.asarray(y) if hasattr(y, "__array__") and not hasattr(y, "shape") else y
        progress, given = Progress(self, X, y, **params), self.selector
        template = selector_for(self.estimator, X, y) if given is None else given
        trial = Trial(
            self.estimator, template, self._scorer(), X, y, self._route(params)
        )
        selection = trial.select(selector := clone(template))
        selector._caution(selection)
        order = Order(selection, self.allow_forced)
        sizes = order.sizes(self.sizes)
        marks = order.marks if self.sizes is None else None
        scores = self._cross_validate(trial, sizes, marks, progress)
        size = min(best_size(sizes, scores, order.n_guaranteed), order.most)

        chosen = order.attributes(size)
        self.__dict__.update(names_of(X))
        self.support_, self.selected_ = chosen["support_"], chosen["selected_"]
        self.ranking_ = order.features.argsort() + 1
        self.n_features_, self.n_guaranteed_ = size, order.n_guaranteed
        self.cv_results_ = {
            "n_features": sizes,
            "mean_test_score": scores.mean(axis=0),
            "std_test_score": scores.std(axis=0),
            **{f"split{k}_test_score": own for k, own in enumerate(scores)},
        }
        self.selector_, self.cautions_ = selector, selector.cautions_
        self._path = chosen["path_"]
        self.estimator_ = trial.fitted(self.selected_) if size else self._dummy(X, y)
        progress.finish()
        return self

    @available_if(_estimator_has("predict"))
    def predict(self, X: Any, **params: Any) -> Any:
        """Predict from the selected features of X, with the estimator's ``params``."""
        return self._ask("predict", X, params)

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Any, **params: Any) -> Any:
        """The estimator's chance of each class, from the selected features of X."""
        return self._ask("predict_proba", X, params)

    @available_if(_estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Any, **params: Any) -> Any:
        """The logarithm of :meth:`predict_proba`."""
        return self._ask("predict_log_proba", X, params)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Any, **params: Any) -> Any:
        """The estimator's decision function, from the selected features of X."""
        return self._ask("decision_function", X, params)

    def score(self, X: Any, y: Any, **params: Any) -> float:
        """Score the estimator on the selected features.

        Parameters
        ----------
        X, y : array-like
            The features, all of them, and the outcome.
        **params : dict
            What the score takes, such as ``sample_weight``.

        Returns
        -------
        float
            By ``scoring`` if it is given, and else the estimator's own ``score``.
        """
        X = columns_of(self._checked(X), self.selected_)
        if self.scoring is None:
            return self.estimator_.score(X, y, **params)
        return self._scorer()(self.estimator_, X, y, **params)

    @property
    def classes_(self) -> Array:
        """The labels of the classes, if the estimator is a classifier."""
        return self.estimator_.classes_

    def summary(self) -> Summary:
        """Describe the search, the size that was chosen, and what is forced.

        Returns
        -------
        str
            A table that prints as text, and shows as HTML in a notebook.
        """
        check_is_fitted(self)
        cut, results = copy(self.selector_), self.cv_results_
        cut.path_, cut.selected_ = self._path, self.selected_
        sizes = ", ".join(map(str, results["n_features"]))
        choice = (
            f"Cross-validation chose {self.n_features_} features, of the sizes "
            f"{sizes}. The guarantee covers the first {self.n_guaranteed_} in the "
            "order."
        )
        return Summary.of(cut, [choice], "to reach that size")

    def plot_scores(self, ax: Any = None) -> Any:
        """Plot the score against the number of features, and where the guarantee ends.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        check_is_fitted(self)
        return plot_scores(self.cv_results_, self.n_features_, self.n_guaranteed_, ax)

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the metadata routing of this object.

        Returns
        -------
        MetadataRouter
            To the estimator, the selector, the splitter and the scorer.
        """
        selector, methods = self.selector, MethodMapping()
        if selector is None:
            with config_context(enable_metadata_routing=True):
                selector = SequentialFWERSelector().set_fit_request(sample_weight=True)
        for name in ("fit", *_FORWARDED, *["score"] * (self.scoring is None)):
            methods.add(caller=name, callee=name)
        router = MetadataRouter(owner=type(self).__name__)
        router.add(estimator=self.estimator, method_mapping=methods)
        router.add(selector=selector, method_mapping=_to("fit", "fit"))
        router.add(splitter=self.cv, method_mapping=_to("split", "fit"))
        if self.scoring is not None:
            router.add(
                scorer=self._scorer(), method_mapping=_to("score", "fit", "score")
            )
        return router

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), deepcopy(get_tags(self.estimator))
        tags.estimator_type, tags.target_tags = inner.estimator_type, inner.target_tags
        tags.classifier_tags = inner.classifier_tags
        tags.regressor_tags = inner.regressor_tags
        tags.input_tags.sparse = inner.input_tags.sparse
        # A pipeline's tags do not tell whether it fills gaps.
        tags.input_tags.allow_nan = (
            inner.input_tags.allow_nan or len(steps_of(self.estimator)) > 1
        )
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _check_settings(self) -> None:
        if not hasattr(self.estimator, "fit") or isinstance(self.estimator, type):
            raise ValueError(
                "estimator must be the model that comes next, such as "
                f"LogisticRegression(), got {self.estimator!r}."
            )
        if not isinstance(self.selector, SequentialFWERSelector | None):
            raise ValueError(
                "selector must be a SequentialFWERSelector or None, got "
                f"{self.selector!r}."
            )
        check_flag("allow_forced", self.allow_forced)
        if self.sizes is not None and not (
            np.ndim(self.sizes) == 1 and len(self.sizes)
        ):
            raise ValueError(
                f"sizes must be a list, such as [5, 10], got {self.sizes!r}."
            )
        for size in () if self.sizes is None else self.sizes:
            check_count("each of sizes", size, 1)

    def _scorer(self) -> Any:
        if self.scoring is None:
            return default_score
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(
                f"scoring must be one name or scorer, got {self.scoring!r}."
            )
        return check_scoring(self.estimator, self.scoring)

    def _route(self, params: dict[str, Any]) -> Metadata:
        params = {name: value for name, value in params.items() if value is not None}
        groups: dict[str, Any] = {k: v for k, v in params.items() if k == "groups"}
        weights: dict[str, Any] = {
            k: v for k, v in params.items() if k == "sample_weight"
        }
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            return Metadata(
                routed.selector.fit,
                routed.estimator.fit,
                weights if self.scoring is None else routed.scorer.score,
                routed.splitter.split if hasattr(self.cv, "split") else groups,
            )
        own = {k: v for k, v in params.items() if k not in groups | weights}
        if weights:
            own[weight_argument(self.estimator)] = params["sample_weight"]
        return Metadata(groups | weights, own, weights, groups)

    def _cross_validate(
        self, trial: Trial, sizes: Array, marks: Array | None, progress: Progress
    ) -> Array:
        """A row of scores for each fold that could be fitted."""
        to_split, classifier = trial.metadata.splitter, is_classifier(self.estimator)
        groups, timed = to_split.get("groups"), trial.selector.time_ordered
        splitter = splitter_for(self.cv, trial.y, classifier, groups, timed)
        splits = list(splitter.split(trial.X, trial.y, **to_split))
        results = Parallel(self.n_jobs, return_as="generator")(
            delayed(trial.scores)(train, test, sizes, marks, self.allow_forced)
            for train, test in splits
        )
        scores, errors = [], []
        for fold in range(1, len(splits) + 1):
            progress.begin_step()
            own, failures = next(results)
            scores += [] if np.isnan(own).all() else [own]
            errors += failures
            if self.verbose:
                line = f"Fold {fold} of {len(splits)}, sizes {sizes}: {own.round(4)}"
                print(line, flush=True)
            progress.end_step(dict)
        if errors and not scores and len(splits[0][0]) >= _TINY:
            raise errors[0]
        if errors:
            message = f"Some folds or sizes could not be fitted: {errors[0]}"
            warn(message, UserWarning)
        return np.array(scores or [np.full(len(sizes), np.nan)])

    def _checked(self, X: Any) -> Any:
        return self._finite(super()._checked(X))

    def _finite(self, X: Any) -> Any:
        """Refuse an array that the estimator would, whichever columns it gets."""
        if isinstance(X, np.ndarray) and not get_tags(self).input_tags.allow_nan:
            assert_all_finite(X, estimator_name=type(self.estimator).__name__)
        return X

    def _dummy(self, X: Any, y: Any) -> Any:
        message = "No feature was selected. If one is needed, pass allow_forced=True."
        warn(message, UserWarning)
        if is_classifier(self.estimator):
            return DummyClassifier().fit(X, y)
        return DummyRegressor().fit(X, y) if is_regressor(self.estimator) else None

    def _ask(self, method: str, X: Any, params: dict[str, Any]) -> Any:
        X = columns_of(self._checked(X), self.selected_)
        return getattr(self.estimator_, method)(X, **params)


def _to(callee: str, *callers: str) -> MethodMapping:
    mapping = MethodMapping()
    for caller in callers:
        mapping.add(caller=caller, callee=callee)
    return mapping
