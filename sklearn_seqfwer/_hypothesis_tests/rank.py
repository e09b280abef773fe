"""The rank test, which runs another test on the normal scores of X and y."""

from .._candidates import Candidates
from .._candidates.ranks import ranked
from .._inputs import Outcome, SampleInfo, Table
from .._models.family import Family
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.model_builder import ModelBuilder
from .base import BuiltInTest
from .linear import Gaussian
from .registry import family_named


class RankTest(BuiltInTest):
    """A test on normal scores, for skewed data, ratings and outliers.

    Each numeric column, each category that has an order, and ``y`` if it is ordered,
    is replaced by the normal scores of its ranks. So no increasing transformation of
    any of them changes the result. Tied values share their mean rank, missing values
    stay missing, and a sparse matrix stays sparse. The p-values are always calibrated.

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

    _has_coefficients = True

    def __init__(self, outcome: str = "auto") -> None:
        self.outcome = outcome

    def _declared_family(self) -> Family:
        return family_named(self.outcome)

    def _family(self, y: Outcome) -> Family:
        if self.outcome == "auto" and y.has_order():
            return Gaussian()
        return family_named(self.outcome, y)

    def _table(self, table: Table, samples: SampleInfo, n_jobs: int | None) -> Table:
        return ranked(table, samples.all_freq_weights, n_jobs)

    def _modelled(self, y: Outcome, table: Table) -> Outcome:
        return self._family(y).in_ranks(y)

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        model = self._family(y).model(self._modelled(y, candidates.table))
        return ModelBuilder(candidates, model, rows)
