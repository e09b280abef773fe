"""Curves and interactions."""

from collections.abc import Callable

from .._candidates import Candidates
from .._inputs import Outcome
from .base import BuiltInTest
from .cox import ProportionalHazards
from .linear import LeastSquares
from .logistic import Multinomial
from .models.base import NullModel
from .scoring.base import Scorer
from .scoring.curved import CurvedScorer

MODELS: dict[str, Callable[[Outcome], NullModel]] = {
    "continuous": LeastSquares,
    "classes": Multinomial,
    "survival": ProportionalHazards,
}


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
        if self.outcome not in (kinds := ("auto", *MODELS)):
            raise ValueError(f"outcome must be one of {kinds}, got {self.outcome!r}.")
        kind = y.kind if self.outcome == "auto" else self.outcome
        return CurvedScorer(candidates, MODELS[kind](y))
