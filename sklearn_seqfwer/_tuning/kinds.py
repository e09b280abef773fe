"""What kind of estimator a part of the user's model is.

A kind is told from the library classes that an object inherits from. The name of the
user's own class or module never decides anything.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.cross_decomposition import PLSCanonical, PLSRegression
from sklearn.kernel_approximation import Nystroem, PolynomialCountSketch, RBFSampler
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    KBinsDiscretizer,
    PolynomialFeatures,
    SplineTransformer,
)

# The linear SVMs and linear discriminant analysis inherit from these modules too.
_LINEAR_MODULES = ("sklearn.linear_model", "sksurv.linear_model")
# These transformers let a linear model fit curves.
_CURVE_STEPS = (
    KBinsDiscretizer,
    Nystroem,
    PolynomialCountSketch,
    PolynomialFeatures,
    RBFSampler,
    SplineTransformer,
)
# The other transformers of these packages are known not to.
_KNOWN_PACKAGES = ("sklearn", "imblearn", "sklearn_seqfwer")


def inherits_from(value: Any, *paths: str) -> bool:
    """Whether an object has a base class at or under one of some dotted paths.

    A path names a package, a module or a class. Unlike ``isinstance``, this needs no
    import of an optional library.
    """
    prefixes = tuple(f"{path}." for path in paths)
    return any(
        f"{base.__module__}.{base.__name__}.".startswith(prefixes)
        for base in type(value).__mro__
    )


def is_custom_transformer(value: Any) -> bool:
    """Whether a value is a transformer of a class whose code we do not know."""
    if isinstance(value, type) or not hasattr(value, "transform"):
        return False
    return type(value).__module__.partition(".")[0] not in _KNOWN_PACKAGES


def chain_of(estimator: Any) -> list[Any]:
    """The wrappers around the final model, from the outside in, and then that model."""
    if isinstance(estimator, Pipeline):
        inner = estimator[-1]
    else:
        inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    return [estimator] if inner is None else [estimator, *chain_of(inner)]


def parts_of(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield (name, value) for a value and every parameter or estimator within it."""
    yield name, value
    if hasattr(value, "get_params") and not isinstance(value, type):
        value = value.get_params(deep=False)
    # The param_grid or param_distributions of a search lists alternatives for each
    # parameter, and may itself be a list of such grids.
    is_grid = name.startswith("param_")
    if isinstance(value, Mapping):
        for key, item in value.items():
            alternatives = item if is_grid and np.iterable(item) else [item]
            for alternative in alternatives:
                yield from parts_of(alternative, str(key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from parts_of(item, name if is_grid else "")


def searched_values(estimator: Any) -> Iterator[tuple[Any, str, Any]]:
    """Yield each value that a search within a model may give to a parameter.

    Each comes as the estimator that has the parameter, the parameter's own name, and
    the value. A distribution counts as one value.
    """
    for _, search in parts_of(estimator):
        grids = getattr(search, "param_grid", None)
        grids = grids or getattr(search, "param_distributions", None) or []
        for grid in [grids] if isinstance(grids, Mapping) else grids:
            parts = search.estimator.get_params() | {"": search.estimator}
            for key, values in grid.items():
                path, _, name = key.rpartition("__")
                for value in values if np.iterable(values) else [values]:
                    yield parts.get(path), name, value


def is_linear(estimator: Any) -> bool:
    """Whether a model is known to be linear in X, whatever any search in it picks."""
    *wrappers, model = chain_of(estimator)
    for _, name, value in searched_values(estimator):
        if name == "kernel" and value != "linear":
            return False
        if hasattr(value, "predict") and not is_linear(value):
            return False
        if _may_make_curves(value):
            return False
    pipelines = [wrapper for wrapper in wrappers if isinstance(wrapper, Pipeline)]
    if _may_make_curves([pipeline.steps[:-1] for pipeline in pipelines]):
        return False
    kernel = getattr(model, "kernel", None)
    return (
        (isinstance(kernel, str) and kernel == "linear")
        or isinstance(model, PLSRegression | PLSCanonical)
        or inherits_from(model, *_LINEAR_MODULES)
    )


def _may_make_curves(steps: Any) -> bool:
    """Whether any transformer within some steps makes curves, or is unknown."""
    return any(
        isinstance(part, _CURVE_STEPS) or is_custom_transformer(part)
        for _, part in parts_of(steps)
    )
