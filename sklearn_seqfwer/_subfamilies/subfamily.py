"""The hypotheses of one step, and the smallest p-value among them.

A subfamily has one or more *parts*. Each part is a `HypothesisSet`, such as the
linear effects of all candidates, or their curves. A p-value is divided by the
Bonferroni weight of its part. The weights are set so that, with m candidates, those of
all hypotheses add up to at most m. The step can then be charged to the *budget*, which
is the alpha that the search has left, as if it had one hypothesis for each candidate.

All p-values are natural logarithms here, so a weight w adds the *cost* ``-log(w)``.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from .._calibration.pvalue import BOUND, PValue
from .._procedure import LargestStatistic
from .._utils.typing import Array

# A hypothesis is *decisive* if it costs the budget less than this. It is then taken
# without testing those behind it, so strong features enter in the order of their
# F-test. A higher bar would save time, and would more often miss the smallest p-value.
DECISIVE = math.log(1e-8)

# A null hypothesis is given by the numbers of one or two candidates. It says that at
# least one of them adds nothing to the design.
Hypothesis = tuple[int, ...]
# The p-value of one hypothesis, as a function of ``stop_above`` and ``stop_below``.
Task = Callable[[float, float], PValue]


class _Entry(NamedTuple):
    """A hypothesis in the queue of those to test."""

    floor: float  # a lower bound on its weighted log p-value
    part: int
    number: int  # its index in that part


class StepResult(NamedTuple):
    """A hypothesis, and its weighted p-value at a step."""

    candidates: Hypothesis
    log_pvalue: float
    n_candidates: int  # how many candidates the step tested
    direction: int = 0  # the sign of the effect, or 0 if it has none
    source: str = "no test"  # which null distribution gave the p-value
    bound: bool = True  # whether the p-value is only an upper bound
    form: str = ""  # see `HypothesisSet.form`


class NearMiss(NamedTuple):
    """A candidate that seems to matter but did not pass. ``pvalue.source`` says why."""

    candidate: int
    pvalue: PValue
    textbook_log_pvalue: float = 0.0


def with_cost(cost: float, task: Task, stop_above: float, stop_below: float) -> PValue:
    """A task's log p-value plus ``cost``, where the limits apply to that sum."""
    return task(stop_above - cost, stop_below - cost).plus(cost)


class HypothesisSet(ABC):
    """Hypotheses of one form, each known by an index.

    The p-values and bounds of its methods are not yet divided by the weight, except
    for that of `weighted_pvalue`.
    """

    # Whether even the lower bounds are slow to compute. Such a set is examined only if
    # no hypothesis of the other sets is decisive.
    costly = False

    def __init__(self, bonferroni_weight: float = 1.0) -> None:
        self.bonferroni_weight = bonferroni_weight
        self.cost = -math.log(bonferroni_weight)

    @abstractmethod
    def ascending(self) -> Iterator[tuple[float, int]]:
        """A lower bound on each log p-value, with its index, from the smallest up."""

    @abstractmethod
    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        """The p-value of one hypothesis.

        If its logarithm is above ``stop_above`` or below ``stop_below``, the result
        may be any bound that shows that.
        """

    def task(self, index: int) -> Task:
        """`pvalue` for one hypothesis, as a function of the two limits.

        If `sharing` allows, a `Shortlist` may send the task to a worker. It must then
        hold the hypothesis's own columns, and not all of X.
        """
        return partial(self.pvalue, index)

    def weighted_pvalue(
        self, index: int, stop_above: float, stop_below: float
    ) -> PValue:
        """`pvalue` divided by the Bonferroni weight, with limits on that scale."""
        return with_cost(self.cost, self.task(index), stop_above, stop_below)

    def hypothesis(self, index: int) -> Hypothesis:
        """The candidates that the hypothesis with this index is about."""
        return (index,)

    def leader(self) -> tuple[float, int] | None:
        """The log p-value and index of the best by a cheap F-test, if there is one."""
        return None

    def below(self, limit: float, best: StepResult) -> list[tuple[int, int, float]]:
        """The hypotheses whose lower bound is at most the log p-value ``limit``.

        Each is given as (index, candidate, lower bound). The candidate is the one that
        is kept, beside those of the step's winner ``best``, if the hypothesis passes.
        """
        leading = takewhile(lambda entry: entry[0] <= limit, self.ascending())
        return [(index, self.hypothesis(index)[0], log) for log, index in leading]

    def upper_bounds(self, indices: Array, limit: float) -> tuple[Array, Array]:
        """Upper bounds on many log p-values at once, and the signs of their scores.

        Both are 0 where no bound is cheap. A bound above ``limit`` need not be found.
        """
        return np.zeros(len(indices)), np.zeros(len(indices))

    def n_plainly_related(self, log_limit: float, least: int) -> int:
        """How many hypotheses an uncalibrated test puts below a log p-value.

        The result is 0 if they are fewer than ``least``, or if counting would take a
        pass over X.
        """
        return 0

    def has_sign(self, index: int) -> bool:
        """Whether the effect under test is a single slope."""
        return False

    def form(self, index: int) -> str:
        """The form of the effect, such as "curve", if the step tests several forms."""
        return ""

    def sharing(self) -> tuple[int | None, int]:
        """How many workers may share the tasks, and how many fit in memory at once."""
        return 1, 1


