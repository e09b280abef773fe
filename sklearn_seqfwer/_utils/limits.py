"""Limits on the size of arrays, which several packages share."""

# Larger arrays are worked on in batches of so many cells. Larger batches take more
# memory, and smaller ones more calls.
BATCH_CELLS = 2**20
# The cells in one Dask task. Smaller tasks keep more workers busy, and each costs the
# scheduler time.
DASK_TASK_CELLS = 2**21
# A problem beyond either of the next two limits is refused before it is begun.
# A model takes 8 bytes for each row and column, which is 16 GB at this limit.
MAX_MODEL_CELLS = 2 * 10**9
# A model of classes holds about ten arrays with a value for each row and class, which
# is 6 GB at this limit.
MAX_CLASS_CELLS = 8 * 10**7
