"""Scoring for curved effects and for interactions with the selected features."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .._candidates import Candidates
from .._laws.base import Verdict, judge
from .._models.base import NullModel
from .._models.design import Design, standardised
from .._typing import Array
from .probes import Line, Probe
from .residual import ResidualScorer
from .scan import Block, Scan
from .screen import Screen
from .step import Laws, Step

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


def _curve_scan(candidates: Candidates) -> Scan:
    """Its units are the numeric columns. Indicators of levels have no curves."""
    columns, rows = candidates.columns, candidates.rows
    count, ones = candidates.n_numeric, np.ones((1, len(rows.counts)))
    grams = np.empty((count, _N_CURVES, _N_CURVES))
    entries = columns.sums(ones / rows.total, _curve_products)[0, :, :count].T
    grams[:, _UPPER[0], _UPPER[1]] = grams[:, _UPPER[1], _UPPER[0]] = entries
    units = np.arange(count)
    places = units[:, None] + len(candidates.owner) * np.arange(_N_CURVES)

    def products(
        design: Design, basis: Array, residuals: Array, *_: object
    ) -> tuple[Array, None]:
        vectors = np.concatenate([basis, residuals])
        sums = columns.sums(vectors, curves)
        return sums.reshape(len(vectors), -1) / math.sqrt(design.n), None

    return Scan(products, [Block(units, places, grams)], 0)


class CurvedScorer(ResidualScorer):
    """Probes lines, curves and interactions, and puts all three in the null model."""

    _rough = False

    def __init__(self, candidates: Candidates, model: NullModel, laws: Laws) -> None:
        super().__init__(candidates, model, laws)
        self._outcome = model.observed
        self._curve_scan = cache(partial(_curve_scan, candidates))
        self.partners = np.empty((0, len(self.design.counts)))

    def add(self, candidate: int) -> None:
        super().add(candidate)
        columns = self.design.features[-1].columns
        numeric = self.candidates.columns_of(candidate) < self.candidates.n_numeric
        if len(columns) > 1:  # terms join greedily, so X's order must not be theirs
            strengths = (self.design.inner(columns, self.targets()) ** 2).sum(axis=1)
            order = np.argsort(-strengths, kind="stable")
            columns, numeric = columns[order], numeric[order]
        for z in columns[numeric]:
            self.design = self.design.extended(curves(z)[1:])
            self._extend_if_clear(np.tanh(4 * (z - _BENDS)))
        for z in columns[:_MAX_INTERACTIONS]:
            self._extend_if_clear(z * self.partners)
        room = max(_MAX_INTERACTIONS // len(self._outcome), 1)
        # An outlier in a partner would otherwise be all that its products test.
        self.partners = np.concatenate([self.partners, columns.clip(-3, 3)])[:room]

    def leaving_out(self) -> None:
        return None  # which bends and products are in the design depends on all

    def probes(self) -> list[Probe]:
        candidates, step = self.candidates, self.step()
        probes = [Line(candidates, step), Curve(candidates, step, self._curve_scan)]
        if len(self.partners) and len(step.residuals):
            probes.append(Interaction(candidates, step, self.scan, self.partners))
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
            design = self.design = design.extended(terms[best : best + 1])
            terms = np.delete(terms, best, axis=0)


class Curve(Probe):
    """Does a curve in one of the candidate's numeric columns fit the residuals?"""

    def __init__(
        self, candidates: Candidates, step: Step, scan: Callable[[], Scan]
    ) -> None:
        super().__init__(candidates, step)
        self._scan = scan

    def screen(self, lines: Screen) -> Screen:
        screen = self._scan().screen(self.step.design, self.step.residuals)
        owners = self.owners(np.arange(len(screen.ranks)))
        return screen.without((lines.ranks[owners] == 0) | (screen.ranks >= screen.dof))

    def judge(self, unit: int, limit: float = 0.0) -> Verdict:
        column, gaps = self.candidates.columns.fetch(np.array([unit]))
        return self.step.judge(curves(column[0]), gaps, limit)

    def owners(self, units: Array) -> Array:
        return self.candidates.owner[units]

    def units_of(self, candidate: int) -> Array:
        columns = self.candidates.columns_of(candidate)
        return columns[columns < self.candidates.n_numeric]

    def penalties(self, units: Array) -> Array:
        return np.log(self.candidates.widths[self.owners(units)])


class Interaction(Probe):
    """Does the candidate's slope change with the selected features?"""

    def __init__(
        self,
        candidates: Candidates,
        step: Step,
        scan: Callable[[], Scan],
        partners: Array,
    ) -> None:
        super().__init__(candidates, step)
        self._scan, self._partners = scan, partners[: max(int(step.design.dof) // 8, 1)]
        # Moving the partner to the residuals' side leaves the candidate as it is, so
        # one more pass over X tests every product.
        self._residuals = step.design.complement(self._times(step.residuals), 1e-9)

    def screen(self, lines: Screen) -> Screen:
        screen = self._scan().screen(self.step.design, self._residuals)
        wide = np.maximum(screen.ranks, screen.outputs) >= screen.dof
        return screen.without((lines.ranks == 0) | wide | (not screen.outputs))

    def judge(self, unit: int, limit: float = 0.0) -> Verdict:
        step, design = self.step, self.step.design
        trial = step.trial(*self.candidates.fetch(unit))
        general = [law for law in step.laws if not law.needs_fit]
        moved = judge(general, trial._replace(residuals=self._residuals), limit)
        if moved.log_pvalue >= limit:
            return moved
        if len(new := trial.new) > 1:  # the products of a whole group would be too many
            new = np.linalg.svd(design.inner(new, self._residuals))[0][:, :1].T @ new
        products = standardised(self._times(new), design.counts)
        return max(moved, step.judge(products, None, limit))

    def _times(self, vectors: Array) -> Array:
        return (vectors[:, None] * self._partners).reshape(-1, vectors.shape[1])
