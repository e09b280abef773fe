"""The cluster-robust test: a null distribution that needs no working covariance.

Whitening is only as good as its model of the dependence. This test assumes no more than
that groups, or stretches of a series, are independent. A *partition* cuts the score
into uncorrelated *terms*, one for each group, stretch or frequency. The terms get a
t-test [1]_, or Wald's test with the jackknife variance [2]_. A term's *leverage* is the
fraction of the candidate's sum of squares that falls into it.

These tests have less power than the F-test after whitening. So they count only where
there is a sign that the working covariance is wrong: in the residuals, in the
candidate's own terms, or in a sample of the columns of X.

References
----------
.. [1] Ibragimov, R. and Müller, U. K. (2010). t-statistic based correlation and
   heterogeneity robust inference. Journal of Business & Economic Statistics 28,
   453-468.
.. [2] MacKinnon, J. G., Nielsen, M. Ø. and Webb, M. D. (2023). Fast and reliable
   jackknife and bootstrap methods for cluster-robust inference. Journal of Applied
   Econometrics 38, 671-694.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .._row_transforms.autoregression import GroupRuns, period_of
from .._row_transforms.transform import RowTransform
from .._row_transforms.whitening import Whitening
from .._utils.typing import Array
from .gaussian import log_chi2_tail, log_f_tail, squared_score

# So many series are needed to take each as a term. With fewer, only stretches and
# frequencies are used. A lower number is safer, but a t-test of so few has little
# power.
_LEAST_SERIES = 12
# The excess variance, in standard errors, that is a sign of misfit: in one candidate,
# and in the sample or the residuals. Lower thresholds are safer, and cost power.
_OWN, _CLEAR = 0.6, 2.5
# In a series, a candidate's own sign counts only if its leverages are more uneven than
# those of white noise, by so many standard errors. Lower is safer, and costs power.
_UNEVEN = 0.5
# The sample's mean excess variance must also be this large. With a lower value, a
# misfit too small to matter would cost power in a large data set.
_LEAST_EXCESS = 0.08
# Below this log p-value the test counts with no sign of misfit. That saves looking for
# one, and a higher value would cost power.
_FAR = math.log(1e-16)
# The log of the factor on Wald's p-value, whose tail is less reliable than the
# t-test's. A smaller factor finds more effects that rest on few terms, and more noise.
_WALD = math.log(10)


class Blocks:
    """A partition into runs of rows: the groups, or stretches of ``width`` rows.

    ``within`` is a mask of the whitened coordinates that are not a group's level.
    """

    def __init__(
        self, runs: GroupRuns, within: Array, width: int | None = None
    ) -> None:
        self._runs, self._within, self.width = runs, within, width

    def terms(self, first: Array, second: Array) -> Array:
        """Each run's part of the inner product: (..., n_rows) to (..., n_terms)."""
        return self._runs.totals(first * second)

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative variance in each run, or None if they are alike.

        They differ if an analysis of variance of the absolute residuals says so. Each
        variance is shrunk towards 1 by one imaginary row.
        """
        sizes, within = self._runs.totals(1.0 * self._within), self._within
        if (count := np.count_nonzero(sizes) - 1) < 1 or within.sum() <= count + 1:
            return None
        squares = (residuals**2).sum(axis=0) * within
        values = np.sqrt(squares)
        values = (values - values[within].mean()) * within
        between = self._runs.totals(values) ** 2 @ (1 / np.maximum(sizes, 1)) / count
        excess = between * (within.sum() - 1) / (values @ values + 1e-300) - 1
        if excess <= _CLEAR * math.sqrt(2 / count):
            return None
        return (self._runs.totals(squares) / squares[within].mean() + 1) / (sizes + 1)


class Frequencies:
    """A partition into Fourier components, uncorrelated in any stationary series."""

    width: int | None = 2

    def __init__(self, seasonal: bool) -> None:
        self._seasonal = seasonal  # a filter only dampens a season's peaks

    def terms(self, first: Array, second: Array) -> Array:
        """Each frequency's part of the inner product, by Parseval's identity."""
        products = np.fft.rfft(first) * np.fft.rfft(second).conj()
        return products.real[..., 1:] * (2 / first.shape[-1])

    def uneven_variances(self, residuals: Array) -> Array | None:
        """The residuals' relative periodogram, or None without a peak or season."""
        powers = self.terms(residuals, residuals)
        powers = (powers / powers.mean(axis=1, keepdims=True)).max(axis=0)
        peaked = powers.max() > math.log(residuals.size / 2) + _CLEAR
        return powers if peaked or self._seasonal else None


def has_few_series(whitening: Whitening) -> bool:
    """Whether the rows form too few series for a test that takes each as a term."""
    return whitening.time_ordered and len(whitening.runs.sizes) < _LEAST_SERIES


