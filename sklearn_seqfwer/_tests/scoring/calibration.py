"""One candidate's p-value, as the largest under several laws of the residuals.

The largest of several p-values is valid if any one of them is.
"""

from collections.abc import Iterator

import numpy as np

from ..._tails.gaussian import log_f_tail
from ..._tails.permutation import log_permutation_pvalue
from ..._typing import Array
from ..models.base import NullModel
from ..models.design import SPANNED, Design, whiten
from ..models.newton import solve


class Step:
    """The null model of one step, fitted."""

    def __init__(self, design: Design, model: NullModel, calibrate: bool) -> None:
        self.design, self.model, self.calibrate = design, model, calibrate
        self.outputs = len(model.observed)
        self.residuals = design.complement(model.fit(design), model.floor)

    def log_pvalues(self, columns: Array, gaps: Array | None) -> Iterator[float]:
        """The p-values of some columns under each law, the cheapest first."""
        new = self.design.complement(columns)
        if not len(new):
            yield 0.0
        elif self.calibrate:
            yield from self.permuted(new, self.residuals, gaps)
            yield from self.model.log_pvalues(new, columns)
        elif self.model.textbook is not None:
            yield float(self.model.textbook(columns[None])[0])
        else:
            yield next(self.permuted(new, self.residuals, None))

    def permuted(
        self, new: Array, residuals: Array, gaps: Array | None
    ) -> Iterator[float]:
        """The F-test, then the permutation test, then both without the gaps."""
        design = self.design
        yield from _both_tests(new, residuals, design.counts, design.dof)
        if gaps is None or not (absent := gaps.all(axis=0)).any():
            return
        # Which rows are gaps may depend on y. Among the others it cannot matter.
        basis, counts = design.basis[:, ~absent], design.counts[~absent]
        vectors = np.concatenate([new, residuals])[:, ~absent]
        weighted = basis * counts
        fits = solve(
            weighted @ basis.T + 1e-12 * np.eye(len(basis)), weighted @ vectors.T
        )
        vectors -= fits.T @ basis
        first, second = (
            whiten(v, counts, SPANNED) for v in np.split(vectors, [len(new)])
        )
        yield from _both_tests(first, second, counts, counts.sum() - len(basis))


def largest(log_pvalues: Iterator[float], limit: float = 0.0) -> float:
    """The largest of some p-values, or the first that reaches ``limit``."""
    result = -np.inf
    for log_pvalue in log_pvalues:
        result = max(result, log_pvalue)
        if result >= limit:
            break
    return result


def _both_tests(
    first: Array, second: Array, counts: Array, dof: float
) -> Iterator[float]:
    cross = (first * counts) @ second.T
    if not cross.size or max(cross.shape) >= dof:
        yield 0.0
        return
    yield float(log_f_tail(np.vdot(cross, cross), len(first), len(second), dof))
    yield log_permutation_pvalue(first, second, cross, counts, dof)
