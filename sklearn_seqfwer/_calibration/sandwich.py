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
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from .._row_transforms.partitions import CLEAR_MISFIT, Partition, SandwichPlan
from .._row_transforms.transform import RowTransform
from .._utils.limits import pieces
from .._utils.typing import Array
from .gaussian import LOG_TINY, log_chi2_tail, log_f_tail, squared_score

# The excess variance of one candidate's terms, in standard errors, that is a sign of
# misfit. A lower threshold is safer, and costs power.
_CANDIDATE_MISFIT = 0.6
# In a series, a candidate's own sign counts only if its leverages are more uneven than
# those of white noise, by so many standard errors. Lower is safer, and costs power.
_UNEVEN = 0.5
# The log of the factor on Wald's p-value, whose tail is less reliable than the
# t-test's. A smaller factor finds more effects that rest on few terms, and more noise.
_LOG_WALD_FACTOR = math.log(10)
# The log of the factor on the capped t-test's p-value, which pays for choosing the cap.
# A smaller factor finds more effects beside an extreme group, and more noise.
_LOG_CAP_FACTOR = math.log(10)


class Sandwich:
    """The cluster-robust test of any candidate against one fit's whitened residuals.

    ``sample`` returns a few standardised columns of X, of shape (n_columns, n_rows).
    Most columns are noise, so their terms show whether the working covariance fits.
    """

    def __init__(
        self,
        whitening: RowTransform,
        plan: SandwichPlan,
        sample: Callable[[], Array],
    ) -> None:
        self._whitening = whitening
        self._plan = plan
        self._sample = sample
        self._partitions = plan.partitions
        self._misfits: dict[int, bool] = {}
        self._variances = [
            partition.uneven_variances(whitening.residuals)
            for partition in self._partitions
        ]

    @cached_property
    def _columns(self) -> list[Array]:
        """The sample's columns in pieces, transformed and with the norm 1."""
        transformed = []
        for piece in pieces(self._sample()):
            piece = self._whitening.apply(piece)
            sizes = np.sqrt(np.einsum("ij,ij->i", piece, piece))
            piece /= np.maximum(sizes, 1e-4)[:, None]
            transformed.append(piece if sizes.min() > 1e-4 else piece[sizes > 1e-4])
        return [piece for piece in transformed if len(piece)]

    @cached_property
    def _stretches_correlate(self) -> bool:
        """Whether, in the sample, a short stretch's term goes with that of the next."""
        total = 0.0
        squares = 0.0
        for terms, leverages in self._terms_of_sample(0):
            terms = terms - terms.sum(axis=-1, keepdims=True) * leverages
            products = terms[..., 1:] * terms[..., :-1]
            total += products.sum()
            squares += np.vdot(products, products)
        return bool(total > CLEAR_MISFIT * math.sqrt(squares))

    def _misfit_in_sample(self, index: int) -> bool:
        """Whether the sample's terms in a partition vary more than they should."""
        if index not in self._misfits:
            scores = np.zeros(len(self._whitening.residuals))
            for terms, leverages in self._terms_of_sample(index):
                excess, errors = _excess(terms, leverages)
                scores += np.minimum(excess / errors, 3).sum(axis=0)
            count = sum(map(len, self._columns))
            self._misfits[index] = scores.max() > CLEAR_MISFIT * math.sqrt(count)
        return self._misfits[index]

    def _terms_of_sample(self, index: int) -> Iterator[tuple[Array, Array]]:
        """For each piece of the sample, its terms and leverages in a partition.

        The shapes are (n_columns, n_outputs, n_terms) and (n_columns, 1, n_terms).
        """
        residuals = self._whitening.residuals * math.sqrt(self._whitening.dof)
        partition = self._partitions[index]
        for piece in self._columns:
            columns = piece[:, None]
            yield partition.terms(columns, residuals), partition.terms(columns, columns)

    def log_pvalue(self, new: Array) -> float:
        """The largest log p-value over the partitions that show a sign of misfit.

        It is minus infinity if none does. ``new`` has the shape (rank, n_rows), and is
        whitened, orthonormal and outside the design.
        """
        whitening = self._whitening
        plan = self._plan
        df = len(new) * len(whitening.residuals)
        new, residuals = _canonical_pairs(whitening, new)
        varies_within = new[0] ** 2 @ (whitening.strata > 0) > 0.05
        result = -math.inf
        for index, partition in enumerate(self._partitions):
            terms, leverages = self._terms(partition, new, residuals)
            log = _joint_log_pvalue(terms, leverages, df, capped=plan.caps_terms)
            if log > result and (
                log < LOG_TINY  # which saves looking for a sign
                or plan.always
                or _misfit_in_candidate(partition, terms, leverages)
                or self._misfit_in_residuals(index, leverages, varies_within)
                or self._misfit_in_sample(index)
            ):
                result = log
        # Where series have a changing variance in common, no filter makes them white.
        # Short stretches then correlate, so the long ones count as well.
        long = plan.long_stretches
        if long is not None and (plan.always or self._stretches_correlate):
            terms, leverages = self._terms(long, new, residuals)
            result = max(result, _joint_log_pvalue(terms, leverages, df))
        return result

    def _misfit_in_residuals(
        self, index: int, leverages: Array, varies_within: bool
    ) -> bool:
        """Whether the residuals' variance is uneven over the partition with this index.

        A skewed y has uneven variances anyway. They do no harm to a candidate that
        varies only between groups, unless it lies where the variances are large.
        """
        variances = self._variances[index]
        if variances is None or self._partitions[index].is_reserve:
            return False
        return bool(varies_within or leverages[0] @ variances > 1)

    def _terms(
        self, partition: Partition, new: Array, residuals: Array
    ) -> tuple[Array, Array]:
        """The terms of each canonical pair's score, and their leverages.

        If the terms show only a fraction of the score's variance, their sum is shrunk
        by the square root of that fraction.
        """
        terms = partition.terms(new, residuals)
        leverages = partition.terms(new, new)
        shown = self._plan.variance_shown
        scores = terms.sum(axis=-1, keepdims=True)
        return terms - (1 - math.sqrt(shown)) * scores * leverages, leverages


