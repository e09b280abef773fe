"""What a law is, and how several make one p-value."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

from .._models.base import Fit
from .._models.design import Design
from .._typing import Array


class Trial(NamedTuple):
    """One candidate held against the residuals of one step."""

    design: Design
    columns: Array  # the candidate's own, standardised
    new: Array  # their part outside the design, orthonormal
    gaps: Array | None
    residuals: Array  # orthonormal, and outside the design


class Law(ABC):
    """One account of how the residuals came about. It is made anew for each fit."""

    name: ClassVar[str]
    # Whether it reads the fit. One that does not holds for any residuals.
    needs_fit: ClassVar[bool] = True

    # Before other laws, its sweep reads the scan's leaders up to so many cells. More
    # can only add power.
    reach: ClassVar[int] = 2**21

    def __init__(self, fit: Fit) -> None:
        self.fit: Any = fit

    def sweep(self) -> Callable[[Array], Array] | None:
        """A map from (n_candidates, width, n) to log p-values, if the law has one.

        A law needs it to come first, unless the scan's F-test bounds it from below.
        """
        return None

    def applies(self, trial: Trial) -> bool:
        """Whether it may have anything to add to the other laws."""
        return True

    @abstractmethod
    def log_pvalue(self, trial: Trial) -> float:
        """The trial's p-value under this law, or minus infinity for no objection."""


class Verdict(NamedTuple):
    log_pvalue: float
    law: str  # the name of the law that gave it


BOUND = "a bound"
UNTESTABLE = Verdict(0.0, "nothing to test")


def judge(laws: Iterable[Law], trial: Trial, limit: float = 0.0) -> Verdict:
    """The largest p-value under some laws, or the first that reaches ``limit``.

    The largest of several p-values is valid if any one of them is.
    """
    sizes = len(trial.new), len(trial.residuals)
    if not min(sizes) or max(sizes) >= trial.design.dof:
        return UNTESTABLE
    verdict = Verdict(-math.inf, "")
    for law in laws:
        if law.applies(trial) and (own := law.log_pvalue(trial)) > verdict.log_pvalue:
            verdict = Verdict(own, law.name)
            if own >= limit:
                break
    return verdict
