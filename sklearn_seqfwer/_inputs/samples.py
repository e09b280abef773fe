"""The weights of the rows, and the `SampleInfo` that carries them through a fit.

``sample_weight`` can mean three things. A *frequency* weight says how many identical
rows a row stands for. A *sampling* weight says how much of the population a row
represents, and adds no evidence. A *precision* weight says that y is a mean over that
many units, so that its variance is smaller.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.typing import Array
from .containers import as_array

WEIGHT_KINDS = ("auto", "frequency", "sampling", "precision")


@dataclass(frozen=True)
class SampleInfo:
    """The weights of the kept rows, which are those that take part in the tests."""

    freq_weights: Array  # how often each kept row repeats
    # Sampling weights or relative precisions, with mean 1. None if all are equal.
    sampling_weights: Array | None
    kept: Array | None  # a mask over all rows, or None if all are kept
    # The mean of the precision weights, or None if the weights are of another kind.
    mean_precision: float | None = None
    # The level of each kept row in each fixed category that has too many levels for
    # columns. The null models absorb those.
    factors: tuple[Array, ...] = ()

    @property
    def total(self) -> float:
        """The sample size, in which a row counts as often as it repeats."""
        return float(self.freq_weights.sum())

    @property
    def weights(self) -> Array | None:
        """The weights of whichever kind, or None if all rows count alike."""
        if self.sampling_weights is None and (self.freq_weights != 1).any():
            return self.freq_weights
        return self.sampling_weights

    @property
    def survey_weights(self) -> Array | None:
        """The ``sampling_weights``, unless they are ratios of precisions."""
        return self.sampling_weights if self.mean_precision is None else None

    @property
    def all_freq_weights(self) -> Array:
        """``freq_weights`` over all rows, with 0 for a row that is not kept."""
        return self.to_all_rows(self.freq_weights[None])[0]

    def subset_rows(self, rows: Array) -> "SampleInfo":
        """The weights for a new table that has only some of the kept rows.

        ``rows`` is a mask over the kept rows. In the result, every row is kept.
        """
        sampling_weights = self.sampling_weights
        if sampling_weights is not None:
            sampling_weights = sampling_weights[rows] / sampling_weights[rows].mean()
        return replace(
            self,
            freq_weights=self.freq_weights[rows],
            sampling_weights=sampling_weights,
            kept=None,
            factors=tuple(renumbered(codes[rows]) for codes in self.factors),
        )

    def keeping(self, rows: Array) -> "SampleInfo":
        """The weights for the same table, if only some of the kept rows stay kept.

        ``rows`` is a mask over the kept rows.
        """
        kept = self.to_all_rows(rows[None])[0] > 0
        return replace(self.subset_rows(rows), kept=kept)

    def without_repeats(self) -> "SampleInfo":
        """The information with any frequency weights turned into sampling weights."""
        weights = self.weights
        if weights is not None:
            weights = weights / weights.mean() if np.ptp(weights) else None
        ones = np.ones(len(self.freq_weights))
        return replace(self, freq_weights=ones, sampling_weights=weights)

    def keep(self, values: Array) -> Array:
        """The kept rows of an array that has all rows."""
        return values if self.kept is None else values[self.kept]

    def positions(self, rows: Any) -> Any:
        """Convert indices into the kept rows to indices into all rows."""
        return rows if self.kept is None else self.kept.nonzero()[0][rows]

    def to_all_rows(self, vectors: Array) -> Array:
        """Vectors over the kept rows, padded with zeros to all rows."""
        if self.kept is None:
            return vectors
        padded = np.zeros((len(vectors), len(self.kept)))
        padded[:, self.kept] = vectors
        return padded


def renumbered(values: Array) -> Array:
    """The rank of each value among the distinct ones, from 0."""
    return np.unique(values, return_inverse=True)[1]


def read_weights(sample_weight: ArrayLike | None, kind: str, n_rows: int) -> SampleInfo:
    """Check ``sample_weight``, and interpret it according to ``weight_kind``.

    ``"auto"`` means frequency weights if all are whole numbers, else sampling weights.
    """
    if kind not in WEIGHT_KINDS:
        raise ValueError(f"weight_kind must be one of {WEIGHT_KINDS}, got {kind!r}.")
    if sample_weight is None:
        mean_precision = 1.0 if kind == "precision" else None
        return SampleInfo(np.ones(n_rows), None, None, mean_precision)
    weights = _checked(sample_weight, n_rows)
    kept = None if weights.all() else weights > 0
    weights = weights[weights > 0]
    whole = bool((weights == np.rint(weights)).all())
    if kind == "frequency" and not whole:
        raise ValueError(
            "With weight_kind='frequency', sample_weight counts repeats and must be "
            "whole numbers. Use weight_kind='sampling' for other weights."
        )
    if whole and kind in ("auto", "frequency"):
        if weights.max() > 1e13:
            raise ValueError(
                "sample_weight holds whole numbers, which are read as repeat counts, "
                "but they are too large for that. Pass weight_kind='sampling'."
            )
        return SampleInfo(weights, None, kept)
    mean_precision = float(weights.mean()) if kind == "precision" else None
    weights /= weights.max()
    sampling_weights = weights / weights.mean() if weights.min() < 1 else None
    return SampleInfo(np.ones(len(weights)), sampling_weights, kept, mean_precision)


def _checked(sample_weight: ArrayLike, n_rows: int) -> Array:
    """Convert the weights to one float per row. A scalar is repeated.

    They must be finite and not negative, and at least one must be positive.
    """
    try:
        weights = np.asarray(as_array(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers: {error}") from error
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. "
            "Give one weight per row."
        )
    invalid = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if invalid.size:
        raise ValueError(
            "sample_weight must be finite and not negative, but is "
            f"{weights[invalid[0]]} at row {invalid[0]}."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero: at least one must be positive.")
    return weights