class Subfamily:
    """The hypotheses of a step that tests ``size`` candidates.

    If ``trusts_bounds``, a decisive hypothesis may get an upper bound in place of its
    p-value, which is much faster with many rows. The search calls ``near_misses`` at
    the step where it stops, for the candidates that the summary should mention. If
    there is a ``bound``, the step must be charged by it, since the p-values are then
    only statistics.
    """

    def __init__(
        self,
        parts: list[HypothesisSet],
        size: int,
        trusts_bounds: bool = False,
        near_misses: Callable[[], list[NearMiss]] = list,
        bound: Callable[[], LargestStatistic] | None = None,
    ) -> None:
        self.parts = parts
        self.size = size
        self.near_misses = near_misses
        self.bound = bound
        self._decisive = DECISIVE - math.log(size)
        self._stop_below = self._decisive if trusts_bounds else -math.inf

    def best(self) -> StepResult:
        """The hypothesis with the smallest weighted p-value, or a decisive one."""
        # Most steps have one plain winner, which the cheapest F-tests point to.
        leader = self._leader()
        if leader is not None and leader.floor <= self._decisive:
            best = self._pvalue(leader, self._decisive)
            if best.log < self._decisive:
                return self.result(self.parts[leader.part], leader.number, best)

        # The queue rises in its lower bounds, and is read until no hypothesis can win.
        # Costly parts are not even screened if a hypothesis of another is decisive.
        best = PValue(math.inf, "")
        winner = _Entry(0.0, 0, 0)
        to_beat = 0.0
        for costly in (False, True):
            numbers = [i for i, part in enumerate(self.parts) if part.costly == costly]
            if best.log <= self._decisive:
                break
            for entry in heapq.merge(*map(self._queue, numbers)):
                if best.log < math.inf and entry.floor >= to_beat:
                    break
                pvalue = self._pvalue(entry, to_beat)
                # A tie stays with the hypothesis that came first.
                if pvalue.log + 1e-6 < best.log:
                    best = pvalue
                    winner = entry
                    # The margin keeps rounding from making a rival of an equal p-value.
                    to_beat = min(best.log, 0.0) - 1e-9 * min(abs(best.log), 1e3)
                if best.log <= self._decisive:
                    break
        return self.result(self.parts[winner.part], winner.number, best)

    def result(self, part: HypothesisSet, index: int, pvalue: PValue) -> StepResult:
        """The record of a hypothesis with a weighted p-value, which is capped at 1."""
        return StepResult(
            candidates=part.hypothesis(index),
            log_pvalue=min(pvalue.log, 0.0),
            n_candidates=self.size,
            direction=pvalue.sign if part.has_sign(index) else 0,
            source=pvalue.source,
            bound=pvalue.source == BOUND,
            form=part.form(index),
        )

    def _leader(self) -> _Entry | None:
        """The best hypothesis of any part by its cheap F-test, if there is one."""
        entries = []
        for part_number, part in enumerate(self.parts):
            leader = part.leader()
            if leader is not None:
                log, index = leader
                entries.append(_Entry(log + part.cost, part_number, index))
        return min(entries, default=None)

    def _queue(self, part_number: int) -> Iterator[_Entry]:
        """The hypotheses of one part, in rising order of their lower bounds."""
        part = self.parts[part_number]
        for log, index in part.ascending():
            yield _Entry(log + part.cost, part_number, index)

    def _pvalue(self, entry: _Entry, stop_above: float) -> PValue:
        part = self.parts[entry.part]
        return part.weighted_pvalue(entry.number, stop_above, self._stop_below)
