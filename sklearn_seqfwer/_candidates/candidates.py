"""The mapping between features, numeric columns and candidates.

A fit builds one `Candidates` from the `Table`. All later stages refer to candidates by
their numbers, and use this object to get their columns and names.
"""

import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs import SampleInfo, Table
from .._inputs.feature_groups import Layout
from .._utils.memo import LastResult
from .._utils.typing import Array
from .coded import Coded, Vectors
from .columns import Columns
from .indicators import encode
from .ranks import scores_of
from .storage import store

# The most columns in one group. Each step takes an eigendecomposition for each group,
# whose time grows with the cube of the width.
MAX_WIDTH = 2000
# A category of at least so many columns and cells is kept as its codes. A smaller one
# is quicker as an array. Results differ only by rounding.
_CODED_WIDTH = 6
_CODED_CELLS = 2**19


class Candidates:
    """The features and groups of features that the search can select.

    Candidates are numbered in the order of their first features in X. The attributes
    are:

    - ``columns``, which gives access to the numeric columns;
    - ``feature`` and ``owner``, the feature and the candidate of each column;
    - ``layout``, the roles of the features, with those that the model absorbs;
    - ``widths``, the number of columns of each candidate;
    - ``fixed``, the candidates that hold the ``fixed_features``;
    - ``barred``, those that are never tested, such as the ``time_column``.
    """

    def __init__(
        self,
        table: Table,
        samples: SampleInfo,
        layout: Layout,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.table = table
        self.samples = samples
        self.verbose = verbose
        self.layout = layout
        self._n_jobs = n_jobs
        self.fixed_features = layout.fixed
        first = np.arange(table.shape[1])  # the first feature of each feature's group
        for members in layout.groups:
            first[members] = min(members)
        starts_candidate = first == np.arange(len(first))
        self._of_feature = (np.cumsum(starts_candidate) - 1)[first]
        self.fixed = list(dict.fromkeys(self.of_features(self.fixed_features)))
        self.barred = self.of_features(layout.barred)

        parts, self.feature = encode(table, samples.all_freq_weights, layout)
        self.columns = Columns(store(parts, n_jobs), samples)
        self._indicators = parts[-1] if table.levels else None
        self._refuse_infinity()

        self.owner = self._of_feature[self.feature]
        self.widths = np.bincount(self.owner)
        self.n_numeric = table.shape[1] - len(table.levels)  # these columns come first
        # Candidate c has the columns _order[_starts[c] : _starts[c] + widths[c]].
        self._order = np.argsort(self.owner, kind="stable")
        self._starts = np.cumsum(self.widths) - self.widths
        self._refuse_wide_groups()
        self._fetched = LastResult(operator.eq)

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def in_ranks(self) -> "Candidates":
        """The same candidates, with each numeric column replaced by its normal scores.

        The scores take four bytes a cell, and are computed on first use. Unlike
        `ranks.ranked`, this leaves ordered categorical features as indicators.
        """
        freq_weights = self.samples.all_freq_weights
        numbers = scores_of(self.table.numbers, freq_weights, self._n_jobs)
        table = replace(self.table, numbers=numbers)
        return Candidates(table, self.samples, self.layout, self._n_jobs)

    def of_features(self, features: Any) -> list[int]:
        """The candidate that each feature belongs to."""
        return self._of_feature[features].tolist()

    def features_of(self, candidates: Any) -> Array:
        """The features of some candidates, candidate by candidate."""
        features = self.feature[self.columns_of(candidates)].tolist()
        return np.array(list(dict.fromkeys(features)), dtype=np.intp)

    def columns_of(self, candidates: Any) -> Array:
        """The columns of a candidate, or of several one after the other."""
        if isinstance(candidates, (int, np.integer)):
            start = self._starts[candidates]
            return self._order[start : start + self.widths[candidates]]
        candidates = np.asarray(candidates, dtype=np.intp)
        widths = self.widths[candidates]
        shifts = self._starts[candidates] - (np.cumsum(widths) - widths)
        return self._order[np.repeat(shifts, widths) + np.arange(widths.sum())]

    def fetch(self, candidate: int) -> tuple[Array, Array | None]:
        """`Columns.fetch` for one candidate."""
        vectors, missing = self.vectors(candidate)
        if missing is not None:
            missing = np.broadcast_to(missing, vectors.shape)
        return np.asarray(vectors), missing

    def vectors(self, candidate: int) -> tuple[Vectors, Array | None]:
        """As `fetch`, but a large category is `Coded`, and has a mask (1, n_rows).

        The last result is cached, because the candidate just tested is often added
        next.
        """
        return self._fetched.get(self._vectors, candidate)

    def are_coded(self, columns: Array) -> Array:
        """Whether `vectors` gives a `Coded` for each of these, as in `are_levels`."""
        width = columns.shape[1]
        cells = width * len(self.samples.freq_weights)
        if width < _CODED_WIDTH or cells < _CODED_CELLS:
            return np.zeros(len(columns), dtype=bool)
        return self.are_levels(columns)

    def _vectors(self, candidate: int) -> tuple[Vectors, Array | None]:
        columns = self.columns_of(candidate)
        if self._indicators is None or not self.are_coded(columns[None])[0]:
            return self.columns.fetch(columns)
        width = len(columns)
        start = columns[0] - self.n_numeric
        codes = self.samples.keep(self._indicators.codes(slice(start, start + width)))
        scaling = self.columns.scaling.of(columns)
        table = np.eye(width, width + 2) - scaling.mean[:, None]
        table *= scaling.factor(self.samples.total)[:, None]
        table[:, -1] = 0.0
        missing = codes[None] == width + 1
        return Coded.of_table(table, codes), missing if missing.any() else None

    def name(self, candidates: tuple[int, ...]) -> str:
        """The name of a hypothesis, which is one candidate or a pair, for reports."""
        names = (
            ", ".join(map(self.table.name, sorted(self.features_of(candidate))))
            for candidate in candidates
        )
        return " \N{MULTIPLICATION SIGN} ".join(names)

    def by_width(self, candidates: Array) -> Iterator[tuple[Array, Array]]:
        """Group candidates by width, so that each group can be handled as one array.

        Each item holds candidates, and their column indices with shape (n, width).
        """
        widths = self.widths[candidates]
        for width in np.flatnonzero(np.bincount(widths)):
            alike = candidates[widths == width]
            yield alike, self._order[self._starts[alike, None] + np.arange(width)]

    def batches(self, columns: Array) -> list[Array]:
        """Split column indices from `by_width` into flat batches that fit in memory."""
        size = max(1, self.columns.batch_size // columns.shape[1])
        starts = range(0, len(columns), size)
        return [columns[start : start + size].ravel() for start in starts]

    def are_levels(self, columns: Array) -> Array:
        """Whether each candidate consists of exactly one categorical feature.

        ``columns`` comes from `by_width`, with shape (n, width). The result has shape
        (n,).
        """
        is_one_feature = self.feature[columns[:, 0]] == self.feature[columns[:, -1]]
        return is_one_feature & (columns[:, 0] >= self.n_numeric)

    def _refuse_wide_groups(self) -> None:
        widest = int(self.widths.argmax())
        width = self.widths[widest]
        if width > MAX_WIDTH:
            raise ValueError(
                f"The group or fixed category that starts with "
                f"{self.table.name(self.features_of(widest)[0])!r} has {width} "
                f"columns, and at most {MAX_WIDTH} can be tested together. Split it, "
                "or put a few of its principal components in its place. A built-in "
                "test takes a fixed category of any size."
            )

    def _refuse_infinity(self) -> None:
        infinite = np.flatnonzero(~np.isfinite(self.columns.scaling.mean))
        if infinite.size:
            [values] = self.columns.raw(infinite[:1])
            row = np.abs(np.nan_to_num(values)).argmax()
            feature = self.feature[infinite[0]]
            raise ValueError(
                f"X contains infinity at row {row}, column {feature} "
                f"({self.table.name(feature)!r}). Replace it with NaN to have it "
                "treated as a missing value."
            )
