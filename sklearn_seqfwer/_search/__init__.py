"""What is done with a scorer: the greedy loop, the relevant set, pruning, stand-ins."""

from .forward import Forward, Step
from .pruning import pruned
from .relevant import Extra, forced, redundant
from .stand_ins import stand_ins

__all__ = ["Extra", "Forward", "Step", "forced", "pruned", "redundant", "stand_ins"]
