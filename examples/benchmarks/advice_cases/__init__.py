"""The cases of ``advice.py``. Each module has simulations and a table of cases."""

from . import columns, designs, maps, outcomes, series

CASES = [*series.CASES, *maps.CASES, *designs.CASES, *outcomes.CASES, *columns.CASES]
