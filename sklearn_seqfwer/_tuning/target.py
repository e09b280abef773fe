"""What a model predicts, if that is not the mean or the class of y as it came.

Four things change a model's *target*: a transformation of y, an offset, the queries of
a ranker, and a quantile loss. `Target` finds them in the model and its fit parameters,
and rewrites y for the selector. The new y is made from y, the offset and the queries,
so a noise feature has no relation to it either. For a quantile it also depends on
the features of a first selection.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats
from sklearn.base import is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from .._hypothesis_tests.linear import LinearTest
from .._hypothesis_tests.logistic import LogisticTest
from .._hypothesis_tests.nonlinear import NonlinearTest
from .._hypothesis_tests.poisson import PoissonTest
from .._hypothesis_tests.rank import RankTest
from .._hypothesis_tests.resolve import resolve_test
from .._inputs.containers import as_frame
from .._selector.selection import select
from .._utils.typing import Array
from .defaults import outcome_for
from .kinds import chain_of, parts_of, searched_values
from .losses import loss_of, may_rank

# What XGBoost, LightGBM and CatBoost call these fit parameters. "group" holds the size
# of each query, and the other two hold the query of each row.
_OFFSET_NAMES = ("base_margin", "init_score", "baseline")
_QUERY_NAMES = ("group", "qid", "group_id")
# Fit parameters with such names leave the target as it is.
_NOT_OF_TARGET = re.compile(r"weight|groups$|(^|_)e?val(id)?(_|$)")
_TRANSFORM_NAMES = ("func", "transformer")
_SCALERS = (MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler)
# How to proceed if the target is not followed. The first applies only to a loss.
_STATE_LOSS = (
    "A loss about the mean or a quantile is followed if it is set by name on the model "
    "itself, as its objective or loss, and no search changes it. "
)
_STATE_TARGET = (
    "To select for another target, fit a SequentialFWERSelector to a y that states it, "
    "such as events and times for survival, and give the model those columns."
)
# Each link function, and its inverse. An offset is added on the scale of the link.
LINKS: dict[str, tuple[Any, Any]] = {
    "identity": (np.positive, np.positive),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}


class Target:
    """The target of a model, given y and the fit parameters that the model gets.

    Any fit parameter that holds the selector's ``groups`` leaves the target as it is.

    Attributes
    ----------
    quantiles : ndarray or None
        The quantiles that the model predicts.
    names : dict of str to str
        The fit parameters that hold the ``"offset"`` and the ``"queries"``, if any.
    rows : dict of str to ndarray
        Under the same keys, their value in each row.
    followed : list of str
        A phrase for each change of the target that the test and the scores allow for.
    cautions : list of str
        A caution for each change that they do not allow for.
    """

    def __init__(
        self,
        estimator: Any,
        n_rows: int,
        y: Any,
        params: dict[str, Any],
        groups: Any = None,
    ) -> None:
        *wrappers, model = chain_of(estimator)
        self._estimator = estimator
        self._model = model
        self._given_y = y
        has_offset = any(name.split("__")[-1] in _OFFSET_NAMES for name in params)
        self._loss, doubts = loss_of(estimator, model, has_offset)
        self.quantiles = (
            np.array(self._loss.quantiles) if self._loss.quantiles else None
        )
        self._transformers: list[Any] = []
        for wrapper in filter(_transforms_y, wrappers):
            self._transformers.append(_transformer(wrapper, self.transformed(self.y)))
        self.followed = ["transformed y"] if self._transformers else []
        if self.quantiles is not None:
            self.followed.append("quantile loss")

        # Only these wrappers predict with a single copy of the model.
        is_single = all(
            isinstance(wrapper, Pipeline | TransformedTargetRegressor)
            or hasattr(wrapper, "refit")
            for wrapper in wrappers
        )
        self.names: dict[str, str] = {}
        self.rows: dict[str, Array] = {}
        ignored = [*_partial_transforms(estimator, wrappers)]
        for name, value in params.items():
            short_name = name.split("__")[-1]  # without the steps of a pipeline
            if short_name in _OFFSET_NAMES and self.link and is_single:
                self.names["offset"] = name
                self.rows["offset"] = _read_offset(name, value)
                self.followed.append(f"offset in {short_name}")
            elif short_name in _QUERY_NAMES and may_rank(model):
                queries = value
                if short_name == "group":
                    queries = np.arange(len(value)).repeat(value)
                self.names["queries"] = name
                self.rows["queries"] = np.unique(queries, return_inverse=True)[1]
                self.followed.append(f"queries in {short_name}")
            elif value is groups or _NOT_OF_TARGET.search(short_name):
                continue
            elif has_rows(value, n_rows):
                ignored.append(f"the fit parameter {name}")
        for key, values in self.rows.items():
            if len(values) != n_rows:
                raise ValueError(
                    f"{self.names[key]} covers {len(values)} rows, but X has {n_rows}."
                )
        cautions = [_caution(what, _STATE_LOSS + _STATE_TARGET) for what in doubts]
        cautions += [_caution(what, _STATE_TARGET) for what in ignored]
        self.cautions = list(dict.fromkeys(cautions))

    @cached_property
    def y(self) -> Array:
        """y as the model gets it."""
        return np.asarray(outcome_for(self._estimator, self._given_y))

    @cached_property
    def link(self) -> str:
        """The model's link function, as a key of `LINKS`.

        It is "" unless the model predicts one number or two classes, by a known loss.
        """
        if may_rank(self._model) or self.y.size != len(self.y):
            return ""
        if is_classifier(self._model) and len(np.unique(self.y)) != 2:
            return ""
        return self._loss.link

    def transformed(self, values: Any) -> Any:
        """Bring y, or predictions of it, to the scale on which the model is fitted."""
        for transformer in self._transformers:
            columns = np.asarray(values, dtype=float).reshape(len(values), -1)
            values = np.reshape(transformer.transform(columns), np.shape(values))
        return values

    def rewritten(self, selector: Any, X: Any, given: dict[str, Any]) -> dict[str, Any]:
        """Add a y that suits the target to the ``given`` arguments of the selector.

        If there is nothing to follow, or the selector's test takes only a y of its own
        kind, they stay as they are. An offset may change the selector's weight_kind.
        """
        columns = getattr(as_frame(X), "columns", [])
        if "qid" in columns and may_rank(self._model) and "queries" not in self.rows:
            self.cautions.append(
                "The column qid is treated as a feature, so the test and the folds "
                "ignore the queries, and the model may lose them. Take it out of X, "
                "and pass it as fit(X, y, qid=...)."
            )
        if not self.followed:
            return given
        given = given | self.query_weights(given)
        if not self._suits(resolve_test(selector.test)):
            self.cautions.append(
                "The test of the given selector cannot allow for the model's "
                f"{' or '.join(self.followed)}, so it tests y as it came. Leave "
                "selector=None, or give it the test 'linear', 'rank' or 'nonlinear'."
            )
            return given
        y = np.squeeze(self.transformed(self.y))
        if "offset" in self.rows:
            y, weights = _without_offset(y, self.rows["offset"], self.link)
            if weights is not None:
                user_weights = given.get("sample_weight", 1)
                given["sample_weight"] = weights * np.asarray(user_weights)
                if selector.weight_kind != "precision":
                    selector.set_params(weight_kind="sampling")
        queries = self.rows.get("queries")
        if queries is not None:
            # A ranker compares rows only within a query.
            query_means = np.bincount(queries, y) / np.bincount(queries)
            y = y - query_means[queries]
            given.setdefault("groups", queries)
        if self.quantiles is not None:
            y = np.column_stack([y, _spread(selector, X, y, given)])
        return given | {"y": y}

    def query_weights(
        self, arguments: dict[str, Any], rows: Any = ..., by_row: bool = True
    ) -> dict[str, Array]:
        """Cut the arguments that hold one weight for each query, as XGBoost takes them.

        The result has only those arguments. Each has a weight for every one of ``rows``
        if ``by_row``, and otherwise for every query that those rows belong to.
        """
        queries = self.rows.get("queries")
        if queries is None:
            return {}
        places = queries[rows] if by_row else np.unique(queries[rows])
        return {
            name: np.asarray(value)[places]
            for name, value in arguments.items()
            if name.endswith("sample_weight") and has_rows(value, queries.max() + 1)
        }

    def _suits(self, test: Any) -> bool:
        """Whether a test takes the y of `rewritten`."""
        if isinstance(test, PoissonTest):
            return self.link == "log" and not self._transformers
        if not isinstance(test, LinearTest | LogisticTest | NonlinearTest | RankTest):
            return False
        # The y of a classifier keeps its classes, and any other becomes a quantity.
        return is_classifier(self._model) or not test._declared_family().reads_labels


def has_rows(value: Any, n_rows: int) -> bool:
    """Whether a fit parameter has a value for each row."""
    if isinstance(value, list | tuple):
        return len(value) == n_rows
    # CatBoost's Pool has a shape, but it is a data set of its own and has no indexing.
    if not hasattr(value, "__getitem__"):
        return False
    return getattr(value, "shape", ())[:1] == (n_rows,)


def _partial_transforms(estimator: Any, wrappers: list[Any]) -> Iterator[str]:
    """Name each transformation of y in only some members of an ensemble or a grid."""
    for _, part in parts_of(estimator):
        if _transforms_y(part) and part not in wrappers:
            yield "a TransformedTargetRegressor within an ensemble or a grid"
    for owner, name, _ in searched_values(estimator):
        if isinstance(owner, TransformedTargetRegressor) and name in _TRANSFORM_NAMES:
            yield f"the search over {name}"


def _caution(what: str, way_out: str) -> str:
    return (
        f"The test and the scores of the folds do not allow for {what}. If that "
        "changes what the model predicts, features that the model needs may be left "
        f"out, and others kept. {way_out}"
    )


def _transforms_y(part: Any) -> bool:
    """Whether a part of a model transforms y by more than a change of its unit."""
    if not isinstance(part, TransformedTargetRegressor):
        return False
    if part.func is not None:
        return True
    return part.transformer is not None and not isinstance(part.transformer, _SCALERS)


def _transformer(wrapper: Any, y: Any) -> Any:
    """The transformer of a `TransformedTargetRegressor`, fitted to y."""
    params = wrapper.get_params(deep=False) | {"regressor": DummyRegressor()}
    dummy = type(wrapper)(**params)
    dummy.fit(np.zeros((len(y), 1)), y)
    return dummy.transformer_


def _read_offset(name: str, value: Any) -> Array:
    """The offset of each row, from the fit parameter with this name."""
    offset = np.ravel(value).astype(float)
    is_bad = ~np.isfinite(offset)
    if is_bad.any():
        raise ValueError(
            f"{name} is not finite at row {is_bad.argmax()} ({is_bad.sum()} in all). "
            "If it is the logarithm of an exposure, drop the rows whose exposure is "
            "zero or missing."
        )
    return offset


def _without_offset(y: Array, offset: Array, link: str) -> tuple[Array, Array | None]:
    """A y whose mean depends on the features and not on the offset, and its weights.

    For the identity link that is ``y - offset``. For the log link it is the rate
    ``y / exp(offset)``, weighted by ``exp(offset)``.

    For the logit link, let p be ``expit(offset + b)``, where b makes it about as large
    as y. Successes are weighted by ``1 - p`` and failures by p, which takes the offset
    out of the weighted odds.
    """
    if link == "identity":
        return y - offset, None
    if link == "log":
        return y / np.exp(offset), np.exp(offset)
    labels = np.unique(y)
    if len(labels) == 2:
        y = 1.0 * (y == labels[1])
    p = special.expit(offset - offset.mean() + special.logit(y.mean()))
    weights = y * (1 - p) + (1 - y) * p
    return y * (1 - p) / weights, weights


def _spread(selector: Any, X: Any, y: Array, arguments: dict[str, Any]) -> Array:
    """The rank of each row's absolute residual, given the features that move the mean.

    A quantile depends on the spread as well as on the mean. As a second outcome beside
    y, this lets one joint test find the features that drive either.
    """
    builder = select(selector, X, y, **arguments).search.builder
    residuals = builder.model.observed - builder.fit().linear_predictor
    ranks = stats.rankdata(np.abs(residuals), axis=1)
    return builder.candidates.samples.to_all_rows(ranks).T
