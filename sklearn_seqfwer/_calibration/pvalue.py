"""The p-value that the calibration returns, with a note of where it came from."""

from typing import NamedTuple

# The source of a value that is only an upper bound on the p-value.
BOUND = "a bound"
# What follows the source if the candidate has missing values.
ON_COMPLETE_CASES = " on the rows where it is observed"


class PValue(NamedTuple):
    """The natural logarithm of a p-value. Two are compared by that logarithm.

    ``source`` names the null distribution that gave it, or is `BOUND`. ``sign`` is that
    of the score under test. It means something only for one column and one output.
    """

    log: float
    source: str
    sign: int = 0

    def plus(self, cost: float) -> "PValue":
        """The p-value over a Bonferroni weight w, whose *cost* is ``-log(w)``."""
        return PValue(self.log + cost, self.source, self.sign)

    def at_least(self, floor: "PValue") -> "PValue":
        """The larger of this p-value and ``floor``, with the sign of this one.

        It is only a bound if either of them is.
        """
        log, source, _ = max(self, floor)
        is_bound = BOUND in (self.source, floor.source)
        return PValue(log, BOUND if is_bound else source, self.sign)


UNTESTABLE = PValue(0.0, "nothing to test")
