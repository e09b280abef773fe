"""Reading y as survival data: a time or an interval, and whether an event ended it.

The family of survival times reads y with `read_times`. It uses `looks_like_times` so
that the automatic choice of a test does not mistake such data for several outcomes.
"""

import numpy as np

from .._utils.typing import Array


def read_times(y: Array) -> tuple[Array, Array, Array]:
    """The start time, the stop time and the 0/1 event indicator of each row.

    y has two or three columns, and the event is the one that holds only 0 and 1. If
    several do, a boolean one is preferred, then the first of two or the last of three.
    Without a column of start times, every start is minus infinity.
    """
    columns = _columns(y)
    order = [0, 1] if len(columns) == 2 else [2, 0, 1]
    order.sort(key=lambda i: columns[i].dtype != bool)
    event_column = next((i for i in order if _is_event(columns[i])), None)
    if event_column is None:
        codes = min((np.unique(column.astype(str)) for column in columns), key=len)
        listed = ", ".join(codes[:10])
        if len(codes) > 10:
            listed += ", ..."
        raise ValueError(
            "One of the columns of y is the event, and must be 0/1 or boolean. The "
            f"column with the fewest values holds {listed}. If those are codes, look "
            "up which one means the event, and pass whether each row has that code. "
            "With competing risks that counts the other causes as censored."
        )
    event = columns.pop(event_column).astype(float)
    if any(time.dtype.kind not in "biufm" for time in columns) or columns[-1].min() < 0:
        raise ValueError("The times in y must be numbers that are not negative.")
    if not event.any():
        raise ValueError("y has no events: every row is censored.")
    if len(columns) == 1:
        return np.full(len(y), -np.inf), columns[0].astype(float), event
    start, stop = np.array(columns).astype(float)
    empty = start >= stop
    if empty.any():
        raise ValueError(
            f"y must hold start, stop and event, with each stop after its start, but "
            f"row {empty.argmax()} has {start[empty][0]:g} and {stop[empty][0]:g} "
            f"({empty.sum()} such rows). Put start first, and drop the rows that are "
            "never at risk or give them a short interval."
        )
    return start, stop, event


def _is_event(values: Array) -> bool:
    return values.dtype.kind not in "mM" and bool(np.isin(values, (0, 1)).all())


def looks_like_times(y: Array) -> bool:
    """Whether a matrix can be read as survival data with some censored rows."""
    if y.shape[1] not in (2, 3):
        return False
    try:
        _, stop, event = read_times(y)
    except ValueError:
        return False
    return len(np.unique(stop)) > 2 and not event.all()


def _columns(y: Array) -> list[Array]:
    names = y.dtype.names or ()
    columns = [y[name] for name in names] if names else list(np.atleast_2d(y.T))
    if len(columns) not in (2, 3) or columns[0].ndim > 1:
        raise ValueError(
            "CoxTest needs y as (event, time) or (start, stop, event): a structured "
            f"array with those fields, or those columns. Got shape {y.shape} and dtype "
            f"{y.dtype}."
        )
    # A frame's columns of several types come as objects.
    return [
        np.array(column.tolist()) if column.dtype == object else column
        for column in columns
    ]
