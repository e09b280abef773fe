"""Near misses: candidates that seem to matter, but did not pass at the last step.

The summary mentions them, so that no plain evidence is passed over in silence. A
textbook p-value alone is not enough for that, since in skewed or dependent data noise
often has a tiny one. So a candidate is named only if a valid test speaks for it, or if
no test can judge it.
"""

import math
from collections.abc import Iterator
from itertools import islice

from .._calibration import route
from .._calibration.pvalue import UNTESTABLE, PValue
from .._calibration.textbook import log_cluster_pvalue, log_textbook_pvalue
from .._models.linalg import standardised
from .._row_transforms.rows import Reason
from .linear import LinearHypotheses
from .subfamily import NearMiss

# So many of the best candidates are examined for each kind of near miss. Each costs a
# test at the last step.
_LEADERS = 3
# Evidence is overwhelming below this log p-value, after Bonferroni's correction, and
# suggestive below the next. The second bounds the chance that a hint names noise.
_OVERWHELMING = math.log(1e-5)
_SUGGESTIVE = math.log(0.1)


def near_misses(part: LinearHypotheses, size: int) -> list[NearMiss]:
    """The near misses of a step that tests ``size`` candidates, the clearest first."""
    cost = math.log(size)
    plain = list(islice(part.screen.exact().ascending(), _LEADERS))
    overwhelming = [index for log, index in plain if log + cost < _OVERWHELMING]
    misses = [
        *_absorbed(part, overwhelming),
        *_predictive_gaps(part, cost),
        *sorted(_overruled(part, plain, cost), key=lambda miss: miss.pvalue),
    ]
    # A candidate keeps the first reason that is given for it.
    by_candidate = dict[int, NearMiss]()
    for miss in misses:
        by_candidate.setdefault(miss.candidate, miss)
    return list(by_candidate.values())[:_LEADERS]  # more would bury the other hints


def _absorbed(part: LinearHypotheses, indices: list[int]) -> Iterator[NearMiss]:
    """The candidates among ``indices`` that are nothing but a trend or a season."""
    context = part.context.between_dates or part.context
    for index in indices:
        columns = part.fetch(index)[0]
        reason = context.rows.absorbs(context.transform, columns)
        if reason is not None:
            yield NearMiss(index, PValue(0.0, reason))


def _predictive_gaps(part: LinearHypotheses, cost: float) -> Iterator[NearMiss]:
    """The candidates whose being missing adds to the model, by a calibrated test."""
    context = part.context
    weights = part.context.design.freq_weights
    for index in part.gaps.most_informative(_LEADERS):
        _, missing = part.fetch(index)
        if missing is not None:
            indicator = standardised(missing.max(axis=0)[None] * 1.0, weights)
            log = route.pvalue(context, indicator, stop_above=_SUGGESTIVE - cost).log
            if log + cost < _OVERWHELMING:
                yield NearMiss(index, PValue(log, Reason.BEING_MISSING))


def _overruled(
    part: LinearHypotheses, plain: list[tuple[float, int]], cost: float
) -> Iterator[NearMiss]:
    """The candidates whose textbook p-value is overwhelming.

    One counts if its calibrated p-value is suggestive or cannot be had, or if a
    valid test that takes the groups as they are, without whitening, is overwhelming
    too. If the rows are in groups, the ``plain`` F-test for independent rows is no
    textbook test.
    """
    context = part.context
    leaders = list(islice(part.f_tests.ascending(), _LEADERS))
    known = leaders + plain if context.rows.groups is None else leaders
    for index in sorted({index for _, index in leaders + plain}):
        columns = part.fetch(index)[0]
        logs = [log for log, leader in known if leader == index]
        textbook = min(log_textbook_pvalue(context, columns), *logs, 0.0)
        if textbook + cost > _OVERWHELMING:
            continue
        pvalue = part.weighted_pvalue(index, math.inf, -math.inf)
        if pvalue.log + cost < _SUGGESTIVE or pvalue.source == UNTESTABLE.source:
            yield NearMiss(index, pvalue, textbook)
        elif log_cluster_pvalue(context, columns) + cost < _OVERWHELMING:
            yield NearMiss(index, pvalue._replace(source=Reason.DRIFT), textbook)
