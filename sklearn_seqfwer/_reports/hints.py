"""Advice for the summary: a test that would suit y, and evidence that was overruled."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._candidates import Candidates
from .._inputs import Outcome
from .._inputs.outcome import FEW_CODES
from .._scoring.subfamily import Finding
from .._tests.linear import LinearTest
from .._tests.logistic import LogisticTest
from .._tests.rank import RankTest
from .._typing import Array
from .wording import format_log, one_line

# Ranks do better from about this skewness, or with this share of the variance in the
# outer hundredth of the rows. A normal y has 8% there, and a lognormal one 50%.
_SKEWED, _OUTLYING = 1.5, 0.3


def hints(test: Any, automatic: bool, y: Outcome) -> Iterator[str]:
    """A test that would suit y better. This looks at y alone, so it spends no alpha."""
    if y.values.ndim > 1 or y.values.dtype.names:
        return
    if isinstance(test, LogisticTest) and automatic and y.has_order():
        if y.labelled:
            yield "y is tested as classes, but has an order. test='rank' would use it."
        elif _look_ordered(*np.unique(y.values, return_counts=True)):
            yield (
                "y is tested as classes, but looks like ratings or small counts. For "
                "ratings test='rank' would find more, and for counts test='poisson'."
            )
    elif y.labelled:
        return
    elif isinstance(test, RankTest) and test.outcome == "auto":
        if y.has_order() and y.kind == "classes":
            yield (
                "The numbers in y are taken to have an order. If they are codes of "
                "classes, pass test=RankTest('classes')."
            )
    elif isinstance(test, LinearTest) and y.rows.units is None and y.has_order():
        yield from _for_a_quantity(y.numbers(), y.rows.counts)


def _look_ordered(labels: Array, sizes: Array) -> bool:
    """Codes of classes are about equally common, or rise and fall at random."""
    if labels[0] == 1 and labels[-1] in (5, 7, 10) and np.ptp(sizes) > 1:
        return True
    steps = np.diff(sizes[:-1])  # the last may stand for "or more"
    clear = np.sign(steps[np.abs(steps) > 2 * np.sqrt(sizes[1:-1] + sizes[:-2])])
    return bool(sizes.max() > 2 * sizes.min() and (np.diff(clear) <= 0).all())


def _for_a_quantity(values: Array, counts: Array) -> Iterator[str]:
    shares, centred = counts / counts.sum(), values / np.abs(values).max()
    centred -= shares @ centred
    squares = centred * centred
    variance, outer = shares @ squares, -(-len(values) // 100)
    skew = abs((shares * squares) @ centred) / variance**1.5
    outlying = np.partition(squares, -outer)[-outer:].sum() / squares.sum()
    # In a few rows, the largest of normal values holds that much by itself.
    gross = outlying > max(_OUTLYING, 14 / (len(values) + 10))
    if gross or skew > max(_SKEWED, 8 / len(values) ** 0.5):
        counted = values.min() >= 0 and (values == np.rint(values)).all()
        small = counted and np.median(values) <= FEW_CODES
        yield (
            "y is very skewed or has gross outliers, which hides effects from this "
            "test. test='rank' would find more"
            + (", or test='poisson' if y holds counts." if small else ".")
        )


def about_overruled(plain: float, finding: Finding, candidates: Candidates) -> str:
    """Why a feature with overwhelming plain evidence is left out, and what to try."""
    if (
        "gaps" in finding.source
        or candidates.fetch(finding.candidates[0])[1] is not None
    ):
        advice = "If its gaps mean something, add a column that marks them."
    elif candidates.rows.dependence:
        advice = "Its effect may rest on a few groups or times: test='rank' may tell."
    else:
        advice = (
            "Its effect may rest on a few rows, or go with a larger spread of y: try "
            "test='rank', or a logarithm of the column."
        )
    return (
        f"{one_line(candidates.name(finding.candidates), 60)} is left out though the "
        f"F-test gives p = {format_log(plain)}. That is overruled by {finding.source}, "
        f"with p = {format_log(finding.log_pvalue)}. {advice}"
    )
