"""Limits on the size of temporary arrays, which several packages share."""

# Larger arrays are worked on in batches of so many cells. Larger batches take more
# memory, and smaller ones more calls.
BATCH_CELLS = 2**20
# The cells in one Dask task. Smaller tasks keep more workers busy, and each costs the
# scheduler time.
DASK_TASK_CELLS = 2**21
