"""The public class: its parameters, its fitted attributes and its methods."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._cautions import DataCaution, warn
from .._cautions.collect import cautions_of
from .._inference import Fitted, ResultTable, effects, evidence, stability
from .._inference.choices import Choices
from .._inference.final_model import modelling_test
from .._inputs.containers import as_table
from .._problem import Problem
from .._procedure import check_level
from .._reports import Summary, path_of, plot_path, selected_features, summary_of
from .._reports.hints import hints_of
from .._search.forward import kept_by
from .._utils.typing import Array
from .callbacks import CallbackSupportMixin, Progress, all_or_nothing, with_callbacks
from .selection import Selection, select, select_in_subsample, settings_of
from .settings import STEERING, check_count
from .stored import migrate
from .transform import ColumnSelector, record_columns
from .treatment import with_treatment


class SequentialFWERSelector(CallbackSupportMixin, ColumnSelector):
    """Forward feature selection that stops before it picks noise.

    Each step tests what every candidate adds to the features selected so far, and
    takes the best one if the subfamily procedure of Webb and van der Laan allows.
    *Noise* features are jointly independent of ``y`` and of all other features, though
    they may depend on each other. With valid p-values, the chance of selecting any
    noise feature, which is the family-wise error rate, is at most ``alpha``. A feature
    that goes with a real one is not noise, so a selected feature need not be a cause.

    The default gives a short list, which is often too short for a model. In a pipeline,
    write ``make_pipeline(SequentialFWERSelector(keep="relevant"), classifier)``. To
    choose the features for a given model, use :class:`SequentialFWERSelectorCV`.
    Read more in the :doc:`tutorial </getting_started>` and the
    :doc:`user guide </results>`.

    Parameters
    ----------
    test : str, CandidateTest, callable or estimator, default="auto"
        The hypothesis test that gives each candidate its p-value. The names are
        ``"linear"``, ``"logistic"``, ``"ordinal"``, ``"poisson"``, ``"cox"``,
        ``"rank"``, ``"nonlinear"`` and ``"interactions"``. To set a test's own options,
        pass an instance, as in ``LinearTest(calibrate=False)``. An estimator becomes an
        :class:`EstimatorTest`. A function ``f(X_selected, X_candidates, y)`` must
        return a p-value for each candidate. ``"auto"`` picks ``"cox"`` for a structured
        ``y``. It picks ``"logistic"`` for labels, booleans, two values or a few
        whole-number codes, and otherwise ``"linear"``. See :doc:`/tests`.
    alpha : float, default=0.05
        The bound on the chance of selecting any noise feature.
    keep : {"minimal", "relevant"}, default="minimal"
        ``"minimal"`` keeps the features that each add to those before them: a short
        list. ``"relevant"`` also keeps those that are redundant but not noise, with
        the most useful for prediction first, which suits a step before a classifier.
        The bound holds for either.
    multiplicity : {"auto", "count", "effective"}, default="auto"
        How a step counts its candidates. ``"count"`` takes their number, as the paper
        does. ``"effective"`` counts correlated candidates for less, and so tends to
        find more. It rests on a :doc:`normal approximation </method>`, and counts in
        full for a test of your own. ``"auto"`` is ``"effective"`` with
        ``keep="relevant"``, and otherwise ``"count"``. Unless it is ``"count"``, a
        study with few rows is bounded by permuting all columns together.

        .. versionadded:: 0.5.0
    rule : {"webb_vanderlaan", "webb_petitjean"}, default="webb_vanderlaan"
        How much of ``alpha``, the error budget, each step spends. See
        :class:`SubfamilyProcedure`.
    max_features : int or None, default=None
        Select at most this many. A group counts once, a pair of interacting features
        twice, and fixed features do not count.
    min_features : int, default=0
        Select at least this many, counted likewise, even if they are not significant.
        Such features are marked as *forced*, and the guarantee does not cover them.
        They come from further steps of the search. With ``keep="relevant"``, or once
        nothing is left to test, they are the columns that help a linear model most.
    tol : float or None, default=None
        Stop before a step that would raise ``path_["explained"]`` by less than this,
        such as 0.01. With many rows, it leaves out features that are significant but
        add next to nothing. It applies only once ``min_features`` is reached, and needs
        a built-in test and ``keep="minimal"``.
    fixed_features : list of int or str, default=None
        Features that are in the model from the start, never tested and always kept. A
        number is always a position. Rows that lack one take no part in the tests.
    feature_groups : list of lists of int or str, default=None
        Features that are tested and selected together. The others stand alone.
    weight_kind : {"auto", "frequency", "sampling", "precision"}, default="auto"
        What ``sample_weight`` means. A *frequency* weight says how often a row was
        observed. A *sampling* weight says how much of the population it stands for. A
        *precision* weight says that the row is a rate or a mean, and is its exposure,
        its number of trials or its inverse variance. ``"auto"`` takes whole numbers
        for frequencies and others for sampling weights, so whole-number class weights
        need ``"sampling"``.
    time_ordered : bool, default=False
        Whether the rows are a series in time order, or with ``groups`` a series in each
        group, all of which start together. The test then allows for autocorrelation,
        seasons and trends. If X has the dates, use ``time_column`` instead.
    group_column : int, str or None, default=None
        The column of X that stands for ``groups``, such as the patient or the shop. It
        is no candidate, and is kept only if it is among ``fixed_features`` too.

        .. versionadded:: 0.5.0
    time_column : int, str or None, default=None
        The column of X with each row's time: dates, text dates, periods or numbers. The
        rows may come in any order, and several may share a time. The test allows for
        autocorrelation, seasons, trends, and shocks that all rows of a time share. The
        column is no candidate, and is kept only if it is among ``fixed_features`` too.
        See :doc:`/dependent_rows`.

        .. versionadded:: 0.5.0
    location_columns : list of int or str, default=None
        One to three numeric columns of X with each row's coordinates, all in the same
        unit. The test then allows for near rows being alike. Several rows may share a
        place. The columns are no candidates, and are kept only if they are among
        ``fixed_features`` too. For degrees, multiply the longitude by the cosine of
        the mean latitude first. It cannot be combined with groups or times. See
        :doc:`/dependent_rows`.

        .. versionadded:: 0.6.0
    prune : bool, default=False
        Afterwards drop the features that later ones made redundant. Only with
        ``keep="minimal"``.
    n_jobs : int or None, default=None
        The number of workers, as in joblib. Threads share the ranks, curves and missing
        values of a wide table. Processes share an :class:`EstimatorTest` or your own
        test, ``keep="relevant"`` where thousands of features pass, and the methods
        ``evidence`` and ``stability``. The number does not change the result.
    verbose : int, default=0
        If positive, print a line for each step, with its time. From 2, the line names
        the null distribution that gave the p-value.
    random_state : int, RandomState or None, default=None
        Seeds an :class:`EstimatorTest`. The other tests are deterministic.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
        Which features are selected.
    selected_ : ndarray of int
        Their indices in order. The fixed features come first, then those that the
        search found, then the redundant ones, and last the forced ones.
    path_ : dict of ndarray
        A table with a row for each step, including the one that stopped the search,
        and then for each other feature that is kept. The keys are ``feature``,
        ``step`` (0 if the feature was forced in without a test), ``n_candidates``,
        ``n_effective`` (how many they count as in the threshold), ``pvalue``,
        ``log_pvalue``, ``bound`` (the p-value is an upper
        bound), ``threshold``, ``alpha_remaining`` (after the step),
        ``adjusted_pvalue``, ``significant``, ``direction`` (1, -1, or 0 for none),
        ``level`` (the category that the direction refers to), ``reversed`` (the final
        model has the other sign), ``form`` (such as ``"curve"``, if several are tried),
        ``redundant``, ``pruned``, ``selected`` and ``explained``. The last is the share
        of the deviance left by any fixed features that the steps so far explain in the
        training rows, such as R². It is NaN for a feature that did not enter by a step,
        and for a test of your own. With few rows, ``pvalue`` is that of an F-test, and
        ``n_effective`` may exceed ``n_candidates``.
    stop_reason_ : str
        Why the search stopped: ``"not_significant"``, ``"max_features"``, ``"tol"``,
        ``"no_candidates"`` (every other feature is constant, or a linear combination of
        the selected ones), ``"no_degrees_of_freedom"`` (too few rows are left),
        ``"no_residual"`` (the fit is exact, or the classes are fully separated) or
        ``"callback"``.
    test_ : CandidateTest or callable
        The test that ran.
    cautions_ : list of str
        What in this data threatens the result, or had to be guessed. Each was raised
        as a :class:`DataCaution`.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if X had names that are all strings.

    See Also
    --------
    SequentialFWERSelectorCV : Chooses the number of features for a given model.
    SubfamilyProcedure : The stopping rule alone.
    sklearn.feature_selection.SelectFwe : Tests each feature alone, for normal data.

    Notes
    -----
    **Ambiguous text** is read by these rules, a column at a time:

    - The decimal mark is the one that fits most cells. If both marks fit, the comma in
      ``7,862`` separates thousands. So does the point in ``7.862``, if it stands beside
      whole numbers such as ``985``.
    - A column has one unit or currency, which a cell may leave out. Nothing is
      converted, so a cell in another unit cannot be read.
    - Day and month are told apart by any cell with a day over 12. Failing that, ``/``
      means that the month comes first, and ``.`` or ``-`` that the day does. Two-digit
      years are 1969 to 2068. A single column of dates is refused as y.
    - Cells that cannot be read become missing values, if they are at most a fifth of
      the distinct cells. If they are more, or the column has ten or fewer different
      numbers, the whole column is read as categories.

    **Rare categories** of a candidate are pooled into one: those with a single row, and
    all but the 100 commonest. Those that tie for the last place all stay, up to 250.

    References
    ----------
    Webb, G. I. and van der Laan, M. (2017). Controlling familywise error when rejecting
    at most one null hypothesis each from a sequence of sub-families of null hypotheses.
    arXiv:1702.04025.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_seqfwer import SequentialFWERSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> selector = SequentialFWERSelector().fit(X, y)
    >>> list(X.columns[selector.selected_])
    ['bmi', 's5', 'bp', 's1']
    >>> selector.transform(X).shape
    (442, 4)
    """

    # With metadata routing, groups are requested by default, as the group splitters do.
    # Without them the rows would be taken as independent.
    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def __init__(
        self,
        test: Any = "auto",
        *,
        alpha: float = 0.05,
        keep: str = "minimal",
        multiplicity: str = "auto",
        rule: str = "webb_vanderlaan",
        max_features: int | None = None,
        min_features: int = 0,
        tol: float | None = None,
        fixed_features: Any = None,
        feature_groups: Any = None,
        weight_kind: str = "auto",
        time_ordered: bool = False,
        group_column: int | str | None = None,
        time_column: int | str | None = None,
        location_columns: Any = None,
        prune: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.test = test
        self.alpha = alpha
        self.keep = keep
        self.multiplicity = multiplicity
        self.rule = rule
        self.max_features = max_features
        self.min_features = min_features
        self.tol = tol
        self.fixed_features = fixed_features
        self.feature_groups = feature_groups
        self.weight_kind = weight_kind
        self.time_ordered = time_ordered
        self.group_column = group_column
        self.time_column = time_column
        self.location_columns = location_columns
        self.prune = prune
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @all_or_nothing
    @with_callbacks
    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Select features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features: an array, sparse matrix, pandas, polars or pyarrow frame,
            or Dask array. It may hold missing values, text, categories and dates.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outcome. Several are tested jointly.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency, sampling or precision weights. See ``weight_kind``.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows of different groups are independent, and those
            of one group may depend on each other.

        Returns
        -------
        self
            The fitted selector. A fit that fails leaves it as it was.
        """
        progress = Progress(self, X, y, sample_weight=sample_weight, groups=groups)
        X = as_table(X)
        selection = select(self, X, y, sample_weight, groups, progress)
        self._store(selection)
        for caution in self.cautions_:
            warn(caution, DataCaution)
        self._warn_if_short()
        progress.finish()
        return self

    def stand_ins(
        self,
        X: Any,
        y: Any,
        level: float = 0.95,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> dict[int, Array]:
        """Find, for each selected feature, the features that could take its place.

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        level : float, default=0.95
            Roughly how often a set should hold the feature that has the effect. The
            coverage is measured, not proved.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights that it was fitted with.
        groups : array-like of shape (n_samples,), default=None
            The groups that it was fitted with.

        Returns
        -------
        dict of int to ndarray of int
            For each selected feature, the indices of the features that fit about as
            well in its place. The feature and its group come first, and the others
            follow from the best fit down. A fixed or redundant feature is not examined,
            and so has no others. A set is no evidence of an effect: a forced feature
            may be noise, however small its set. Duplicate columns always share a set,
            and the comparison allows for any strata and dependent rows.

        See Also
        --------
        stability : How often a feature or one of its stand-ins is selected.
        """
        check_level("level", level)
        return self._rebuilt(X, y, sample_weight, groups).stand_ins(level)

    def effects(
        self,
        X: Any,
        y: Any,
        *,
        level: float = 0.95,
        treatment: int | str | None = None,
        reference: Any = None,
        reference_class: Any = None,
        units: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> ResultTable:
        """Estimate the final model, with intervals that allow for the selection.

        The model holds the fixed and the selected features, and is fitted to the rows
        that have them all. It allows for groups and matched sets. After a test for
        curves, it has a spline in each curved feature. Read more in the
        :doc:`user guide </inference>`.

        .. versionadded:: 0.5.0

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to. On new rows, read ``textbook_low``
            and ``textbook_high``, which need no correction there.
        level : float, default=0.95
            The confidence level. The coverage is measured, not proved.
        treatment : int, str or None, default=None
            A fixed feature whose effect is wanted. The features that go with it are
            selected too, under the same settings, and the model adjusts for both sets.

            .. versionadded:: 0.6.0
        reference : dict, "first" or None, default=None
            The level that a category is compared with, as in ``{"smoking": "never"}``.
            ``"first"`` takes each category's first level, in its declared order or else
            in sorted order. None takes the commonest.

            .. versionadded:: 0.6.0
        reference_class : label or None, default=None
            The class of y that the others are compared with. None takes the first in
            sorted order.

            .. versionadded:: 0.6.0
        units : dict, "sd", "iqr" or None, default=None
            The change in a numeric feature that its effect is for, as in
            ``{"age": 10, "income": "iqr"}``. ``"sd"`` and ``"iqr"`` apply to all but
            columns of 0 and 1. None means one unit, a day for dates and durations, a
            period for periods, and a normal score under the rank test.

            .. versionadded:: 0.6.0
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that it was fitted with.

        Returns
        -------
        dict of ndarray
            A table with a row for each coefficient. It prints as text, shows as HTML in
            a notebook, and has a method ``plot(ax=None)`` for a forest plot.
            Axes of your own need a figure with ``layout="constrained"``.
            ``pd.DataFrame(table)`` makes a frame of it. A key that does not apply holds
            NaN or "". The keys are:

            - ``feature``, and ``term`` and ``reference``: the levels that are compared,
              followed by the classes if y has more than two;
            - ``estimate``, which is a coefficient per ``unit``, and ``std_error``;
            - ``low``, ``high`` and ``pvalue``, which allow for the selection, and
              ``textbook_low`` and ``textbook_high``, which do not;
            - ``ratio``, ``ratio_low`` and ``ratio_high``: the exponentials of
              ``estimate``, ``low`` and ``high``, for odds, rates and hazards;
            - ``crude``, ``crude_low`` and ``crude_high``: the coefficient in a model of
              that feature alone, with its textbook interval. That model keeps the rows,
              the groups, the strata and any fixed matched sets;
            - ``n_rows`` in the model, and ``n`` and ``n_events`` in the term's level;
            - ``curved_pvalue`` and ``proportional_pvalue``, which test whether a line
              fits, and whether the hazards are proportional.

        See Also
        --------
        evidence : A p-value for every feature.
        """
        fitted = self._rebuilt(X, y, sample_weight, groups)
        return self._effects(
            fitted, level, treatment, reference, reference_class, units
        )

    def evidence(
        self,
        X: Any,
        y: Any,
        *,
        given: str = "selected",
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> ResultTable:
        """Test every feature, whether or not it was selected.

        Read more in the :doc:`user guide </inference>`.

        .. versionadded:: 0.5.0

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        given : {"selected", "fixed", "all"}, default="selected"
            The other features in the model. ``"selected"`` means the fixed ones and
            those that entered by a step, and shows why a feature was left out.
            ``"fixed"`` tests one feature at a time. ``"all"`` is the full model, in the
            rows that have every feature. With ``"selected"`` and over 2,000 candidates,
            a p-value above 0.1 may be only a lower bound, and its ``explained`` is NaN.
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that it was fitted with.

        Returns
        -------
        dict of ndarray
            A table with a row for each feature of X. The keys are ``feature``,
            ``result``, ``n_rows``, ``direction``, ``pvalue``, ``holm`` (adjusted for
            the family-wise error rate), ``qvalue`` (for the false discovery rate),
            ``explained``, ``stands_in_for``, ``correlation`` (the partial correlation
            behind the test), and for two classes ``difference`` (the adjusted mean in
            the second class less that in the first) with its 95% interval from
            ``difference_low`` to ``difference_high``. With ``given="selected"``,
            ``holm`` and ``qvalue`` are NaN, and the p-value of a selected feature is
            too small. With few rows, they come from permutations. Holm's method holds
            under any dependence between the tests. The q-values are those of Benjamini
            and Hochberg, which need tests that are independent or positively dependent.
            The table prints as text, shows as HTML in a notebook, and has a method
            ``plot(ax=None)``. ``pd.DataFrame(table)`` makes a frame of it.

        See Also
        --------
        effects : The size of each selected feature's effect.
        """
        return evidence(self._rebuilt(X, y, sample_weight, groups), given)

    def stability(
        self,
        X: Any,
        y: Any,
        *,
        n_resamples: int = 100,
        fraction: float = 0.632,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> ResultTable:
        """Repeat the selection on subsamples, and count how often each feature is kept.

        Rows are drawn without replacement. Groups and blocks of a map stay whole,
        series stay in order, and classes keep their shares. Fewer rows have less power,
        so a low frequency does not show that a feature is noise. The selector's
        ``random_state``, ``n_jobs`` and ``verbose`` apply. Read more in the :doc:`user
        guide </inference>`.

        .. versionadded:: 0.5.0

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        n_resamples : int, default=100
            The number of subsamples.
        fraction : float, default=0.632
            The share of the rows, the groups or the dates that each subsample has.
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that it was fitted with.

        Returns
        -------
        dict of ndarray
            A table with a row for each feature of X. The keys are ``feature``,
            ``selected`` (on all rows), ``frequency`` and ``frequency_with_stand_ins``.
            It prints as text, shows as HTML in a notebook, and has a method
            ``plot(ax=None)``. ``pd.DataFrame(table)`` makes a frame of it.

        See Also
        --------
        stand_ins : The features that could take a selected one's place.
        """
        check_count("n_resamples", n_resamples, 1)
        check_level("fraction", fraction)
        fitted = self._rebuilt(X, y, sample_weight, groups)
        run = partial(select_in_subsample, fitted.problem, self._as_fitted(), fraction)
        return stability(fitted, run, self, n_resamples, fraction)

    def summary(self) -> Summary:
        """Describe the search: each step, the test, and why it stopped.

        Returns
        -------
        str
            A table that prints as text, and shows as HTML in a notebook.
        """
        check_is_fitted(self)
        return summary_of(self)

    def plot_path(self, ax: Any = None) -> Any:
        """Plot each step's evidence against its threshold, and the budget left.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, a new figure sized to the path.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the evidence.
        """
        check_is_fitted(self)
        return plot_path(self.path_, self._alpha, ax)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(state, SequentialFWERSelector))

    def _rebuilt(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Fitted:
        """Only the result of a fit is stored, so its problem is set up again."""
        X = self._checked(X)
        settings = settings_of(self)._replace(test=self.test_, **self._settled)
        if self._n_groups and groups is None and settings.group_column is None:
            raise ValueError("The selector was fitted with groups: pass them here too.")
        if self._is_weighted and sample_weight is None:
            raise ValueError(
                "The selector was fitted with sample_weight: pass it here too."
            )
        problem = Problem(settings, X, y, sample_weight, groups)
        return Fitted.of(problem, self.selected_, self.path_, self._sizes)

    def _effects(
        self,
        fitted: Fitted,
        level: float,
        treatment: Any,
        reference: Any,
        reference_class: Any,
        units: Any,
        notes: Sequence[str] = (),
    ) -> ResultTable:
        """`effects` for a selection that has been rebuilt, under some further notes."""
        check_level("level", level)
        modelling_test(fitted.problem)  # refuse before any work
        choices = Choices(fitted.problem.table, reference, units)
        if treatment is not None:
            fitted = with_treatment(fitted, treatment, self._as_fitted())
        return effects(fitted, level, choices, reference_class, list(notes))

    def _as_fitted(self) -> "SequentialFWERSelector":
        """A quiet selector that searches as this one did, even after ``set_params``."""
        return SequentialFWERSelector(**self._steering)

    def _store(self, selection: Selection) -> None:
        """Set the fitted attributes from a selection."""
        problem, search, entries, stop_reason, arguments = selection
        assert arguments is not None
        candidates = problem.candidates
        record_columns(self, arguments.X)
        self.selected_ = selected_features(entries, candidates)
        self.support_ = np.isin(np.arange(self.n_features_in_), self.selected_)
        self.path_ = path_of(entries, candidates)
        self.stop_reason_ = stop_reason or "callback"
        self.test_ = problem.test
        not_fixed = self.selected_[len(candidates.fixed_features) :]
        self.cautions_ = cautions_of(problem, arguments, not_fixed, search.builder)

        # The reports and stand_ins read these private attributes and not the
        # parameters, which set_params may change after the fit.
        self._alpha = float(self.alpha)
        self._n_groups = problem.n_groups
        self._fixed_names = [*map(candidates.table.name, candidates.fixed_features)]
        self._steering = {name: getattr(self, name) for name in STEERING}
        self._settled = problem.settled()
        self._is_weighted = problem.is_weighted
        self._n_dates = problem.n_dates
        self._time_step = problem.time_step
        self._n_places = problem.rows.n_places
        self._signed_class = problem.family.signed_class(problem.y)
        self._n_incomplete = problem.n_incomplete
        self._n_barred = len(candidates.barred)
        # How many candidates each selected row of the path has: two for a pair.
        self._sizes = [len(entry.result.candidates) for entry in entries if entry.kept]
        self._hints = hints_of(problem, kept_by(entries), search)

    def _warn_if_short(self) -> None:
        """Warn if nothing was selected, or fewer features than ``min_features``."""
        n_selected = sum(self._sizes)
        reason = self.stop_reason_
        if n_selected < self.min_features and reason != "callback":
            message = (
                f"Only {n_selected} of min_features={self.min_features} were "
                "selected: every other feature is constant, or belongs to a pair for "
                "which max_features leaves no room."
            )
        elif not len(self.selected_):
            message = (
                f"No feature was selected at alpha={self.alpha} ({reason}), and "
                "summary() says why. If a later step needs columns, set min_features=1 "
                "or more."
            )
        else:
            return
        warn(message, UserWarning)
