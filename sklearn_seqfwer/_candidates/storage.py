"""Where the tiles of the matrix are kept, and how tasks are run on them.

`Columns` describes its work as tasks, each a function and its arguments. A `Storage`
runs them in this process or with joblib, and a `DaskStorage` runs them on the workers
that hold the tiles.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend
from scipy import sparse
from sklearn.utils.parallel import Parallel, delayed

from .._inputs.containers import block_type, is_dask_array, is_on_disk
from .._utils.limits import DASK_TASK_CELLS
from .._utils.typing import Array
from .._utils.workers import blas_has_threads, in_threads
from .indicators import Indicators

Task = tuple[Callable[..., Any], tuple[Any, ...]]

# The size of a block of a local array. Smaller blocks give threads more tasks to share,
# and larger ones save calls. Where rows are contiguous, a narrow block is slow to read.
_SHARED_CELLS = 2**19
_LEAST_ROW_RUN = 512
# The least number of strips that are sent to a cluster. More strips keep more workers
# busy, and each costs the scheduler a task in every pass.
_MIN_CLUSTER_STRIPS = 4


class Strip(NamedTuple):
    """Some adjacent columns of the matrix, cut by rows into tiles.

    ``tiles`` holds a pair (rows, tile) for each tile, from the top down. All strips of
    a matrix must be cut at the same rows, because `Columns` splits its vectors as the
    first strip is split.
    """

    columns: slice
    tiles: list[tuple[slice, Any]]


class Storage:
    """A matrix cut into tiles, which are views of arrays in this process.

    ``strips`` covers the columns from left to right. ``blocks`` does so in narrower
    strips, for work that is not one call of BLAS. `scan`, `run` and `distribute` each
    return a list of the tasks' results, in the order of the tasks.

    A subclass may hold references to remote tiles, and return references from `share`
    and `_slice`. `fetch` and the three methods above must then replace each reference
    by its value, also within the nested lists from `take`.
    """

    def __init__(self, strips: list[Strip], n_jobs: int | None) -> None:
        self.strips = strips
        self.blocks = [block for strip in strips for block in _blocks_of(strip)]
        self.n_jobs = n_jobs
        self._starts = np.array([strip.columns.start for strip in strips])

    def take(self, columns: Array) -> list[list[Any]]:
        """Slice some columns out of the tiles, for `stack` to join.

        ``columns`` must be strictly increasing. The result has a list for each strip
        that holds any of them, with a slice of each of that strip's tiles.
        """
        strip_of = self._starts.searchsorted(columns, side="right") - 1
        pieces = []
        for index in dict.fromkeys(strip_of.tolist()):
            strip = self.strips[index]
            local = columns[strip_of == index] - strip.columns.start
            pieces.append([self._slice(tile, local) for _, tile in strip.tiles])
        return pieces

    def share(self, value: Any) -> Any:
        """Wrap an argument of many tasks, so that it is sent to workers only once."""
        return value

    def fetch(self, pieces: list[list[Any]]) -> list[list[Any]]:
        """Bring what `take` returned into this process."""
        return pieces

    def scan(self, tasks: list[Task], threaded: bool) -> list[Any]:
        """Run the tasks of one pass, in threads if that helps.

        ``threaded`` says that the tasks are BLAS calls. Those have their own threads,
        unless the user has limited BLAS to one. Two kinds of thread slow each other.
        """
        if threaded and (len(tasks) < 2 or blas_has_threads()):
            return self.run(tasks)
        return in_threads(lambda task: task[0](*task[1]), tasks, self.n_jobs)

    def run(self, tasks: Iterable[Task]) -> list[Any]:
        """Run tasks in turn. This suits BLAS calls, which already use every core."""
        return [function(*args) for function, args in tasks]

    def distribute(self, tasks: Iterable[Task]) -> list[Any]:
        """Run slow tasks, such as a user's test, in joblib's workers."""
        # There are few tasks. If joblib sent several at a time, some workers would be
        # idle at the end of each step of the search.
        parallel = Parallel(self.n_jobs, batch_size=1)
        return parallel(delayed(function)(*args) for function, args in tasks)

    def _slice(self, tile: Any, columns: Array) -> Any:
        if columns[-1] - columns[0] == len(columns) - 1:
            return tile[:, columns[0] : columns[-1] + 1]
        return tile[:, columns]


class DaskStorage(Storage):
    """Tiles that are kept on Dask's workers. Every task runs on the workers too."""

    def __init__(
        self, strips: list[Strip], n_jobs: int | None, client: Any = None
    ) -> None:
        import dask

        super().__init__(strips, n_jobs)
        self._delayed = dask.delayed
        self._compute = partial(dask.compute, scheduler=client)

    def share(self, value: Any) -> Any:
        return self._delayed(value, traverse=False)

    def fetch(self, pieces: list[list[Any]]) -> list[list[Any]]:
        return self._compute(pieces)[0]

    def scan(self, tasks: list[Task], threaded: bool) -> list[Any]:
        return self.run(tasks)

    def run(self, tasks: Iterable[Task]) -> list[Any]:
        return self.fetch([self._delayed(function)(*args) for function, args in tasks])

    distribute = run

    def _slice(self, tile: Any, columns: Array) -> Any:
        return self._delayed(_copy_of_columns)(tile, columns)


