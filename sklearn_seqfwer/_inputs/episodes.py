"""Joining the episodes into which a subject's follow-up was cut.

An *episode* is a row of survival data with a start and a stop. Cutting one in two
changes no risk set, and so no Cox model. But it changes the rows, which the calibration
permutes. So episodes are joined again wherever nothing happens between them.
"""

from typing import Any

import numpy as np

from .groups import read_groups
from .outcome import Outcome
from .samples import renumbered
from .survival import read_times
from .table import Table


def joined(y: Outcome, table: Table, groups: Any) -> Outcome:
    """y without the cuts at which no event occurs and nothing changes.

    Rows are *alike* if they agree in X, the group and the weight. A cut is a time at
    which one of them is censored and another starts. Each cut takes away one stop and
    one start. The starts and stops that are left are then paired in their order, and
    the row of each stop stays.
    """
    start, stop, event = read_times(y.values)
    if not np.isin(stop[event == 0], start).any():
        return y
    samples = y.samples
    n = len(stop)
    weights = np.ones(n) if samples.weights is None else samples.weights
    keys = samples.keep(table.row_hashes), read_groups(groups, samples)[0], weights
    kinds = _codes_of(*keys)
    places = _codes_of(np.r_[kinds, kinds], np.r_[start, stop]).reshape(2, n)
    # At each place, the k-th row that starts continues the k-th that is censored.
    censored = np.bincount(places[1], event == 0, 2 * n)
    cuts = np.minimum(np.bincount(places[0], minlength=2 * n), censored)
    starts = np.argsort(places[0])
    stops = np.lexsort((event, places[1]))
    starts, stops = (
        order[np.arange(n) - own[order].searchsorted(own[order]) >= cuts[own[order]]]
        for order, own in zip((starts, stops), places, strict=True)
    )
    start[stops] = start[starts]
    fields = [("start", float), ("stop", float), ("event", bool)]
    values = np.rec.fromarrays([start, stop, event], dtype=fields)
    return y._replace(values=np.asarray(values)).keeping(np.isin(np.arange(n), stops))


def _codes_of(*columns: Any) -> Any:
    """The rank of each row among the distinct rows, sorted by the columns in turn."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = renumbered(codes * len(codes) + renumbered(column))
    return codes
