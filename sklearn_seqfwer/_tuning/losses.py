"""Reading the loss of a model, and saying where it cannot be read for certain."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.linear_model import QuantileRegressor

from .kinds import chain_of, inherits_from, parts_of, searched_values

# The parameters from which a loss is read, and those that may hold its quantile.
_LOSS_NAMES = ("objective", "loss_function", "loss")
_QUANTILE_NAMES = ("quantile_alpha", "quantile", "alpha")
# The losses of a regressor that are about the centre of y, by their link function.
_CENTRAL = {
    "identity": re.compile(
        r"(multi)?r?m[sa]e|mape|l[12](_root)?|lq|regression(_l[12])?|fair|log_?cosh"
        r"|(root_)?(mean_)?(squared|absolute)_?(log|percentage_)?error|(pseudo)?huber"
        r"(error)?|(squared_)?epsilon_insensitive|linear|square|exponential"
    ),
    "log": re.compile("poisson|gamma|tweedie"),
    "logit": re.compile("logistic|binary|(cross_|cross|x)entropy"),
}
# Parameters with such names say how a fit is scored, and may hold the name of a loss.
_ONLY_SCORES = re.compile("metric|scor")
# Losses that are not about the centre of y, in whichever parameter they stand.
_OFF_CENTRE = re.compile("quantile|expectile")


class Loss(NamedTuple):
    """What a loss makes a model predict.

    ``link`` is the link function of a regressor, or "" if the loss is not one that we
    know. ``quantiles`` is empty unless it is a quantile loss.
    """

    link: str
    quantiles: tuple[Any, ...] = ()


def may_rank(model: Any) -> bool:
    """Whether a model may be a ranker. That of CatBoost calls itself a regressor."""
    is_declared = is_classifier(model) or is_regressor(model)
    return not is_declared or inherits_from(model, "catboost.core.CatBoostRanker")


def loss_of(estimator: Any, model: Any, has_offset: bool) -> tuple[Loss, list[str]]:
    """The loss of the final ``model``, and a phrase for each doubt about it.

    There is a doubt if a regressor's loss is unknown, or if a search, another parameter
    or another member of an ensemble may give a different one. Nothing is then followed.
    The link function matters only if the model ``has_offset``.
    """
    loss = _read(model, _params(model))
    doubts = []
    if not loss.link and _is_plain_regressor(model):
        name = _name(_params(model))
        doubts.append(f"the loss {name!r}" if name != "custom" else "a custom loss")
    for source, other in _other_losses(estimator, model):
        is_unknown = not other.link and _is_plain_regressor(model)
        has_other_link = other.link != loss.link and (has_offset or is_unknown)
        if other.quantiles != loss.quantiles or has_other_link:
            doubts.append(source)
    return Loss("") if doubts else loss, doubts


def _other_losses(estimator: Any, model: Any) -> Iterator[tuple[str, Loss]]:
    """Yield each loss that the model may have instead, after a phrase for its cause."""
    params = _params(model)
    for owner, name, value in searched_values(estimator):
        if _is_plain_regressor(value):
            other = chain_of(value)[-1]
            yield f"the search over {name}", _read(other, _params(other))
        elif owner is model or _is_plain_regressor(owner):
            changed = _params(owner) | {name: value}
            if _names_a_loss(name, value):
                changed["objective"] = value
            if owner is model or _name(changed):
                yield f"the search over {name}", _read(owner, changed)
    if _is_plain_regressor(model):
        for name, value in params.items():
            if name not in _LOSS_NAMES and _names_a_loss(name, value):
                yield f"{name}={value!r}", _read(model, params | {"objective": value})
    for _, part in parts_of(estimator):
        if part is not model and _has_loss(part) and _is_plain_regressor(part):
            source = f"the loss of the {type(part).__name__} in the model"
            yield source, _read(part, _params(part))


def _is_plain_regressor(part: Any) -> bool:
    """Whether a part of a model is a regressor, and no ranker."""
    is_model = hasattr(part, "predict") and hasattr(part, "__sklearn_tags__")
    if isinstance(part, type) or not is_model:
        return False
    return is_regressor(part) and not may_rank(part)


def _has_loss(part: Any) -> bool:
    return isinstance(part, QuantileRegressor) or bool(_name(_params(part)))


def _names_a_loss(name: str, value: Any) -> bool:
    """Whether a parameter holds the name of a loss that is not about the plain mean."""
    if not isinstance(value, str) or _ONLY_SCORES.search(name):
        return False
    patterns = _OFF_CENTRE, _CENTRAL["log"], _CENTRAL["logit"]
    return any(pattern.fullmatch(_stem(value.lower())) for pattern in patterns)


def _params(model: Any) -> dict[str, Any]:
    if isinstance(model, type) or not hasattr(model, "get_params"):
        return {}
    return model.get_params(deep=False)


def _name(params: dict[str, Any]) -> str:
    """The name of a loss in lower case, with any options that it spells out."""
    loss = next(filter(None, map(params.get, _LOSS_NAMES)), "")
    return loss.lower() if isinstance(loss, str) else "custom"


def _stem(name: str) -> str:
    """A loss without its prefix and options, as in "reg:gamma" and "huber:delta=1"."""
    return re.sub(r"^(reg|count|binary):", "", name).partition(":")[0]


def _read(model: Any, params: dict[str, Any]) -> Loss:
    """The loss that a model would have with these parameters."""
    name = "quantile" if isinstance(model, QuantileRegressor) else _name(params)
    # A classifier predicts the classes, whatever its loss.
    if hasattr(model, "__sklearn_tags__") and is_classifier(model):
        return Loss("" if name == "custom" else "logit")
    if "quantile" in name:
        return Loss("identity", _quantiles(model, name, params))
    for link, pattern in _CENTRAL.items():
        if not name or pattern.fullmatch(_stem(name)):
            return Loss(link)
    return Loss("")


def _quantiles(model: Any, name: str, params: dict[str, Any]) -> tuple[Any, ...]:
    """The quantiles that a model with a quantile loss predicts."""
    spelled = re.search(r"alpha=([^;]+)", name)  # as in "Quantile:alpha=0.9"
    if spelled:
        return tuple(map(float, spelled[1].split(",")))
    for parameter in _QUANTILE_NAMES:
        if params.get(parameter) is not None:
            return tuple(np.ravel(params[parameter]))
    return (0.9 if inherits_from(model, "lightgbm") else 0.5,)
