"""Forward feature selection that stops before it picks noise.

`SequentialFWERSelector` selects features so that the chance of selecting any noise
feature, the family-wise error rate, is at most ``alpha``. `SequentialFWERSelectorCV`
chooses the features for a given model.
"""

from ._cautions import DataCaution
from ._hypothesis_tests.base import CandidateTest
from ._hypothesis_tests.cox import CoxTest
from ._hypothesis_tests.estimator import EstimatorTest
from ._hypothesis_tests.linear import LinearTest
from ._hypothesis_tests.logistic import LogisticTest
from ._hypothesis_tests.nonlinear import NonlinearTest
from ._hypothesis_tests.ordinal import OrdinalTest
from ._hypothesis_tests.poisson import PoissonTest
from ._hypothesis_tests.rank import RankTest
from ._procedure import Decision, SubfamilyProcedure, sequential_fwer
from ._selector import SequentialFWERSelector
from ._tuning.selector import SequentialFWERSelectorCV

__version__ = "0.6.0"

__all__ = [
    "CandidateTest",
    "CoxTest",
    "DataCaution",
    "Decision",
    "EstimatorTest",
    "LinearTest",
    "LogisticTest",
    "NonlinearTest",
    "OrdinalTest",
    "PoissonTest",
    "RankTest",
    "SequentialFWERSelector",
    "SequentialFWERSelectorCV",
    "SubfamilyProcedure",
    "sequential_fwer",
]

# A pickle then names this module alone, and no private one that might move.
for _name in __all__:
    globals()[_name].__module__ = __name__
