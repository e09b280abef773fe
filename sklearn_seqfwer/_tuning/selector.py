"""The scikit-learn estimator that chooses the number of features."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter

from .._cautions import DataCaution, warn
from .._inputs.containers import as_table
from .._selector import SequentialFWERSelector
from .._selector.callbacks import (
    CallbackSupportMixin,
    Progress,
    all_or_nothing,
    propagated,
    with_callbacks,
)
from .._selector.stored import migrate
from .._selector.transform import record_columns
from .choice import cautions_of
from .defaults import (
    selector_for,
    with_known_length,
)
from .examining import ExaminingMixin
from .folds import select_with_callbacks
from .predicting import PredictingSelector
from .routing import (
    WeightedIfModelIs,
    route_fit,
    router_of,
    weights_in,
)
from .settings import check_settings
from .summary import about_options
from .target import Target
from .tuning import Tuning, task_of

# The parameters of the inner selector that can be set on the public class.
_SHARED = (
    "alpha",
    "min_features",
    "max_features",
    "fixed_features",
    "group_column",
    "time_column",
    "location_columns",
)


class SequentialFWERSelectorCV(
    CallbackSupportMixin, MetaEstimatorMixin, ExaminingMixin, PredictingSelector
):
    """Choose the features for a model, and say which of them the guarantee covers.

    A :class:`SequentialFWERSelector` puts all features in order: first those that it
    shows not to be noise, which are called *guaranteed*, and then the rest.
    Cross-validation decides how many of them to keep, and the model is then fitted to
    those on all rows. The chance that any guaranteed feature is noise is at most
    ``alpha``, whichever size is chosen. Features past the guaranteed ones are called
    *forced*, and may be noise. *Noise* features are jointly independent of ``y`` and of
    all other features, though they may depend on each other.

    Read more in the :doc:`user guide </before_a_model>`.

    Parameters
    ----------
    estimator : estimator
        The model that comes next: a classifier, a regressor or a survival model, also
        in pipelines, searches and ensembles. The test and the default score follow its
        transformed y, offset, queries or quantile loss.
    selector : SequentialFWERSelector, default=None
        By default, one with ``keep="relevant"`` and a test that suits the model. A
        linear model of scikit-learn or scikit-survival, or a subclass of one, gets a
        test for linear effects, unless a step before it makes curves or is a class from
        another library. Any other model gets a test for curves, which also tries pairs
        of features if there are at most five classes, and the rows times the squared
        columns are at most four billion.
    alpha : float or None, default=None
        The bound on the chance that any guaranteed feature is noise. If None, it is the
        selector's own, which is 0.05 by default.
    min_features, max_features : int or None, default=None
        Limits on the number of features that are kept. If None, they are the selector's
        own. A group counts once, a pair twice, and fixed features do not count.
    fixed_features : list of int or str, default=None
        Features that are never tested and always kept. If None, the selector's own.

        .. versionadded:: 0.5.0
    group_column, time_column : int, str or None, default=None
        The columns of X with each row's group and time, as in
        :class:`SequentialFWERSelector`. If None, the selector's own. With a time, the
        folds test on later dates. They then also try what no test can judge, such as
        the weekday or the group itself. The time is kept only if it is fixed. If forced
        features are allowed and the test is built in, the order then ignores the dates,
        and the guaranteed features may stand anywhere in it. See ``guaranteed_``.

        .. versionadded:: 0.5.0
    location_columns : list of int or str, default=None
        The columns of X with each row's coordinates, as in
        :class:`SequentialFWERSelector`. If None, the selector's own. The folds then
        hold out blocks of the map, and try the coordinates as features.

        .. versionadded:: 0.6.0
    tol : float, str or None, default=None
        Keep the smallest size whose mean score is within ``tol`` of the best.
        ``"auto"`` gives up at most 5% of the *skill*, which is the gain over a model
        without features, and lets the remaining error grow by at most 5%. A number is
        in the units of the score, ``"5%"`` is that share of the best score, and
        ``"1se"`` is one standard error of the best mean. If None, the guaranteed
        features are kept, unless another size gains more than one standard error over
        them. With a ``time_column``, None keeps the size that scores best, or the
        largest that is within one standard error of it.

        .. versionchanged:: 0.5.0
           It may be a percentage.
        .. versionchanged:: 0.6.0
           It may be ``"auto"``.
    sizes : list of int, default=None
        The numbers of features to try, fixed ones included. One that would split a
        group or a pair is rounded down. By default, several sizes are tried below and
        above the number of guaranteed features. With ``tol``, they run from 1 to all
        features, each about 1.5 times the one before. The gap below the chosen size is
        then bisected, until it is within a tenth of that size.
    allow_forced : bool, default=True
        Whether features past the guaranteed ones may be kept. If False, only
        significant features are kept, so the result can be empty or short of
        ``min_features``.
    left_out : {"auto", "drop", "constant"}, default="auto"
        What becomes of the columns that were not chosen, which are called *dropped*.
        ``"drop"`` removes them. ``"constant"`` holds each at one value, so that names
        and positions in the model keep their meaning. ``"auto"`` removes them, unless
        the model refers to columns by position or fails without them.
    cv : int, splitter or iterable of splits, default=None
        By default, five shuffled folds, stratified for a classifier. The default, or a
        number of folds, tests on later dates if there is a ``time_column``, and a
        ``TimeSeriesSplit`` then counts dates and not rows. Otherwise it keeps groups
        whole, or without them tests on later rows if the selector is ``time_ordered``.
        As in scikit-learn, a number does not shuffle the rows. For a sorted table, pass
        a splitter such as ``KFold(3, shuffle=True)``.
    scoring : str, callable, list or dict, default=None
        As in :class:`~sklearn.model_selection.GridSearchCV`. Of several metrics the
        first chooses, and all are reported. The default is R² for a regressor. For a
        classifier it is the Brier skill, which is 0 for guessing the class shares and 1
        for perfect predictions, after any shift by class weights or oversampling is
        undone. A quantile model gets the pinball skill, and a ranker the NDCG. Any
        other model is scored by its own ``score``.
    n_jobs : int or None, default=None
        The number of folds that run at once, through joblib.
    verbose : int, default=0
        If positive, print a line for each fold, with its scores and its time.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
        Which features are selected.
    selected_ : ndarray of int
        Their indices in order: the fixed, then the guaranteed, then the forced ones.
        With a ``time_column``, guaranteed and forced features may alternate.
    ranking_ : ndarray of int of shape (n_features,)
        The place of each feature in the whole order, from 1.
    n_features_ : int
        How many features are selected.
    guaranteed_ : ndarray of bool of shape (n_features,)
        Which features are fixed or guaranteed, whether or not they are selected.

        .. versionadded:: 0.6.0
    n_guaranteed_ : int
        How many features, from the start of the order, are fixed or guaranteed. It may
        be more than ``n_features_``.
    cv_results_ : dict of ndarray
        For each size, ``n_features``, ``mean_test_score``, ``std_test_score`` and
        ``split<k>_test_score``. With several metrics, each has such keys under its name
        too. If anything failed, its scores are NaN and ``error`` holds the reason.
        Unless the score is the default R² or Brier skill, ``score_without_features``
        holds the mean score of a model that has no features, or NaN if that failed.
    selector_ : SequentialFWERSelector
        The selector, fitted to all rows.
    estimator_ : estimator
        The fitted model, or perhaps a dummy if no feature is selected. It was fitted to
        the selected features in their order in X, which is not that of ``selected_``.
        If the dropped columns are held constant, it takes all columns. Predict through
        this class, which sees to both.
    cautions_ : list of str
        Those of ``selector_``, and anything that went wrong in the folds. Each was
        raised as a :class:`DataCaution`.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if X had names that are all strings.

    See Also
    --------
    SequentialFWERSelector : Selects features without a model.
    sklearn.feature_selection.RFECV : Chooses a size too, with no bound on noise.

    Notes
    -----
    **Scores.** Class weights and oversampling inflate the probability of a rare class.
    Noise features pull it back by overfitting, and a plain Brier score or accuracy
    rewards them for that. So the held-out probabilities of all folds are first rescaled
    until their means equal the class shares. A classifier without probabilities gets
    them from a logistic fit to its held-out margins or votes. If y is constant within a
    fold, the folds share the variance of y over all their rows. If a model without
    features cannot be scored, the skill counts from 0, from 0.5 for an AUC, or from the
    worst size for a loss. The *remaining error* is the distance from a perfect score,
    which is 0 for a loss and otherwise 1. For R², it is proportional to the squared
    error. A scorer of your own counts as a loss if it is never positive. If it exceeds
    1, ``tol="auto"`` goes by the skill alone.

    **Dropped columns** are held constant under ``left_out="auto"`` in three cases:

    - A parameter lists positions, as those of ``ColumnTransformer`` may. It is found by
      its name, at any depth of the model and among the fit parameters.
    - A function or a transformer of your own gives other values when the columns are
      put in another order.
    - The model raises an error without them. One that only needs some width, as
      ``PCA(5)`` does, gets the chosen columns alone at each size that is wide enough.

    The constant is the column's first value that is not missing, or zero in a sparse
    matrix. If the model refuses a constant column, every fifth training row keeps its
    values there. Predictions still use the constants.

    **Early stopping.** A validation table in the fit parameters, as in ``eval_set``, is
    treated as X is, and needs all columns of X. CatBoost's ``Pool`` cannot be cut, so
    with one the dropped columns are held constant. Every fold uses the same validation
    rows, so they should not be among the rows of X.

    **A fold or a size that fails** is NaN in ``cv_results_``, and raises a caution. The
    choice is made among those that are complete. If no two sizes can be compared, the
    summary says what was kept instead.

    **Inside other estimators,** such as searches, calibrators and ensembles, it behaves
    as the model does. Callbacks that scikit-learn propagates reach each fit of the
    selector and of the model. They get ``groups`` only at the start of a task.

    **Weights** for the last step of a pipeline count as ``sample_weight``. Those for an
    earlier step reach only that step. With metadata routing, set the requests on the
    model, and on any scorer or selector that you pass. Weights that the model requests
    by an alias reach only a ``selector`` that requests them too. In scikit-learn 1.6,
    a search's default scorer cannot see those requests, so give it a ``scoring`` that
    requests the weights.

    **The model's own target.** For a quantile model, the spread of y comes from a first
    selection on the same rows, which the proof of the bound does not cover. With an
    offset for two classes, the default selector has ``keep="minimal"``, since any
    correlate of the offset would count as redundant. These are not followed, and raise
    a caution:

    - a transformed y or a quantile loss in only some members of an ensemble or a grid;
    - a regressor's loss that is not known to be about the centre or a quantile of y,
      such as a custom, survival or expectile loss;
    - a loss that is set by a search, or by a parameter other than ``objective``,
      ``loss`` or ``loss_function``, if that changes the quantile or an offset's link;
    - an offset with more than two classes, with a custom or survival loss, in a ranker
      or in an ensemble;
    - a ranker's queries in a column ``qid`` of X, and not in the argument ``qid``;
    - any other fit parameter with a value for each row, apart from weights and groups;
    - a test in ``selector`` that cannot take the new y, such as ``"cox"``.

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
        alpha: float | None = None,
        min_features: int | None = None,
        max_features: int | None = None,
        fixed_features: Any = None,
        group_column: int | str | None = None,
        time_column: int | str | None = None,
        location_columns: Any = None,
        tol: float | str | None = None,
        sizes: Any = None,
        allow_forced: bool = True,
        left_out: str = "auto",
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.selector = selector
        self.alpha = alpha
        self.min_features = min_features
        self.max_features = max_features
        self.fixed_features = fixed_features
        self.group_column = group_column
        self.time_column = time_column
        self.location_columns = location_columns
        self.tol = tol
        self.sizes = sizes
        self.allow_forced = allow_forced
        self.left_out = left_out
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose

    # Weights are requested by the model and the scorers, and not by this class.
    __metadata_request__fit = {"sample_weight": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"sample_weight": UNUSED}  # noqa: RUF012

    @WeightedIfModelIs
    @all_or_nothing
    @with_callbacks
    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Order the features, choose how many to keep, and fit the model to them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the selector and the model take.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outcome.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights, for the selector, the model and the scorer. Weights for the
            last step of a pipeline, as in ``m__sample_weight``, serve in the same way.
        **params : dict
            ``groups`` go to the splitter, the selector and any grouped search in the
            model, as do groups for a step, such as ``m__groups``.
            The rest go to the model. The test and the scores allow for an offset
            or queries among them, and a validation table, as in ``eval_set``, is
            treated as X is. With metadata routing, each goes where it is requested.

        Returns
        -------
        self
            The fitted selector. A fit that fails leaves it as it was.
        """
        check_settings(self)
        X = self._finite(as_table(X))
        given = params | {"sample_weight": sample_weight}
        params = {name: with_known_length(value) for name, value in given.items()}
        y = with_known_length(y)
        for_callbacks = {name: params.get(name) for name in ("sample_weight", "groups")}
        for_callbacks |= weights_in(self.estimator, params)
        progress = Progress(self, X, y, has_model=True, **for_callbacks)
        metadata = route_fit(self, params, X.shape[0])
        template = self._inner_selector(X, y)
        groups = metadata["selector"].get("groups")
        target = Target(self.estimator, X.shape[0], y, metadata["estimator"], groups)
        if self.selector is None and "offset" in target.rows and target.link == "logit":
            # Until the real features are in a logistic model, its offset is too steep,
            # and any correlate of the offset would pass as redundant.
            template.set_params(keep="minimal")
        metadata["selector"] = target.rewritten(template, X, metadata["selector"])

        # The guarantee, and the order of the features, come from all rows.
        selector = clone(template)
        arguments = {"y": y} | metadata["selector"]
        with propagated(progress.part, selector):
            selection = select_with_callbacks(selector, X, **arguments)
        selector._store(selection)
        task = task_of(self, template, X, y, metadata, target, selection.problem)
        task.new_context = progress.part

        # The folds only choose where to cut that order.
        tuning = Tuning(self, task, selector, selection)
        tuning.cross_validate(progress)
        self._store(tuning)
        for caution in self.cautions_:
            warn(" ".join([caution, *about_options(self, caution)]), DataCaution)
        if not self.n_features_:
            advice = "If one is needed, pass allow_forced=True."
            warn(f"No feature was selected. {advice}", UserWarning)
        progress.finish()
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the metadata routing of this object.

        Returns
        -------
        MetadataRouter
            It routes to the model, the selector, the splitter and the scorers.
        """
        return router_of(self)

    def set_params(self, **params: Any) -> Self:
        """Set the parameters of this estimator, or of the model or selector within it.

        Parameters
        ----------
        **params : dict
            The parameters. Those within have names such as ``estimator__C``.

        Returns
        -------
        self
            This estimator.
        """
        inner = [name for name in params if name.startswith("selector__")]
        if inner and params.get("selector", self.selector) is None:
            raise ValueError(
                f"{inner[0]} cannot be set while selector is None. Set any of "
                f"{', '.join(_SHARED)} on this class itself. For any other option, "
                "pass selector=SequentialFWERSelector(keep='relevant')."
            )
        return super().set_params(**params)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(state, SequentialFWERSelectorCV))

    def _inner_selector(self, X: Any, y: Any) -> SequentialFWERSelector:
        """The unfitted selector, with the parameters that this class shares with it."""
        if self.selector is None:
            selector = selector_for(self.estimator, X, y)
        else:
            selector = clone(self.selector)
        shared = {name: getattr(self, name) for name in _SHARED}
        given = {name: value for name, value in shared.items() if value is not None}
        return selector.set_params(**given)

    def _store(self, tuning: Tuning) -> None:
        """Choose a size, fit the model at that size, and set the fitted attributes."""
        task = tuning.task
        order = tuning.order
        selector = tuning.selector
        results = tuning.results()
        size = tuning.chosen_size(results)

        record_columns(self, task.X)
        self.selected_ = order.features[:size]
        self.support_ = np.isin(np.arange(self.n_features_in_), self.selected_)
        self.ranking_ = order.features.argsort() + 1
        self.n_features_ = size
        self.n_guaranteed_ = order.n_guaranteed
        self.guaranteed_ = order.guaranteed
        self.cv_results_ = results
        self.selector_ = selector
        self.cautions_ = selector.cautions_ + task.target.cautions + tuning.cautions
        self.cautions_ += cautions_of(tuning.folds, len(tuning.splits), results)
        if size < order.min_size:
            self.cautions_.append(
                f"Fewer than min_features={selector.min_features} features are "
                "significant, and allow_forced=False keeps no others. Pass "
                "allow_forced=True to reach that number."
            )
        self._path = tuning.path(size)
        self._tol = self.tol
        self._followed = task.target.followed
        self._held_out = task.held_out
        self._score_name = tuning.score_name(results)
        self._has_default_test = self.selector is None
        self._has_separate_order = task.has_separate_order

        # A form of the table that any fold gave up is not tried again.
        fold_forms = [fold.forms for fold in tuning.folds if fold.forms]
        task.forms = min([task.forms, *fold_forms], key=len)
        if size:
            self.estimator_, self._constants = task.fit_model(self.selected_)
        else:
            self.estimator_, self._constants = task.fit_without_features()
