"""What is done with a scorer: the greedy loop, pruning and stand-ins."""

from .forward import Forward, Step
from .pruning import redundant
from .stand_ins import stand_ins

__all__ = ["Forward", "Step", "redundant", "stand_ins"]
