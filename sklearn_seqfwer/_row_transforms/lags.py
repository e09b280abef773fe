"""Finding the columns of a series that are made from the past of y.

Lags and rolling means of y are real predictors, but whitening would remove their
effect. So `ModelBuilder` asks once in a fit which columns they are, and tests those as
if the rows were independent.

The method is prewhitening [1]_: both series are filtered by y's autoregression, and
then cross-correlated. The filter leaves y white, so an unrelated column has next to no
correlation with it at any lag, whatever its own trend or season. A column that is an
exact linear function of the recent past of y needs no such evidence.

References
----------
.. [1] OriginLab. Algorithm for prewhitening.
   https://docs.originlab.com/app/tsa-prewhiten-algorithm
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from .._candidates import Candidates
from .._models.base import NullModel
from .._utils.limits import pieces
from .._utils.typing import Array
from .autoregression import AutoregressiveFilter, partial_autocorrelations
from .layout import GroupLayout, GroupRuns

# The peak cross-correlation is 1 for a lag of y, and 0.7 for a rolling mean of y. A
# lower threshold would find noisier copies of y, but also what the filter leaves of a
# common season.
_LEAST_CORRELATION = 0.4
# The bound on the chance that any unrelated column is taken for a lag. Such a column
# loses the protection of whitening. A lower bound misses lags in short series.
_FALSE_LAG_CHANCE = 1e-3
# A column is computed from y if the lags of y leave less than this fraction of its
# squared changes. A larger fraction would admit smooth unrelated series. The check uses
# at most so many lags and rows. More would find longer windows, and take longer.
_EXACT = 1e-4
_MOST_LAGS = 100
_EXACT_ROWS = 1000
# With fewer residual degrees of freedom, an exact fit may be chance.
_LEAST_DOF = 15
# Only so many of the last rows are used, to save time. They show a lag of a year in
# hours.
_MOST_ROWS = 20_000


def made_from_the_past(
    candidates: Candidates,
    model: NullModel,
    layout: GroupLayout,
    prepare: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Which candidates have a column that is made from earlier values of y.

    The result is a mask of shape (n_candidates,). With several outputs, the past of any
    one of them counts. ``prepare`` is first applied to y and to the columns.
    """
    is_lag = np.zeros(len(candidates), dtype=bool)
    if layout.runs.sizes.max() == 1:
        return is_lag
    order = np.arange(len(layout.codes))[layout.order][-_MOST_ROWS:]
    runs = GroupRuns.of(np.unique(layout.codes[order], return_counts=True)[1])
    columns = np.arange(len(candidates.owner))
    batches = candidates.batches(columns[:, None])
    max_lag = max(runs.sizes.max() // 2, 1)
    n_tests = 2 * max_lag * len(columns) * len(model.observed)
    threshold = 2 * math.log(n_tests / _FALSE_LAG_CHANCE)
    for outcome in prepare(model.observed)[:, order]:
        centred = runs.centred(outcome[None])
        whiten = AutoregressiveFilter(partial_autocorrelations(centred, runs), runs)
        innovations = _squashed(whiten(centred), runs)
        span = _span_of_lags(outcome, runs)
        test = partial(
            _follows_the_past,
            innovations,
            span,
            whiten,
            partial(_sorted, prepare, order),
            runs,
            max_lag,
            threshold,
        )
        follows = np.concatenate(
            candidates.columns.map(partial(_by_piece, test), batches)
        )
        is_lag[candidates.owner[follows]] = True
    return is_lag


def _by_piece(test: Callable[[Array], Array], columns: Array) -> Array:
    return np.concatenate([test(piece) for piece in pieces(columns)])


def _sorted(prepare: Callable[[Array], Array], order: Array, columns: Array) -> Array:
    return prepare(columns).take(order, axis=1)


def _follows_the_past(
    innovations: Array,
    span: tuple[Array, Array],
    whiten: AutoregressiveFilter,
    sort: Callable[[Array], Array],
    runs: GroupRuns,
    max_lag: int,
    threshold: float,
    columns: Array,
) -> Array:
    """Which of some columns, of shape (n_columns, n_rows), follow the past of y.

    ``innovations`` is y after ``whiten`` and `_squashed`, of shape (1, n_used).
    ``sort`` gives the rows of the columns that are used, sorted by group.

    Let r_k be the cross-correlation of the two filtered series at lag k, and t_i the
    terms of its sum at the lag of the peak. The peak is significant if

        ``sum(t_i)**2 > threshold * sum(t_i**2) * max(1, sum of other r_k**2)``.

    The second factor is the variance of the sum if its terms are independent. It
    allows for two outliers, which meet at some lag in any two series. The third is
    about 1 if the filter has left y white. It is larger where the terms depend on each
    other, as they do in series that were interpolated or filled forward.

    Such series can have too few independent terms for any peak to be significant. A
    column therefore also counts if it lies in the ``span`` of the lags of y.
    """
    columns = sort(columns)
    filtered = whiten(runs.centred(columns))
    # A rolling mean of w terms spreads its correlation with y over w lags, but its
    # change from the row before has only two terms. So each column is also filtered by
    # an AR(1) model of its own, which about takes that difference.
    before = np.roll(filtered, 1, axis=1) * (runs.positions > 0)
    slopes = (filtered * before).sum(axis=1) / ((before**2).sum(axis=1) + 1e-300)
    filtered = _squashed(filtered - slopes[:, None] * before, runs)
    size = fft.next_fast_len(columns.shape[1] + max_lag, real=True)
    spectra = fft.rfft(filtered, size) * fft.rfft(innovations, size).conj()
    correlations = fft.irfft(spectra, size)
    at_lags = np.abs(correlations[:, 1 : max_lag + 1])
    follows = _is_computed(*span, columns)
    for column in np.flatnonzero(at_lags.max(axis=1) > _LEAST_CORRELATION):
        lag = at_lags[column].argmax() + 1
        terms = filtered[column, lag:] * innovations[0, :-lag]
        inflation = max(
            correlations[column] @ correlations[column] - terms.sum() ** 2, 1.0
        )
        follows[column] |= terms.sum() ** 2 > threshold * (terms @ terms) * inflation
    return follows


def _span_of_lags(outcome: Array, runs: GroupRuns) -> tuple[Array, Array]:
    """Some rows, and on them an orthonormal basis of a constant and the lags of y.

    The lags reach back a quarter of a series at most, so that there are three times as
    many rows as lags, and an unrelated column is not fitted by chance.
    """
    count = min(int(np.median(runs.sizes)) // 4, _MOST_LAGS)
    rows = np.flatnonzero(runs.positions > count)[-_EXACT_ROWS:]
    lagged = outcome[rows - np.arange(1, count + 1)[:, None]]
    # The lags of a smooth series are too nearly collinear for a Gram matrix.
    return rows, np.linalg.qr(np.vstack([np.ones(len(rows)), lagged]).T)[0].T


def _is_computed(rows: Array, basis: Array, columns: Array) -> Array:
    """Which columns lie in the span of the lags of y, on some rows.

    What the lags leave is compared with the column's changes from the row before,
    and not with its variance, since any smooth series fits much of any other.
    """
    values = columns[:, rows]
    residuals = values - values @ basis.T @ basis
    changes = values - columns[:, rows - 1]
    exact = (residuals**2).sum(axis=1) + 1e-12 < _EXACT * (changes**2).sum(axis=1)
    return exact & (len(rows) >= len(basis) + _LEAST_DOF)


def _squashed(values: Array, runs: GroupRuns) -> Array:
    """Centred vectors with a norm of about 1, whose large values tanh has pulled in.

    They are in single precision, which is enough for a correlation and far faster.
    """
    values = runs.centred(values)
    typical = np.abs(values).mean(axis=1, keepdims=True) + 1e-9
    values = runs.centred(np.tanh(values / typical, dtype=np.float32))
    norms = np.linalg.norm(values, axis=1, keepdims=True) + 1e-3
    return np.divide(values, norms, dtype=np.float32)
