"""How often each feature is selected in subsamples.

The subsamples are drawn without replacement. In a bootstrap sample a test would take
the copies of a row for independent evidence, and select noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_random_state, gen_batches
from sklearn.utils.parallel import Parallel, delayed

from .._inputs.containers import is_dask_array
from .._utils.typing import Array
from .fitted import STAND_IN_CONFIDENCE, Fitted
from .table import Chart, ResultTable, leading, texts


def stability(
    fitted: Fitted,
    run: Callable[[int], Array],
    selector: Any,
    n_resamples: int,
    fraction: float,
) -> ResultTable:
    """The table of ``stability``. ``run(seed)`` gives one subsample's features."""
    names = fitted.names
    sets = fitted.stand_ins(STAND_IN_CONFIDENCE)
    seeds = check_random_state(selector.random_state).randint(
        2**31 - 1, size=n_resamples
    )
    # A Dask array may refer to its cluster, which other processes cannot reach.
    is_dask = is_dask_array(fitted.problem.candidates.table.numbers)
    parallel = Parallel(selector.n_jobs, require="sharedmem" if is_dask else None)
    chosen = np.zeros((n_resamples, len(names)), dtype=bool)
    # Not every backend can hand over results one by one, so progress comes in batches.
    batch_size = effective_n_jobs(selector.n_jobs) if selector.verbose else n_resamples
    for batch in gen_batches(n_resamples, batch_size):
        results = parallel(map(delayed(run), seeds[batch]))
        for i, features in enumerate(results, batch.start):
            chosen[i, features] = True
            if selector.verbose:
                line = f"Subsample {i + 1} of {n_resamples}: {len(features)} selected"
                print(line, flush=True)

    # A selected feature has its own set. Any other has the sets that it is in.
    selected = np.isin(np.arange(len(names)), fitted.selected)
    either = chosen.copy()
    for feature, members in sets.items():
        served = np.append(feature, members[~selected[members]])
        either[:, served] |= chosen[:, members].any(axis=1, keepdims=True)
    alone = chosen.mean(axis=0)
    together = either.mean(axis=0)

    rows, cut = leading(~selected, -alone, -together)
    columns = {"feature": names, "selected": selected, "frequency": alone}
    cells = {
        "feature": names[rows],
        "frequency": texts(alone[rows], "{:.0%}".format),
        "with stand-ins": texts(together[rows], "{:.0%}".format),
        "result": fitted.results[rows],
    }
    marks: Any = [
        ("it or a stand-in", together[rows], {"marker": "|", "color": "k", "ms": 9}),
        (
            "selected on all rows",
            np.where(selected, alone, np.nan)[rows],
            {"marker": "o"},
        ),
        ("not selected", np.where(selected, np.nan, alone)[rows], {"marker": "X"}),
    ]
    return ResultTable(
        columns | {"frequency_with_stand_ins": together},
        f"How often each feature was selected in {n_resamples} subsamples, each with "
        f"{fraction:.0%} of the data{cut}.",
        cells,
        [
            "Fewer rows mean less power. A real feature that only just passed on all "
            "rows is missed in most subsamples, so a low frequency does not show that "
            "it is noise. If a selected feature's frequency with stand-ins is much "
            "higher than its own, the effect is stable, and the data cannot tell which "
            "of those features has it. A feature that was not selected shares that "
            "frequency with the selected ones that it stands in for."
        ],
        Chart([*names[rows]], marks, f"share of {n_resamples} subsamples{cut}", 1.0),
    )
