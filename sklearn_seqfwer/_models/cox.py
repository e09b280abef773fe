"""Proportional hazards."""

from functools import partial

import numpy as np

from .._inputs import Outcome
from .._typing import Array
from .information import Point
from .likelihood import Likelihood


class ProportionalHazards(Likelihood):
    """Breslow's partial likelihood. A row's mean is its cumulative hazard."""

    has_intercept = False

    def __init__(self, y: Outcome) -> None:
        event, time = _event_and_time(y.values)
        super().__init__(event[None], y.rows, np.zeros(1))
        times = np.unique(time[event > 0])
        self._latest_first = np.argsort(-time, kind="stable")
        # The last of those rows to be at risk at each event time.
        self._ends = len(time) - 1 - np.sort(time).searchsorted(times)
        self._n_passed = times.searchsorted(time, side="right")
        self._events = np.bincount(self._n_passed, self.weights * event)[1:]

    def at(self, predictors: Array) -> Point:
        # The floor keeps risk sets from vanishing when a feature orders the times.
        log_risks = np.maximum(predictors[0] - predictors.max(), -600.0)
        risks = np.exp(log_risks)
        sums = partial(_risk_sums, self._latest_first, self._ends, self.weights * risks)
        at_risk = sums(1.0, np.ones((1, len(risks))))[0, 0]
        hazard = np.concatenate([[0.0], np.cumsum(self._events / at_risk)])
        mean = (risks * hazard[self._n_passed])[None]
        loss = self._events @ np.log(at_risk) - self.weights @ (
            self.observed[0] * log_risks
        )
        if log_risks[self.observed[0] > 0].min() <= -600:
            loss = np.inf
        return Point(loss, mean, mean, partial(sums, np.sqrt(self._events) / at_risk))

    def variance(self, point: Point, predictors: Array) -> Array:
        # The point's own depends on the times. This is roughly the chance of an event.
        risks = np.exp(predictors[0] - predictors.max())
        return -np.expm1(-risks * self._events.sum() / (self.weights @ risks))


def _risk_sums(
    order: Array,
    ends: Array,
    risks: Array,
    scale: Array | float,
    columns: Array,
    rows: slice | None = None,
) -> Array:
    sums = np.cumsum((columns * risks)[..., order], axis=-1)[..., ends]
    return (sums * scale)[..., None, :, :]


def _event_and_time(y: Array) -> tuple[Array, Array]:
    names = y.dtype.names or ()
    if len(names) == 2 and y.ndim == 1:
        event, time = (y[name] for name in names)
        if time.dtype == bool and event.dtype != bool:
            event, time = time, event
    elif y.ndim == 2 and y.shape[1] == 2:
        event, time = y.T
    else:
        raise ValueError(
            "CoxTest needs y as (event, time): a structured array with two fields, or "
            f"two columns. Got shape {y.shape} and dtype {y.dtype}."
        )
    if not _is_event(event):
        event, time = time, event
    if not _is_event(event):
        raise ValueError(
            "One of the two columns of y is the event, and must be 0/1 or boolean."
        )
    if time.dtype == object:  # a frame's columns of two types
        time = np.array(time.tolist())
    if time.dtype.kind not in "biufm" or time.min() < 0:
        raise ValueError("The times in y must be numbers that are not negative.")
    if not event.any():
        raise ValueError("y has no events: every row is censored.")
    return event.astype(float), time.astype(float)


def _is_event(values: Array) -> bool:
    return values.dtype.kind != "m" and bool(np.isin(values, (0, 1)).all())
