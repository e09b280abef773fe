"""The one place that leans on names which joblib does not export.

joblib has no public way to ask which backend is active, or for its Dask client.
"""

from typing import Any

from joblib.parallel import get_active_backend


def joblib_client() -> Any:
    """The client of an active ``backend="dask"``, unless this is one of its tasks."""
    backend = get_active_backend()[0]
    if type(backend).__name__ != "DaskDistributedBackend":
        return None
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return backend.client
    return None  # in a grid search the whole fit is one task, and X is at hand
