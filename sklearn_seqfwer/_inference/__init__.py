"""The questions that follow a selection. Nothing here runs during ``fit``.

- `fitted` joins a stored result to the data that the user passes again.
- `effects` says how large each effect is. It takes the model's columns from `terms`,
  the estimates and their robust covariance from `estimates`, and the correction for the
  selection from `intervals`.
- `evidence` tests every feature, by the same route as a step of the search.
- `stability` counts how often each feature is selected in subsamples.
- `table` is the one kind of result that all three return.

An outcome's model gets ``effects`` from three members of `NullModel`: ``ratio``,
``for_estimates`` and ``scores``. A structure of rows supplies `Rows.clusters` and
`Rows.subsample`.
"""

from .effects import effects
from .evidence import evidence
from .fitted import Fitted
from .stability import stability
from .table import ResultTable

__all__ = ["Fitted", "ResultTable", "effects", "evidence", "stability"]
