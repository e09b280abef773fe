"""The table as candidates: storage, categories, gaps, groups and weights."""

from .candidates import Candidates
from .columns import Columns
from .reading import Table, read_table
from .weights import Rows, read_weights

__all__ = ["Candidates", "Columns", "Rows", "Table", "read_table", "read_weights"]
