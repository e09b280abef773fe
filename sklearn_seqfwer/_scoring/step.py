"""The null model of one step, fitted, with the laws that judge candidates by it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._inputs import Outcome
from .._laws.base import BOUND, Law, Trial, Verdict, judge
from .._laws.bound import log_bound
from .._models.base import Fit, NullModel
from .._models.design import Design, whiten
from .._typing import Array

Laws = Sequence[Callable[[Fit], Law]]

# With fewer rows the laws are quick, and every step gets its calibrated p-value.
_TALL = 2000


class Recipe(NamedTuple):
    """A built-in test: a model, and its laws with the cheapest first."""

    model: Callable[[Outcome], NullModel]
    laws: Laws
    in_strata: Laws = ()  # in their place, for a fit that has strata


class Step:
    def __init__(
        self,
        design: Design,
        model: NullModel,
        laws: Laws,
        in_strata: Laws,
        previous: Fit | None,
    ) -> None:
        self.design, self.outputs = design, len(model.observed)
        self.fit = model.fit(design, previous)
        residuals = self.fit.residuals
        if not self.fit.exact:
            residuals = design.residualise(residuals)
        self.residuals = whiten(residuals, design.counts, model.floor)
        laws = in_strata if in_strata and self.fit.strata else laws
        self.laws = [law(self.fit) for law in laws]

    def trial(self, columns: Array, gaps: Array | None) -> Trial:
        new = self.design.outside(columns)
        return Trial(self.design, columns, new, gaps, self.residuals)

    def bound(self, columns: Array, gaps: Array | None) -> Verdict:
        """A cheap bound on the p-value, where the laws would cost much more."""
        if len(self.design.counts) < _TALL or len(self.laws) == 1:
            return Verdict(0.0, BOUND)
        return Verdict(log_bound(self.fit, self.trial(columns, gaps)), BOUND)

    def judge(self, columns: Array, gaps: Array | None, limit: float) -> Verdict:
        return judge(self.laws, self.trial(columns, gaps), limit)
