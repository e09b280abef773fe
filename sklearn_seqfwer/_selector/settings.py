"""Checking the parameters of `SequentialFWERSelector`, at the start of a fit."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from .._hypothesis_tests.base import check_flag

# The parameters that steer the search, and do not affect how the data are read.
STEERING = (
    "alpha",
    "keep",
    "multiplicity",
    "rule",
    "max_features",
    "min_features",
    "tol",
    "prune",
)
_OPTIONS = {
    "keep": ("minimal", "relevant"),
    "multiplicity": ("auto", "count", "effective"),
}


def check_settings(settings: Any) -> None:
    """Raise an error if a selector has an invalid parameter, or two that conflict.

    ``settings`` is the `SequentialFWERSelector` itself, not a `_problem.Settings`. The
    parameters that are not checked here, such as ``alpha``, ``rule`` and ``test``, are
    checked by the code that uses them.
    """
    min_features = settings.min_features
    max_features = settings.max_features
    check_count("min_features", min_features, 0)
    if max_features is not None:
        check_count("max_features", max_features, 1)
        if min_features > max_features:
            raise ValueError(
                f"min_features={min_features} is above max_features={max_features}. "
                "Lower it."
            )
    if not isinstance(settings.verbose, (bool, np.bool_)):
        check_count("verbose", settings.verbose, 0)
    for name in ("prune", "time_ordered"):
        check_flag(name, getattr(settings, name))
    for name, options in _OPTIONS.items():
        value = getattr(settings, name)
        if not (isinstance(value, str) and value in options):
            raise ValueError(f"{name} must be one of {options}, got {value!r}.")
    if settings.prune and settings.keep == "relevant":
        raise ValueError(
            "prune=True drops redundant features, and keep='relevant' keeps them. "
            "Choose one."
        )
    if not (settings.tol is None or is_tolerance(settings.tol, 1)):
        raise ValueError(
            "tol is a share of the deviance, and must be None or a number from 0 to "
            f"below 1, such as 0.01. Got {settings.tol!r}."
        )
    if settings.tol is not None and settings.keep == "relevant":
        raise ValueError(
            "tol leaves out features that add little, and keep='relevant' keeps even "
            "those that add nothing. Use keep='minimal' with tol, or cut the relevant "
            "set with max_features."
        )
    n_jobs = settings.n_jobs
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs != 0):
        raise ValueError(
            f"n_jobs must be None or a whole number other than 0, got {n_jobs!r}."
        )


def is_tolerance(value: Any, limit: float = np.inf) -> bool:
    """Whether a value is a number from 0 to below a limit."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and 0 <= value < limit


def check_count(name: str, value: Any, minimum: int) -> None:
    """Refuse a parameter that is not a whole number of at least ``minimum``."""
    if (
        not isinstance(value, Integral)
        or isinstance(value, bool)
        or int(value) < minimum
    ):
        raise ValueError(
            f"{name} must be a whole number of at least {minimum}, got {value!r}."
        )
