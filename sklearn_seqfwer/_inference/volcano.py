"""The volcano plot of ``evidence``: each feature's p-value against its size."""

from typing import Any, NamedTuple

import numpy as np

from .._reports.plot import legend_above, new_axes
from .._reports.wording import one_line
from .._utils.typing import Array
from .table import PLAIN_TEXT

# So many leading features are named. More names would bury the points.
_N_NAMED = 10
# The least distance between two names, as a share of the height of the axes.
_SPACING = 0.05


class Volcano(NamedTuple):
    """A volcano plot, as plain data that can be pickled.

    Attributes
    ----------
    names, sizes, heights, is_kept : ndarray of shape (n_features,)
        ``heights`` are -log10 of the p-values. A feature without a size, such as a
        category, is drawn at 0.
    size_name, height_name : str
        The labels of the axes.
    threshold : float
        The height of the corrected threshold.
    threshold_name : str
    """

    names: Array
    sizes: Array
    heights: Array
    is_kept: Array
    size_name: str
    height_name: str
    threshold: float
    threshold_name: str

    def draw(self, ax: Any) -> Any:
        """Draw the plot on some axes, or on a new figure if they are None."""
        if ax is None:
            ax = new_axes(7, 5)
        sizes = np.nan_to_num(self.sizes)
        has_size = np.isfinite(self.sizes)
        marks = [
            ("not selected", has_size & ~self.is_kept, {"color": "0.65", "ms": 3}),
            ("kept", has_size & self.is_kept, {"color": "C3", "ms": 4.5}),
            ("no size", ~has_size & np.isfinite(self.heights), {"color": "k", "ms": 3}),
        ]
        for label, is_drawn, style in marks:
            if is_drawn.any():
                points = sizes[is_drawn], self.heights[is_drawn]
                ax.plot(*points, "o", mew=0, label=label, **style)
        ax.axhline(self.threshold, color="k", ls=":", lw=1, label=self.threshold_name)
        reach = np.abs(sizes[np.isfinite(self.heights)]).max(initial=0) or 1.0
        top = 1.08 * np.nanmax(self.heights, initial=self.threshold)
        ax.set_xlim(-1.7 * reach, 1.7 * reach)  # the margins hold the names
        ax.set_ylim(0, top)
        self._name_leaders(ax, sizes, reach, top)
        ax.set_xlabel(one_line(self.size_name), **PLAIN_TEXT)
        ax.set_ylabel(self.height_name, **PLAIN_TEXT)
        legend_above(ax, ax.get_legend_handles_labels()[0], "right")
        return ax

    def _name_leaders(self, ax: Any, sizes: Array, reach: float, top: float) -> None:
        """Write the names in the two margins, from the top down and apart."""
        leaders = np.argsort(-self.heights, kind="stable")[:_N_NAMED]
        lowest_name = {-1: top, 1: top}
        for j in leaders[np.isfinite(self.heights[leaders])]:
            side = -1 if sizes[j] < 0 else 1
            height = min(self.heights[j], lowest_name[side] - _SPACING * top)
            lowest_name[side] = height
            ax.annotate(
                one_line(self.names[j], 20),
                (sizes[j], self.heights[j]),
                (1.1 * side * reach, height),
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                arrowprops={
                    "arrowstyle": "-",
                    "color": "0.7",
                    "lw": 0.6,
                    "relpos": (side < 0, 0.5),
                },
                **PLAIN_TEXT,
            )
