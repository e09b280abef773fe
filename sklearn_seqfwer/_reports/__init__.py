"""The record of a search, for programs and for people."""

from .path import selection_of
from .plot import plot_path
from .summary import Summary
from .wording import step_line

__all__ = ["Summary", "plot_path", "selection_of", "step_line"]
