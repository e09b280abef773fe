"""Forward feature selection that stops before it picks noise."""

from ._cautions import DataCaution
from ._procedure import Decision, SubfamilyProcedure, sequential_fwer
from ._selector import SequentialFWERSelector
from ._tests.base import CandidateTest
from ._tests.cox import CoxTest
from ._tests.estimator import EstimatorTest
from ._tests.linear import LinearTest
from ._tests.logistic import LogisticTest
from ._tests.nonlinear import NonlinearTest
from ._tests.poisson import PoissonTest
from ._tests.rank import RankTest
from ._tuning.selector import SequentialFWERSelectorCV

__version__ = "0.3.0"

__all__ = [
    "CandidateTest",
    "CoxTest",
    "DataCaution",
    "Decision",
    "EstimatorTest",
    "LinearTest",
    "LogisticTest",
    "NonlinearTest",
    "PoissonTest",
    "RankTest",
    "SequentialFWERSelector",
    "SequentialFWERSelectorCV",
    "SubfamilyProcedure",
    "sequential_fwer",
]
