"""Cells as people type them. Each parser sees a column's distinct texts at once."""
