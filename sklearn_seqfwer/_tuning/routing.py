"""Handing out the keyword arguments of ``fit``, with metadata routing or without.

The receivers are the inner selector, the model, the splitter and the scorers.
"""

from contextlib import suppress
from functools import partial, wraps
from inspect import Signature, signature
from types import MethodType
from typing import Any

from sklearn import config_context, get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from .._hypothesis_tests.folds import weight_argument
from .._selector import SequentialFWERSelector
from .groups import groups_among
from .kinds import chain_of
from .scoring import scorers_of

# The keyword arguments for "selector", "estimator", "splitter", and for each scorer
# under its `scorer_key`.
Metadata = dict[str, dict[str, Any]]

# The methods of the model that the CV class offers as its own.
FORWARDED = ("predict", "predict_proba", "predict_log_proba", "decision_function")
# Before version 1.9, scikit-learn does not know that fit_transform calls fit.
_FITS = ("fit", "fit_transform")


def scorer_key(name: str) -> str:
    return "scorer" if name == "score" else f"scorer_{name}"


class WeightedIfModelIs:
    """A decorator that hides ``sample_weight`` unless the model takes weights.

    The argument is removed from the signature of ``fit``, but is still accepted.

    scikit-learn's wrappers read the signature to decide what to pass. Bagging, for one,
    resamples the rows for a model that takes no weights.
    """

    def __init__(self, fit: Any) -> None:
        self._fit = fit
        self._unweighted = wraps(fit)(partial(fit))
        parameters = dict(signature(fit).parameters)
        del parameters["sample_weight"]
        vars(self._unweighted)["__signature__"] = Signature(list(parameters.values()))

    def __get__(self, owner: Any, kind: Any = None) -> Any:
        if owner is None:
            return self._fit
        is_weighted = _takes_weights(owner.estimator)
        return MethodType(self._fit if is_weighted else self._unweighted, owner)


def _takes_weights(estimator: Any) -> bool:
    with suppress(ValueError, AttributeError):
        return bool(weight_argument(estimator))
    return False


def router_of(owner: Any, always_weighted: bool = False) -> MetadataRouter:
    """The metadata routing of a `SequentialFWERSelectorCV`.

    Within ``fit``, the default selector uses any weights that are given, and
    ``always_weighted`` is True. Towards an outer estimator it requests weights only if
    the model has said whether it wants them. Otherwise bagging would send weights that
    the model refuses.
    """
    selector = owner.selector
    if selector is None:
        asks = always_weighted or (
            _takes_weights(owner.estimator) and _has_request(owner.estimator, "fit")
        )
        with config_context(enable_metadata_routing=True):
            selector = SequentialFWERSelector().set_fit_request(sample_weight=asks)
    methods = _calls("fit", *_FITS)
    for name in FORWARDED:
        methods.add(caller=name, callee=name)
    if owner.scoring is None:
        methods.add(caller="score", callee="score")
    router = MetadataRouter(owner=type(owner).__name__)
    router.add(estimator=owner.estimator, method_mapping=methods)
    router.add(selector=selector, method_mapping=_calls("fit", *_FITS))
    router.add(splitter=owner.cv, method_mapping=_calls("split", *_FITS))
    for name, scorer in scorers_of(owner.scoring, owner.estimator).items():
        mapping = _calls("score", "score", *_FITS)
        router.add(**{scorer_key(name): scorer}, method_mapping=mapping)
    # The default score of the folds gets the weights that the model's score requests.
    # If the model does not say, it gets ``sample_weight``.
    if owner.scoring is None and _has_request(owner.estimator, "score"):
        router.add(scorer=owner.estimator, method_mapping=_calls("score", *_FITS))
    return router


def _has_request(estimator: Any, method: str) -> bool:
    """Whether a model says which weights its method takes, if any."""
    router = MetadataRouter(owner="probe")
    router.add(estimator=estimator, method_mapping=_calls(method, method))
    with suppress(UnsetMetadataPassedError):
        return bool(router.route_params(caller=method, params={"sample_weight": 1}))
    return False


