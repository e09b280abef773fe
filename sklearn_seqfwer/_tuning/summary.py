"""The summary of a `SequentialFWERSelectorCV`: the scores, the features, and notes."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from .._hypothesis_tests.nonlinear import NonlinearTest
from .._reports.summary import about_rows, test_and_alpha
from .._reports.tables import Summary, TextTable
from .._reports.wording import format_pvalue, verdicts
from .choice import (
    AUTO_SHARE,
    best_size,
    best_skill,
    comparable_scores,
    compared_sizes,
    metric_names,
    perfect_score,
    standard_errors,
)
from .target_scores import DEFAULT_SCORES

# This many guaranteed features are listed by name, and as many of the others.
_LISTED = 100
# A score is nearly as good as the best if it loses at most this share of the skill.
_NEARLY = 0.05
# A tol that gives up more than this share of the best skill, or adds more than it to
# the error, gets advice.
_COSTLY = 0.1
_LINEAR_TESTS = {"continuous": "linear", "classes": "logistic"}
_EVIDENCE = {
    "selected": "adds to those before it",
    "redundant": "redundant, but not noise",
    "forced": "forced, and may be noise",
}


def summary_of(tuner: Any) -> Summary:
    selector = tuner.selector_
    size = tuner.n_features_
    verb = "tested" if tuner._has_separate_order else "put in order"
    title = (
        f"Kept {size} of {tuner.n_features_in_} features. They were {verb} by "
        f"{test_and_alpha(selector)}."
    )
    notes = [_about_choice(tuner), *_about_cost(tuner), *_about_smaller_set(tuner)]
    notes += _about_no_skill(tuner)
    if tuner._has_default_test:
        notes.append(_about_test(selector.test_))
    if tuner._followed:
        followed = " and ".join(tuner._followed)
        notes.append(f"The selection follows the model's {followed}.")
    notes += about_rows(selector)
    if tuner._has_separate_order:
        notes.append(
            "The test decides only which features are guaranteed. Their order ignores "
            "the dates, and goes by what each adds to a prediction."
        )
    if tuner._held_out:
        notes.append(f"The folds hold out {tuner._held_out}.")
    if size:
        notes.append(_about_guarantee(tuner))
    if size and tuner._constants is not None:
        notes.append(
            "The model gets all columns of X, with the left-out ones held constant."
        )
    notes += [f"Hint: {hint}" for hint in selector._hints]
    notes += [f"Caution: {caution}" for caution in tuner.cautions_]
    notes += about_options(tuner, " ".join(selector._hints + selector.cautions_))
    return Summary.of(title, [_scores(tuner), _features(tuner)], notes)


def _about_test(test: Any) -> str:
    """A note on why the default selector has its test, and how to get another."""
    if isinstance(test, NonlinearTest):
        reason = "The test looks for curves, since the model is not known to be linear."
        other = _LINEAR_TESTS.get(test.outcome, "auto")
    else:
        reason = "The test looks for linear effects, since the model is a linear one."
        other = "nonlinear"
    return (
        f"{reason} For another test, pass selector=SequentialFWERSelector({other!r}, "
        "keep='relevant')."
    )


def _about_guarantee(tuner: Any) -> str:
    """A note on which of the kept features the guarantee covers."""
    n_covered = tuner.guaranteed_[tuner.selected_].sum()
    n_fixed = len(tuner.selector_._fixed_names)
    if n_covered <= n_fixed:
        if tuner.guaranteed_.sum() > n_fixed:
            return "The guarantee covers none of these features: see guaranteed_."
        return "No feature was significant, so the guarantee covers none of these."
    if n_covered == tuner.n_features_:
        covered = "all"
    elif n_covered == tuner.n_guaranteed_:
        covered = f"the first {n_covered}"
    else:
        covered = str(n_covered)
    exception = ", apart from the fixed ones, which were not tested" if n_fixed else ""
    return (
        f"The guarantee covers {covered} of these features{exception}. The chance that "
        f"any of those is noise is at most {tuner.selector_._alpha:g}. A feature may "
        "stand in for another: see stand_ins()."
    )


def about_options(tuner: Any, advice: str) -> list[str]:
    """A note on where to set the inner selector's options that some advice names."""
    inner = tuner.selector_.get_params(deep=False).keys() - tuner.get_params(deep=False)
    mentioned = set(re.findall(r"(\w+)=", advice))
    named = sorted(inner & mentioned)
    if not named:
        return []
    return [
        f"Set {' or '.join(named)} on the inner selector: pass "
        "selector=SequentialFWERSelector(..., keep='relevant')."
    ]


