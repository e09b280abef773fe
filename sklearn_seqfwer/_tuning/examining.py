"""The methods that examine and report a fit of the CV class."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._inference import Fitted, ResultTable, evidence
from .._reports import Summary
from .._reports.plot import plot_scores
from .._selector import SequentialFWERSelector
from .._utils.typing import Array
from .choice import comparable_scores
from .routing import groups_of, route_call, weights_in
from .summary import summary_of
from .target import Target


class ExaminingMixin:
    """The tables, the summary and the plot of a `SequentialFWERSelectorCV`."""

    estimator: Any
    estimator_: Any
    selector_: SequentialFWERSelector
    selected_: Array
    n_features_: int
    n_guaranteed_: int
    guaranteed_: Array
    cv_results_: dict[str, Any]
    _followed: list[str]
    _score_name: str

    def stand_ins(
        self,
        X: Any,
        y: Any,
        level: float = 0.95,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **params: Any,
    ) -> dict[int, Array]:
        """Find, for each selected feature, the features that could take its place.

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        level : float, default=0.95
            Roughly how often a set should hold the feature that has the effect.
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that the selector was fitted with.
        **params : dict
            Any offset, queries, or weights or groups of a pipeline's step that ``fit``
            was given, under the same name.

        Returns
        -------
        dict of int to ndarray of int
            As :meth:`SequentialFWERSelector.stand_ins` returns. A feature that is
            fixed, redundant or forced has only itself.
        """
        given = self._as_in_fit(X, y, sample_weight, groups, params)
        sets = self.selector_.stand_ins(X, level=level, **given)
        return {j: sets.get(j, np.array([j])) for j in self.selected_.tolist()}

    def evidence(
        self,
        X: Any,
        y: Any,
        *,
        given: str = "selected",
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
        **params: Any,
    ) -> ResultTable:
        """Test every feature, and say which were chosen.

        .. versionadded:: 0.5.0

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        given : {"selected", "fixed", "all"}, default="selected"
            The other features in the test's model. ``"selected"`` means the fixed ones,
            and those chosen ones that entered by a step of the search.
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that the selector was fitted with.
        **params : dict
            As for :meth:`stand_ins`.

        Returns
        -------
        dict of ndarray
            As :meth:`SequentialFWERSelector.evidence` returns. Its ``result`` describes
            the choice of this class, and not that of ``selector_``.
        """
        return evidence(self._rebuilt(X, y, sample_weight, groups, params), given)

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
        **params: Any,
    ) -> ResultTable:
        """Estimate the test's regression model on the chosen features.

        These are not the effects in ``estimator_``, which may be of any kind.

        .. versionadded:: 0.6.0

        Parameters
        ----------
        X, y : array-like
            The data that the selector was fitted to.
        level : float, default=0.95
            The confidence level. The coverage is measured, not proved.
        treatment, reference, reference_class, units : default=None
            As for :meth:`SequentialFWERSelector.effects`.
        sample_weight, groups : array-like of shape (n_samples,), default=None
            The weights and the groups that the selector was fitted with.
        **params : dict
            As for :meth:`stand_ins`.

        Returns
        -------
        dict of ndarray
            As :meth:`SequentialFWERSelector.effects` returns.
        """
        fitted = self._rebuilt(X, y, sample_weight, groups, params)
        notes = [
            "These are the effects in the test's regression model of the kept "
            "features, and not those in the wrapped model."
        ]
        if self._followed:
            followed = " and ".join(self._followed)
            notes.append(f"Its outcome is y as rewritten for the model's {followed}.")
        return self.selector_._effects(
            fitted, level, treatment, reference, reference_class, units, notes=notes
        )

    def _rebuilt(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: dict[str, Any]
    ) -> Fitted:
        """The selection of ``selector_``, cut short or extended to the chosen set."""
        arguments = self._as_in_fit(X, y, sample_weight, groups, params)
        return self.selector_._rebuilt(X, **arguments).keeping(self.selected_)

    def _as_in_fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: dict[str, Any]
    ) -> dict[str, Any]:
        """The y, the weights and the groups that ``fit`` gave to ``selector_``."""
        check_is_fitted(self)
        given = {"sample_weight": sample_weight, "groups": groups}
        given = {name: value for name, value in given.items() if value is not None}
        n_rows = np.shape(X)[0]
        given = weights_in(self.estimator, params) | given
        if self.selector_._n_groups:
            given = groups_of(self, params, n_rows) | given
        if self._followed:
            params = route_call(self, "fit", "estimator", params)
            target = Target(self.estimator_, n_rows, y, params)
            if target.followed != self._followed:
                raise ValueError(
                    f"The fit followed the model's {' and '.join(self._followed)}. "
                    "Pass the same fit parameters here too."
                )
            given = target.rewritten(clone(self.selector_), X, given)
        return {"y": y, "sample_weight": None, "groups": None} | given

    def summary(self) -> Summary:
        """Describe the score at each size, and the features that were chosen.

        Returns
        -------
        str
            Two tables with notes. They print as text, and show as HTML in a notebook.
        """
        check_is_fitted(self)
        return summary_of(self)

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
        sizes = self.cv_results_["n_features"]
        scores = comparable_scores(self.cv_results_)
        ax = plot_scores(
            sizes, scores, self._score_name, self.n_features_, self.n_guaranteed_, ax
        )
        if self.guaranteed_.sum() > self.n_guaranteed_:
            ax.get_legend().set_title("some later features are guaranteed")
        return ax
