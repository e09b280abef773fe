"""The rank test, which runs another test on the normal scores of X and y."""

import numpy as np

from .._candidates import Candidates
from .._candidates.ranks import normal_scores, ranked
from .._inputs import Outcome, SampleInfo, Table
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.model_builder import ModelBuilder
from .base import BuiltInTest
from .registry import model_for


class RankTest(BuiltInTest):
    """A test on normal scores, for skewed data, ratings and outliers.

    Each numeric column, each category that has an order, and ``y`` if it is ordered,
    is replaced by the normal scores of its ranks. So no increasing transformation of
    any of them changes the result. The p-values are always calibrated.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    outcome : {"auto", "continuous", "classes", "survival"}, default="auto"
        What ``y`` is. ``"auto"`` takes y as ordered if it holds numbers or ordered
        categories, with more than two distinct values. Unordered classes that are coded
        as numbers need ``"classes"``.

    See Also
    --------
    LinearTest : The test of the values themselves.
    NonlinearTest : For effects that rise and fall.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_seqfwer import SequentialFWERSelector
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SequentialFWERSelector("rank").fit(np.exp(99 * X), y**9).selected_[:2]
    array([8, 2])
    """

    def __init__(self, outcome: str = "auto") -> None:
        self.outcome = outcome

    def _wants_labels(self) -> bool:
        return self.outcome == "classes"

    def _table(self, table: Table, samples: SampleInfo) -> Table:
        return ranked(table, samples.all_freq_weights)

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        kind = self.outcome
        if kind == "auto":
            kind = y.kind
            if kind == "classes" and y.has_order():
                kind = "continuous"
        if kind == "continuous":
            values = np.array([column.ordinal() for column in y.split_columns()])
            scores = normal_scores(values, y.samples.freq_weights)
            y = Outcome(scores.T if len(scores) > 1 else scores[0], y.samples, False)
        return ModelBuilder(candidates, model_for(kind, y), rows)
