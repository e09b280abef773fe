"""The builder for a test that the user wrote.

Such a test has no bounds and no calibration. It is called on every candidate at every
step, and its p-values are taken as they are.
"""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._calibration.pvalue import PValue
from .._candidates import Candidates
from .._inputs import Outcome
from .._models.design import Design
from .._models.linalg import standardised
from .._procedure import check_pvalues
from .._row_transforms.rows import Rows
from .._screening.f_statistics import KnownPValues
from .._utils.typing import Array
from .builder import SubfamilyBuilder
from .subfamily import Hypothesis, HypothesisSet, Subfamily

# The candidates are tested in at least so many blocks. More would keep more workers
# busy, and repeat the test's work on the selected columns more often. The number does
# not depend on n_jobs, so neither does the result.
_MIN_BLOCKS = 16


class UserTestBuilder(SubfamilyBuilder):
    """Calls ``function(X_selected, X_candidates, y)`` on blocks of columns.

    Its design serves only to tell which candidates the selected ones span.
    """

    def __init__(
        self,
        candidates: Candidates,
        function: Callable[..., Any],
        y: Outcome,
        rows: Rows,
    ) -> None:
        super().__init__(
            candidates, Design.of_intercept(candidates.samples.freq_weights)
        )
        self._function = function
        self._y = y
        samples = candidates.samples
        self._rows = rows.order_for_users
        self._options = rows.declared
        for argument in self._options:
            if not takes(function, argument):
                raise ValueError(
                    f"The test {_name(function)} has no {argument} argument, so it "
                    "would take the rows to be independent. Give it one, or use a "
                    "built-in test."
                )
        if samples.sampling_weights is not None:
            if not takes(function, "sample_weight"):
                raise ValueError(
                    f"The test {_name(function)} cannot take sampling weights. Give it "
                    "a sample_weight argument, or fit without them."
                )
            self._options["sample_weight"] = samples.sampling_weights
        elif samples.weights is not None:
            self._rows = np.arange(len(y.values)).repeat(
                samples.freq_weights.astype(np.intp)
            )

    def subfamily(self) -> Subfamily:
        logs = self.ranking()
        return Subfamily([_GivenPValues(logs)], int((logs < np.inf).sum()))

    def targets(self) -> Array:
        y = self._y
        design = Design.of_intercept(self.design.freq_weights)
        if not (y.is_vector and y.looks_like_classes()):
            numbers = [
                column.astype(float)
                for column in y.columns()
                if column.dtype.kind in "biufm"
            ]
            matrix = np.reshape(numbers, (-1, len(y.values)))
            return standardised(matrix, design.freq_weights)
        codes = y.row_codes()
        return design.residualise(1.0 * (codes == np.arange(codes.max() + 1)[:, None]))

    def log_pvalue(self, hypothesis: Hypothesis, stop_below: float = -np.inf) -> float:
        [candidate] = hypothesis
        if not len(self.design.complement(self.candidates.fetch(candidate)[0])):
            return 0.0
        return float(self._test(np.array([candidate]))[candidate])

    def ranking(self, partner: int | None = None) -> Array:
        return self._test(
            self.screen(np.asarray(self.design.basis[:0])).ranks.nonzero()[0]
        )

    def _test(self, tested: Array) -> Array:
        """Each candidate's log p-value, or infinity if it is not among ``tested``."""
        candidates = self.candidates
        columns = self.candidates.columns
        tested_columns = np.sort(candidates.columns_of(tested))
        tested_columns = tested_columns[columns.scaling.norm[tested_columns] > 0]
        n_columns = len(tested_columns)
        selected = columns.filled(candidates.columns_of(list(self.design.selected)))
        call = _Call(
            self._function,
            selected,
            self._y.values,
            self._rows,
            self._options,
        )
        size = min(columns.batch_size, math.ceil(n_columns / _MIN_BLOCKS))
        blocks = np.split(tested_columns, range(size, n_columns, size))
        pvalues = np.concatenate(columns.distribute(call, blocks))

        # A candidate with k columns gets k times their smallest p-value (Bonferroni).
        owners = candidates.owner[tested_columns]
        smallest = np.full(len(candidates), np.inf)
        np.minimum.at(smallest, owners, pvalues)
        joint = np.minimum(smallest[tested] * np.bincount(owners)[tested], 1.0)
        with np.errstate(divide="ignore"):
            smallest[tested] = np.log(joint)
        return smallest


class _GivenPValues(HypothesisSet):
    """A hypothesis for each candidate, whose log p-value is known already."""

    def __init__(self, logs: Array) -> None:
        super().__init__()
        self._logs = logs

    def ascending(self) -> Iterator[tuple[float, int]]:
        return KnownPValues.of(self._logs).ascending()

    def pvalue(self, index: int, stop_above: float, stop_below: float) -> PValue:
        return PValue(float(self._logs[index]), "the user's test")


@dataclass
class _Call:
    """The user's function for one block, in a form that can be sent to a worker.

    ``selected`` and the block have the shape (n_columns, n_rows). The function gets
    copies of their transposes and of y, at the index ``rows``. That repeats rows by
    their frequency weights, or sorts them by time. The call returns one p-value, not
    its logarithm, for each column of the block, and raises a ValueError if the function
    gives anything else.
    """

    function: Callable[..., Any]
    selected: Array
    y: Array
    rows: Array | slice
    options: dict[str, Any]

    def __call__(self, block: Array) -> Array:
        arguments = [np.array(a[self.rows]) for a in (self.selected.T, block.T, self.y)]
        options = {
            name: np.array(value[self.rows]) if np.ndim(value) else value
            for name, value in self.options.items()
        }
        answer = self.function(*arguments, **options)
        try:
            pvalues = check_pvalues(answer)
            if len(pvalues) != len(block):
                raise ValueError(f"Got {len(pvalues)} for {len(block)} columns.")
        except ValueError as error:
            raise ValueError(
                f"The test {_name(self.function)} must return one p-value for each "
                f"column of X_candidates, with shape ({len(block)},). {error}"
            ) from error
        return pvalues


def takes(function: Callable[..., Any], argument: str) -> bool:
    """Whether a function has a parameter of this name."""
    return argument in inspect.signature(function).parameters


def _name(function: Callable[..., Any]) -> str:
    return getattr(function, "__qualname__", repr(function))
