"""Reading ``groups`` and ``time_ordered``, which say which rows are dependent.

The result is stored in `SampleInfo.dependence`. The `_row_transforms` package uses it
to allow for that dependence in every test.
"""

from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils.typing import Array
from .cells import distinct
from .containers import as_array, as_frame, objects_of
from .samples import Dependence, SampleInfo

# With fewer groups, nothing could be significant: even an effect that has the same sign
# in every group arises by chance in over 5% of tables.
_MIN_GROUPS = 6
# A shorter series says too little about its autocorrelation.
_MIN_SERIES_LENGTH = 20


def with_dependence(
    samples: SampleInfo, groups: Any, time_ordered: bool
) -> tuple[SampleInfo, list[str]]:
    """Add the groups and the time order to ``samples``.

    The second result is a list of cautions. It has one if there are too few groups to
    use, in which case the rows stay independent.
    """
    if groups is None and not time_ordered:
        return samples, []
    n, labels = len(samples.freq_weights), None
    codes = np.zeros(len(samples.all_freq_weights), dtype=np.intp)
    if groups is not None:
        labels = _labels(groups, len(codes))
        labels, codes = samples.keep(labels), _codes(labels)
    # A row of weight zero is dropped, but still counts as a step in time.
    times, codes = samples.keep(_places(codes)), samples.keep(codes)
    _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
    codes = first.argsort().argsort()[codes]  # in order of appearance
    if (
        time_ordered
        and n - len(first) < _MIN_SERIES_LENGTH
        and len(first) < _MIN_GROUPS
    ):
        raise ValueError(
            f"time_ordered=True needs more than {_MIN_SERIES_LENGTH} rows to estimate "
            f"the autocorrelation, but there are {n}."
        )
    if not time_ordered and len(first) < _MIN_GROUPS:
        return samples, [
            f"groups has only {len(first)} distinct labels, and nothing can be "
            f"significant with fewer than {_MIN_GROUPS} groups. So the rows are "
            "taken as independent, and noise that varies by group may be selected. "
            "Put the labels in X as a category, and name it in fixed_features or in "
            "the strata of a CoxTest. For series, pass time_ordered=True."
        ]
    # Copies of a row lie in its group and add no evidence, so frequency weights become
    # sampling weights.
    weights = samples.weights
    if weights is not None:
        weights = weights / weights.mean() if np.ptp(weights) else None
    samples = replace(
        samples,
        freq_weights=np.ones(n),
        sampling_weights=weights,
        dependence=Dependence(codes, labels, time_ordered, times),
    )
    return samples, []


def _places(codes: Array) -> Array:
    """The index of each row among the rows of its group."""
    order = codes.argsort(kind="stable")
    return order.argsort() - codes[order].searchsorted(codes)


def _labels(groups: Any, n_rows: int) -> Array:
    """``groups`` as a vector, whether it came as a frame, a series or an array."""
    if (frame := as_frame(groups)) is not None and frame.shape[1] == 1:
        groups = next(iter(frame.iter_columns())).to_native()
    series = nw.from_native(groups, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        labels = series.to_numpy() if series.dtype.is_numeric() else objects_of(series)
    elif isinstance(groups, list) and groups and isinstance(groups[0], tuple):
        labels = np.fromiter(groups, dtype=object, count=len(groups))
    else:
        labels = as_array(groups)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups has shape {labels.shape}, but X has {n_rows} rows. Give one label "
            "per row. To test features together, use feature_groups."
        )
    return np.asarray(labels).ravel()


def _codes(labels: Array) -> Array:
    """An integer for each distinct label. Missing and blank labels are refused."""
    if labels.dtype.kind in "biufmM":
        codes = np.where(
            labels != labels, -1, np.unique(labels, return_inverse=True)[1]
        )
    else:
        cells, codes = distinct(labels, "groups")
        blank = [i for i, c in enumerate(cells) if isinstance(c, str) and not c.strip()]
        codes[np.isin(codes, blank)] = -1
    if (missing := codes < 0).any():
        raise ValueError(
            f"groups has a missing value at row {missing.argmax()} ({missing.sum()} in "
            "all). Drop those rows, or give each a label of its own if it is "
            "independent of all other rows."
        )
    return codes
