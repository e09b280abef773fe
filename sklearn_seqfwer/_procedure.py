"""The stopping rule: p-values go in, and decisions come out.

This module knows nothing of features. `Budget` is the arithmetic, which the search uses
directly. `SubfamilyProcedure` and `sequential_fwer` offer it to users.

The hypotheses of one step are a *subfamily*. The public names and their documentation
call it a family, for short.

References
----------
Webb, G. I. and van der Laan, M. (2017). Controlling familywise error when rejecting at
most one null hypothesis each from a sequence of sub-families of null hypotheses.
arXiv:1702.04025.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._utils.typing import Array

RULES = ("webb_vanderlaan", "webb_petitjean")
# The fraction of the budget that goes to the first step's allowance, if its hypotheses
# are correlated and outnumber the rows. Few of those can enter the model, so most are
# found by the allowance or not at all. A larger fraction finds fewer at later steps.
_SCREEN_ALLOWANCE = 0.8
# The same fraction if the rows are so few that all columns are permuted together. The
# first feature then often separates the classes, and there is no later step.
_FEW_ROWS_ALLOWANCE = 0.95


@dataclass(frozen=True)
class Decision:
    """What the procedure made of one family.

    Read more in the :doc:`user guide </method>`.

    Attributes
    ----------
    rejected : bool
        Whether the hypothesis with the smallest p-value was rejected.
    index : int
        Its position in the family. Ties go to the lowest.
    pvalue : float
        Its p-value.
    threshold : float
        The largest p-value that would have been rejected.
    alpha_remaining : float
        The budget after this step.
    adjusted_pvalue : float
        The least ``alpha`` at which this step is rejected.

    Examples
    --------
    >>> from sklearn_seqfwer import SubfamilyProcedure
    >>> decision = SubfamilyProcedure().step([0.2, 0.01])
    >>> decision.rejected, decision.index, decision.threshold
    (True, 1, 0.025)
    """

    rejected: bool
    index: int
    pvalue: float
    threshold: float
    alpha_remaining: float
    adjusted_pvalue: float


class Multiplicity(NamedTuple):
    """How many hypotheses a subfamily of this ``size`` is counted as.

    That *number*, times a threshold t, bounds the chance that any true null hypothesis
    has a p-value below t. Bonferroni's inequality gives the size as the number.
    Correlated hypotheses have a smaller *effective* number, which is estimated at some
    thresholds, and interpolated between them on a log-log scale.
    """

    size: int
    log_thresholds: Array = np.empty(0)
    log_numbers: Array = np.empty(0)

    @classmethod
    def of(cls, size: int, thresholds: Array, numbers: Array) -> "Multiplicity":
        """Build it from the effective numbers at some increasing thresholds.

        A number is raised where necessary, so that it is at least 1 and the chance
        ``threshold * number`` never falls as the threshold rises.
        """
        chances = np.maximum.accumulate(thresholds * np.maximum(numbers, 1))
        return cls(size, np.log(thresholds), np.log(chances / thresholds))

    @property
    def is_count(self) -> bool:
        """Whether the number is simply the size, at every threshold."""
        return not len(self.log_thresholds)

    def first_fraction(self, wide: bool) -> float:
        """The fraction of the budget for a first step's allowance. See `Budget`."""
        return _SCREEN_ALLOWANCE if wide and not self.is_count else 0.5

    def at_threshold(self, threshold: float) -> float:
        """The number for a threshold on the p-values."""
        return self._interpolated(threshold, self.log_thresholds)

    def at_chance(self, chance: float) -> float:
        """The number for the threshold that some true null passes with this chance."""
        return self._interpolated(chance, self.log_thresholds + self.log_numbers)

    def _interpolated(self, value: float, knots: Array) -> float:
        if self.is_count:
            return self.size
        return math.exp(np.interp(math.log(value + 1e-300), knots, self.log_numbers))


@dataclass(frozen=True)
class LargestStatistic:
    """A bound from permutations of the data, with the interface of `Multiplicity`.

    ``smallest`` holds the smallest log p-value of the subfamily under each permutation,
    in rising order. The share of them that reach a threshold bounds the chance that any
    true null hypothesis does. So the p-values need not be valid by themselves.
    """

    size: int
    smallest: Array

    is_count: ClassVar[bool] = False
    # Log p-values that are closer than this differ only by rounding.
    TIE: ClassVar[float] = 1e-6

    def chances(self, logs: Array | float) -> Array:
        """The share of the permutations that reach each of some log p-values."""
        return self.smallest.searchsorted(logs + self.TIE) / len(self.smallest)

    def first_fraction(self, wide: bool) -> float:
        return _FEW_ROWS_ALLOWANCE

    def at_threshold(self, threshold: float) -> float:
        # A chance that equals the budget must not exceed it by rounding.
        return float(self.chances(math.log(threshold))) * (1 - 1e-12) / threshold

    def at_chance(self, chance: float) -> float:
        n_allowed = int(chance * len(self.smallest) * (1 + 1e-12))
        first_refused = self.smallest[min(n_allowed, len(self.smallest) - 1)]
        return max(chance, 1e-300) / math.exp(first_refused - self.TIE)


