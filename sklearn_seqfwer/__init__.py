"""Forward feature selection that stops before it picks noise.

`SequentialFWERSelector` selects features so that the chance of selecting any noise
feature, the family-wise error rate, is at most ``alpha``. `SequentialFWERSelectorCV`
chooses the features for a given model.

*Noise* features are jointly independent of y and of all other features. They may depend
on each other. A feature that goes with a real one is not noise, and may be selected.
"""

# Glossary. Each word has one meaning, in the code and in the manual.
#
# feature: a column of the user's X
# column: a column of numbers. A categorical feature has one for each level but one.
# level: one value of a category. Only the public argument `level` means a confidence.
# candidate: a feature, or a group of features, that is tested as one
# near miss: a candidate that seems to matter, but did not pass
# stand-in: a feature that `stand_ins` finds: it fits about as well in a selected one's
#     place
# dropped: not given to the model by `SequentialFWERSelectorCV`
# term: a column of the model that `effects` reports
# family: a kind of outcome, such as classes or counts
# output: one linear predictor. A count has one, and K classes have K - 1.
# design: an orthonormal basis of the intercept and the features selected so far
# residualise: to take the residuals of a least-squares fit
# null model: the model of y on the design, which leaves the candidates out
# subfamily: the null hypotheses of one step
# samples: the `SampleInfo`: which rows take part, and their weights
# rows: their structure: independent, in groups, in series, in a panel or on a map
# stratum: rows that are permuted among themselves, or that share a baseline
# cluster: rows whose scores are added up for a robust variance
# context: a fitted null model and its rows, against which candidates are tested
#
# Inside the package, p-values are natural logarithms. Variables are the *rows* of an
# array, so a set of columns has the shape (width, n_rows). Every sum over rows is
# weighted by the frequency weights.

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