def _scores(tuner: Any) -> TextTable:
    """A row for each size, with its mean scores over the folds that could be scored."""
    results = tuner.cv_results_
    name = tuner._score_name
    sizes = results["n_features"]
    scores = comparable_scores(results)
    columns = {"size": [str(size) for size in sizes]}
    if len(scores):
        columns[name] = [*map(_format_score, scores.mean(axis=0))]
        columns["standard error"] = [*map(_format_score, standard_errors(scores))]
    for metric in metric_names(results)[1:]:
        metric_scores = comparable_scores(results, metric)
        if len(metric_scores):
            columns[metric] = [*map(_format_score, metric_scores.mean(axis=0))]
    is_kept = sizes == tuner.n_features_
    has_failed = ~np.isfinite(scores).any(axis=0)
    marks = np.select([is_kept, has_failed], ["kept", "failed"], "")
    columns["result"] = marks.tolist()
    cells = zip(*columns.values(), strict=True)
    rows = [dict(zip(columns, row, strict=True)) for row in cells]
    return TextTable(list(columns), rows, left=("result",))


def _format_score(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.4f}" if 1e-3 < abs(value) < 1e5 else f"{value:.4g}"


def _features(tuner: Any) -> TextTable:
    """A row for each chosen feature, group or pair, with the size that it reaches."""
    path = tuner._path
    fixed = tuner.selector_._fixed_names
    rows = [
        {"size": str(size), "feature": name, "guaranteed": "fixed"}
        for size, name in enumerate(fixed, 1)
    ]
    results = verdicts(path)
    for i in np.flatnonzero(path["selected"]):
        mark = "yes" if path["significant"][i] else "no"
        row = {
            "size": str(path["size"][i]),
            "feature": path["feature"][i],
            "guaranteed": mark,
            "evidence": _EVIDENCE[results[i]],
        }
        if path["significant"][i]:
            row["adjusted p"] = format_pvalue(path["adjusted_pvalue"][i])
            if tuner._has_separate_order:  # the test had others before it
                row["evidence"] = "not noise"
        rows.append(row)
    header = ["size", "feature", "guaranteed", "adjusted p", "evidence"]
    return TextTable(header, _shortened(rows), ("feature", "guaranteed", "evidence"))


