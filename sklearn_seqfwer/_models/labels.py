"""Several labels a row: a logistic regression for each."""

from dataclasses import dataclass, replace

import numpy as np

from .._inputs import Outcome
from .._typing import Array
from .base import Fit, NullModel, Scale
from .design import Design, standardised
from .likelihood import LikelihoodFit
from .multinomial import Multinomial


@dataclass(frozen=True, kw_only=True)
class LabelsFit(Fit):
    parts: tuple[LikelihoodFit, ...]


class Labels(NullModel):
    """How the labels go together is not modelled: the residuals show it."""

    def __init__(self, y: Outcome) -> None:
        self.observed = np.array(_independent_indicators(y))
        self._rows = y.rows
        plain = replace(y.rows, units=None)
        self._models = [Multinomial(Outcome(o, plain, True)) for o in self.observed]

    def fit(self, design: Design, previous: Fit | None) -> LabelsFit:
        starts: tuple[Fit | None, ...] = (None,) * len(self._models)
        if isinstance(previous, LabelsFit):
            starts = previous.parts
        parts = [m.fit(design, s) for m, s in zip(self._models, starts, strict=True)]
        level, mean, residuals = (
            np.vstack([getattr(part, name) for part in parts])
            for name in ("predictors", "mean", "residuals")
        )
        sampling = self._rows.sampling
        spread = np.sqrt(mean * (1 - mean)) * (1 if sampling is None else sampling)
        scale = Scale(level, spread, None, sampling)
        return LabelsFit(design, residuals, scale, parts=tuple(parts))


def _independent_indicators(y: Outcome) -> list[Array]:
    """One that follows from the others would leave only their misfit to test."""
    design, kept = Design.of_intercept(y.rows.counts), list[Array]()
    for column in y.varying():
        codes = column.codes()
        for indicator in 1.0 * (codes == np.arange(1, codes.max() + 1)[:, None]):
            wider = design.extended(standardised(indicator[None], design.counts))
            if len(wider.basis) > len(design.basis):
                design, kept = wider, [*kept, indicator]
    return kept
