"""The data of one fit, read and checked, together with the test to run on them.

The search, the cautions, the hints and the methods that examine a fit all start from a
`Problem`.
"""

from .problem import Problem, Settings

__all__ = ["Problem", "Settings"]