def _calls(callee: str, *callers: str) -> MethodMapping:
    mapping = MethodMapping()
    for caller in callers:
        mapping.add(caller=caller, callee=callee)
    return mapping


def weights_in(estimator: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Any weights for the final model, under the key ``"sample_weight"``.

    A pipeline takes them under the name of its last step, as in ``m__sample_weight``.
    """
    pipelines = [part for part in chain_of(estimator) if isinstance(part, Pipeline)]
    steps = [pipeline.steps[-1][0] for pipeline in pipelines]
    for depth in range(len(steps) + 1):
        name = "__".join([*steps[:depth], "sample_weight"])
        if params.get(name) is not None:
            return {"sample_weight": params[name]}
    return {}


def groups_of(owner: Any, params: dict[str, Any], n_rows: int) -> dict[str, Any]:
    """The groups for the selector and the folds, under the key ``"groups"``.

    A ``group_column`` goes before any groups that were given only for the model.
    """
    columns = owner.group_column, getattr(owner.selector, "group_column", None)
    if any(column is not None for column in columns):
        params = {"groups": params.get("groups")}
    return groups_among([owner.estimator, owner.cv], params, n_rows)


def route_fit(owner: Any, params: dict[str, Any], n_rows: int) -> Metadata:
    """Assign the keyword arguments of ``fit`` to their receivers."""
    params = {name: value for name, value in params.items() if value is not None}
    weights = weights_in(owner.estimator, params)
    groups = groups_of(owner, params, n_rows)
    scorers = [*map(scorer_key, scorers_of(owner.scoring, owner.estimator))]
    is_routed = get_config()["enable_metadata_routing"]
    model = owner.estimator
    # AdaBoost passes weights that no one has requested, as a bare model takes them.
    if is_routed and [*params] == ["sample_weight"] and not _has_request(model, "fit"):
        is_routed = not has_fit_parameter(model, "sample_weight")
    # With nothing to route, process_routing returns a placeholder that has every key.
    # Asking whether it holds one would never return.
    if params and is_routed:
        routed = process_routing(
            router_of(owner, always_weighted=True), "fit", **params
        )
        # A selector that asks for groups gets them under any alias too.
        selector = owner.selector or SequentialFWERSelector()
        asks = get_routing_for_object(selector).consumes("fit", ["groups"])
        for_selector = (groups if asks else {}) | dict(routed.selector.fit)
        # The folds keep whole the groups that the selector gets.
        groups = {name: for_selector[name] for name in {"groups"} & {*for_selector}}
        for_splitter = groups
        if hasattr(owner.cv, "split"):
            for_splitter = dict(routed.splitter.split)
            if get_routing_for_object(owner.cv).consumes("split", ["groups"]):
                for_splitter = groups | for_splitter
        if owner.scoring is None and "scorer" in routed:
            # The weights may still go by an alias, which a pipeline would resolve.
            requested = routed.scorer.score.values()
            weights = dict(zip(["sample_weight"], requested, strict=False))
        return {
            "selector": for_selector,
            "estimator": routed.estimator.fit,
            "splitter": for_splitter,
            "scorer": weights,
            **{key: routed[key].score for key in scorers},
        }
    for_model = {
        name: value
        for name, value in params.items()
        if name not in ("groups", "sample_weight")
    }
    if "sample_weight" in params:
        for_model.setdefault(weight_argument(model), params["sample_weight"])
    return {
        "selector": groups | weights,
        "estimator": for_model,
        "splitter": groups,
        **dict.fromkeys(["scorer", *scorers], weights),
    }


def route_call(
    owner: Any, method: str, child: str, params: dict[str, Any]
) -> dict[str, Any]:
    """The keyword arguments of a call after the fit, with any aliases resolved.

    An argument that no one has asked for is passed on as it is.
    """
    if params and get_config()["enable_metadata_routing"]:
        with suppress(UnsetMetadataPassedError, TypeError):
            return process_routing(owner, method, **params)[child][method]
    return params
