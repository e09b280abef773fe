"""The test for curves and interactions. The work is done in `_subfamilies`."""

from .._candidates import Candidates
from .._inputs import Outcome
from .._models.family import Family
from .._row_transforms.rows import Rows
from .._subfamilies.builder import SubfamilyBuilder
from .._subfamilies.pairs import PairBuilder
from .._subfamilies.splines import SplineBuilder
from .base import BuiltInTest, check_flag
from .registry import family_named


class NonlinearTest(BuiltInTest):
    """A test for curved effects and for interactions with the selected features.

    A candidate is tried as a line, as a smooth curve, and multiplied by the selected
    features. Its p-value is the smallest of these times their number, and is always
    calibrated.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    outcome : {"auto", "continuous", "classes", "survival"}, default="auto"
        What ``y`` is. ``"auto"`` decides as ``test="auto"`` does.
    pairs : bool, default=False
        Also test every pair of candidates, with a tenth of ``alpha``, to find features
        that act only together. ``test="interactions"`` stands for this.

    See Also
    --------
    RankTest : For effects that only rise or only fall.
    EstimatorTest : Lets a model say what is already explained.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_seqfwer import SequentialFWERSelector
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> SequentialFWERSelector("interactions").fit(X, X[:, 3] * X[:, 7] > 0).selected_
    array([3, 7])
    """

    _has_coefficients = True
    _fits_curves = True
    pairs = False  # for pickles from versions that lacked this parameter

    def __init__(self, outcome: str = "auto", pairs: bool = False) -> None:
        self.outcome = outcome
        self.pairs = pairs

    def _declared_family(self) -> Family:
        return family_named(self.outcome)

    def _family(self, y: Outcome) -> Family:
        return family_named(self.outcome, y)

    def _builder(
        self, candidates: Candidates, y: Outcome, rows: Rows, seed: int | None
    ) -> SubfamilyBuilder:
        builder = PairBuilder if check_flag("pairs", self.pairs) else SplineBuilder
        return builder(candidates, self._family(y).model(y), rows)
