"""The record of a search, for programs and for people."""

from .path import selection_of, step_line
from .plot import plot_path
from .summary import Summary

__all__ = ["Summary", "plot_path", "selection_of", "step_line"]
