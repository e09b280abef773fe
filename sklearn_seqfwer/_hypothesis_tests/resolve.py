"""From the selector's ``test`` argument to the object that the search works with.

The argument may be a name, a built-in test, an estimator, or a test that the user
wrote. `resolve_test` turns it into what ``test_`` shows. `adapted` then gives every
kind the interface of a `BuiltInTest`, so that no other code has to tell them apart.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.base import clone

from .._candidates import Candidates
from .._inputs import Outcome
from .._models.family import Family
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.user_test import UserTestBuilder, takes
from .base import BuiltInTest, CandidateTest
from .estimator import EstimatorTest
from .linear import LinearTest
from .nonlinear import NonlinearTest
from .rank import RankTest
from .registry import OUTCOMES, TESTS, automatic_test


def resolve_test(test: Any, y: Outcome | None = None) -> Any:
    """A fresh `CandidateTest`, or the user's function.

    A name gives a new test, a `CandidateTest` is cloned, and an estimator is wrapped in
    an `EstimatorTest`. The kind of ``y`` decides what ``"auto"`` means. The selector
    also calls this without y, to ask the test how y should be read, and ``"auto"`` then
    gives a `LinearTest`.
    """
    named: dict[str, Callable[[], CandidateTest]] = {
        "auto": LinearTest if y is None else partial(automatic_test, y),
        **TESTS,
        "nonlinear": NonlinearTest,
        "interactions": partial(NonlinearTest, pairs=True),
        "rank": RankTest,
    }
    if isinstance(test, type):
        raise ValueError(f"test must be an instance: write {test.__name__}().")
    if isinstance(test, str) and test in named:
        return named[test]()
    if isinstance(test, CandidateTest):
        return clone(test)
    if hasattr(test, "fit"):
        return EstimatorTest(clone(test))
    if callable(test):
        return test
    raise ValueError(
        f"test must be one of {[*named]}, a CandidateTest, a function or a "
        f"scikit-learn estimator, got {test!r}."
    )


def same_form_for(test: Any, outcome: str) -> BuiltInTest:
    """A test of the same forms of effect, for "classes" or a "continuous" outcome."""
    if "outcome" in test.get_params():
        return clone(test).set_params(outcome=outcome)
    return OUTCOMES[outcome]()


def adapted(test: Any) -> BuiltInTest:
    """A resolved test, behind an adapter unless it is one of ours."""
    # A user's subclass of a built-in test may have p-values of its own.
    is_ours = (
        isinstance(test, BuiltInTest) and type(test).pvalues is BuiltInTest.pvalues
    )
    return test if is_ours else _UserTest(test)


class _UserTest(BuiltInTest):
    """The adapter for a function, or for an object with its own ``pvalues``."""

    _absorbs = False
    _takes_places = False

    def __init__(self, test: Any) -> None:
        self.test = test
        self._function = test.pvalues if isinstance(test, CandidateTest) else test

    def _declared_family(self) -> Family:
        """A subclass of a built-in test gets y read as that test reads it."""
        if isinstance(self.test, BuiltInTest):
            return self.test._declared_family()
        return Family()

    def _family(self, y: Outcome) -> Family:
        return Family()

    def _takes_groups(self) -> bool:
        return takes(self._function, "groups")

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        return UserTestBuilder(candidates, self._function, y, rows)
