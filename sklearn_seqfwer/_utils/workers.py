"""Sharing independent work among joblib's workers, where that saves time."""

import pickle
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from joblib import effective_n_jobs, wrap_non_picklable_objects
from sklearn.utils.parallel import Parallel, delayed

# One in so many items is done in this process first, to see how long all would take.
_TRIAL_STRIDE = 32
# Workers get only work that would take so many seconds. Starting them takes about 3 s,
# once in a process, so less work is quicker without them. No result depends on this.
_WORTH_SENDING = 4.0


def shared_out(
    function: Callable[[list[Any]], list[Any]], items: list[Any], n_jobs: int | None
) -> list[Any]:
    """``function(items)``, which must give a result for each item by itself."""
    if (n_workers := effective_n_jobs(n_jobs)) == 1 or len(items) < 2:
        return function(items)
    places = range(len(items))
    start = perf_counter()
    results = dict(
        zip(places[::_TRIAL_STRIDE], function(items[::_TRIAL_STRIDE]), strict=True)
    )
    rest = [place for place in places if place not in results]
    if (perf_counter() - start) * len(rest) / len(results) < _WORTH_SENDING:
        n_workers = 1
    shares = [rest[k::n_workers] for k in range(min(n_workers, len(rest)))]
    jobs = [partial(function, [items[place] for place in own]) for own in shares]
    done = [jobs[0]()] if len(jobs) == 1 else _in_workers(jobs)
    for share, own in zip(shares, done, strict=True):
        results.update(zip(share, own, strict=True))
    return [results[place] for place in places]


def _in_workers(jobs: list[Any]) -> list[Any]:
    """The result of each job, from a worker of its own.

    The jobs are pickled here, and not by the backend. So threads share no caches, and
    closures can be sent. Pickling may also read X, which a Dask client's thread cannot.
    """
    sent = [pickle.dumps(wrap_non_picklable_objects(job)) for job in jobs]
    return Parallel(len(sent))(map(delayed(_run), sent))


def _run(pickled: bytes) -> Any:
    return pickle.loads(pickled)()
