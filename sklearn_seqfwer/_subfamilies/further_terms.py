"""The test of terms that belong to no candidate, for the checks of a final model."""

from .._calibration import route
from .._models.linalg import standardised
from .._utils.typing import Array
from .model_builder import ModelBuilder


def log_pvalue_of_terms(builder: ModelBuilder, terms: Array) -> float:
    """The calibrated log p-value of terms (width, n_rows), given the design."""
    columns = standardised(terms, builder.design.freq_weights)
    return route.pvalue(builder.context(), columns).log