# What a step is charged by.
StepBound = Multiplicity | LargestStatistic


class _Paid(NamedTuple):
    """The record of what one step was charged."""

    multiplicity: StepBound
    least: float  # what the smallest p-value cost, without any allowance
    fraction: float  # the fraction of the budget that goes to further hypotheses
    charged: float  # the fraction of a cost that is paid, and not refunded
    allowance: float
    decision: Decision


class Budget:
    """What is left of ``alpha``, and the decision on each subfamily in turn.

    A subfamily of m hypotheses whose smallest p-value is p has that one rejected if
    ``m * p`` is within the budget, and pays ``(m - 1) * p``. Subfamilies can still be
    decided after the stop, but nothing is rejected any more.

    With ``several``, a step also rejects all p-values up to its `allowance`, and is
    charged as if its smallest were that large. ``weighted`` says that the p-values were
    divided by unequal Bonferroni weights. The manual's page on the method proves both.
    ``wide`` says that there are more hypotheses than rows of data.
    """

    def __init__(
        self,
        alpha: float,
        rule: str,
        several: bool = False,
        weighted: bool = False,
        wide: bool = False,
    ) -> None:
        check_level("alpha", alpha)
        if rule not in RULES:
            raise ValueError(f"rule must be one of {RULES}, got {rule!r}.")
        self.alpha = float(alpha)
        self.remaining = self.alpha
        self.stopped = False
        # The rule of Webb and van der Laan pays (m - 1) * p and not m * p, because the
        # rejected hypothesis need not be paid for. There is no such refund among
        # weighted hypotheses, where its weight may be next to nothing. The same holds
        # for its part of an effective number.
        self._refunds = rule == "webb_vanderlaan" and not weighted
        self._several = several
        self._wide = wide
        self._paid: list[_Paid] = []  # kept only with several
        self._spent = 0.0
        self._adjusted = 0.0

    def decide(
        self, index: int, pvalue: float, multiplicity: StepBound | int
    ) -> Decision:
        """Decide a subfamily, from its smallest p-value and that hypothesis's index.

        ``multiplicity`` may be just the number of hypotheses.
        """
        if not isinstance(multiplicity, StepBound):
            multiplicity = Multiplicity(multiplicity)
        budget = 0.0 if self.stopped else self.remaining
        fraction = self._fraction(multiplicity)
        number = multiplicity.at_threshold(pvalue)
        refund = 1 if self._refunds and multiplicity.is_count else 0
        # Deciding on the adjusted p-value keeps the two in step under rounding.
        if self._several:
            needed = self._alpha_that_leaves(number * pvalue, len(self._paid))
        else:
            needed = self._spent + number * pvalue
        self._adjusted = min(1.0, max(self._adjusted, needed))
        least = (number - refund) * pvalue
        charged = 1 - refund / number
        self._spent += max(least, charged * fraction * budget)
        self.stopped = self._adjusted > self.alpha
        if not self.stopped:
            self.remaining = self.alpha - self._spent
        threshold = budget / multiplicity.at_chance(budget)
        decision = Decision(
            not self.stopped, index, pvalue, threshold, self.remaining, self._adjusted
        )
        if self._several:
            allowance = fraction * budget / multiplicity.at_chance(fraction * budget)
            paid = _Paid(multiplicity, least, fraction, charged, allowance, decision)
            self._paid.append(paid)
        return decision

    def allowance(self, step: int) -> float:
        """The p-value up to which a step, counted from 0, rejects more hypotheses."""
        if not (self._several and self._paid[step].decision.rejected):
            return 0.0
        return self._paid[step].allowance

    def decide_also(self, step: int, index: int, pvalue: float) -> Decision:
        """The decision on a further hypothesis that is within a step's allowance."""
        paid = self._paid[step]
        chance = paid.multiplicity.at_threshold(pvalue) * pvalue
        needed = self._alpha_that_leaves(chance / paid.fraction, step)
        adjusted = min(max(paid.decision.adjusted_pvalue, needed), self.alpha)
        remaining = paid.decision.alpha_remaining
        return Decision(True, index, pvalue, paid.allowance, remaining, adjusted)

    def _fraction(self, multiplicity: StepBound) -> float:
        """The fraction of the budget that goes to the next step's allowance.

        It is 1/2 at first, or more for a wide correlated screen or a small study. After
        k steps it is ``1 / (2k (k + 1))``. Without ``several`` it is 0.
        """
        if not self._several:
            return 0.0
        k = len(self._paid)
        if k:
            return 1 / (2 * k * (k + 1))
        return multiplicity.first_fraction(self._wide)

    def _alpha_that_leaves(self, budget: float, step: int) -> float:
        """The smallest alpha that would have left this budget before a step.

        It undoes the earlier payments, last first. Each was the larger of a fixed
        amount and a fraction of the budget.
        """
        for paid in reversed(self._paid[:step]):
            budget = max(
                budget + paid.least, budget / (1 - paid.fraction * paid.charged)
            )
        return budget


