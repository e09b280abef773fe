"""Curves and interactions."""

from .._candidates import Candidates
from .._inputs import Outcome
from .._scoring.base import Scorer
from .._scoring.curved import CurvedScorer
from .base import BuiltInTest, for_rows
from .outcomes import recipe_for


class NonlinearTest(BuiltInTest):
    """A test for curved effects and for interactions with the selected features.

    A candidate is tried as a line, as a smooth curve, and multiplied by the selected
    features. Its p-value is the smallest of these times their number, and is always
    calibrated.

    Parameters
    ----------
    outcome : {"auto", "continuous", "classes", "survival"}, default="auto"
        What ``y`` is. ``"auto"`` decides as ``test="auto"`` does.
    """

    def __init__(self, outcome: str = "auto") -> None:
        self.outcome = outcome

    def _wants_labels(self) -> bool:
        return self.outcome == "classes"

    def _scorer(self, candidates: Candidates, y: Outcome, seed: int | None) -> Scorer:
        plain, laws, _ = recipe_for(self.outcome, y)
        return CurvedScorer(
            candidates, *for_rows(candidates, y, plain(y), laws, ())[:2]
        )
