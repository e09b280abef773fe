"""Which columns of a series are made from the past of y: lags and rolling means.

Both series are filtered by y's autoregression, as Box and Jenkins do before they
cross-correlate. That leaves y white, so an unrelated column has next to no correlation
with it at any lag, whatever its own trend or season.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from .._candidates import Candidates
from .._models.base import NullModel
from .._typing import Array
from .autoregression import Filter, Runs
from .whitening import partial_autocorrelations

# A lag has a correlation of 1 and a rolling mean of 0.7. What a filter leaves of a
# season that two series share has far less.
_LEAST_CORRELATION = 0.4
# The bound on the chance that any unrelated column is taken for one.
_LEVEL = 1e-3
# So many of the last rows are plenty, and show a lag of a year in hours.
_MOST_ROWS = 20_000


def made_from_the_past(candidates: Candidates, model: NullModel) -> Array:
    """A mask over the candidates. A group is one if any of its columns is."""
    past, rows = np.zeros(len(candidates), dtype=bool), candidates.rows.dependence
    if rows is None or not rows.timed or rows.codes.max() + 1 == len(rows.codes):
        return past
    order = rows.codes.argsort(kind="stable")[-_MOST_ROWS:]
    runs = Runs.of(np.unique(rows.codes[order], return_counts=True)[1])
    columns = np.arange(len(candidates.owner))
    batches = candidates.batches(columns[:, None])
    lags = max(runs.sizes.max() // 2, 1)
    bar = 2 * math.log(2 * lags * len(columns) * len(model.observed) / _LEVEL)
    for outcome in model.observed[:, order]:
        centred = _within(outcome[None], runs)
        whiten = Filter(partial_autocorrelations(centred, runs, rows), runs)
        innovations = _tamed(whiten(centred), runs)
        test = partial(_follows, innovations, whiten, order, runs, lags, bar)
        found = np.concatenate(candidates.columns.map(test, batches))
        past[candidates.owner[found]] = True
    return past


def _follows(
    innovations: Array,
    whiten: Filter,
    order: Array,
    runs: Runs,
    lags: int,
    bar: float,
    columns: Array,
) -> Array:
    filtered = whiten(_within(columns[:, order], runs))
    # A rolling mean of white noise follows itself, and its changes are two lags.
    before = np.roll(filtered, 1, axis=1) * (runs.places > 0)
    slopes = (filtered * before).sum(axis=1) / ((before**2).sum(axis=1) + 1e-300)
    filtered = _tamed(filtered - slopes[:, None] * before, runs)
    size = fft.next_fast_len(len(order) + lags, real=True)
    spectra = fft.rfft(filtered, size) * fft.rfft(innovations, size).conj()
    products = np.abs(fft.irfft(spectra, size)[:, 1 : lags + 1])
    found = np.zeros(len(columns), dtype=bool)
    for j in np.flatnonzero(products.max(axis=1) > _LEAST_CORRELATION):
        lag = products[j].argmax() + 1
        terms = filtered[j, lag:] * innovations[0, :-lag]
        # Self-normalised, since two outliers meet at some lag in any two series.
        found[j] = terms.sum() ** 2 > bar * (terms @ terms)
    return found


def _within(values: Array, runs: Runs) -> Array:
    return values - runs.spread(runs.totals(values) / runs.sizes)


def _tamed(values: Array, runs: Runs) -> Array:
    """Centred rows of length 1, with all but the smaller values pulled in."""
    values = _within(values, runs)
    typical = np.abs(values).mean(axis=1, keepdims=True) + 1e-9
    values = _within(np.tanh(values / typical), runs)
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-3)
