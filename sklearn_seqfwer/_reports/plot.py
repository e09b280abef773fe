"""The figures that ``plot_path()`` and ``plot_scores()`` draw.

matplotlib is optional, so it is imported only when a figure is drawn.
"""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .wording import lines_of, one_line, verdicts

# With more lines, only some are labelled, and the figure grows no taller.
_MAX_LABELS = 80
_MARKS = {
    "selected": {"marker": "o", "color": "C0"},
    "redundant": {"marker": "o", "color": "C2", "markerfacecolor": "none"},
    "pruned": {"marker": "D", "color": "0.6"},
    "forced": {"marker": "s", "color": "C1"},
    "not selected": {"marker": "X", "color": "C3"},
}
# If -log10(p) exceeds _MAX_LINEAR, the axis is logarithmic, since a linear one would
# squeeze the thresholds together. It then starts at _LOG_AXIS_START.
_MAX_LINEAR = 30
_LOG_AXIS_START = 0.5


def plot_path(path: dict[str, Array], alpha: float, ax: Any) -> Any:
    """Draw each step's p-value and threshold, and return the axes.

    Bars beside them show the alpha that remains after each step and, if it is known,
    the fraction of the deviance that is explained so far.

    The steps run down the page, so that long names can be written horizontally.
    """
    lines = lines_of(path)
    count = len(lines)
    if ax is None:
        ax = new_axes(9, 2.0 + 0.19 * min(count, _MAX_LABELS))
    positions = np.repeat(np.arange(count), [len(rows) for _, rows in lines])
    handles = _draw_evidence(ax, path, positions)
    shown = np.arange(0, count, count // _MAX_LABELS + 1)
    names = [one_line(lines[i][0], 36) for i in shown]
    ax.set_yticks(shown, names, parse_math=False, usetex=False, fontsize="small")
    ax.set_ylim(max(count, 1) - 0.5, -0.5)
    steps = (path["step"] > 0) & ~path["redundant"]
    panels = [(path["alpha_remaining"][steps], alpha, "budget left")]
    if np.isfinite(path["explained"]).any():
        panels.append((path["explained"][steps], 1, "explained"))
    _draw_bars(ax, panels)
    if count:
        legend_above(ax, handles, "left")
    else:
        ax.text(0.5, 0.5, "Nothing was tested", ha="center", transform=ax.transAxes)
    return ax


def legend_above(ax: Any, handles: list[Any], side: str) -> None:
    """Put a legend in one row above the axes, on the "left" or "right" ``side``."""
    ax.legend(
        handles=handles,
        loc=f"lower {side}",
        bbox_to_anchor=(1 if side == "right" else 0, 1),
        ncols=len(handles),
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handletextpad=0.3,
    )


def plot_scores(
    sizes: Array, scores: Array, name: str, size: int, guaranteed: int, ax: Any
) -> Any:
    """Draw the mean score at each size, with a band of one standard deviation.

    ``scores`` has the shape (n_folds, n_sizes), without the folds in which no size
    could be scored, and ``name`` is the name of the score. ``sizes`` are the numbers of
    features that were tried, in ascending order, and ``size`` is the one that was kept.
    The bound on the familywise error rate covers the first ``guaranteed`` features.
    """
    if ax is None:
        ax = new_axes(6, 3.6)
    if len(scores):
        means = scores.mean(axis=0)
        deviations = scores.std(axis=0)
        band = means - deviations, means + deviations
        ax.fill_between(sizes, *band, color="C0", alpha=0.15, linewidth=0)
        ax.plot(sizes, means, "o-", color="C0", label="mean over folds")
        kept = sizes == size
        label = "chosen" if np.isfinite(means).sum() > 1 else "kept"
        ax.plot(
            sizes[kept], means[kept], "o", ms=13, mfc="none", color="C3", label=label
        )
    else:
        ax.text(0.5, 0.5, "Nothing was scored", ha="center", transform=ax.transAxes)
    if guaranteed:
        ax.axvline(guaranteed, color="k", ls="--", lw=1, label="end of the guarantee")
    low = min(sizes[0], guaranteed) if guaranteed else sizes[0]
    high = max(sizes[-1], guaranteed)
    ax.set(xscale="log", xlim=(low / 1.2, high * 1.2), xlabel="number of features")
    ax.set_ylabel(one_line(name, 50), parse_math=False, usetex=False)
    # A size is labelled only if it is far enough from those that already are.
    ticks = [size or sizes[0]]
    min_distance = np.log(high / low) / 10
    for tick in sizes[::-1]:
        distances = np.abs(np.log(tick / np.array(ticks)))
        if distances.min() > min_distance:
            ticks.append(tick)
    ax.set_xticks(sorted(ticks), map(str, sorted(ticks)))
    ax.minorticks_off()
    title = None if guaranteed else "no feature is guaranteed"
    ax.legend(handles=ax.get_legend_handles_labels()[0], frameon=False, title=title)
    return ax


def new_axes(width: float, height: float) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install it, or this package's 'plot' extra."
        ) from error
    _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    return ax


def _draw_evidence(ax: Any, path: dict[str, Array], positions: Array) -> list[Any]:
    """Mark -log10 of each p-value and threshold, and return the legend's handles.

    ``positions`` gives the line of the figure for each entry of the path.
    """
    # A user's test may return p = 0. It is drawn at 1e-324, below the smallest float.
    evidence = np.nan_to_num(-path["log_pvalue"] / np.log(10), posinf=324)
    has_threshold = (path["threshold"] > 0) & (np.diff(positions, prepend=-1) > 0)
    thresholds = -np.log10(path["threshold"][has_threshold])
    top = max(evidence.max(initial=1.0), thresholds.max(initial=1.0))
    label = "evidence, \N{MINUS SIGN}log10 p"
    if top > _MAX_LINEAR:
        evidence = np.maximum(evidence, _LOG_AXIS_START)
        label = f"{label} (log scale)"
        ax.set_xscale("log")
        ticks = [digit * 10**power for power in range(9) for digit in (1, 3)]
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_xlim(_LOG_AXIS_START, 1.3 * top)
    else:
        ax.set_xlim(0, 1.1 * top)
    ax.set_xlabel(label)
    handles = []
    results = verdicts(path)
    for name, style in _MARKS.items():
        marked = results == name
        if marked.any():
            handles += ax.plot(
                evidence[marked],
                positions[marked],
                ls="",
                label=name,
                clip_on=False,
                **style,
            )
    return handles + ax.plot(
        thresholds, positions[has_threshold], "k|", ms=9, label="threshold"
    )


def _draw_bars(ax: Any, panels: list[tuple[Array, float, str]]) -> None:
    """Draw panels beside the evidence, each with a bar for each step of the search.

    Each item of ``panels`` holds the values, their upper limit and a label. The panels
    take their room from that of ``ax``, so that they stay within the figure.
    """
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    divider = make_axes_locatable(ax)
    for values, top, label in panels:
        panel = divider.append_axes("right", size="25%", pad="4%")
        panel.barh(np.arange(len(values)), values, 0.7, color="0.75")
        panel.set(xlim=(0, top), ylim=ax.get_ylim(), xlabel=label, yticks=[])
        panel.set_xticks([0, top], ["0", f"{top:g}"])
        panel.get_xticklabels()[-1].set_horizontalalignment("right")
    ax.figure.sca(ax)