def partitions_of(whitening: Whitening) -> list[Blocks | Frequencies]:
    """The partitions that apply: the groups first, then stretches and frequencies."""
    runs, time_ordered = whitening.runs, whitening.time_ordered
    within, partitions = runs.positions > 0, list[Blocks | Frequencies]()
    if not has_few_series(whitening) or not within.any():
        partitions.append(Blocks(runs, within))
    if time_ordered:
        # A stretch has several rows, since the filter smears an outlier over a few.
        length = int(np.clip(len(within) // 100, 3, 12))
        partitions += [_stretches(within, length), Frequencies(whitening.seasonal)]
    return partitions


def _stretches(within: Array, length: int) -> Blocks:
    sizes = np.diff(np.arange(0, len(within), length), append=len(within))
    return Blocks(GroupRuns.of(sizes), within, length)


class Sandwich:
    """The cluster-robust test of any candidate against one fit's whitened residuals.

    ``sample`` returns a few standardised columns of X, of shape (n_columns, n_rows).
    Most columns are noise, so their terms show whether the working covariance fits.
    """

    def __init__(
        self, whitening: Whitening, sample: Callable[[], Array] | None
    ) -> None:
        self._whitening, self._sample = whitening, sample
        self._partitions = partitions_of(whitening)
        self._variances = [
            p.uneven_variances(whitening.residuals) for p in self._partitions
        ]
        # No working covariance allows for a variance that follows a season.
        # Capped at 1.5 standard deviations, two outliers cannot pass for one.
        sizes = np.abs(whitening.residuals * whitening.dof**0.5).clip(0, 1.5)
        self._seasonal_variance = (
            whitening.time_ordered
            and not whitening.drops_coordinates
            and period_of(sizes, whitening.runs) > 1
        )

    @cached_property
    def _columns(self) -> Array:
        """The sample's columns, transformed and with the norm 1."""
        whitening = self._whitening
        sample = (
            whitening.apply(self._sample()) if self._sample else whitening.residuals[:0]
        )
        sizes = np.linalg.norm(sample, axis=1)
        return sample[sizes > 1e-4] / sizes[sizes > 1e-4, None]

    @cached_property
    def _stretches_correlate(self) -> bool:
        """Whether, in the sample, a short stretch's term goes with that of the next."""
        sample, stretches = self._columns[:, None], self._partitions[0]
        terms = stretches.terms(sample, self._whitening.residuals)
        terms -= terms.sum(axis=-1, keepdims=True) * stretches.terms(sample, sample)
        products = terms[..., 1:] * terms[..., :-1]
        return bool(products.sum() > _CLEAR * np.linalg.norm(products))

    @cached_property
    def _misfit_in_sample(self) -> list[bool]:
        """For each partition, whether the sample's terms vary more than they should."""
        whitening, sample, signs = self._whitening, self._columns, []
        for partition in self._partitions:
            leverages, found = partition.terms(sample, sample), False
            for residuals in whitening.residuals if len(sample) else ():
                terms = partition.terms(sample, residuals) * math.sqrt(whitening.dof)
                excess, errors = _excess(terms, leverages)
                score = np.minimum(excess / errors, 3).sum() / math.sqrt(len(sample))
                found |= bool(score > _CLEAR and excess.mean() > _LEAST_EXCESS)
            signs.append(found)
        return signs

    def log_pvalue(self, new: Array) -> float:
        """The largest log p-value over the partitions that show a sign of misfit.

        It is minus infinity if none does. ``new`` has the shape (rank, n_rows), and is
        whitened, orthonormal and outside the design.
        """
        whitening = self._whitening
        df = len(new) * len(whitening.residuals)
        new, residuals = _canonical_pairs(whitening, new)
        varies_within = new[0] ** 2 @ (whitening.runs.positions > 0) > 0.05
        result = -math.inf
        for i, partition in enumerate(self._partitions):
            terms, leverages = self._terms(partition, new, residuals)
            own = _joint_log_pvalue(terms, leverages, df)
            excess, errors = _excess(terms, leverages)
            # A skewed y has uneven variances anyway. They do no harm between groups.
            variances = self._variances[i]
            uneven = variances is not None and (
                varies_within or leverages[0] @ variances > 1
            )
            if own > result and (
                own < _FAR
                or self._seasonal_variance
                or (excess > _OWN * errors)[
                    _is_concentrated(leverages, partition.width)
                ].any()
                or uneven
                or self._misfit_in_sample[i]
            ):
                result = own
        # Where series have a changing variance in common, no filter makes them white.
        # Short stretches then correlate, so stretches of sqrt(n) rows count as well.
        if self._partitions[0].width and (
            self._seasonal_variance or self._stretches_correlate
        ):
            long = _stretches(
                whitening.runs.positions > 0, math.isqrt(len(whitening.freq_weights))
            )
            terms, leverages = self._terms(long, new, residuals)
            result = max(result, _joint_log_pvalue(terms, leverages, df))
        return result

    def _terms(
        self, partition: Blocks | Frequencies, new: Array, residuals: Array
    ) -> tuple[Array, Array]:
        """The terms of each canonical pair's score, and their leverages.

        Taking out the means of P phases makes the terms of different cycles depend on
        each other. They then show only ``1 - P / n`` of the score's variance. To match
        that, their sum is shrunk by the square root of this fraction.
        """
        terms, leverages = partition.terms(new, residuals), partition.terms(new, new)
        shown = 1 - self._whitening.phases.max() / new.shape[1]
        scores = terms.sum(axis=-1, keepdims=True)
        return terms - (1 - math.sqrt(shown)) * scores * leverages, leverages


def log_pvalue_by_rows(transform: RowTransform, new: Array) -> float:
    """The log p-value of the test in which each independent row is a term.

    ``new`` has the shape (rank, n_rows), and is a result of ``transform.complement``.
    """
    df = len(new) * len(transform.residuals)
    new, residuals = _canonical_pairs(transform, new)
    return _joint_log_pvalue(new * residuals, new**2, df, transform.freq_weights)


def log_robust_pvalue(
    transform: RowTransform, columns: Array, codes: Array | None = None
) -> float:
    """The textbook's robust t-test of one column against the first output.

    Its variance is ``sum((t - h S)**2)``, with t, S and h as in `_excess`. There is a
    term for each row, or for each group if ``codes`` gives the group of each row.
    """
    if not len(new := transform.complement(columns)) * len(transform.residuals):
        return 0.0
    terms, leverages = new[0] * transform.residuals[0], new[0] ** 2
    repeats = transform.freq_weights
    if codes is not None:  # dependent rows never repeat
        terms, leverages = np.bincount(codes, terms), np.bincount(codes, leverages)
        repeats = np.ones(len(terms))
    score, count = repeats @ terms, repeats.sum()
    variance = repeats @ (terms - score * leverages) ** 2
    r_squared = score**2 / (score**2 + (count - 1) * variance + 1e-300)
    return float(log_f_tail(r_squared, 1, 1, count))


def _canonical_pairs(transform: RowTransform, new: Array) -> tuple[Array, Array]:
    """The canonical variates of ``new`` and of the residuals, each (n_pairs, n_rows).

    The former have the norm 1, and the latter the variance 1.
    """
    cross = transform.design.inner(new, transform.residuals)
    left, _, right = np.linalg.svd(cross, full_matrices=False)
    return left.T @ new, right @ transform.residuals * math.sqrt(transform.dof)


def _joint_log_pvalue(
    terms: Array, leverages: Array, df: int, repeats: Array | None = None
) -> float:
    """The log p-value of the terms of all canonical pairs, (n_pairs, n_terms).

    Each pair's p-value enters a chi-square as the normal score with the same tails.
    ``repeats`` says how often each term occurs, which by default is once.
    """
    repeats = np.ones(terms.shape[1]) if repeats is None else repeats
    tails = map(partial(_log_pvalue, repeats), terms, leverages)
    statistic = sum(squared_score(tail - math.log(2)) for tail in tails)
    return float(log_chi2_tail(statistic, df))


def _is_concentrated(leverages: Array, width: int | None) -> Array:
    """Which columns are uneven enough for a wrong covariance to mislead their test.

    A column is safe if it is as even over time and frequencies as Gaussian white noise.
    The leverages of that are chi-square on ``width`` degrees of freedom, so that
    ``n_terms * sum(leverages**2)`` is about ``1 + 2 / width``. Groups have no
    ``width``, and there no column is safe.
    """
    if width is None:
        return np.ones(len(leverages), bool)
    count = leverages.shape[1]
    error = math.sqrt(8 * (width + 2) / width**3 / count)
    return count * (leverages**2).sum(axis=1) > 1 + 2 / width + _UNEVEN * error


def _excess(terms: Array, leverages: Array) -> tuple[Array, Array]:
    """The robust variance of the score less 1, and the standard error of that.

    The working covariance implies a variance of 1. With t the terms, S their sum and h
    the leverages, the robust one is ``sum((t - h S)**2 / (1 - h))``. Sums are over the
    last axis.
    """
    deviations = terms - terms.sum(axis=-1, keepdims=True) * leverages
    variance = (deviations**2 / np.maximum(1 - leverages, 1e-6)).sum(axis=-1)
    return variance - 1, np.sqrt(2 * (leverages**2).sum(axis=-1))


def _log_pvalue(repeats: Array, terms: Array, leverages: Array) -> float:
    """The smaller log p-value of the t-test and of Wald's test, for (n_terms,).

    The t-test of the terms' mean cannot get far where a few terms hold most of an
    effect, however large it is. Wald's test can. With t, S and h as in `_excess`, it
    has the jackknife variance ``sum(((t - h S) / (1 - h))**2)``, and
    ``1 / sum(h**2) - 1`` degrees of freedom.
    """
    total, count = repeats @ terms, repeats @ (leverages > 1e-9 * leverages.max())
    if count < 2 or not total:
        return 0.0
    score = log_f_tail(total**2 / (count * (repeats @ terms**2)), 1, 1, count)
    deviations = (terms - total * leverages) / np.maximum(1 - leverages, 1e-6)
    dof = max(1 / (repeats @ leverages**2) - 1, 0.1)
    r_squared = total**2 / (total**2 + dof * (repeats @ deviations**2))
    return float(min(score, log_f_tail(r_squared, 1, 1, dof + 1) + _WALD))
