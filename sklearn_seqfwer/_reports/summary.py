"""The summary of a `SequentialFWERSelector`: a line for each step, and notes.

It is built from fitted attributes alone, so it describes the fit even if parameters
were changed since. The summary of `SequentialFWERSelectorCV`, in `_tuning.summary`,
reuses `test_and_alpha` and `about_rows`.
"""

from typing import Any

import numpy as np

from .few_rows import HOW_PERMUTED, NOTHING_CAN_PASS
from .tables import Summary, TextTable
from .wording import format_log, format_pvalue, lines_of, verdicts

# The wording of each ``stop_reason_``, except "not_significant", which `_notes` words.
_REASONS = {
    "max_features": "max_features was reached, and more may be significant",
    "tol": "the next feature, though significant, would explain less than tol more",
    "no_candidates": "no candidate was left that could add to the selected features",
    "no_degrees_of_freedom": "too few rows were left to test another feature",
    "no_residual": "the selected features fit the outcome exactly",
    "callback": "a callback asked it to, and more may be significant",
}
# Below a table of more lines the notes would be off the screen, so they go above it.
_LONG_TABLE = 30


def summary_of(selector: Any) -> Summary:
    """The title, table of steps, notes, hints and cautions of a fitted selector."""
    n_fixed = len(selector._fixed_names)
    n_selected = len(selector.selected_) - n_fixed
    n_tested = selector.n_features_in_ - n_fixed - selector._n_barred
    besides = f", besides {n_fixed} fixed," if n_fixed else ""
    title = (
        f"Selected {n_selected} of {n_tested} features{besides} "
        f"with {test_and_alpha(selector)}."
    )
    notes = [*about_rows(selector), *_notes(selector)]
    for hint in selector._hints:
        if hint.startswith(NOTHING_CAN_PASS):
            title = f"{hint} {title}"
        elif not hint.startswith(HOW_PERMUTED):  # `_notes` has that one
            notes.append(f"Hint: {hint}")
    notes += [f"Caution: {caution}" for caution in selector.cautions_]
    steps = _steps(selector.path_)
    return Summary.of(title, [steps], notes, notes_first=len(steps.rows) > _LONG_TABLE)


def test_and_alpha(selector: Any) -> str:
    """A phrase such as "LinearTest() at alpha = 0.05", for a summary's title."""
    test = getattr(selector.test_, "__name__", None) or repr(selector.test_)
    return f"{' '.join(test.split())} at alpha = {selector._alpha:g}"


def about_rows(selector: Any) -> list[str]:
    """Notes on how the rows were taken to depend on each other, and on unused rows."""
    n_groups = selector._n_groups
    n_dates = selector._n_dates
    n_incomplete = selector._n_incomplete
    notes = []
    if n_dates:
        groups = f" in {n_groups} groups" if n_groups > 1 else ""
        notes.append(f"The rows are taken as a series of {n_dates} dates{groups}.")
        if selector._time_step:
            notes[-1] += f" Their step is {selector._time_step}."
        elif selector._time_step is not None:
            notes[-1] += " They have no regular step, so a season may go unnoticed."
    elif selector._n_places:
        notes.append(
            f"The rows are taken to lie at {selector._n_places} places on a map."
        )
    elif selector._settled["time_ordered"]:
        n_series = n_groups if n_groups else "one"
        notes.append(f"The rows are taken as {n_series} series in time order.")
    elif n_groups:
        notes.append(f"The rows are taken as {n_groups} independent groups.")
    if n_incomplete:
        notes.append(
            f"{n_incomplete} rows lack a fixed feature, and took no part in the tests."
        )
    return notes


