"""Any null model, on rows that depend on each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from .._candidates import Candidates
from .._inputs import Outcome
from .._typing import Array
from .base import Fit, NullModel
from .design import Design
from .likelihood import LikelihoodFit
from .whitened import Layout, Whitened

# So many columns show whether the working covariance suits the table as a whole.
_SAMPLE, _SAMPLE_CELLS = 32, 2**21
# No row's spread is below this share of the typical one. Whitening mixes rows, so a
# residual that a smaller spread blows up would spoil its neighbours.
_LEAST_SPREAD = 0.4


@dataclass
class Whitening:
    fit: Fit
    layout: Layout
    sample: Callable[[], Array]

    @cached_property
    def frame(self) -> Whitened:
        return Whitened(
            self.fit.design, self.fit.residuals, _spread(self.fit), self.layout
        )


class Dependent(NullModel):
    """The plain fit stays consistent. Its residuals get a frame that whitens them."""

    def __init__(self, plain: NullModel, candidates: Candidates, y: Outcome) -> None:
        self._plain, self.observed, self.floor = plain, plain.observed, plain.floor
        dependence = y.rows.dependence
        assert dependence is not None
        order = dependence.codes.argsort(kind="stable")
        # In a table that is sorted by y, residuals follow each other for no reason.
        by_y = y.is_sorted(order, dependence.codes[order])
        self._layout = Layout(dependence, dependence.timed or not by_y)
        self._sample = cache(partial(_sample, candidates))

    def fit(self, design: Design, previous: Fit | None) -> Fit:
        fit = self._plain.fit(design, previous)
        return replace(fit, strata=Whitening(fit, self._layout, self._sample))

    def targets(self, intercept: Design) -> Array:
        return self._plain.targets(intercept)


def _spread(fit: Fit) -> Array:
    """The root of each row's weight in the fit, as estimating equations have it."""
    weights = np.ones(len(fit.design.counts))
    if fit.scale is not None and fit.scale.weights is not None:
        weights = fit.scale.weights
    elif isinstance(fit, LikelihoodFit):
        weights = weights * (1 if fit.sampling is None else fit.sampling)
        weights *= fit.variance if len(fit.residuals) == 1 else 1
    return np.sqrt(np.maximum(weights / (weights.mean() + 1e-300), _LEAST_SPREAD**2))


def _sample(candidates: Candidates) -> Array:
    """Columns of all sizes, picked in a way that their order cannot change."""
    spreads = candidates.columns.scaling.spread
    varying = spreads.argsort()[np.count_nonzero(spreads == 0) :]
    count = int(np.clip(_SAMPLE_CELLS // len(candidates.rows.counts), 8, _SAMPLE))
    return candidates.columns.fetch(varying[:: -(-len(varying) // count)])[0]
