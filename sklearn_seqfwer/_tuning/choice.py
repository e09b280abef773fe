"""Building ``cv_results_`` from the folds, choosing a size, and reporting failures."""

from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

from .._utils.typing import Array
from .folds import Fold
from .scoring import Skill
from .target_scores import DEFAULT_SCORES

# With tol="auto", the skill may fall by this share, and the error may grow by it.
AUTO_SHARE = 0.05
_NOT_A_NUMBER = "The score is not a finite number."


def results_of(folds: list[Fold], sizes: Array, skill: Skill | None) -> dict[str, Any]:
    """Build the attribute ``cv_results_``.

    A score that failed is NaN. The key ``error`` then holds the first reason for each
    size.
    """
    metrics: dict[str, Array] = {}  # each of shape (n_folds, n_sizes)
    empty = np.full((len(folds), len(sizes)), np.nan)
    for j, size in enumerate(sizes):
        scored = [k for k, fold in enumerate(folds) if size in fold.results]
        results = [folds[k].results[size] for k in scored]
        if skill is not None and scored:
            skills = skill.over_folds(results, [folds[k].test for k in scored])
            results = [{"score": value} for value in skills]
        for k, result in zip(scored, results, strict=True):
            for name, value in result.items():
                metrics.setdefault(name, empty.copy())[k, j] = value

    # The first metric chooses the size, and is also stored under the name "score".
    first_metric = next(iter(metrics.values()), empty)
    table = {"n_features": sizes}
    for name, scores in (metrics | {"score": first_metric}).items():
        # Without folds, a row of NaN keeps NumPy from warning about an empty mean.
        averaged = scores if len(folds) else np.full((1, len(sizes)), np.nan)
        with np.errstate(invalid="ignore"):
            table[f"mean_test_{name}"] = averaged.mean(axis=0)
            table[f"std_test_{name}"] = averaged.std(axis=0)
        for k, split_scores in enumerate(scores):
            table[f"split{k}_test_{name}"] = split_scores
    failed = ~np.isfinite(first_metric)
    if failed.any():
        table["error"] = np.full(len(sizes), "", dtype=object)
        for k, j in np.argwhere(failed)[::-1]:
            table["error"][j] = folds[k].errors.get(sizes[j], _NOT_A_NUMBER)
    return table


def metric_names(results: dict[str, Any]) -> list[str]:
    """The metrics in ``cv_results_``, of which the first chooses the size."""
    prefix = "mean_test_"
    names = [key.removeprefix(prefix) for key in results if key.startswith(prefix)]
    return [name for name in names if name != "score"] or names


def fold_scores(results: dict[str, Any], metric: str = "score") -> Array:
    """The scores in ``cv_results_``, with the shape (n_folds, n_sizes)."""
    rows: list[Array] = []
    while (key := f"split{len(rows)}_test_{metric}") in results:
        rows.append(results[key])
    return np.reshape(rows, (len(rows), len(results["n_features"])))


def comparable_scores(results: dict[str, Any], metric: str = "score") -> Array:
    """The scores of the folds in which any size was scored.

    A size that failed in one of those folds is NaN in all. Its mean over the other
    folds could not be compared with the means of the other sizes.
    """
    scores = fold_scores(results, metric)
    scores = scores[np.isfinite(scores).any(axis=1)]
    return np.where(np.isfinite(scores).all(axis=0), scores, np.nan)


def compared_sizes(results: dict[str, Any]) -> tuple[Array, Array]:
    """The sizes that can be compared, and their scores as (n_folds, n_sizes)."""
    scores = comparable_scores(results)
    is_scored = np.isfinite(scores).any(axis=0)
    return results["n_features"][is_scored], scores[:, is_scored]


def standard_errors(scores: Array) -> Array:
    """The standard error of each column's mean. It is 0 for a single fold."""
    return scores.std(axis=0) / np.sqrt(max(len(scores) - 1, 1))


def best_skill(results: dict[str, Any], score_name: str) -> float:
    """How far the best mean score is above that of a model without features.

    Where the score without features was not measured, it is taken to be 0, or 0.5 for
    an AUC. A loss has no such natural value, so the score of the worst size is used.
    """
    means = compared_sizes(results)[1].mean(axis=0)
    floor = results.get("score_without_features", [np.nan])[0]
    if not np.isfinite(floor):
        if means.max() > 0:
            floor = 0.5 if "roc_auc" in score_name else 0.0
        else:
            floor = means.min()
    return float(means.max() - floor)


def perfect_score(results: dict[str, Any], score_name: str) -> float:
    """The score of predictions without any error: 0 for a loss, and otherwise 1.

    A scorer that is known by neither our name nor scikit-learn's is taken for a loss if
    it was never positive. The result is NaN for a score that has exceeded 1.
    """
    highest = np.nanmax(compared_sizes(results)[1])
    is_named = score_name in (*DEFAULT_SCORES, *get_scorer_names())
    is_loss = score_name.startswith("neg_") if is_named else highest <= 0
    if is_loss:
        return 0.0
    return 1.0 if highest <= 1 else np.nan


