"""Sharing independent work among threads or processes, as ``n_jobs`` allows."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from time import perf_counter
from typing import Any

from joblib import effective_n_jobs, wrap_non_picklable_objects
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

# One in so many items is done in this process first, to see how long all would take.
_TRIAL_STRIDE = 32
# Workers get only work that would take so many seconds. Starting them takes about 3 s,
# once in a process, so less work is quicker without them. No result depends on this.
_WORTH_SENDING = 4.0


def in_threads(
    function: Callable[[Any], Any], items: Sequence[Any], n_jobs: int | None
) -> list[Any]:
    """``function`` of each item, in as many threads as joblib gives for ``n_jobs``.

    This suits NumPy's work on blocks of X. It does not use ``joblib.Parallel``, which
    looks for results only every 10 ms, and so adds half to the time of a short pass.
    """
    n_threads = min(effective_n_jobs(n_jobs), len(items))
    if n_threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(function, items))


def blas_has_threads() -> bool:
    """Whether a matrix product may use several threads at present."""
    return any(library["num_threads"] > 1 for library in _blas_libraries().info())


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def shared_out(
    function: Callable[[list[Any]], list[Any]], items: list[Any], n_jobs: int | None
) -> list[Any]:
    """Compute ``function(items)``, in several workers if that would save time.

    ``function`` must return one result for each item, which does not depend on the
    other items. It is timed on a sample of the items first.
    """
    n_workers = effective_n_jobs(n_jobs)
    if n_workers == 1 or len(items) < 2:
        return function(items)
    places = range(len(items))
    start = perf_counter()
    trial = function(items[::_TRIAL_STRIDE])
    results = dict(zip(places[::_TRIAL_STRIDE], trial, strict=True))
    rest = [place for place in places if place not in results]
    expected_seconds = (perf_counter() - start) * len(rest) / len(results)
    if expected_seconds < _WORTH_SENDING:
        n_workers = 1
    shares = [rest[k::n_workers] for k in range(min(n_workers, len(rest)))]
    jobs = [partial(function, [items[place] for place in share]) for share in shares]
    done = [jobs[0]()] if len(jobs) == 1 else _in_workers(jobs)
    for share, share_results in zip(shares, done, strict=True):
        results.update(zip(share, share_results, strict=True))
    return [results[place] for place in places]


def _in_workers(jobs: list[Any]) -> list[Any]:
    """The result of each job, from a worker of its own.

    The jobs are pickled here, and not by the backend. So threads share no caches, and
    closures can be sent. Pickling may also read X, which a Dask client's thread cannot.
    """
    sent = [pickle.dumps(wrap_non_picklable_objects(job)) for job in jobs]
    parallel = Parallel(len(sent))
    return parallel(delayed(_run)(job) for job in sent)


def _run(pickled: bytes) -> Any:
    return pickle.loads(pickled)()
