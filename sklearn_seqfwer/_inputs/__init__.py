"""What the user passed: frames, typed text, y, weights and groups."""

from .outcome import Outcome, read_outcome
from .table import Table, read_table
from .weights import Rows, read_weights

__all__ = ["Outcome", "Rows", "Table", "read_outcome", "read_table", "read_weights"]
