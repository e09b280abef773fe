"""Checking the parameters of `SequentialFWERSelectorCV`."""

import re
from typing import Any

import numpy as np

from .._hypothesis_tests.base import check_flag
from .._selector import SequentialFWERSelector
from .._selector.settings import check_count, is_tolerance

_LEFT_OUT = ("auto", "drop", "constant")


def check_settings(tuner: Any) -> None:
    """Check all but ``alpha`` and the limits, which the inner selector checks."""
    if not hasattr(tuner.estimator, "fit") or isinstance(tuner.estimator, type):
        raise ValueError(
            "estimator must be the model that comes next, such as "
            f"LogisticRegression(), got {tuner.estimator!r}."
        )
    if not isinstance(tuner.selector, SequentialFWERSelector | None):
        raise ValueError(
            "selector must be a SequentialFWERSelector or None, got "
            f"{tuner.selector!r}."
        )
    check_flag("allow_forced", tuner.allow_forced)
    sizes = tuner.sizes
    if sizes is not None:
        if not (np.ndim(sizes) == 1 and len(sizes)):
            raise ValueError(f"sizes must be a list, such as [5, 10], got {sizes!r}.")
        for size in sizes:
            check_count("each of sizes", size, 1)
    tol = tuner.tol
    is_rule = isinstance(tol, str) and re.fullmatch(r"auto|1se|\d*\.?\d+ ?%", tol)
    if not (tol is None or is_tolerance(tol) or is_rule):
        raise ValueError(
            "tol must be None, 'auto', '1se', a share of the best score such as '5%', "
            f"or a loss of score that is not negative, such as 0.02. Got {tol!r}."
        )
    left_out = tuner.left_out
    if not (isinstance(left_out, str) and left_out in _LEFT_OUT):
        raise ValueError(f"left_out must be one of {_LEFT_OUT}, got {left_out!r}.")
