"""The questions that follow a selection. Nothing here runs during ``fit``.

- `fitted` joins a stored result to the data that the user passes again.
- `effects` says how large each effect is, and lists the steps from the data to a
  number.
  `choices` reads its arguments. `final_model` and `terms` set the model up, and
  `estimates`, `equations` and `covariance` fit it. `intervals` corrects for the
  selection, and `checks` tests the model. `effects_text`, `effects_notes` and `forest`
  present the result.
- `evidence` tests every feature, by the same route as a step of the search.
  `differences` compares two classes, and `evidence_text` and `volcano` present it.
- `stability` counts how often each feature is selected in subsamples.
- `table` is the one kind of result that all three return.

These methods ask the `Family` of the outcome for its model and its names. They ask the
structure of the rows for `Rows.working_covariance`, `Rows.clusters` and
`Rows.subsample`.
"""

from .effects import effects
from .evidence import evidence
from .fitted import Fitted
from .stability import stability
from .table import ResultTable

__all__ = ["Fitted", "ResultTable", "effects", "evidence", "stability"]
