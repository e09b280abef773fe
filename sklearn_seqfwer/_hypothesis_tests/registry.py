"""The tests that have a family of their own, by the names that users pass."""

from typing import Any

from .._inputs import Outcome
from .._models.family import Family
from .base import ModelTest
from .cox import CoxTest, Times
from .linear import LinearTest
from .logistic import LogisticTest
from .ordinal import OrdinalTest
from .poisson import PoissonTest

TESTS: dict[str, type[ModelTest]] = {
    "linear": LinearTest,
    "logistic": LogisticTest,
    "ordinal": OrdinalTest,
    "poisson": PoissonTest,
    "cox": CoxTest,
}
# The values that the ``outcome`` parameter of the rank and nonlinear tests accepts,
# beside "auto", and the test whose family each stands for.
OUTCOMES: dict[str, type[ModelTest]] = {
    "continuous": LinearTest,
    "classes": LogisticTest,
    "survival": CoxTest,
}


def automatic_test(y: Outcome) -> ModelTest:
    """The test that ``"auto"`` picks for y."""
    if Times.recognises(y):
        return CoxTest()
    return LogisticTest() if y.looks_like_classes() else LinearTest()


def family_named(outcome: Any, y: Outcome | None = None) -> Family:
    """The family for a value of the parameter ``outcome``.

    For ``"auto"`` it is that of `automatic_test`, or the base class until y is read.
    """
    names = ("auto", *OUTCOMES)
    if not (isinstance(outcome, str) and outcome in names):
        raise ValueError(f"outcome must be one of {names}, got {outcome!r}.")
    if outcome != "auto":
        return OUTCOMES[outcome]()._declared_family()
    return Family() if y is None else automatic_test(y)._declared_family()
