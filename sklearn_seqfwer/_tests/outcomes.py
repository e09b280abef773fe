"""The plain test of each kind of outcome, for the tests that build on it."""

from .._inputs import Outcome
from .._scoring.step import Recipe
from .cox import CoxTest
from .linear import LinearTest
from .logistic import LogisticTest

_PLAIN = {"continuous": LinearTest, "classes": LogisticTest, "survival": CoxTest}


def recipe_for(outcome: str, y: Outcome) -> Recipe:
    if outcome not in (kinds := ("auto", *_PLAIN)):
        raise ValueError(f"outcome must be one of {kinds}, got {outcome!r}.")
    return _PLAIN[y.kind if outcome == "auto" else outcome]()._recipe_for(y)
