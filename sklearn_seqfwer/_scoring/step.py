"""The null model of one step, fitted, with the laws that judge candidates by it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._inputs import Outcome
from .._laws.base import Law, Trial, Verdict, judge
from .._models.base import Fit, NullModel
from .._models.design import Design
from .._typing import Array

Laws = Sequence[Callable[[Fit], Law]]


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
        self.residuals = design.complement(self.fit.residuals, model.floor)
        laws = in_strata if in_strata and self.fit.strata else laws
        self.laws = [law(self.fit) for law in laws]

    def trial(self, columns: Array, gaps: Array | None) -> Trial:
        new = self.design.complement(columns)
        return Trial(self.design, columns, new, gaps, self.residuals)

    def judge(self, columns: Array, gaps: Array | None, limit: float) -> Verdict:
        return judge(self.laws, self.trial(columns, gaps), limit)