def _shortened(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """The first rows with each mark under "guaranteed", and a count of the others."""
    totals = Counter(row["guaranteed"] for row in rows)
    seen: Counter[str] = Counter()
    shown = []
    for row in rows:
        mark = row["guaranteed"]
        seen[mark] += 1
        if seen[mark] <= _LISTED:
            shown.append(row)
        elif seen[mark] == _LISTED + 1:
            n_more = totals[mark] - _LISTED
            shown.append({"feature": f"and {n_more} more", "guaranteed": mark})
    return shown


def _about_choice(tuner: Any) -> str:
    """A note on how the size was chosen, or on why no two sizes were compared."""
    size = tuner.n_features_
    tol = tuner._tol
    sizes, scores = compared_sizes(tuner.cv_results_)
    if not size:
        return "No choice was made: nothing is significant, and allow_forced is False."
    if len(tuner.cv_results_["n_features"]) == 1:
        return f"No choice was made: {size} was the only size to try, so it was kept."
    if len(sizes) < 2:
        if len(sizes):
            reason = "is the only one that was scored"
        else:
            reason = "is nearest to the number guaranteed"
        return (
            "No choice was made, because no two sizes could be compared. The size "
            f"{size} was kept instead, which {reason}."
        )
    if tol is None and tuner.selector_._n_dates:
        rule = (
            "That size scores best, or is the largest that the best does not beat by a "
            "standard error of their difference."
        )
    elif tol is None:
        rule = (
            "It keeps the guaranteed features, unless another size scores more than "
            "one standard error higher."
        )
    elif tol == "auto":
        rule = (
            f"That is the smallest size tried that gives up at most {AUTO_SHARE:.0%} "
            "of the best skill"
        )
        if np.isfinite(perfect_score(tuner.cv_results_, tuner._score_name)):
            rule += f", and adds at most {AUTO_SHARE:.0%} to the error"
        rule += "."
    else:
        margin = tol if isinstance(tol, str) else f"{tol:g}"
        margin = margin.replace("1se", "one standard error")
        rule = (
            f"That is the smallest size tried that scores within {margin} of the best."
        )
    return f"Cross-validation chose {size} features, in {len(scores)} folds. {rule}"


def _about_cost(tuner: Any) -> list[str]:
    """Notes on how much ``tol`` adds to the error, and on any large loss of skill."""
    results = tuner.cv_results_
    name = tuner._score_name
    sizes, scores = compared_sizes(results)
    if tuner._tol is None or tuner.n_features_ not in sizes or len(sizes) < 2:
        return []
    means = scores.mean(axis=0)
    best = means.max()
    kept = means[sizes == tuner.n_features_][0]
    if kept == best:
        return ["No size scores better, so the error did not grow."]
    perfect = perfect_score(results, name)
    against = f"Against the best size, {sizes[means.argmax()]},"
    if np.isnan(perfect):
        notes = [f"{against} the score falls from {best:.4g} to {kept:.4g}."]
    else:
        error = f"1 - {name}" if perfect else "the loss"
        growth = (
            f" by {(best - kept) / (perfect - best):.1%}," if best < perfect else ""
        )
        notes = [
            f"{against} the error ({error}) grows{growth} from {perfect - best:.4g} to "
            f"{perfect - kept:.4g}."
        ]
    skill = best_skill(results, name)
    costs_skill = 0 < _COSTLY * skill < best - kept
    if costs_skill:
        share = (best - kept) / skill
        notes.append(f"tol={tuner._tol!r} gives up {share:.0%} of the best skill.")
    if costs_skill or _COSTLY * (perfect - best) < best - kept:
        notes.append("To give up less, pass tol='auto'.")
    return [" ".join(notes)]


def _about_no_skill(tuner: Any) -> list[str]:
    """A note if no size beats a model without features."""
    results = tuner.cv_results_
    scores = compared_sizes(results)[1]
    default = 0.0 if tuner._score_name in DEFAULT_SCORES else np.nan
    floor = results.get("score_without_features", [default])[0]
    if scores.size and scores.mean(axis=0).max() <= floor:
        return ["No size predicts the held-out rows better than a constant does."]
    return []


def _about_smaller_set(tuner: Any) -> list[str]:
    """A note if half of the features or fewer score nearly as well as the best size."""
    sizes, scores = compared_sizes(tuner.cv_results_)
    if tuner._tol is not None or len(sizes) < 2:
        return []
    means = scores.mean(axis=0)
    losses = means.max() - means
    is_near = losses <= _NEARLY * best_skill(tuner.cv_results_, tuner._score_name)
    is_small = is_near & (2 * sizes <= tuner.n_features_)
    if not is_small.any():
        return []
    # With a tol more sizes are tried, and the best of them may be a little better. So
    # the loss gets a standard error more, and is rounded up to one digit.
    smallest = is_small.argmax()
    fold_losses = scores[:, means.argmax()] - scores[:, smallest]
    needed = losses[smallest] + standard_errors(fold_losses)
    if not needed:
        needed = standard_errors(scores[:, smallest])
    unit = 10.0 ** math.floor(math.log10(needed or 1e-6))
    tol = float(f"{unit * (needed // unit + 1):.1g}")
    size = best_size(tuner.cv_results_, tuner.n_guaranteed_, tol, tuner._score_name)
    loss = losses[sizes == size][0]
    error = perfect_score(tuner.cv_results_, tuner._score_name) - means.max()
    growth = f", which adds {loss / error:.0%} to the error" if error > 0 else ""
    return [
        f"A much smaller set scores nearly as well: the first {size} features lose "
        f"{loss:.2g} against the best size{growth}. Of these sizes, "
        f"tol={tol:g} would pick it."
    ]
