"""What a built-in test must supply: one model, fitted to the selected features."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from .._typing import Array
from .design import Design
from .frame import Frame


class Scale(NamedTuple):
    """What a model expects of the size of its residuals.

    With several outputs, ``level`` has a row for each, and ``spread`` may.
    """

    level: Array  # the fitted values, which the variance may follow
    spread: Array  # the standard deviations, up to a factor
    weights: Array | None  # those of the least-squares problem that the fit solves
    sampling: Array | None  # the user's weights, which the variance may follow too


class Framing(Protocol):
    """Why rows are not all alike, and the frame that mends it, built at first need."""

    @property
    def frame(self) -> Frame: ...


@dataclass(frozen=True)
class Fit:
    """A null model fitted to a design. Nothing changes it afterwards."""

    design: Design
    residuals: Array  # what the score sums, one row an output
    scale: Scale | None = None
    strata: Framing | None = None
    exact: bool = False  # whether the residuals are outside the design, to rounding
    precision: bool = False  # whether rows are means, weighted by their units


class NullModel(ABC):
    """A model of the outcome that leaves the candidates out."""

    # The outcome as numbers, one row an output.
    observed: Array
    # Residuals with a smaller sum of squares are used up.
    floor: float = 1e-6

    @abstractmethod
    def fit(self, design: Design, previous: Fit | None) -> Fit:
        """Fit to a design. ``previous`` is a fit to a part of it, to start from."""

    def exactly(self) -> Self:
        """The model with no shortcut in its fit, for values that match a textbook's."""
        return self

    def refuse_width(self, width: int) -> None:  # noqa: B027
        """Raise if a design of so many columns is past what the model can fit."""

    def targets(self, intercept: Design) -> Array:
        """The outcome as centred rows of numbers, for a linear model to fit."""
        return self.fit(intercept, None).residuals
