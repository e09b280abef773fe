"""Finding the groups of rows among the fit parameters, and where a model takes them.

Groups may come as ``groups``, under the name of a pipeline's step, under an alias of
metadata routing, or as a ``group_column``. Whichever it is, they must reach the
selector, the folds and any grouped search within the model.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from .kinds import parts_of
from .target import has_rows


def groups_among(
    models: list[Any], params: dict[str, Any], n_rows: int
) -> dict[str, Any]:
    """Any groups in the fit parameters, under the key ``"groups"``.

    ``models`` are the model and the splitter, which may ask for groups by an alias.
    """
    if params.get("groups") is not None:
        return {"groups": params["groups"]}
    aliases = _requested_names(models)
    found = {
        name: value
        for name, value in params.items()
        if (name.endswith("__groups") or name in aliases) and has_rows(value, n_rows)
    }
    if not found:
        return {}
    first, *others = found.values()
    if not all(np.array_equal(first, other) for other in others):
        raise ValueError(
            f"{' and '.join(found)} hold different groups. Pass groups as well, to say "
            "which rows depend on each other."
        )
    return {"groups": first}


def for_inner_searches(estimator: Any, groups: Any) -> dict[str, Any]:
    """The fit parameters that bring the groups to each grouped splitter of a model."""
    if get_config()["enable_metadata_routing"]:
        requested = _requested_names(estimator)
        names = get_routing_for_object(estimator).consumes("fit", requested)
    else:
        names = _unrouted_names(estimator)
    return dict.fromkeys(names, groups)


def _requested_names(models: Any) -> set[str]:
    """The names by which the splitters within some models ask for their groups."""
    names = set()
    for _, part in parts_of(models):
        if hasattr(part, "get_n_splits"):
            request = get_routing_for_object(part).split.requests.get("groups")
            if request:
                names.add(request if isinstance(request, str) else "groups")
    return names


def _unrouted_names(estimator: Any) -> Iterator[str]:
    """The names under which ``fit`` takes groups, if metadata is not routed."""
    if isinstance(estimator, Pipeline):
        for step_name, step in estimator.steps:
            for name in _unrouted_names(step):
                yield f"{step_name}__{name}"
    elif isinstance(estimator, TransformedTargetRegressor):
        yield from _unrouted_names(estimator.regressor)
    else:
        if _requested_names(getattr(estimator, "cv", None)):
            yield "groups"
        if hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
            # A search passes on every fit parameter but its own "groups".
            inner_names = _unrouted_names(estimator.estimator)
            yield from (name for name in inner_names if name != "groups")
