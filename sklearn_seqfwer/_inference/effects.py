"""The table of ``effects``: the final model's coefficients, and what stands by them.

An estimate comes about in four steps:

1. `final_model.final_model` chooses the rows, and makes the columns with `terms`.
2. `estimates.Estimator` settles the model that suits the design, and fits the columns.
3. `_inference_of`, below, corrects the interval for the selection with `intervals`.
4. `effects` puts the numbers in order, and `effects_text` and `forest` present them.
"""

from typing import Any

import numpy as np

from .._utils.typing import Array
from .choices import Choices
from .effects_notes import notes_on
from .effects_text import lines_of, printed
from .final_model import FinalModel, final_model
from .fitted import Fitted
from .forest import Forest
from .intervals import Selected
from .table import ResultTable


def effects(
    fitted: Fitted,
    confidence: float,
    choices: Choices,
    reference_class: Any,
    first_notes: list[str],
) -> ResultTable:
    """The table of ``effects``. ``first_notes`` are printed before its own."""
    family = fitted.problem.family
    features = [*fitted.selected.tolist(), *fitted.for_treatment]
    # A row that lacks a confounder cannot be adjusted for it.
    uses_markers = fitted.treatment is None
    model = final_model(
        fitted.problem, features, choices, reference_class, uses_markers
    )
    numbers = _numbers(fitted, model, confidence)
    notes = [*first_notes, *notes_on(fitted, model, numbers)]

    # The model lists its coefficients output by output, and the table term by term.
    places = np.arange(len(model.owners)).reshape(model.n_outputs, -1).T
    shown = places[[term.is_shown for term in model.terms]].ravel()
    columns = {key: values[shown] for key, values in numbers.items()}
    lines = lines_of(fitted, model, columns)
    name = family.ratio or "coefficient"
    of_what = model.contrasts.description and f" of {model.contrasts.description}"
    if model.has_scored_y:
        of_what = " for the normal score of y"
    title = f"{name.capitalize()}s{of_what}, from the {_size(fitted, model)}."
    is_ratio = bool(family.ratio)
    cells = printed(lines, name, confidence, is_ratio)
    forest = Forest(lines, name, of_what, confidence, is_ratio)
    return ResultTable(columns, title, cells, notes, forest)


def _size(fitted: Fitted, model: FinalModel) -> str:
    """A phrase with the numbers of rows and of events."""
    n_rows = model.contrasts.y.samples.total
    text = f"{n_rows:.0f} rows"
    if model.contrasts.events is not None and model.n_outputs == 1:
        text += f" ({model.contrasts.events.sum():.0f} events)"
    n_all = fitted.problem.y.samples.total + fitted.problem.n_incomplete
    if n_rows < n_all:
        text += f" that have all of the model's features, out of {n_all:.0f}"
    return text


def _numbers(fitted: Fitted, model: FinalModel, confidence: float) -> dict[str, Array]:
    """Every key of the table, with an entry for each coefficient of the model."""
    estimates = model.estimates
    contrasts = model.contrasts
    owners = model.owners
    outputs = [(name, term) for name in contrasts.names for term in model.terms]
    freq_weights = contrasts.y.samples.freq_weights
    events = contrasts.events
    if events is None:
        events = np.full((model.n_outputs, len(freq_weights)), np.nan)
    in_level = np.ones((len(model.terms), len(freq_weights)), dtype=bool)
    for j, term in enumerate(model.terms):
        if term.in_reference is not None:
            in_level[j] = term.values > 0

    errors = estimates.errors
    textbook = estimates.textbook(confidence)
    ends, pvalues = _inference_of(fitted, model, confidence)
    crude = model.crude(confidence)
    is_one_cluster = np.tile(model.n_clusters() == 1, model.n_outputs)
    for numbers in errors, textbook, ends, pvalues, crude[1:]:
        numbers[..., is_one_cluster] = np.nan
    with np.errstate(over="ignore"):
        ratios = np.exp([estimates.values, *ends])
    if not fitted.problem.family.ratio:
        ratios[:] = np.nan

    def texts(values: list[str]) -> Array:
        return np.array(values, dtype=object)

    def of_owners(by_feature: dict[int, float]) -> Array:
        return np.array([by_feature.get(feature, np.nan) for feature in owners])

    return {
        "feature": fitted.names[owners],
        "term": texts([_joined(term.name, name) for name, term in outputs]),
        "estimate": estimates.values,
        "std_error": errors,
        "low": ends[0],
        "high": ends[1],
        "textbook_low": textbook[0],
        "textbook_high": textbook[1],
        "n_rows": np.full(len(owners), round(contrasts.y.samples.total)),
        "reference": texts(
            [_joined(term.reference, contrasts.reference) for _, term in outputs]
        ),
        "unit": texts([term.unit for _, term in outputs]),
        "pvalue": pvalues,
        "n": np.tile(in_level @ freq_weights, model.n_outputs).round().astype(int),
        "n_events": (events @ in_level.T).ravel(),
        "crude": crude[0],
        "crude_low": crude[1],
        "crude_high": crude[2],
        "ratio": ratios[0],
        "ratio_low": ratios[1],
        "ratio_high": ratios[2],
        "curved_pvalue": of_owners(model.curved_pvalues),
        "proportional_pvalue": of_owners(model.proportional_pvalues),
    }


def _inference_of(
    fitted: Fitted, model: FinalModel, confidence: float
) -> tuple[Array, Array]:
    """The intervals (2, n_coefficients) and the p-values that allow for the selection.

    A feature that was not chosen for its fit to y keeps the textbook's.
    """
    estimates = model.estimates
    errors = estimates.errors
    ends = estimates.textbook(confidence)
    pvalues = estimates.pvalues()
    is_unknown = np.isin(model.owners, fitted.without_correction())
    ends[:, is_unknown] = np.nan
    pvalues[is_unknown] = np.nan
    if estimates.fit is None or model.estimator.is_exact(estimates.fit):
        return ends, pvalues
    for hypothesis, row in fitted.entries.items():
        features = fitted.problem.candidates.features_of(hypothesis)
        is_corrected = np.isin(model.owners, features) & (errors > 0) & ~is_unknown
        if is_corrected.any():
            scale = errors[is_corrected]
            covariance = estimates.covariance[np.ix_(is_corrected, is_corrected)]
            selected = Selected(
                estimates.values[is_corrected] / scale,
                covariance / np.outer(scale, scale),
                estimates.dof,
                fitted.path["pvalue"][row],
                fitted.path["threshold"][row],
            )
            ends[:, is_corrected] = selected.intervals(confidence) * scale
            pvalues[is_corrected] = selected.pvalues()
    return ends, pvalues


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
