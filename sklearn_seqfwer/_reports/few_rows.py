"""What a summary says about a study whose permutations are few."""

import math
from collections.abc import Iterator
from itertools import count

from .._problem import Problem

# The summary knows these two hints by their first words, and gives each its own place.
NOTHING_CAN_PASS = "Nothing can pass"
HOW_PERMUTED = "With so few rows"

_TEXTBOOK = (
    "The textbook's t-test, which is test=LinearTest(calibrate=False) with classes "
    "coded as 0 and 1, can go further. It assumes that each column is normal, with one "
    "variance in all classes."
)


def about_few_rows(problem: Problem, kept: list[int]) -> Iterator[str]:
    """Yield how a small study was tested, after a warning if nothing could pass."""
    permutations = problem.permutations
    if permutations is None:
        return
    alpha = problem.settings.alpha
    builder = problem.start_with([])
    few_rows = problem.for_few_rows(builder)
    if few_rows and not len(few_rows.hypotheses().tested):
        return  # the summary says why nothing was tested
    if few_rows:
        least = few_rows.hypotheses().least_chance()
    elif kept or not builder.is_calibrated:
        return
    else:
        least = permutations.least_chance()
    if least > alpha * (1 + 1e-9):
        yield (
            f"{NOTHING_CAN_PASS} at alpha = {alpha:g}, however large its effect. These "
            f"rows allow no adjusted p-value below {least:.2g}. {_rows_needed(alpha)} "
            f"{_TEXTBOOK}"
        )
    elif few_rows and not kept and few_rows.hypotheses().chance_of_exact_fit() > alpha:
        yield (
            f"{NOTHING_CAN_PASS} among these columns, however large its effect. Some "
            "have so few distinct values that they would often fit a shuffled y "
            "exactly. Drop such columns, like genes with low counts, without looking "
            "at y."
        )
    elif not few_rows and least * problem.n_tested > alpha:
        yield (
            f"{NOTHING_CAN_PASS} with these settings, however large its effect. These "
            f"rows allow no p-value below {least:.2g}, and there are "
            f"{problem.n_tested} candidates. With test='auto' and multiplicity='auto', "
            "they are permuted together, and these rows are enough."
        )
    if few_rows:
        yield (
            f"{HOW_PERMUTED}, each p-value is that of an F-test. The thresholds and "
            "the adjusted p-values come from permuting all columns together."
        )


def _rows_needed(alpha: float) -> str:
    """The smallest balanced designs whose two most extreme arrangements pass."""
    per_class = next(k for k in count(1) if 2 / math.comb(2 * k, k) <= alpha)
    n_pairs = math.ceil(math.log2(2 / alpha))
    return (
        f"An exact test needs {per_class} independent rows in each of two classes, or "
        f"{n_pairs} pairs, and more if they are split among batches."
    )
