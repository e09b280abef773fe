"""Reading ``groups``: which group each row is in, and its place there.

The package `_row_transforms` decides from this how the rows depend on each other.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils.typing import Array
from .cells import distinct
from .containers import as_array, as_frame, objects_of
from .samples import SampleInfo
from .table import Table


def read_groups(groups: Any, samples: SampleInfo) -> tuple[Array, Array, Array | None]:
    """Return each kept row's group, its place in that group, and the group's label.

    Groups are numbered from 0 in order of appearance. If ``groups`` is None, all rows
    are in one group, which has no label.
    """
    codes = np.zeros(len(samples.all_freq_weights), dtype=np.intp)
    labels = None
    if groups is not None:
        labels = _as_vector(groups, len(codes))
        codes = _group_codes(labels)
        labels = samples.keep(labels)
    # A row of weight zero is not kept, but still counts as a step in time.
    places = samples.keep(_places(codes))
    codes = samples.keep(codes)
    _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
    rank_of_appearance = first.argsort().argsort()
    return rank_of_appearance[codes], places, labels


def groups_in(table: Table, feature: int | None, groups: Any) -> Any:
    """The labels in ``group_column``, if there is one, and else ``groups``.

    If there are both, they must put the same rows together.
    """
    if feature is None:
        return groups
    column = table.levels.get(feature)
    if column is not None:
        assert column.labels is not None
        labels = np.append(column.labels, np.array(None))[column.values]
    else:  # as floats, long numbers could lose the digits that tell them apart
        labels = _as_vector(table.as_given(np.array([feature])), table.shape[0])
    codes = _group_codes(labels, f"group_column {table.name(feature)!r}")
    if groups is not None:
        given_codes = _group_codes(_as_vector(groups, len(codes)))
        n_pairs = len(np.unique(codes * len(codes) + given_codes))
        if n_pairs > min(len(np.unique(codes)), len(np.unique(given_codes))):
            raise ValueError(
                f"groups and group_column {table.name(feature)!r} do not put the same "
                "rows together. Pass only one of them, or the same labels as both."
            )
    return labels


def _places(codes: Array) -> Array:
    """The index of each row among the rows of its group."""
    order = codes.argsort(kind="stable")
    return order.argsort() - codes[order].searchsorted(codes)


def _as_vector(groups: Any, n_rows: int) -> Array:
    """``groups`` as a vector, whether it came as a frame, a series or an array."""
    frame = as_frame(groups)
    if frame is not None and frame.shape[1] == 1:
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


def _group_codes(labels: Array, name: str = "groups") -> Array:
    """An integer for each distinct label. Missing and blank labels are refused."""
    if labels.dtype.kind in "biufmM":
        _, codes = np.unique(labels, return_inverse=True)
        codes[labels != labels] = -1  # NaN and NaT
    else:
        cells, codes = distinct(labels, name)
        blank = [
            code
            for code, cell in enumerate(cells)
            if isinstance(cell, str) and not cell.strip()
        ]
        codes[np.isin(codes, blank)] = -1
    missing = codes < 0
    if missing.any():
        raise ValueError(
            f"{name} has a missing value at row {missing.argmax()} ({missing.sum()} in "
            "all). Drop those rows, or give each a label of its own if it is "
            "independent of all other rows."
        )
    return codes