def log_unwhitened_pvalue(
    transform: RowTransform, new: Array, groups: Array | None = None
) -> float:
    """The log p-value with a term for each row, or for each of their ``groups``.

    ``new`` has the shape (rank, n_rows), and is a result of ``transform.complement``.
    """
    df = len(new) * len(transform.residuals)
    new, residuals = _canonical_pairs(transform, new)
    if groups is None:
        return _joint_log_pvalue(new * residuals, new**2, df, transform.freq_weights)
    terms = np.array([np.bincount(groups, pair) for pair in new * residuals])
    leverages = np.array([np.bincount(groups, pair) for pair in new**2])
    return _joint_log_pvalue(terms, leverages, df)


def log_huber_white_pvalue(
    transform: RowTransform, columns: Array, codes: Array | None = None
) -> float:
    """The textbook's robust t-test of one column against the first output.

    Its variance is ``sum((t - h S)**2)``, with t, S and h as in `_excess`. There is a
    term for each row, or for each group if ``codes`` gives the group of each row.
    """
    new = transform.complement(columns)
    if not len(new) or not len(transform.residuals):
        return 0.0
    terms = new[0] * transform.residuals[0]
    leverages = new[0] ** 2
    repeats = transform.freq_weights
    if codes is not None:  # dependent rows never repeat
        terms = np.bincount(codes, terms)
        leverages = np.bincount(codes, leverages)
        repeats = np.ones(len(terms))
    score = repeats @ terms
    count = repeats.sum()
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
    terms: Array,
    leverages: Array,
    df: int,
    repeats: Array | None = None,
    capped: bool = False,
) -> float:
    """The log p-value of the terms of all canonical pairs, (n_pairs, n_terms).

    Each pair's p-value enters a chi-square as the normal score with the same tails.
    ``repeats`` says how often each term occurs, which by default is once. If
    ``capped``, `_log_capped_pvalue` counts where it is smaller, and no term may repeat.
    """
    repeats = np.ones(terms.shape[1]) if repeats is None else repeats
    tails = map(partial(_log_pvalue, repeats), terms, leverages)
    if capped:
        tails = map(min, tails, map(_log_capped_pvalue, terms, leverages))
    statistic = sum(squared_score(tail - math.log(2)) for tail in tails)
    return float(log_chi2_tail(statistic, df))


def _misfit_in_candidate(partition: Partition, terms: Array, leverages: Array) -> bool:
    """Whether a candidate's own terms vary more than the working covariance implies."""
    excess, errors = _excess(terms, leverages)
    threshold = CLEAR_MISFIT if partition.is_reserve else _CANDIDATE_MISFIT
    is_concentrated = _is_concentrated(leverages, partition.width)
    return bool((is_concentrated & (excess > threshold * errors)).any())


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
    total = repeats @ terms
    count = repeats @ (leverages > 1e-9 * leverages.max())
    if count < 2 or not total:
        return 0.0
    t_test = log_f_tail(total**2 / (count * (repeats @ terms**2)), 1, 1, count)
    deviations = (terms - total * leverages) / np.maximum(1 - leverages, 1e-6)
    dof = max(1 / (repeats @ leverages**2) - 1, 0.1)
    r_squared = total**2 / (total**2 + dof * (repeats @ deviations**2))
    wald_test = log_f_tail(r_squared, 1, 1, dof + 1) + _LOG_WALD_FACTOR
    return float(min(t_test, wald_test))


def _log_capped_pvalue(terms: Array, leverages: Array) -> float:
    """The log p-value of the t-test, once the terms that most favour it are capped.

    One huge term makes the t statistic about 1, even if all the others agree with it.
    So each positive term in turn is tried as a cap on the larger ones, where positive
    means the sign of the score. The terms that speak against the effect stay whole. A
    cap can therefore only lower the terms' mean, which is zero for noise, however
    skewed they are. At most a tenth of the terms are capped.
    """
    terms = terms[leverages > 1e-9 * leverages.max()]
    rising = np.sort(terms * np.sign(terms.sum()))
    count = len(rising)
    n_capped = np.arange(1, math.ceil(count / 10) + 1)
    if count < 3 or rising[-2] <= 0:
        return 0.0
    caps = rising[-1 - n_capped]
    totals = rising.cumsum()[-1 - n_capped] + n_capped * caps
    squares = np.square(rising).cumsum()[-1 - n_capped] + n_capped * caps**2
    r_squared = (totals.clip(0) ** 2 / (count * squares + 1e-300)).max()
    return float(log_f_tail(r_squared, 1, 1, count)) + _LOG_CAP_FACTOR
