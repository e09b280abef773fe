"""The terms of a partition are independent, and nothing is known of their variances.

A t-test of the terms needs no working covariance, but pays for that in power. So it
speaks only where there is a sign that the working one is wrong: in the residuals, in
the candidate's own terms, or in those of a sample of columns.
"""

import math
from functools import cached_property

import numpy as np

from .._tails.gaussian import log_chi2_tail, log_f_tail, squared_score
from .._typing import Array
from .base import Law, Trial
from .partitions import Partition, partitions_of

# In standard errors, the excess variance that is a sign: of one candidate, and of the
# sample's mean. Lower bars are safer, and cost power where the working one is right.
_OWN, _POOLED = 0.6, 2.5
# And the unevenness of a candidate in a series, without which its own sign is chance.
_UNEVEN = 0.5
# The sample's excess must also be this large to matter.
_LEAST_EXCESS = 0.08
# So far out no decision depends on it, and it speaks without looking for signs.
_FAR = math.log(1e-16)
# What Wald's form pays for being a second chance. Its tail is the less reliable.
_WALD = math.log(10)


class Sandwich(Law):
    name = "sandwich"

    @cached_property
    def _partitions(self) -> list[Partition]:
        return partitions_of(self.fit.strata.frame)

    @cached_property
    def _scales(self) -> list[Array | None]:
        return [p.scales(self.fit.strata.frame.residuals) for p in self._partitions]

    @cached_property
    def _common(self) -> list[bool]:
        frame = self.fit.strata.frame
        sample = frame.carry(self.fit.strata.sample())
        sizes = np.linalg.norm(sample, axis=1)
        sample = sample[sizes > 1e-4] / sizes[sizes > 1e-4, None]
        signs = []
        for partition in self._partitions:
            shares, found = partition.terms(sample, sample), False
            for residuals in frame.residuals if len(sample) else ():
                terms = partition.terms(sample, residuals) * math.sqrt(frame.live_dof)
                excess, errors = _excess(terms, shares)
                score = np.minimum(excess / errors, 3).sum() / math.sqrt(len(sample))
                found |= bool(score > _POOLED and excess.mean() > _LEAST_EXCESS)
            signs.append(found)
        return signs

    def log_pvalue(self, trial: Trial) -> float:
        frame = self.fit.strata.frame
        new, residuals, cross = frame.view(trial.new)
        if not cross.size:
            return 0.0
        left, _, right = np.linalg.svd(cross, full_matrices=False)
        new, residuals = left.T @ new, right @ residuals * math.sqrt(frame.live_dof)
        varies_within = new[0] ** 2 @ (frame.layout.runs.places > 0) > 0.05
        result = -math.inf
        for i, partition in enumerate(self._partitions):
            terms, shares = partition.terms(new, residuals), partition.terms(new, new)
            tails = map(_log_pvalue, terms, shares)
            statistic = sum(squared_score(tail - math.log(2)) for tail in tails)
            own = float(log_chi2_tail(statistic, cross.size))
            excess, errors = _excess(terms, shares)
            # A skewed y has uneven scales anyway, which do no harm to a group's level.
            scales = self._scales[i]
            uneven = scales is not None and (varies_within or shares[0] @ scales > 1)
            if own > result and (
                own < _FAR
                or trial.gaps is not None
                or (excess > _OWN * errors)[_is_exposed(shares, partition.width)].any()
                or uneven
                or self._common[i]
            ):
                result = own
        return result


def _is_exposed(shares: Array, width: int | None) -> Array:
    """Whether a wrong covariance could show in the columns that have these squares.

    It cannot in one that is as even over time and frequencies as Gaussian white noise,
    whose squares in a term are chi-square.
    """
    if width is None:
        return np.ones(len(shares), bool)
    count = shares.shape[1]
    error = math.sqrt(8 * (width + 2) / width**3 / count)
    return count * (shares**2).sum(axis=1) > 1 + 2 / width + _UNEVEN * error


def _excess(terms: Array, shares: Array) -> tuple[Array, Array]:
    """By how much the variance exceeds 1 once the effect is out, and its error."""
    left = terms - terms.sum(axis=-1, keepdims=True) * shares
    variance = (left**2 / np.maximum(1 - shares, 1e-6)).sum(axis=-1)
    return variance - 1, np.sqrt(2 * (shares**2).sum(axis=-1))


def _log_pvalue(terms: Array, shares: Array) -> float:
    """The t-test of the terms' mean, or Wald's test with the jackknife variance.

    The first cannot get far where a few terms hold most of an effect, however large.
    """
    total, count = terms.sum(), np.count_nonzero(shares > 1e-9 * shares.max())
    if count < 2 or not total:
        return 0.0
    score = log_f_tail(total**2 / (count * (terms @ terms)), 1, 1, count)
    left = (terms - total * shares) / np.maximum(1 - shares, 1e-6)
    dof = max(1 / (shares @ shares) - 1, 0.1)
    share = total**2 / (total**2 + dof * (left @ left))
    return float(min(score, log_f_tail(share, 1, 1, dof + 1) + _WALD))