def store(parts: Sequence[Any], n_jobs: int | None) -> Storage:
    """Choose a storage for the matrix whose columns are those of ``parts``, in order.

    ``parts`` comes from `indicators.encode`. A Dask array is always the only part.
    The tiles do not depend on ``n_jobs``, so neither does the rounding of any result.
    """
    if is_dask_array(parts[0]):
        return DaskStorage(_dask_strips(parts[0]), n_jobs)
    if (client := _joblib_client()) is not None:
        return DaskStorage(_sent_strips(parts, client), n_jobs, client)
    return Storage(_cut(parts, lambda part: part.shape[1]), n_jobs)


def stack(pieces: list[list[Any]]) -> Array:
    """Join the slices from `Storage.take` into one array: (n_columns, n_rows)."""
    strips = []
    for strip in pieces:
        if isinstance(strip[0], Indicators):
            strips.append(strip[0].toarray().T)  # this is a new array already
        else:
            strips.append(_joined(strip))
    return strips[0] if len(strips) == 1 else np.concatenate(strips)


def _joined(strip: list[Any]) -> Array:
    """A float64 copy of one strip's dense or sparse tiles: (n_columns, n_rows)."""
    dense = [tile if isinstance(tile, np.ndarray) else tile.toarray() for tile in strip]
    return np.concatenate([tile.T for tile in dense], axis=1, dtype=float)


def _copy_of_columns(tile: Any, columns: Array) -> Any:
    return tile[:, columns]  # a view would keep the whole tile in memory


def _blocks_of(strip: Strip) -> list[Strip]:
    """Cut a local array into blocks. Any other strip stays whole."""
    (rows, tile), *_ = strip.tiles
    if not isinstance(tile, np.ndarray):  # a slice of it would be a copy
        return [strip]
    is_by_row = abs(tile.strides[1]) < abs(tile.strides[0])
    if is_by_row and is_on_disk(tile):  # each block would read through the whole file
        return [strip]
    width = max(_SHARED_CELLS // len(tile), _LEAST_ROW_RUN if is_by_row else 1)
    blocks = []
    for start in range(0, tile.shape[1], width):
        block = tile[:, start : start + width]
        first = strip.columns.start + start
        blocks.append(Strip(slice(first, first + block.shape[1]), [(rows, block)]))
    return blocks


def _cluster_width(part: Any) -> int:
    n_strips = max(_MIN_CLUSTER_STRIPS, part.size // DASK_TASK_CELLS)
    return math.ceil(part.shape[1] / n_strips)


def _cut(parts: Sequence[Any], width_of: Callable[[Any], int]) -> list[Strip]:
    """Cut each matrix into strips of ``width_of(matrix)`` columns and one tile."""
    strips = []
    offset = 0
    for part in parts:
        n_rows, n_columns = part.shape
        width = width_of(part)
        for start in range(0, n_columns, width):
            stop = min(start + width, n_columns)
            tile = part if width >= n_columns else part[:, start:stop]
            columns = slice(offset + start, offset + stop)
            strips.append(Strip(columns, [(slice(0, n_rows), tile)]))
        offset += n_columns
    return strips


def _sent_strips(parts: Sequence[Any], client: Any) -> list[Strip]:
    """Cut local matrices into strips, and keep these on the workers of ``client``.

    Each strip is sent once. joblib's own Dask backend would resend it at each step.
    """
    import dask

    strips = []
    for columns, [(rows, tile)] in _cut(parts, _cluster_width):
        # Unlike scattered data, a persisted task outlives the worker that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = client.persist(dask.delayed(_as_tile)(tile))
        strips.append(Strip(columns, [(rows, held)]))
    return strips


def _dask_strips(X: Any) -> list[Strip]:
    """The strips of a Dask array, whose tiles are its nonempty chunks."""
    row_chunks = _nonempty_chunks(X.chunks[0])
    column_chunks = _nonempty_chunks(X.chunks[1])
    meta = block_type(X)
    if sparse.issparse(meta):
        X = X.map_blocks(_as_tile, meta=meta)
    blocks = X.to_delayed()
    return [
        Strip(columns, [(rows, blocks[i, j]) for i, rows in row_chunks])
        for j, columns in column_chunks
    ]


def _nonempty_chunks(sizes: Sequence[int]) -> list[tuple[int, slice]]:
    """The index and the slice of each nonempty chunk along one axis."""
    bounds = np.cumsum([0, *sizes]).tolist()
    return [
        (index, slice(start, stop))
        for index, (start, stop) in enumerate(pairwise(bounds))
        if stop > start
    ]


def _as_tile(block: Any) -> Any:
    return sparse.csc_array(block) if sparse.issparse(block) else block


def _joblib_client() -> Any:
    """The client of joblib's active Dask backend, or None if there is no such backend.

    The result is also None if this code is itself running on a Dask worker.
    joblib has no public way to ask which backend is active, or for its Dask client.
    """
    backend = get_active_backend()[0]
    if type(backend).__name__ != "DaskDistributedBackend":
        return None
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return backend.client
    return None  # in a grid search the whole fit is one task, and X is at hand
