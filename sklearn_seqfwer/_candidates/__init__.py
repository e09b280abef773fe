"""The table as candidates: storage, blocks, a few products and single columns."""

from .candidates import Candidates
from .columns import Columns

__all__ = ["Candidates", "Columns"]
