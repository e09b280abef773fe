"""The Cox test, the family of survival times, and its proportional hazards model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import Outcome, Table
from .._inputs.episodes import joined
from .._inputs.feature_groups import read_strata
from .._inputs.samples import renumbered
from .._inputs.survival import looks_like_times, read_times
from .._models.base import LIGHT_TAIL, NullFit, NullModel, ResponseDistribution
from .._models.design import Design
from .._models.family import Contrasts, Family
from .._models.fixed_effects import centred, finest
from .._models.information import LikelihoodPoint
from .._models.likelihood import Likelihood
from .._models.linalg import eigh, orthonormal
from .._models.nuisance import Drifts, Nuisance
from .._utils.typing import Array
from .base import ModelTest

# Efron's sum has a term for each tied event, and frequency weights can make these very
# many. An event time gets at most this many terms, or one for each tied row if that is
# more, and the midpoint rule then approximates the sum. More terms would be closer to
# the exact sum, and slower.
_MOST_TERMS = 1000
# The most knots of the linear splines in `_shapes`. More would follow a feature that
# changes faster with the entry time, and each costs as much as a selected feature does.
_DRIFT_KNOTS = 16


class CoxTest(ModelTest):
    """The score test of a Cox model, for censored times. Ties follow Efron.

    ``y`` is a structured array of event and time, as in scikit-survival, or an array
    or frame with those two columns. The event is the column of zeros and ones, or the
    first if both are such. For late entry it has three: start, stop and event. A row
    is then at risk after its start and up to its stop.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    calibrate : bool, default=True
        Whether to correct the p-value so that it stays valid far out in the tail,
        for heavy censoring and skewed or rare features.
        If False, it is the textbook value.
    strata : list of int or str, default=None
        Columns of X, such as the site, whose every combination has a baseline hazard
        of its own. They are never tested and always kept.

    See Also
    --------
    RankTest : For survival times and skewed features.
    NonlinearTest : For survival times and curved effects.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_seqfwer import CoxTest, SequentialFWERSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 50))
    >>> time = rng.exponential(np.exp(X[:, 3]))
    >>> y = np.column_stack([time < 2, np.minimum(time, 2)])  # event, time
    >>> SequentialFWERSelector(CoxTest()).fit(X, y).selected_
    array([3])
    """

    _takes_precision = False
    strata = None  # for pickles from versions that lacked this parameter

    def __init__(self, calibrate: bool = True, strata: Any = None) -> None:
        self.calibrate = calibrate
        self.strata = strata

    def _strata(self) -> Any:
        return self.strata

    def _declared_family(self) -> Family:
        return Times()

    def _modelled(self, y: Outcome, table: Table) -> Outcome:
        return y._replace(strata=read_strata(table, self.strata, y.samples))


class Times(Family):
    """Times to an event, which may be censored. Rows may enter late."""

    has_intercept = False  # the baseline hazard takes its place
    ratio = "hazard ratio"
    test_for_curves = "test=NonlinearTest('survival')"

    @staticmethod
    def recognises(y: Outcome) -> bool:
        """Whether y is plainly survival data. One that only may be is refused."""
        if y.values.ndim > 1 and looks_like_times(y.values):
            layouts = {2: "an event and a time", 3: "a start, a stop and an event"}
            raise ValueError(
                f"y has columns that look like {layouts[y.values.shape[1]]}. If they "
                "are, pass test='cox', or NonlinearTest('survival') for curves, or "
                "RankTest('survival') for ranks. For several outcomes, pass "
                "test='linear'."
            )
        return bool(y.values.dtype.names)

    def in_standard_form(self, y: Outcome, table: Table, groups: Any) -> Outcome:
        return joined(y, table, groups)

    def model(self, y: Outcome) -> NullModel:
        return ProportionalHazards(y)

    def allows_for_dates(self, y: Outcome, dates: Array) -> bool:
        """The baseline hazard does so if the dates are the starts or the stops in y."""
        start, stop, _ = read_times(y.values)
        ranks = renumbered(dates)
        return any((ranks == renumbered(times)).all() for times in (start, stop))

    def ends_at_first_event(self, y: Outcome, groups: Array) -> bool:
        """Whether no episodes of a group overlap, and only its last has an event."""
        start, stop, event = read_times(y.values)
        order = np.lexsort((stop, groups))
        is_last = np.diff(groups[order], append=-1) != 0
        overlaps_next = np.append(stop[order][:-1] > start[order][1:], False)
        return not ((overlaps_next | (event[order] > 0)) & ~is_last).any()

    def has_episodes(self, y: Outcome) -> bool:
        start = read_times(y.values)[0]
        return bool(start.min() < start.max())

    def subsample_classes(self, y: Outcome) -> Array:
        return renumbered(read_times(y.values)[2])

    def is_single(self, y: Outcome) -> bool:
        return True

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        events = read_times(y.values)[2] * y.samples.freq_weights
        return super().contrasts(y, reference_class)._replace(events=events[None])

    def conditional_model(self, y: Outcome, sets: Array) -> NullModel:
        """Each set gets a baseline hazard of its own."""
        return ProportionalHazards(y.in_strata(sets))

    def n_events(self, y: Outcome) -> float:
        return float(read_times(y.values)[2] @ y.samples.freq_weights)


class ProportionalHazards(Likelihood):
    """Cox's partial likelihood, with Efron's rule for tied events.

    With r the risk ``exp(predictor)``, an event time with d tied events adds the terms

        ``log(sum of r over the rows at risk - j / d * sum of r over the tied rows)``

    to the loss, for j from 0 to d - 1, and each event subtracts its predictor. A row's
    mean is its cumulative hazard, so that its residual is the martingale residual.

    Sums over risk sets are cumulative sums, from the last event time back, of the
    sparse matrix ``_changes``. It has +1 at a row's last event time at risk, and -1 at
    the time before its first.

    Under late entry or strata, the baseline hazard absorbs the part of a candidate that
    varies only between risk sets. `_blocks` and `_shapes` describe that part, and
    the fit's `Nuisance` removes it before the candidate is tested.
    """

    dispersed = False

    def __init__(self, y: Outcome) -> None:
        start, stop, event = read_times(y.values)
        super().__init__(y, event[None], 0.0)
        n = len(event)
        strata = np.zeros(n, np.intp) if y.strata is None else y.strata
        entry = start
        # Times become ranks, shifted so that no two strata share a risk set.
        ranks = np.unique([start, stop], return_inverse=True)[1].reshape(2, n)
        start, stop = ranks + strata * 2 * n
        times = np.unique(stop[event > 0])
        # Row i is at risk at ``times[_first[i] : _last[i]]``.
        self._first, self._last = times.searchsorted([start, stop], side="right")
        leaving = _time_indicators(self._last, len(times))
        entering = _time_indicators(self._first, len(times))
        self._changes = leaving - entering
        self._tied = _time_indicators(self._last * (event > 0), len(times))
        deaths = self._tied @ y.samples.freq_weights
        rows = self._tied @ np.ones(n)
        terms = np.minimum(deaths, np.maximum(rows, _MOST_TERMS)).astype(np.intp)
        # For each term of Efron's sum, ``_time`` is the index of its event time,
        # ``_gone`` is its j / d, and ``_events`` is its share of the weighted events.
        time = np.arange(len(times)).repeat(terms)
        self._time = time
        places = np.arange(len(time)) - (terms.cumsum() - terms)[time]
        self._gone = (places + 0.5) / terms[time] - 0.5 / deaths[time]
        self._events = (self._tied @ self.weights / terms)[time]
        self._blocks = _blocks(self._first, self._last, strata)
        self._shapes = _shapes(entry, self._blocks, y.samples.freq_weights)

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        """The fit, with a `Nuisance` if there are strata or rows that enter late.

        The fit's ``light_tail`` grows with the share of rows that have an event. If
        events are rare, a marker of risk shows in the heavy tail of the score, as with
        a rare class. If most rows have one, it shows in the light tail.
        """
        fit = super().fit(design, previous)
        freq_weights = design.freq_weights
        shapes = self._shapes
        assert fit.response_distribution is not None
        with_event = float(self.observed[0] @ freq_weights) / design.n
        fit = replace(
            fit,
            hazards=fit.response_distribution.mean[0] + 1e-12,
            light_tail=max(with_event / 2, LIGHT_TAIL),
        )
        if not (self._blocks.any() or len(shapes)):
            return fit
        assert fit.information is not None
        # A function of the entry time that varied wholly within risk sets would have
        # this information: the total number of events divided by the number of rows.
        typical = self._events.sum() / design.n
        kept, axes = eigh(fit.information.covariance(shapes) / typical)
        unit = orthonormal(fit.residuals, freq_weights, self.floor)
        drifts = Drifts(axes.T @ shapes, kept.clip(0, 1), unit, freq_weights)
        factors = finest(self._blocks, *fit.nuisance.factors)
        nuisance = Nuisance(factors, drifts=drifts if len(shapes) else None)
        return replace(fit, nuisance=nuisance)

    def at(self, predictors: Array) -> LikelihoodPoint:
        """Minus the log partial likelihood, at predictors of shape (1, n_rows).

        The mean and the variance are both each row's cumulative hazard over its time at
        risk. The coupling gives a column's risk-weighted mean in each term's risk set,
        times the root of the term's weight. The loss is infinite if a risk underflows
        in a row with an event, or in a whole risk set.
        """
        # The lower bound keeps risk sets from vanishing when a feature orders the times
        # perfectly, which sends its coefficient to infinity.
        log_risks = np.maximum(predictors[0] - predictors.max(), -600.0)
        risks = np.exp(log_risks)
        event = self.observed[0]
        sums = partial(self._risk_sums, self.weights * risks)
        at_risk = sums(1.0, np.ones((1, len(risks))))[0, 0]
        if log_risks[event > 0].min() <= -600 or at_risk.min() <= 0:
            return LikelihoodPoint(np.inf, self.observed, self.observed)
        mean = (risks * self._while_at_risk(self._events / at_risk))[None].clip(0)
        loss = self._events @ np.log(at_risk) - self.weights @ (event * log_risks)
        return LikelihoodPoint(
            loss, mean, mean, partial(sums, np.sqrt(self._events) / at_risk)
        )

    def scores(self, fit: NullFit, columns: Array) -> Array:
        """The score residuals: the integral of ``x - m`` over each row's martingale.

        m is the risk-weighted mean of the column x in the risk set of the time.
        """
        return self._scores(fit, columns, np.ones(len(self._time)))

    def with_time_varying_effects(
        self, fit: NullFit, columns: Array
    ) -> tuple[Array, Array]:
        """The function of time is the Kaplan-Meier estimate of survival up to it."""
        survival = _survival_before(self.y)
        trend = (self._tied @ survival / self._tied.sum(axis=1))[self._time]
        risks, at_risk, means = self._risk_sets(fit, columns)

        def information(factors: Array) -> Array:
            events = self._events * factors
            hazards = self.weights * risks * self._while_at_risk(events / at_risk)
            return (columns * hazards) @ columns.T - (means * events) @ means.T

        plain, once, twice = (information(trend**power) for power in range(3))
        scores = self.scores(fit, columns), self._scores(fit, columns, trend)
        return np.vstack(scores), np.block([[plain, once], [once, twice]])

    def _risk_sets(self, fit: NullFit, columns: Array) -> tuple[Array, Array, Array]:
        """Each row's risk, and for each term the total risk and the columns' means."""
        predictor = fit.linear_predictor[0]
        risks = np.exp((predictor - predictor.max()).clip(-600))
        sums = partial(self._risk_sums, self.weights * risks)
        at_risk = sums(1.0, np.ones((1, len(risks))))[0, 0]
        return risks, at_risk, sums(1 / at_risk, columns)[0]

    def _scores(self, fit: NullFit, columns: Array, factors: Array) -> Array:
        """`scores`, if each term of the likelihood is multiplied by a factor."""
        risks, at_risk, means = self._risk_sets(fit, columns)
        n_terms = np.bincount(self._time)

        def integral(values: Array) -> Array:
            """The integral of a value for each term over each row's martingale."""
            at_events = np.bincount(self._time, values) / n_terms @ self._tied
            expected = self._while_at_risk(values * self._events / at_risk)
            return at_events - risks * expected

        shifts = np.array([integral(factors * mean) for mean in means])
        sampling_weights = self.weights / self.y.samples.freq_weights
        return sampling_weights * (columns * integral(factors) - shifts)

    def variance(self, point: LikelihoodPoint, predictors: Array) -> Array:
        # The variance in the point depends on the observed time. This does not, and is
        # roughly the chance of an event.
        risks = np.exp(predictors[0] - predictors.max())
        return -np.expm1(-risks * self._events.sum() / (self.weights @ risks))

    def deviance(self, fit: NullFit) -> float:
        """The loss less that of the saturated model.

        In that model, each risk set holds only the rows that fail at its time.
        """
        failing = (self._tied @ self.weights)[self._time] * (1 - self._gone)
        return fit.loss - float(self._events @ np.log(failing))

    def response_distribution(
        self, point: LikelihoodPoint, predictors: Array
    ) -> ResponseDistribution:
        """Poisson counts for the bootstrap, whose means are the cumulative hazards.

        An event whose risk set holds no other row adds 1 to that row's hazard, and
        nothing to any score. Drawn anew, it could fall on another row and would add to
        the score's variance: by half in matched pairs. So it is not drawn.
        """
        at_risk = (self._changes @ self.y.samples.freq_weights)[::-1].cumsum()[::-1]
        return ResponseDistribution(
            "events", (point.mean - (at_risk == 1) @ self._tied).clip(0)
        )

    def location(self, fit: NullFit) -> Array:
        """The linear predictor, plus the log hazard ratio of each row's stratum.

        That ratio is the stratum's events over those that are expected under a common
        baseline. One is added to both, so that a small stratum keeps a ratio near 1.
        """
        strata = self.y.strata
        if strata is None:
            return fit.linear_predictor
        pooled = ProportionalHazards(self.y._replace(strata=None))
        hazards = pooled.at(fit.linear_predictor).mean[0]
        events = np.bincount(strata, self.weights * self.observed[0]) + 1
        expected = np.bincount(strata, self.weights * hazards) + 1
        return fit.linear_predictor + np.log(events / expected)[strata]

    def identified(self, design: Design) -> Array:
        """The design without the mean of each block, which the baseline absorbs."""
        basis = design.basis[1:]
        freq_weights = design.freq_weights
        if not (self._blocks.any() and len(basis)):
            return basis
        return orthonormal(
            centred(np.asarray(basis), self._blocks, freq_weights), freq_weights, 1e-9
        )

    def _while_at_risk(self, jumps: Array) -> Array:
        """For each row, the sum of ``jumps`` over the terms in which it is at risk."""
        totals = np.append(0.0, np.bincount(self._time, jumps).cumsum())
        missed = np.bincount(self._time, jumps * self._gone) @ self._tied
        return totals[self._last] - totals[self._first] - missed

    def _risk_sums(
        self, risks: Array, scale: Array | float, columns: Array, _: object = None
    ) -> Array:
        """For each term of the likelihood, the sums of ``risks * columns`` at risk.

        They are multiplied by ``scale``, and have the shape (..., 1, width, n_terms).
        The last argument lets this serve as a `LikelihoodPoint.coupling`.
        """
        weighted = (columns * risks).reshape(-1, len(risks)).T
        sums = (self._changes @ weighted)[::-1].cumsum(axis=0)[::-1]
        if len(sums) < len(self._time):
            tied = (self._tied @ weighted)[self._time]
            sums = sums[self._time] - self._gone[:, None] * tied
        shape = *columns.shape[:-2], 1, columns.shape[-2], len(self._time)
        return (sums.T * scale).reshape(shape)


