"""What a built-in test must supply: one model, fitted to the selected features."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from ..._typing import Array
from .design import Design


class NullModel(ABC):
    """A model of the outcome that leaves the candidates out."""

    # The outcome as numbers, one row an output.
    observed: Array
    # Residuals with a smaller sum of squares are used up.
    floor: float = 1e-6
    # Maps a stack of candidates, (n_candidates, width, n), to log p-values. None
    # where the F-test between candidate and residuals is the textbook test.
    textbook: Callable[[Array], Array] | None = None

    @abstractmethod
    def fit(self, design: Design) -> Array:
        """Fit, and return the residuals that the score sums, one row an output."""

    @abstractmethod
    def log_pvalues(self, new: Array, columns: Array) -> Iterator[float]:
        """A candidate's p-values under the laws of residuals that this model adds.

        ``columns`` are the candidate's own; ``new`` is their part outside the design,
        orthonormal. A plain permutation of the residuals is checked elsewhere.
        """
