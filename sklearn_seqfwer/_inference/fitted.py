"""A stored selection, together with its data, which have been read again."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from .._problem import Problem
from .._reports.wording import verdicts
from .._search import backward
from .._subfamilies.subfamily import Hypothesis
from .._utils.typing import Array

# The result of a feature that was selected for the treatment alone.
FOR_TREATMENT = "for treatment"
# The tables report the stand-ins that the method ``stand_ins`` finds by default.
STAND_IN_CONFIDENCE = 0.95


class Fitted(NamedTuple):
    """What the methods that examine a fit start from.

    Attributes
    ----------
    problem : Problem
        The data and the test.
    selected : ndarray of int
        The selected features, the fixed ones included.
    path : dict of ndarray
        The selector's ``path_``.
    entries : dict of Hypothesis to int
        For each selected candidate or pair, in order, its row in ``path``.
    treatment : int or None
        The fixed feature that ``effects`` was given as its treatment.
    for_treatment : tuple of int
        The features that were selected for the treatment, and not for y.
    """

    problem: Problem
    selected: Array
    path: dict[str, Array]
    entries: dict[Hypothesis, int]
    treatment: int | None = None
    for_treatment: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, problem: Problem, selected: Array, path: dict[str, Array], sizes: list[int]
    ) -> "Fitted":
        """``sizes`` has the number of candidates in each selected row of the path."""
        not_fixed = selected[len(problem.candidates.fixed_features) :]
        members = iter(dict.fromkeys(problem.candidates.of_features(not_fixed)))
        rows = zip(sizes, np.flatnonzero(path["selected"]).tolist(), strict=True)
        entries = {tuple(islice(members, size)): row for size, row in rows}
        return cls(problem, selected, path, entries)

    def keeping(self, selected: Array) -> "Fitted":
        """The selection, cut short or extended to these features."""
        kept = set(self.problem.candidates.of_features(selected))
        entries = {
            hypothesis: row
            for hypothesis, row in self.entries.items()
            if hypothesis[0] in kept
        }
        return self._replace(selected=selected, entries=entries)

    @property
    def steps(self) -> list[Hypothesis]:
        """The selected hypotheses that entered the model by a step of the search."""
        is_step = ~self.path["redundant"] & (self.path["step"] > 0)
        return [hypothesis for hypothesis, row in self.entries.items() if is_step[row]]

    @property
    def names(self) -> Array:
        """The name of each feature of X."""
        table = self.problem.candidates.table
        return np.array([*map(table.name, range(table.shape[1]))], dtype=object)

    @property
    def results(self) -> Array:
        """For each feature of X, a word such as "fixed" or one of `verdicts`."""
        candidates = self.problem.candidates
        words = verdicts(self.path)
        results = np.full(candidates.table.shape[1], "not selected", dtype=object)
        results[np.isin(self.names, self.path["feature"][words == "pruned"])] = "pruned"
        results[self.problem.layout.barred] = "not tested"
        results[self.selected] = "forced"  # unless the path says more
        results[candidates.fixed_features] = "fixed"
        for hypothesis, row in self.entries.items():
            results[candidates.features_of(hypothesis)] = str(words[row])
        results[list(self.for_treatment)] = FOR_TREATMENT
        return results

    def without_correction(self) -> list[int]:
        """The features whose selection no interval allows for.

        They are those that passed no threshold, and those that passed as a product.
        """
        features = np.flatnonzero(self.results == "forced").tolist()
        for hypothesis, row in self.entries.items():
            if self.path["form"][row].startswith("product"):
                features += self.problem.candidates.features_of(hypothesis).tolist()
        return features

    def stand_ins(self, confidence: float) -> dict[int, Array]:
        """For each selected feature, the features of `backward.stand_ins`."""
        candidates = self.problem.candidates
        sets = {feature: np.array([feature]) for feature in candidates.fixed_features}
        # The steps come first among the entries, and the others get no stand-ins.
        close = backward.stand_ins(self.steps, self.problem.start_with, confidence)
        for candidate in (c for hypothesis in self.entries for c in hypothesis):
            members = next(close, np.array([candidate]))
            for feature in candidates.features_of(candidate).tolist():
                sets[feature] = candidates.features_of(members)
        return sets
