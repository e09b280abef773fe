"""Joining the episodes into which a subject's follow-up was cut.

An *episode* is a row of survival data with a start and a stop. Cutting one in two
changes no risk set, and so no Cox model. But it changes the rows, which the calibration
permutes. So episodes are joined again wherever nothing happens between them.
"""

from typing import Any

import numpy as np

from .._utils.typing import Array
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
    the row of each stop stays. Where a row would start while another is under way, the
    rows are those of several subjects who entered late. Nothing then says which start
    goes with which stop, so all rows that are like them stay as they are.
    """
    start, stop, event = read_times(y.values)
    if not np.isin(stop[event == 0], start).any():
        return y
    samples = y.samples
    n = len(stop)
    weights = np.ones(n) if samples.weights is None else samples.weights
    keys = samples.keep(table.row_hashes), read_groups(groups, samples)[0], weights
    kinds = _codes_of(*keys)
    # A *place* is a time among rows that are alike. Each row has two.
    places = _codes_of(np.r_[kinds, kinds], np.r_[start, stop])
    start_places, stop_places = places.reshape(2, n)
    # At each place, the k-th row that starts continues the k-th that is censored.
    n_censored = np.bincount(stop_places, event == 0, 2 * n)
    n_cuts = np.minimum(np.bincount(start_places, minlength=2 * n), n_censored)
    starts = _uncut(np.argsort(start_places), start_places, n_cuts)
    stops = _uncut(np.lexsort((event, stop_places)), stop_places, n_cuts)
    earlier, later = start[starts[:-1]], start[starts[1:]]
    is_late = (earlier < later) & (later < stop[stops[:-1]])
    is_late &= np.diff(kinds[stops]) == 0
    is_unclear = np.isin(kinds, kinds[stops[1:][is_late]])
    is_joined = ~is_unclear[stops]
    start[stops[is_joined]] = start[starts[is_joined]]
    stays = is_unclear | np.isin(np.arange(n), stops)
    fields = [("start", float), ("stop", float), ("event", bool)]
    values = np.rec.fromarrays([start, stop, event], dtype=fields)
    return y._replace(values=np.asarray(values)).keeping(stays)


def _uncut(order: Array, places: Array, n_cuts: Array) -> Array:
    """The rows sorted by their place, without the first ``n_cuts`` of each place."""
    sorted_places = places[order]
    positions = np.arange(len(order)) - sorted_places.searchsorted(sorted_places)
    return order[positions >= n_cuts[sorted_places]]


def _codes_of(*columns: Array) -> Array:
    """The rank of each row among the distinct rows, sorted by the columns in turn."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes = renumbered(codes * len(codes) + renumbered(column))
    return codes
