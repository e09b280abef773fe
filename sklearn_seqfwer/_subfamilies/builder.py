"""The interface between the search and a hypothesis test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from typing import Any, Self

import numpy as np

from .._calibration.pvalue import PValue
from .._candidates import Candidates
from .._models.base import NullFit, refuse_size
from .._models.design import Design
from .._screening.f_statistics import FStatistics
from .._screening.scan import Scan, scan_of
from .._utils.typing import Array
from .subfamily import Hypothesis, Subfamily


class Exhausted(Exception):
    """There is nothing left to test. The argument is the ``stop_reason_``."""


class SubfamilyBuilder(ABC):
    """Holds the features selected so far, and builds the next step's subfamily.

    Candidates are known by their numbers in ``candidates``. A builder lives no longer
    than one search, and is never stored in a fitted selector.
    """

    # Whether a hypothesis may name two candidates.
    has_pairs = False
    # Whether `few_rows` can take this builder's place in a small study.
    allows_few_rows = False
    # Whether no p-value is below that of a permutation test.
    is_calibrated = False
    # The `NullModel` of y. It is None for a test that the user wrote.
    model: Any = None

    def __init__(self, candidates: Candidates, design: Design) -> None:
        self.candidates = candidates
        self.design = design
        # The scan computes the screen, and keeps its sums from step to step. Making it
        # reads X, so it is made at the first call.
        self.scan: Callable[[], Scan] = cache(partial(scan_of, candidates))

    def add(self, hypothesis: Hypothesis) -> None:
        """Put the candidates of a hypothesis into the design."""
        for candidate in hypothesis:
            if self.model is not None:
                width = len(self.design.basis) + self.candidates.widths[candidate]
                # Only the limit on memory. A likelihood checks its own when it is fit.
                refuse_size(len(self.design.freq_weights), width)
            columns, _ = self.candidates.vectors(candidate)
            self.design = self.design.with_candidate(candidate, columns)

    def with_added(self, hypothesis: Hypothesis) -> Self:
        """A copy of this builder with a hypothesis added. This one keeps its design."""
        extended = copy(self)
        extended.add(hypothesis)
        return extended

    def deviance(self) -> float:
        """The deviance of the model on the present design, or NaN if there is none."""
        return math.nan if self.model is None else self.model.deviance(self.fit())

    def screen(self, residuals: Array, rough: bool = False) -> FStatistics:
        """The F statistic of each candidate against orthonormal ``residuals``.

        ``residuals`` has the shape (n_outputs, n_rows). A candidate's *rank* is the
        number of dimensions that it adds to the design. The rank is set to 0, which
        means that the candidate is not tested, if it is selected or barred, or if
        ``max(rank, n_outputs)`` reaches the residual degrees of freedom. If none can be
        tested, this raises `Exhausted`. ``rough`` allows approximate statistics where
        they spare a pass over X.
        """
        design = self.design
        screen = self.scan().screen(design, residuals, rough)
        closed = [*design.selected, *self.candidates.barred]
        screen = screen.without(np.array(closed, dtype=np.intp))
        if not screen.ranks.any():
            if design.dof < 1 and len(closed) < len(screen.ranks):
                raise Exhausted("no_degrees_of_freedom")
            raise Exhausted("no_candidates")
        screen = screen.without(np.maximum(screen.ranks, len(residuals)) >= design.dof)
        if not screen.ranks.any():
            raise Exhausted("no_degrees_of_freedom")
        return screen

    def leaving_out(self) -> "Callable[[int], SubfamilyBuilder] | None":
        """A function that gives this builder without one of its selected candidates.

        ``prune=True`` and the selector's ``stand_ins`` test each selected candidate
        given all the others, and this is their shortcut. If it returns None, they build
        each smaller design from the start.
        """
        return None

    def residuals(self) -> Array:
        """An orthonormal basis of what the design leaves of y: (n_outputs, n_rows)."""
        return self.design.complement(self.targets(), 1e-12 * self.design.n)

    def fit(self) -> NullFit:
        """The null fit behind `residuals`. Cautions to the user are based on it."""
        residuals = self.residuals()
        linear_predictor = np.zeros_like(residuals)
        sd = np.ones(residuals.shape[1])
        return NullFit(self.design, residuals, linear_predictor, sd)

    def pvalue(self, hypothesis: Hypothesis, stop_above: float = 0.0) -> PValue:
        """`log_pvalue`, with the sign of the effect if it has one.

        A value above ``stop_above`` may be only a lower bound.
        """
        return PValue(self.log_pvalue(hypothesis), "")

    def correlation(self, candidate: int) -> float:
        """The signed partial correlation behind a candidate's test, or NaN.

        It exists only for one column and one output.
        """
        return math.nan

    @abstractmethod
    def subfamily(self) -> Subfamily:
        """The hypotheses of the next step. It raises `Exhausted` if there are none."""

    @abstractmethod
    def targets(self) -> Array:
        """y as centred numbers for least squares to fit: (n_outputs, n_rows)."""

    @abstractmethod
    def log_pvalue(
        self, hypothesis: Hypothesis, stop_below: float = -math.inf
    ) -> float:
        """The log p-value of one hypothesis, or 0 if it cannot be tested.

        A value below ``stop_below`` may be only an upper bound.
        """

    @abstractmethod
    def ranking(self, partner: int | None = None) -> Array:
        """Each candidate's uncalibrated log p-value, or infinity if it has none.

        With a ``partner``, it is that of the pair of the candidate and the partner.
        """
