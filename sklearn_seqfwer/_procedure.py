"""The stopping rule: p-values go in, and decisions come out.

This module knows nothing of features. `Budget` is the arithmetic, which the search uses
directly. `SubfamilyProcedure` and `sequential_fwer` offer it to users.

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
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._utils.typing import Array

RULES = ("webb_vanderlaan", "webb_petitjean")
# The fraction of the budget that goes to the first step's allowance, if its hypotheses
# are correlated and outnumber the rows. Few of those can enter the model, so most are
# found by the allowance or not at all. A larger fraction finds fewer at later steps.
_SCREEN_ALLOWANCE = 0.8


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
    """How many hypotheses a family of this ``size`` is counted as.

    That *number*, times t, bounds the chance that any true null has a p-value below t.
    Bonferroni's inequality gives the size. Correlated hypotheses have a smaller
    *effective* number, which is known at some values of t and interpolated between.
    """

    size: int
    log_levels: Array = np.empty(0)
    log_numbers: Array = np.empty(0)

    @classmethod
    def of(cls, size: int, levels: Array, numbers: Array) -> "Multiplicity":
        """From estimates at rising levels. The chance is made to rise with them."""
        chances = np.maximum.accumulate(levels * np.maximum(numbers, 1))
        return cls(size, np.log(levels), np.log(chances / levels))

    @property
    def is_count(self) -> bool:
        return not len(self.log_levels)

    def at_level(self, level: float) -> float:
        """The number for a threshold on the p-values."""
        return self._interpolated(level, self.log_levels)

    def at_chance(self, chance: float) -> float:
        """The number for the threshold that some true null passes with this chance."""
        return self._interpolated(chance, self.log_levels + self.log_numbers)

    def _interpolated(self, value: float, knots: Array) -> float:
        if self.is_count:
            return self.size
        return math.exp(np.interp(math.log(value + 1e-300), knots, self.log_numbers))


class _Paid(NamedTuple):
    """What a step was charged for."""

    family: Multiplicity
    least: float  # what the smallest p-value cost, without any allowance
    fraction: float  # of the budget, which goes to further hypotheses
    charged: float  # the fraction of a cost that is paid, and not refunded
    allowance: float
    decision: Decision


class Budget:
    """What is left of ``alpha``, and the decision on each family in turn.

    A family of m hypotheses whose smallest p-value is p has that one rejected if ``m *
    p`` is within the budget, and pays ``(m - 1) * p``. Families can still be decided
    after the stop, but nothing is rejected any more.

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
        self.alpha = self.remaining = float(alpha)
        self.stopped = False
        # The newer rule pays (m - 1) * p and not m * p, as the rejected hypothesis need
        # not be paid for. Among weighted hypotheses, its weight may be next to nothing,
        # and so may its part of an effective number.
        self._refunds = rule == "webb_vanderlaan" and not weighted
        self._several = several
        self._wide = wide
        self._paid: list[_Paid] = []  # kept only with several
        self._spent = 0.0
        self._adjusted = 0.0

    def decide(self, index: int, pvalue: float, family: Multiplicity | int) -> Decision:
        """Decide a family, or its size, from its smallest p-value and its index."""
        family = family if isinstance(family, Multiplicity) else Multiplicity(family)
        budget = 0.0 if self.stopped else self.remaining
        fraction = self._fraction(family)
        number = family.at_level(pvalue)
        refund = self._refunds and family.is_count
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
        threshold = budget / family.at_chance(budget)
        decision = Decision(
            not self.stopped, index, pvalue, threshold, self.remaining, self._adjusted
        )
        if self._several:
            allowance = fraction * budget / family.at_chance(fraction * budget)
            paid = _Paid(family, least, fraction, charged, allowance, decision)
            self._paid.append(paid)
        return decision

    def allowance(self, step: int) -> float:
        """The p-value up to which a step, counted from 0, rejects further ones."""
        if not (self._several and self._paid[step].decision.rejected):
            return 0.0
        return self._paid[step].allowance

    def decide_also(self, step: int, index: int, pvalue: float) -> Decision:
        """The decision on a further hypothesis that is within a step's allowance."""
        family, _, fraction, _, allowance, first = self._paid[step]
        chance = family.at_level(pvalue) * pvalue
        needed = self._alpha_that_leaves(chance / fraction, step)
        adjusted = min(max(first.adjusted_pvalue, needed), self.alpha)
        return Decision(True, index, pvalue, allowance, first.alpha_remaining, adjusted)

    def _fraction(self, family: Multiplicity) -> float:
        """The fraction of the budget that goes to the next step's allowance.

        It is 1/2 at first, or more for a wide correlated screen. After k steps it is
        ``1 / (2k (k + 1))``. Without ``several`` it is 0.
        """
        k = len(self._paid)
        is_screen = self._wide and not family.is_count
        first = _SCREEN_ALLOWANCE if is_screen else 0.5
        return self._several * (1 / (2 * k * (k + 1)) if k else first)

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
        family = check_pvalues(pvalues)
        index = int(family.argmin())
        return self._budget.decide(index, float(family[index]), family.size)


def check_level(name: str, value: object) -> None:
    """Refuse a value that is not a probability strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(
            f"{name} must be a number strictly between 0 and 1, got {value!r}."
        )


def check_pvalues(pvalues: ArrayLike) -> np.ndarray:
    """Return a family as a float vector, or say what is wrong with it."""
    try:
        family = np.asarray(pvalues, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"p-values must be a sequence of numbers: {error}") from error
    if family.ndim != 1:
        raise ValueError(
            f"p-values must be one-dimensional, got shape {family.shape}. "
            "Write a single p-value as [p]."
        )
    if not family.size:
        raise ValueError("The family is empty: it needs at least one p-value.")
    # On a short family, argmin is several times faster than min.
    if not (family[family.argmin()] >= 0 and family[family.argmax()] <= 1):
        at = np.flatnonzero(~((family >= 0) & (family <= 1)))[0]
        if np.isnan(family[at]):
            raise ValueError(
                f"The p-value at position {at} is NaN. "
                "Use 1 for a hypothesis that cannot be tested."
            )
        raise ValueError(
            f"p-values must lie in [0, 1], got {family[at]} at position {at}."
        )
    return family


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
    for family in families:
        decisions.append(procedure.step(family))
        if procedure.stopped:
            break
    return decisions
