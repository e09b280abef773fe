"""Forward selection, stopped by the subfamily procedure.

References
----------
Webb, G. I. and van der Laan, M. (2017). Controlling familywise error when rejecting at
most one null hypothesis each from a sequence of sub-families of null hypotheses.
arXiv:1702.04025.
"""

import math
from typing import NamedTuple

from .._procedure import Budget, Decision, Multiplicity, StepBound
from .._subfamilies.builder import Exhausted, SubfamilyBuilder
from .._subfamilies.effective import EffectiveNumber
from .._subfamilies.shortlist import Shortlist
from .._subfamilies.subfamily import NearMiss, StepResult, Subfamily

# A candidate is clearly related to y if its F-test, after Bonferroni's correction, is
# below the first value. The search counts those from the second on. Looser limits would
# count more columns of skewed noise.
_CLEARLY_RELATED = 0.01
_MANY_RELATED = 20


class PathEntry(NamedTuple):
    """A row of ``path_``: a step, or a candidate that is kept without a step.

    An entry that entered without a rejection is forced. One can also be rejected and
    not enter, because of ``tol`` or because a pair would exceed ``max_features``.
    """

    result: StepResult
    decision: Decision
    step: int  # at which it was tested, counted from 1; or 0 if it never was
    entered: bool = True  # whether it joined the selected features
    redundant: bool = False
    pruned: bool = False
    explained: float = math.nan  # the fraction of deviance explained after this step
    reversed: bool = False  # whether its sign in the final model is the opposite one
    n_effective: float = 0.0  # how many candidates its step was counted as

    @property
    def kept(self) -> bool:
        return self.entered and not self.pruned


def kept_by(entries: list[PathEntry]) -> list[int]:
    """The candidates that some entries of a path select, in order."""
    kept = [entry for entry in entries if entry.kept]
    return [candidate for entry in kept for candidate in entry.result.candidates]


class Search:
    """The state of the greedy loop. Call `advance` until it is ``finished``.

    ``min_features`` and ``max_features`` count candidates, so a pair counts twice.
    Until ``min_features`` have entered, the best candidate enters even if it is not
    significant, which makes a *forced step*. After that, the search ends at a step that
    would raise the fraction of deviance explained by less than ``tol``. That fraction
    is ``1 - deviance / null_deviance``, where the null model has only the intercept and
    the fixed features. If ``effective``, each step allows for the correlation between
    its candidates.

    Attributes
    ----------
    builder : SubfamilyBuilder
        It holds the features that have entered.
    steps : list of PathEntry
        Every step so far, including one that stopped the search.
    shortlists : dict of int to Shortlist
        For ``keep="relevant"``, the candidates other than a step's winner whose
        p-values may be within its `Budget.allowance`. The key is the step's index in
        ``steps``, which is ``PathEntry.step - 1``.
    stop_reason : str
        The first reason to stop that applied, or "" if none has.
    finished : bool
        Whether the loop is over. It stays False after ``stop_reason`` has become
        "not_significant" for as long as forced steps are needed.
    n_related : int
        Roughly how many candidates were clearly related to y at the first step, or 0
        if they were not many.
    near_misses : list of NearMiss
        The *near misses* of the first non-significant step: the candidates that seem to
        matter, but did not pass. The summary reports them.
    """

    def __init__(
        self,
        builder: SubfamilyBuilder,
        budget: Budget,
        min_features: int,
        max_features: int | None,
        tol: float | None = None,
        effective: bool = False,
    ) -> None:
        self.builder = builder
        self.budget = budget
        self._min_features = min_features
        self.max_features = math.inf if max_features is None else max_features
        self._tol = -math.inf if tol is None else tol
        self._effective = EffectiveNumber() if effective else None
        self._null_deviance = builder.deviance()
        self._explained = 0.0
        if tol is not None and math.isnan(self._null_deviance):
            raise ValueError(
                "tol needs a model whose deviance can be measured, and a test of your "
                "own returns only p-values. Use a built-in test, or leave tol=None and "
                "set max_features."
            )
        self.steps: list[PathEntry] = []
        self.shortlists: dict[int, Shortlist] = {}
        self.stop_reason = ""
        self.finished = False
        self.n_related = 0
        self.near_misses: list[NearMiss] = []

    def advance(self) -> PathEntry | None:
        """Take the next step and return its entry, or None if no test is possible."""
        # 1. Find the smallest p-value among the candidates that are left.
        try:
            subfamily = self.builder.subfamily()
        except Exhausted as exhausted:
            self.finish(exhausted.args[0])
            return None
        best = subfamily.best()
        if not self.steps and subfamily.size > 2 * _MANY_RELATED:
            log_limit = math.log(_CLEARLY_RELATED / subfamily.size)
            self.n_related = subfamily.parts[0].n_plainly_related(
                log_limit, _MANY_RELATED
            )

        # 2. Reject its hypothesis if the budget allows, and pay for that.
        pvalue = math.exp(best.log_pvalue)
        multiplicity = self._bound_of(subfamily)
        n_effective = multiplicity.at_chance(self.budget.remaining)
        decision = self.budget.decide(best.candidates[0], pvalue, multiplicity)

        # 3. Add the candidate to the model, within the user's limits.
        number = len(self.steps)
        before = len(kept_by(self.steps))
        after = before + len(best.candidates)
        required = before < self._min_features
        entered = False
        if (decision.rejected or required) and after <= self.max_features:
            entered = self._enter(best, required)
        entry = PathEntry(
            best,
            decision,
            number + 1,
            entered,
            explained=self._explained if entered else math.nan,
            n_effective=n_effective,
        )
        self.steps.append(entry)
        allowance = self.budget.allowance(number) if entered else 0.0
        if allowance:
            shortlist = Shortlist(subfamily, math.log(allowance), best)
            if len(shortlist.candidates):  # else it would only keep this fit in memory
                self.shortlists[number] = shortlist

        # 4. After a step without a rejection, only forced steps can follow.
        if not decision.rejected:
            if not self.stop_reason:
                self.near_misses = subfamily.near_misses()
            self.stop_reason = "not_significant"
            self.finished = after >= self._min_features
        if after >= self.max_features:
            self.finish("max_features")
        return entry

    def _bound_of(self, subfamily: Subfamily) -> StepBound:
        """What a step is charged by. After the stop, that no longer matters."""
        if self.budget.stopped:
            return Multiplicity(subfamily.size)
        if subfamily.bound:
            return subfamily.bound()
        if self._effective:
            return self._effective(subfamily)
        return Multiplicity(subfamily.size)

    def _enter(self, best: StepResult, required: bool) -> bool:
        """Add the candidates of ``best`` to the model, and return whether they entered.

        If they gain less than ``tol`` and are not ``required`` to reach
        ``min_features``, they stay out and the search ends.
        """
        grown = self.builder.with_added(best.candidates)
        explained = 1 - grown.deviance() / max(self._null_deviance, 1e-300)
        if explained - self._explained < self._tol and not required:
            self.finish("tol")
            return False
        self.builder = grown
        self._explained = explained
        return True

    def finish(self, reason: str) -> None:
        """End the search. An earlier reason to stop stays the one that is reported."""
        if not self.stop_reason:
            self.stop_reason = reason
        self.finished = True