def _survival_before(y: Outcome) -> Array:
    """The Kaplan-Meier estimate just before each row's stop, over all strata."""
    start, stop, event = read_times(y.values)
    weights = y.samples.freq_weights
    times, codes = np.unique(stop, return_inverse=True)
    entering = np.bincount(times.searchsorted(start, "right"), weights, len(times))
    leaving = np.bincount(codes, weights)
    at_risk = entering.cumsum() - leaving.cumsum() + leaving
    survival = np.cumprod(1 - np.bincount(codes, weights * event) / at_risk)
    return np.append(1.0, survival)[codes]


def _blocks(first: Array, last: Array, strata: Array) -> Array:
    """Number the sets of rows that share no risk set with any other row.

    A row is at risk at the event times numbered from ``first`` to before ``last``. A
    new block starts at each time that no row reaches from the time before. A row that
    is never at risk joins the next block of its stratum.
    """
    size = last.max() + 2
    spans = first < last
    changes = np.bincount(first + 1, spans, size) - np.bincount(last, spans, size)
    starts = (changes.cumsum() == 0).cumsum()
    return np.unique(strata * size + starts[first], return_inverse=True)[1]


def _shapes(entry: Array, blocks: Array, freq_weights: Array) -> Array:
    """Orthonormal linear splines in the entry time, of mean zero in each block."""
    if entry.min() == entry.max():
        return np.empty((0, len(entry)))
    distinct = np.unique(entry)
    knots = distinct[
        np.unique(np.linspace(0, len(distinct) - 1, _DRIFT_KNOTS).astype(int))
    ]
    hats = np.array([np.interp(entry, knots, peak) for peak in np.eye(len(knots))])
    return orthonormal(centred(hats, blocks, freq_weights), freq_weights, 1e-9)


def _time_indicators(places: Array, size: int) -> sparse.csr_array:
    """A matrix of shape (size, n_rows), with a 1 at ``places[i] - 1`` in column i.

    The column of a row whose place is 0 is empty.
    """
    rows = places.nonzero()[0]
    entries = np.ones(len(rows)), (places[rows] - 1, rows)
    return sparse.csr_array(entries, shape=(size, len(places)))
