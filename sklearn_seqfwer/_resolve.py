"""From the selector's ``test`` argument to a test."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn import get_config
from sklearn.base import clone, is_classifier

from ._candidates import Candidates
from ._inputs import Outcome, Rows, Table
from ._scoring.base import Scorer
from ._scoring.columnwise import ColumnwiseScorer, takes
from ._tests.base import BuiltInTest, CandidateTest
from ._tests.estimator import EstimatorTest
from ._tests.nonlinear import NonlinearTest
from ._tests.rank import RankTest
from ._tests.registry import AUTO, TESTS


def _named() -> dict[str, Callable[[], CandidateTest]]:
    pairs = partial(NonlinearTest, pairs=True)
    return {
        **TESTS,
        "nonlinear": NonlinearTest,
        "interactions": pairs,
        "rank": RankTest,
    }


def resolve_test(test: Any, y: Outcome) -> Any:
    """A `CandidateTest` of our own to keep, or the user's function."""
    if isinstance(test, type):
        raise ValueError(f"test must be an instance: write {test.__name__}().")
    if isinstance(test, str) and (test == "auto" or test in _named()):
        return _named()[AUTO[y.kind] if test == "auto" else test]()
    if isinstance(test, CandidateTest):
        return clone(test)
    if hasattr(test, "fit"):
        return EstimatorTest(clone(test))
    if callable(test):
        return test
    raise ValueError(
        f"test must be one of {['auto', *_named()]}, a CandidateTest, a function or a "
        f"scikit-learn estimator, got {test!r}."
    )


def wants_labels(test: Any) -> bool:
    """Whether the ``test`` argument says that y holds classes."""
    if isinstance(test, str):
        return test in _named() and wants_labels(_named()[test]())
    if isinstance(test, BuiltInTest):
        return test._wants_labels()
    return hasattr(test, "fit") and not isinstance(test, type) and is_classifier(test)


def is_routed_in_vain(test: Any) -> bool:
    """Whether ``groups`` may be meant for a splitter, and a user's test takes none."""
    function = test.pvalues if isinstance(test, CandidateTest) else test
    if _is_built_in(test) or hasattr(test, "fit") or not callable(function):
        return False
    return get_config()["enable_metadata_routing"] and not takes(function, "groups")


def draw_seed(test: Any, random_state: Any) -> int | None:
    return test._draw_seed(random_state) if isinstance(test, BuiltInTest) else None


def strata_of(test: Any) -> Any:
    return test._strata() if _is_built_in(test) else None


def table_for(test: Any, table: Table, rows: Rows) -> Table:
    """What a resolved test searches in place of the user's table."""
    return test._table(table, rows) if _is_built_in(test) else table


def start(test: Any, candidates: Candidates, y: Outcome, seed: int | None) -> Scorer:
    """The working state of a resolved test on a table."""
    if y.rows.units is not None and not (_is_built_in(test) and test._takes_precision):
        raise ValueError(
            "weight_kind='precision' works with the linear, logistic and Poisson tests."
            " With this one, pass weight_kind='sampling'."
        )
    if _is_built_in(test):
        return test._scorer(candidates, y, seed)
    function = test.pvalues if isinstance(test, CandidateTest) else test
    return ColumnwiseScorer(candidates, function, y)


def _is_built_in(test: Any) -> bool:
    # A user's subclass of a built-in test may have its own p-values.
    return isinstance(test, BuiltInTest) and type(test).pvalues is BuiltInTest.pvalues
