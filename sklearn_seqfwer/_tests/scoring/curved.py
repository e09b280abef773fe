"""Scoring for curved effects and for interactions with the selected features."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._candidates import Candidates
from ..._typing import Array
from ..models.base import NullModel
from ..models.design import standardised
from .calibration import Step
from .probes import Line, Probe
from .residual import ResidualScorer
from .scan import Block, Scan, Screen

_N_CURVES = 4
_UPPER = np.triu_indices(_N_CURVES)
_MAX_INTERACTIONS = 32  # outputs times partners
_BENDS = np.array([-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.5])[:, None]
# How many standard errors an optional term needs to join the null model.
_CLEAR = 2.5


def curves(z: Array) -> Array:
    """A line, a parabola, a step and a bump in a standardised value."""
    square = z * z
    return np.stack([z, square, np.tanh(2 * z), np.exp(-square)])


def _curve_products(z: Array) -> Array:
    values = curves(z)
    return values[_UPPER[0]] * values[_UPPER[1]]


class CurvedScorer(ResidualScorer):
    """Probes lines, curves and interactions, and puts all three in the null model."""

    def __init__(self, candidates: Candidates, model: NullModel) -> None:
        super().__init__(candidates, model, calibrate=True)
        self._outcome = model.observed
        self.partners = np.empty((0, len(self.design.counts)))

    @cached_property
    def curve_scan(self) -> Scan:
        """Its units are the numeric columns. Indicators of levels have no curves."""
        columns, design = self.candidates.columns, self.design
        count, ones = self.candidates.n_numeric, np.ones((1, len(design.counts)))
        grams = np.empty((count, _N_CURVES, _N_CURVES))
        entries = columns.sums(ones / design.n, _curve_products)[0, :, :count].T
        grams[:, _UPPER[0], _UPPER[1]] = grams[:, _UPPER[1], _UPPER[0]] = entries
        units = np.arange(count)
        places = units[:, None] + len(self.candidates.owner) * np.arange(_N_CURVES)

        def products(vectors: Array) -> Array:
            sums = columns.sums(vectors, curves)
            return sums.reshape(len(vectors), -1) / math.sqrt(design.n)

        return Scan(design, products, [Block(units, places, grams)])

    def add(self, candidate: int) -> None:
        super().add(candidate)
        design, columns = self.design, self.design.features[-1]
        numeric = self.candidates.columns_of(candidate) < self.candidates.n_numeric
        for z in columns[numeric]:
            design.extend(curves(z)[1:])
            self._extend_if_clear(np.tanh(4 * (z - _BENDS)))
        for z in columns[:_MAX_INTERACTIONS]:
            self._extend_if_clear(z * self.partners)
        room = max(_MAX_INTERACTIONS // len(self._outcome), 1)
        # An outlier in a partner would otherwise be all that its products test.
        self.partners = np.concatenate([self.partners, columns.clip(-3, 3)])[:room]

    def make_probes(self, step: Step) -> list[Probe]:
        probes: list[Probe] = [Line(self, step), Curve(self, step)]
        if len(self.partners) and len(step.residuals):
            probes.append(Interaction(self, step))
        return probes

    def _extend_if_clear(self, terms: Array) -> None:
        """Add, one by one, the terms that clearly help a least-squares fit."""
        design = self.design
        while len(terms) and design.dof > max(design.n / 2, 2):
            left = design.complement(self._outcome, 1e-12 * design.n)
            terms = design.residualise(terms)
            sizes = np.maximum(terms**2 @ design.counts, 1e-6 * design.n)
            gains = (design.inner(terms, left) ** 2).sum(axis=1) / sizes * design.dof
            best = int(gains.round(6).argmax())
            if gains[best] < _CLEAR**2 + 1.5 * (len(left) - 1):
                return
            design.extend(terms[best : best + 1])
            terms = np.delete(terms, best, axis=0)


class Curve(Probe):
    """Does a curve in one of the candidate's numeric columns fit the residuals?"""

    scorer: CurvedScorer

    def screen(self, candidates: Screen) -> Screen:
        screen = self.scorer.curve_scan.screen(self.step.residuals)
        owners = self.owners(np.arange(len(screen.ranks)))
        screen.ranks[(candidates.ranks[owners] == 0) | (screen.ranks >= screen.dof)] = 0
        return screen

    def log_pvalues(self, unit: int) -> Iterator[float]:
        column, gaps = self.scorer.candidates.columns.fetch(np.array([unit]))
        return self.step.log_pvalues(curves(column[0]), gaps)

    def owners(self, units: Array) -> Array:
        return self.scorer.candidates.owner[units]

    def units_of(self, candidate: int) -> Array:
        columns = self.scorer.candidates.columns_of(candidate)
        return columns[columns < self.scorer.candidates.n_numeric]

    def penalties(self, units: Array) -> Array:
        return np.log(self.scorer.candidates.widths[self.owners(units)])


class Interaction(Probe):
    """Does the candidate's slope change with the selected features?"""

    scorer: CurvedScorer

    def __init__(self, scorer: CurvedScorer, step: Step) -> None:
        super().__init__(scorer, step)
        self._partners = scorer.partners[: max(int(step.design.dof) // 8, 1)]
        # Moving the partner to the residuals' side leaves the candidate as it is, so
        # one more pass over X tests every product.
        self._residuals = step.design.complement(self._times(step.residuals), 1e-9)

    def screen(self, candidates: Screen) -> Screen:
        screen = self.scorer.scan.screen(self._residuals)
        wide = np.maximum(screen.ranks, screen.outputs) >= screen.dof
        screen.ranks[(candidates.ranks == 0) | wide | (not screen.outputs)] = 0
        return screen

    def log_pvalues(self, unit: int) -> Iterator[float]:
        design = self.step.design
        columns, gaps = self.scorer.fetch(unit)
        new = design.complement(columns)
        yield from self.step.permuted(new, self._residuals, gaps)
        if len(new) > 1:  # the products of a whole group would be too many
            new = np.linalg.svd(design.inner(new, self._residuals))[0][:, :1].T @ new
        products = standardised(self._times(new), design.counts)
        yield from self.step.log_pvalues(products, None)

    def _times(self, vectors: Array) -> Array:
        return (vectors[:, None] * self._partners).reshape(-1, vectors.shape[1])
