"""The picture that ``plot_path()`` draws."""

from typing import Any

import numpy as np

from .._typing import Array
from .path import one_line, verdict

_MAX_LABELS = 80
_MARKS = {
    "selected": {"marker": "o", "color": "C0"},
    "pruned": {"marker": "D", "color": "0.6"},
    "forced": {"marker": "s", "color": "C1"},
    "not selected": {"marker": "X", "color": "C3"},
}


def plot_path(path: dict[str, Array], alpha: float, ax: Any) -> Any:
    """Steps run down the page, so that long names stay level and legible."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "plot_path needs matplotlib: install it, or this package's 'plot' extra."
        ) from error
    count = len(path["feature"])
    if ax is None:
        height = 2.4 + 0.19 * min(count, _MAX_LABELS)
        _, ax = plt.subplots(figsize=(8, height), layout="constrained")
    handles = _draw_budget(ax, path["alpha_remaining"], alpha) + _draw_evidence(
        ax, path
    )
    shown = np.arange(0, count, count // _MAX_LABELS + 1)
    names = [one_line(name, 36) for name in path["feature"][shown]]
    ax.set_yticks(shown, names, parse_math=False, usetex=False, fontsize="small")
    ax.set_ylim(max(count, 1) - 0.5, -0.5)
    if count:
        below = ax.transAxes + plt.matplotlib.transforms.ScaledTranslation(
            0, -0.45, ax.figure.dpi_scale_trans
        )
        ax.legend(
            handles=handles[::-1],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=4,
            frameon=False,
            fontsize="small",
        )
    else:
        ax.text(0.5, 0.5, "Nothing was tested", ha="center", transform=ax.transAxes)
    return ax


def _draw_evidence(ax: Any, path: dict[str, Array]) -> list[Any]:
    steps = np.arange(len(path["feature"]))
    # A user's test may return exactly 0.
    evidence = np.nan_to_num(-path["log_pvalue"] / np.log(10), posinf=324)
    live = path["threshold"] > 0
    needed = -np.log10(path["threshold"][live])
    handles = ax.plot(needed, steps[live], "k|--", markersize=9, label="threshold")
    flags = (path["significant"], path["selected"], path["pruned"])
    verdicts = np.array([verdict(*row) for row in zip(*flags, strict=True)], dtype=str)
    for label, style in reversed(_MARKS.items()):
        if (at := verdicts == label).any():
            handles += ax.plot(evidence[at], steps[at], ls="", label=label, **style)
    top = max(evidence.max(initial=1.0), needed.max(initial=1.0))
    if top > 30:
        ax.set_xscale("symlog", linthresh=10, linscale=1.5)
        ticks = [0, 2, 4, 6, 8, *(k * 10**e for e in range(1, 9) for k in (1, 3))]
        ax.set_xticks(ticks, map(str, ticks))
    ax.set_xlim(0, top * (1.3 if top > 30 else 1.1))
    ax.set_xlabel("evidence, \N{MINUS SIGN}log10 p")
    return handles


def _draw_budget(ax: Any, remaining: Array, alpha: float) -> list[Any]:
    budget = ax.twiny()
    steps = np.arange(len(remaining))
    bars = budget.barh(steps, remaining, 0.8, color="#e3efdf", label="budget left")
    budget.set_xlim(0, alpha)
    budget.set_xlabel("budget left after the step", color="#3d7a2e")
    budget.tick_params(axis="x", colors="#3d7a2e")
    ax.set_zorder(budget.get_zorder() + 1)
    ax.patch.set_visible(False)
    return [bars]
