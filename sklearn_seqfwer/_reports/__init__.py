"""The record of a search, for programs and for people."""

from .path import path_of, step_line
from .plot import plot_path
from .summary import Summary

__all__ = ["Summary", "path_of", "plot_path", "step_line"]