class SubfamilyProcedure:
    """Control the familywise error over families that arrive one at a time.

    A family of ``m`` hypotheses whose smallest p-value is ``p`` has that one
    hypothesis rejected if ``m * p`` is within the budget. Otherwise the
    procedure stops for good.

    Read more in the :doc:`user guide </method>`.

    Parameters
    ----------
    alpha : float, default=0.05
        The bound on the chance of any false rejection, and the first budget.
    rule : {"webb_vanderlaan", "webb_petitjean"}, default="webb_vanderlaan"
        A rejection costs ``(m - 1) * p`` under the first rule and ``m * p``
        under the second, which therefore never rejects more.

    See Also
    --------
    sequential_fwer : Runs the procedure over all families at once.

    Examples
    --------
    >>> from sklearn_seqfwer import SubfamilyProcedure
    >>> procedure = SubfamilyProcedure(alpha=0.05)
    >>> procedure.step([0.001, 0.3, 0.6, 0.9]).rejected
    True
    >>> round(procedure.alpha_remaining, 3)
    0.047
    """

    def __init__(self, alpha: float = 0.05, rule: str = "webb_vanderlaan") -> None:
        self._budget = Budget(alpha, rule)

    @property
    def alpha_remaining(self) -> float:
        """The budget left for later families."""
        return self._budget.remaining

    @property
    def stopped(self) -> bool:
        """Whether a family has gone without a rejection."""
        return self._budget.stopped

    def step(self, pvalues: ArrayLike) -> Decision:
        """Decide the next family.

        Parameters
        ----------
        pvalues : array-like of shape (m,)
            One p-value for each hypothesis of the family.

        Returns
        -------
        Decision
            The verdict on the hypothesis with the smallest p-value.
        """
        if self.stopped:
            raise RuntimeError(
                "The procedure has stopped, and a further step would void its "
                "guarantee. Check `stopped` before each step."
            )
        subfamily = check_pvalues(pvalues)
        index = int(subfamily.argmin())
        return self._budget.decide(index, float(subfamily[index]), subfamily.size)


def check_level(name: str, value: object) -> None:
    """Refuse a value that is not a probability strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(
            f"{name} must be a number strictly between 0 and 1, got {value!r}."
        )


def check_pvalues(pvalues: ArrayLike) -> np.ndarray:
    """Return a subfamily's p-values as a float vector, or say what is wrong."""
    try:
        values = np.asarray(pvalues, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"p-values must be a sequence of numbers: {error}") from error
    if values.ndim != 1:
        raise ValueError(
            f"p-values must be one-dimensional, got shape {values.shape}. "
            "Write a single p-value as [p]."
        )
    if not values.size:
        raise ValueError("The family is empty: it needs at least one p-value.")
    # On a short vector, argmin is several times faster than min.
    if not (values[values.argmin()] >= 0 and values[values.argmax()] <= 1):
        is_valid = (values >= 0) & (values <= 1)
        position = np.flatnonzero(~is_valid)[0]
        if np.isnan(values[position]):
            raise ValueError(
                f"The p-value at position {position} is NaN. "
                "Use 1 for a hypothesis that cannot be tested."
            )
        raise ValueError(
            f"p-values must lie in [0, 1], got {values[position]} at position "
            f"{position}."
        )
    return values


def sequential_fwer(
    families: Iterable[ArrayLike], alpha: float = 0.05, rule: str = "webb_vanderlaan"
) -> list[Decision]:
    """Run the subfamily procedure over a stream of families.

    Read more in the :doc:`user guide </method>`.

    Parameters
    ----------
    families : iterable of array-like
        The p-values of each family. No family past the stop is read.
    alpha : float, default=0.05
        The bound on the chance of any false rejection.
    rule : {"webb_vanderlaan", "webb_petitjean"}, default="webb_vanderlaan"
        See :class:`SubfamilyProcedure`.

    Returns
    -------
    list of Decision
        One for each family read, the one that stopped the procedure included.

    See Also
    --------
    SubfamilyProcedure : Takes one family at a time.

    Examples
    --------
    >>> from sklearn_seqfwer import sequential_fwer
    >>> families = [[0.001, 0.3, 0.6, 0.9], [0.2, 0.01, 0.5], [0.013, 0.7], [0.02]]
    >>> [round(d.adjusted_pvalue, 3) for d in sequential_fwer(families)]
    [0.004, 0.033, 0.049, 0.056]
    """
    procedure = SubfamilyProcedure(alpha, rule)
    decisions = []
    for pvalues in families:
        decisions.append(procedure.step(pvalues))
        if procedure.stopped:
            break
    return decisions