def margin_of(results: dict[str, Any], tol: float | str, score_name: str) -> float:
    """How far below the best mean score a size may be, in the units of the score.

    For ``"1se"``, that is the standard error of the best mean. For ``"5%"``, it is that
    share of the best mean's absolute value. For ``"auto"``, it is `AUTO_SHARE` of the
    best skill or of the error that remains, whichever is less.
    """
    if not isinstance(tol, str):
        return tol
    scores = compared_sizes(results)[1]
    means = scores.mean(axis=0)
    if tol == "1se":
        return float(standard_errors(scores)[means.argmax()])
    if tol == "auto":
        error = perfect_score(results, score_name) - means.max()
        skill = best_skill(results, score_name)
        return AUTO_SHARE * max(float(np.fmin(skill, error)), 0.0)
    return float(tol.removesuffix("%")) / 100 * abs(means.max())


def best_size(
    results: dict[str, Any], n_guaranteed: int, tol: Any, score_name: str
) -> int:
    """The size to keep, given ``cv_results_``.

    With a ``tol``, it is the smallest size whose mean score is at least the best mean
    minus `margin_of`.

    Without one, each size is compared with a baseline: the largest scored size that is
    at most ``n_guaranteed``, or the smallest if all are larger. A size's gains are its
    scores minus the baseline's, fold by fold. The size with the largest
    ``mean(gains) - standard_error(gains)`` is kept if that is positive, and otherwise
    the baseline is.

    If no size was scored, the baseline among all sizes is kept, whatever ``tol`` is.
    """
    sizes, scores = compared_sizes(results)
    if not len(sizes):
        sizes = results["n_features"]
    baseline = max(int(sizes.searchsorted(n_guaranteed, side="right")) - 1, 0)
    if not scores.size:
        return int(sizes[baseline])
    if tol is not None:
        means = scores.mean(axis=0)
        margin = margin_of(results, tol, score_name)
        return int(sizes[means >= means.max() - margin][0])
    gains = scores - scores[:, [baseline]]
    sure_gains = gains.mean(axis=0) - standard_errors(gains)
    if sure_gains.max() > 0:
        return int(sizes[sure_gains.argmax()])
    return int(sizes[baseline])


def best_size_for_forecast(results: dict[str, Any], n_guaranteed: int) -> int:
    """The size that scores best, or the largest that the folds cannot tell from it.

    A few folds of later dates are noisy, and a size that wins by chance may lack a
    column that the future needs. So a larger size is kept if its mean loss against the
    best, fold by fold, is under one standard error.
    """
    sizes, scores = compared_sizes(results)
    if not scores.size:
        return best_size(results, n_guaranteed, None, "")
    best = scores.mean(axis=0).argmax()
    losses = scores[:, [best]] - scores
    is_as_good = losses.mean(axis=0) < standard_errors(losses)
    is_as_good[best] = True
    return int(sizes[is_as_good][-1])


def cautions_of(folds: list[Fold], n_splits: int, results: dict[str, Any]) -> list[str]:
    """Describe each thing that went wrong in the folds, with advice on avoiding it."""
    cautions = []
    if not n_splits:
        cautions.append(
            "cv gave no splits, so no size was scored. A generator is used up by one "
            "fit: pass a splitter, such as KFold(5), or a list of splits."
        )
    if len(folds) < n_splits:
        cautions.append(
            f"A callback stopped the cross-validation after {len(folds)} of {n_splits} "
            "folds. Fit without it to use them all."
        )
    if "error" in results:
        cautions.append(_about_failures(results))
    from_folds = [caution for fold in folds for caution in fold.cautions]
    return cautions + list(dict.fromkeys(from_folds))


def _about_failures(results: dict[str, Any]) -> str:
    failed = ~np.isfinite(fold_scores(results))
    sizes = ", ".join(map(str, results["n_features"][failed.any(axis=0)]))
    errors = list(dict.fromkeys(filter(None, results["error"])))
    advice = (
        "Mend that in the model or in X, or pass sizes that the model can take. If the "
        "model is tied to its columns, pass left_out='constant'."
    )
    if errors[0] == _NOT_A_NUMBER or failed.all(axis=1).any():
        advice = (
            "Check that the model and the scorer work on each split of cv: a fold may "
            "have too few rows, or lack a class or a category. Pass another cv or "
            "scoring."
        )
    return (
        f"The model could not be fitted or scored in {failed.any(axis=1).sum()} of "
        f"{len(failed)} folds, at the sizes {sizes}. Those scores are NaN in "
        f"cv_results_. The first error was: {errors[0].rstrip('.')}. {advice}"
    )