def _steps(path: dict[str, Any]) -> TextTable:
    """The summary's table, with a row for each line that `lines_of` gives.

    An untested feature, and a line such as "and 40 more", show only a label and a
    verdict. A p-value that is only an upper bound starts with "<". A cell is shown only
    if ``header`` names its column.
    """
    rows = []
    results = verdicts(path)
    for label, entries in lines_of(path):
        i = entries[0]
        row = {"feature": label, "result": results[i]}
        rows.append(row)
        if len(entries) > 1 or not path["step"][i]:
            continue
        pvalue = format_log(path["log_pvalue"][i])
        threshold = path["threshold"][i]
        row |= {
            "step": str(path["step"][i]),
            "effect": _effect(path, i),
            "p-value": f"<{pvalue.lstrip('<')}" if path["bound"][i] else pvalue,
            "threshold": format_pvalue(threshold) if threshold else "",
            "adjusted p": format_pvalue(path["adjusted_pvalue"][i]),
        }
        if not np.isnan(path["explained"][i]):
            row["explained"] = f"{path['explained'][i]:.3f}"
    header = ["step", "feature", "effect", "p-value", "threshold", "adjusted p"]
    if any("explained" in row for row in rows):
        header.append("explained")
    return TextTable([*header, "result"], rows, left=("feature", "result"))


def _effect(path: dict[str, Any], i: int) -> str:
    """The cell "effect" of entry i: its form, or else its sign and any level."""
    if path["form"][i]:
        return path["form"][i]
    sign = {1: "+", -1: "-", 0: ""}[path["direction"][i]]
    level = path["level"][i]
    return f"{sign} for {level}" if level else sign


def _notes(selector: Any) -> list[str]:
    """The notes that say why the search stopped, and explain the table's results."""
    path = selector.path_
    notes = []
    if selector._fixed_names:
        listed = ", ".join(selector._fixed_names)
        notes.append(f"Fixed, and not tested: {listed}.")
    if selector._signed_class and path["direction"].any():
        notes.append(f"The sign + means that {selector._signed_class!r} is likelier.")
    if selector.stop_reason_ in _REASONS:
        notes.append(f"The search stopped because {_REASONS[selector.stop_reason_]}.")
    else:
        first_failure = path["significant"].argmin()
        adjusted = path["adjusted_pvalue"][first_failure]
        if adjusted < 1:
            passing_alpha = f"at an alpha of about {adjusted:.2g}"
        else:
            passing_alpha = "at no alpha"
        notes.append(
            "The search stopped because the best remaining candidate, "
            f"{path['feature'][first_failure]}, was not significant. "
            f"It would pass {passing_alpha}."
        )
        if path["feature"][first_failure] in path["feature"][path["redundant"]]:
            notes[-1] += " It is kept all the same, for passing at an earlier step."
    about_few_rows = [hint for hint in selector._hints if hint.startswith(HOW_PERMUTED)]
    if about_few_rows:
        notes += about_few_rows
    elif len(path["step"]) and path["n_effective"][0] < path["n_candidates"][0]:
        notes.append(
            f"The first step counted its {path['n_candidates'][0]} candidates as "
            f"{path['n_effective'][0]:.0f}, since they are correlated."
        )
    n_redundant = path["redundant"].sum()
    if n_redundant:
        n_selected = (verdicts(path) == "selected").sum()
        notes.append(
            f"{n_selected} selected features each add to those before them. "
            f"{n_redundant} more are redundant but not noise: each was "
            "significant at the step shown. The most useful to a model come first, and "
            "max_features cuts that list."
        )
    if (path["selected"] & ~path["significant"]).any():
        notes.append("Forced features are there for min_features, and may be noise.")
    # ``_sizes`` counts the candidates in each selected entry, so it is 2 for a pair.
    if max(selector._sizes, default=1) > 1:
        notes.append(
            "The features of a pair, a \N{MULTIPLICATION SIGN} b, act together. Each "
            "is shown not to be noise."
        )
    names = ", ".join(path["feature"][path["reversed"]])
    if names:
        notes.append(
            f"The sign reverses in the final model for {names}. The table shows the "
            "sign at entry, and effects() gives the final coefficients."
        )
    if path["pruned"].any():
        notes.append("Pruned features were made redundant by later ones.")
    if path["significant"].any():
        notes.append("A selected feature may stand in for another: see stand_ins().")
    return notes
