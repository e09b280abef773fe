"""A cache of one result.

Several parts of a fit ask in turn for the same large array, such as a candidate's
projection. Keeping only the last one bounds the memory. The cache is not safe to share
among threads, so each worker that tests candidates gets a pickled copy of its own.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class LastResult:
    """A cache of the result for the last argument. ``same`` compares two arguments."""

    def __init__(self, same: Callable[[Any, Any], Any] = operator.is_) -> None:
        self._same = same
        self._last: tuple[Any, Any] | None = None

    def get(self, function: Callable[[Any], Result], argument: Any) -> Result:
        """Return ``function(argument)``, from the cache if the argument is the last."""
        if self._last is None or not self._same(self._last[0], argument):
            self.clear()  # two results need not be in memory at once
            self._last = argument, function(argument)
        return self._last[1]

    def clear(self) -> None:
        self._last = None
