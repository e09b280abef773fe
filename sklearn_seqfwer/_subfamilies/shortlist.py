"""The candidates that pass at a step beside its winner, for ``keep="relevant"``."""

from functools import partial

import numpy as np

from .._calibration.pvalue import BOUND, PValue
from .._utils.workers import shared_out
from .subfamily import HypothesisSet, StepResult, Subfamily, Task


class Shortlist:
    """The candidates of a step whose weighted log p-value may be below ``limit``.

    They are listed by their lower bounds, and are tested only on demand. Many will be
    selected at a later step, or cut by ``max_features``, and then need no test.
    ``best`` is the winner of the step, which is not listed.
    """

    def __init__(self, subfamily: Subfamily, limit: float, best: StepResult) -> None:
        self._subfamily = subfamily
        self._limit = limit
        self._below = [part.below(limit - part.cost, best) for part in subfamily.parts]
        listed = [candidate for entries in self._below for _, candidate, _ in entries]
        self.candidates = np.setdiff1d(listed, best.candidates).astype(np.intp)

    def passing(self, candidates: set[int]) -> dict[int, StepResult]:
        """The result of each of ``candidates`` whose weighted p-value passes the limit.

        A p-value is computed only if its cheap upper bound is not below the limit. A
        candidate's result is that of its first hypothesis to pass, which need not be
        the one with the smallest p-value.
        """
        passed = dict[int, StepResult]()
        parts = self._subfamily.parts
        for part, entries in zip(parts, self._below, strict=True):
            entries = [
                (index, candidate, floor)
                for index, candidate, floor in entries
                if candidate in candidates and candidate not in passed
            ]
            limit = self._limit - part.cost
            pvalues = _pvalues(part, entries, limit)
            for (index, candidate, _), pvalue in zip(entries, pvalues, strict=True):
                if pvalue.log < limit and candidate not in passed:
                    result = self._subfamily.result(part, index, pvalue.plus(part.cost))
                    # A later part, which was not asked, might give a smaller p-value.
                    is_bound = result.bound or len(parts) > 1
                    passed[candidate] = result._replace(
                        candidates=(candidate,), bound=is_bound
                    )
        return passed


def _pvalues(
    part: HypothesisSet, entries: list[tuple[int, int, float]], limit: float
) -> list[PValue]:
    """For entries of `HypothesisSet.below`, p-values that are exact near the limit."""
    indices = np.array([index for index, _, _ in entries], dtype=np.intp)
    bounds, signs = part.upper_bounds(indices, limit)
    pvalues = [
        PValue(max(float(bound), floor), BOUND, int(sign))
        for (_, _, floor), bound, sign in zip(entries, bounds, signs, strict=True)
    ]
    unsettled = [place for place, pvalue in enumerate(pvalues) if pvalue.log >= limit]
    n_jobs, size = part.sharing()
    for start in range(0, len(unsettled), size):
        places = unsettled[start : start + size]
        tasks = [part.task(int(indices[place])) for place in places]
        results = shared_out(partial(_at_limit, limit), tasks, n_jobs)
        for place, pvalue in zip(places, results, strict=True):
            pvalues[place] = pvalue
    return pvalues


def _at_limit(limit: float, tasks: list[Task]) -> list[PValue]:
    return [task(limit, limit) for task in tasks]
