"""Cautions from the residuals of the final model: dependent rows and curved effects.

Both break an assumption of the test, and can get noise selected. Dependence does harm
only if a feature shows it as well as the residuals, so the checks ask for both.

``fit`` is the model of y on the selected candidates, each a feature or a feature group.
``features`` holds the position in X of each candidate's first feature.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse, special, stats

from .._inputs.outcome import Outcome
from .._inputs.table import Table
from .._models.base import NullFit
from .._models.linalg import solve
from .._models.spline_basis import curves
from .._utils.typing import Array
from .leaks import ID_NAME

# The autocorrelations of the residuals and of a feature must be this many standard
# errors above zero. Lower limits would find weaker dependence, with more false alarms.
_RESIDUAL_Z = 3.5
_FEATURE_Z = 3.0
# Dependence that raises a test's variance by less than this fraction gets no caution.
_MAX_INFLATION = 0.25
# An ID needs at least _MIN_NAMED_ID_LABELS distinct values if its name matches
# ID_NAME, and _MIN_ID_LABELS otherwise. Lower limits would take ordinary categories
# for IDs.
_MIN_NAMED_ID_LABELS = 6
_MIN_ID_LABELS = 30
# The most numeric columns that are examined as IDs, since each must be read whole.
_MAX_SUSPECTS = 4
# Only the first features and rows are examined, which bounds the time of the checks.
_MAX_FEATURES = 12
_MAX_ROWS = 20_000
# A model with more columns gets no caution about a curve, for the same reason.
_MAX_CONFIRMED = 500
# A chi-square statistic that is clear evidence for a linear term (one degree of
# freedom), and weak evidence for a curve (four).
_CLEAR_CHI2 = 12.0
_FOR_CURVES = "Pass test='nonlinear', or transform the column."


def _first_columns(fit: NullFit) -> Array:
    """The first column of the first candidates in a design: (n_features, n_rows)."""
    features = fit.design.features[:_MAX_FEATURES]
    return np.array([feature.vectors[:1, :_MAX_ROWS][0] for feature in features])


def curved_effect(
    table: Table, fit: NullFit, features: Array, n_fixed: int
) -> Iterator[str]:
    """A caution if a feature was selected in place of another one's curve.

    The first ``n_fixed`` of the ``features`` are fixed.
    """
    if len(fit.residuals) > 1 or len(features) == 1:
        return
    places = _curve_and_substitute(fit, _first_columns(fit), n_fixed)
    if places is not None and _adds_little(fit, *places):
        curved = table.name(features[places[0]])
        proxy = table.name(features[places[1]])
        yield (
            f"The effect of {curved!r} is curved, and {proxy!r} adds little once that "
            "is allowed for. Noise that is related to a feature gets selected in place "
            f"of its curve. {_FOR_CURVES}"
        )


def dependent_rows(
    table: Table, y: Outcome, fit: NullFit, features: Array
) -> Iterator[str]:
    """A caution if residuals and a feature cluster by an ID, or are autocorrelated.

    Autocorrelations of r in the residuals and s in a feature raise the variance of its
    score by a fraction of about ``2 * r * s``. A curved effect of the feature by which
    the rows are sorted looks like autocorrelation too, and gets its own advice.
    """
    raw_residuals = fit.residuals[0, :_MAX_ROWS]
    raw_columns = _first_columns(fit)
    features = features[:_MAX_FEATURES]
    residuals = _winsorised(raw_residuals)
    columns = _winsorised(raw_columns)
    if len(residuals) < 30 or not residuals.any():
        return
    for feature, codes in _identifiers(table, y, len(residuals)):
        is_not_id = features != feature
        j = _clustered_column(codes, residuals, columns[is_not_id])
        if j is not None:
            clustered = table.name(features[is_not_id][j])
            yield (
                f"Column {table.name(feature)!r} looks like an ID of repeated rows, "
                "and rows with the same ID are alike in both the residuals and "
                f"{clustered!r}. Dependent rows can get noise selected. Name it as "
                "group_column, or take it out of X and pass it to fit as groups."
            )
            return
    residual_lag = _autocorrelation(residuals)
    error = len(residuals) ** -0.5
    if residual_lag < _RESIDUAL_Z * error:
        return
    feature_lags = _autocorrelation(columns)
    harmless = max(_FEATURE_Z * error, _MAX_INFLATION / 2 / residual_lag)
    if feature_lags.max() <= harmless or y.is_sorted():
        return
    for feature, column in zip(features, raw_columns, strict=True):
        steps = np.diff(column)
        is_sorted = steps.any() and steps.min() * steps.max() >= 0
        if is_sorted and _lag_beyond_curve(raw_residuals, column) < _RESIDUAL_Z * error:
            yield (
                f"The effect of {table.name(feature)!r}, by which the rows are sorted, "
                f"is curved. {_FOR_CURVES}"
            )
            return
    yield (
        f"The residuals and {table.name(features[feature_lags.argmax()])!r} both "
        f"follow the order of the rows (correlations of {residual_lag:.2f} and "
        f"{feature_lags.max():.2f} with the row before). Dependent rows can get noise "
        "selected. If they are a time series, pass time_column or time_ordered=True. "
        "If they come in groups, pass group_column, or groups to fit."
    )


def _lag_beyond_curve(residuals: Array, column: Array) -> Array:
    """The autocorrelation of the residuals, residualised on splines of a column."""
    scores = special.ndtri(stats.rankdata(column) / (len(column) + 1))
    basis = np.vstack([np.ones(len(column)), curves(scores, 10), curves(column)]).T
    curve = basis @ np.linalg.lstsq(basis, residuals, rcond=None)[0]
    return _autocorrelation(_winsorised(residuals - curve))


def _curve_and_substitute(
    fit: NullFit, columns: Array, n_fixed: int
) -> tuple[int, int] | None:
    """Find a column with a curved effect, and one selected as a substitute for it.

    ``columns`` has shape (n_columns, n_rows), and the result is two indices into it, or
    None. A substitute is clearly significant while all effects are linear, and no
    longer once the other columns may have curves. The curved column is then the one
    whose curve explains most.
    """
    count, n = columns.shape
    rss = _least_squares(fit, np.vstack([*curves(columns), np.ones(n)]))
    # The column that each term is a function of, with -1 for the intercept.
    owners = np.r_[np.tile(np.arange(count), 4), -1]
    linear_terms = (np.arange(len(owners)) < count) | (owners < 0)

    linear_ss = rss(linear_terms)
    curved_ss = rss(np.ones_like(linear_terms))
    variance = curved_ss / max(n - len(owners), 1)
    needed = (3 * count + _CLEAR_CHI2) * variance  # each curve has three more terms
    if n < 3 * len(owners) or linear_ss - curved_ss < needed:
        return None
    for j in range(n_fixed, count):  # a fixed column was not selected
        chi2 = (rss(linear_terms & (owners != j)) - linear_ss) / linear_ss * n
        negligible = min(chi2 / 2, _CLEAR_CHI2) * variance
        if chi2 > _CLEAR_CHI2 and rss(owners != j) - curved_ss < negligible:
            rest = [k for k in range(count) if k != j]
            curved = min(rest, key=lambda k: rss(linear_terms | (owners == k)))
            return curved, j
    return None


def _adds_little(fit: NullFit, curved: int, substitute: int) -> bool:
    """Whether a feature adds little to the whole model, once another has a curve.

    The search for such a pair sees only the first features, and one level of each
    category. This confirms its finding. Both numbers index the design's features.
    """
    features = fit.design.features
    widths = [feature.width for feature in features]
    if sum(widths) > _MAX_CONFIRMED:
        return False
    columns = [np.asarray(feature.vectors[:, :_MAX_ROWS]) for feature in features]
    n = columns[0].shape[1]
    terms = np.vstack([*columns, curves(columns[curved][0])[1:], np.ones(n)])
    rss = _least_squares(fit, terms)
    is_other = np.ones(len(terms), dtype=bool)
    is_other[: sum(widths)] = np.repeat(np.arange(len(widths)), widths) != substitute
    full = rss(np.ones_like(is_other))
    chi2 = (rss(is_other) - full) / (full + 1e-300) * max(n - len(terms), 1)
    return bool(
        special.chdtrc(widths[substitute], chi2) > special.chdtrc(1, _CLEAR_CHI2)
    )


def _least_squares(fit: NullFit, terms: Array) -> Callable[[Array], float]:
    """A function from a mask of some terms to the residual sum of squares on them.

    ``terms`` (n_terms, n) cover the first n rows. The response and the weights are
    those of the fit's last weighted least-squares problem.
    """
    n = terms.shape[1]
    weights = np.ones(n) if fit.weights is None else fit.weights[:n].clip(1e-6)
    target = fit.linear_predictor[0, :n] + fit.residuals[0, :n] / weights
    vectors = np.vstack([terms, target])
    vectors *= np.sqrt(weights * fit.design.freq_weights[:n])
    gram = vectors @ vectors.T

    def rss(mask: Array) -> float:
        cross = gram[-1, :-1][mask]
        return gram[-1, -1] - cross @ solve(gram[:-1, :-1][mask][:, mask], cross)

    return rss


def _winsorised(values: Array) -> Array:
    """Centred values, clipped at three standard deviations along the last axis.

    Two outliers that happen to be neighbours would otherwise look like dependence.
    """
    values = values - values.mean(axis=-1, keepdims=True)
    reach = 3 * np.sqrt((values * values).mean(axis=-1, keepdims=True))
    values = values.clip(-reach, reach)
    return values - values.mean(axis=-1, keepdims=True)


def _autocorrelation(values: Array) -> Array:
    """The lag-1 autocorrelation of centred values, along the last axis."""
    products = np.einsum("...i,...i", values[..., 1:], values[..., :-1])
    return products / (np.einsum("...i,...i", values, values) + 1e-300)


def _has_id_name(table: Table, feature: int) -> bool:
    return bool(ID_NAME.search(table.name(feature)))


def _identifiers(table: Table, y: Outcome, n: int) -> Iterator[tuple[int, Array]]:
    """Yield each feature that looks like a repeated ID, and its first n codes."""
    suspects = [
        (feature, y.samples.keep(column.values)[:n])
        for feature, column in table.levels.items()
        if column.labels is not None and len(column.labels) >= _MIN_NAMED_ID_LABELS
    ]
    if not sparse.issparse(table.numbers) and len(table.numeric):
        # A numeric column is a suspect if it is named like an ID, or comes first in X.
        leading = table.numeric[:64] if table.labels is not None else table.numeric[:1]
        positions = [
            i
            for i, feature in enumerate(leading.tolist())
            if feature == 0 or _has_id_name(table, feature)
        ]
        for i in positions[:_MAX_SUSPECTS]:
            first_rows = table.block(np.array([i]), np.arange(8))
            if not (first_rows == np.rint(first_rows)).all():
                continue
            [values] = table.block(np.array([i]))
            values = y.samples.keep(values)[:n]
            # Unlike the values of a count, those of an ID come in runs, or evenly.
            _, sizes = np.unique(values, return_counts=True)
            in_runs = np.count_nonzero(np.diff(values)) < 1.2 * len(sizes)
            is_even = sizes.std() < sizes.mean() / 2
            if _has_id_name(table, table.numeric[i]) or in_runs or is_even:
                suspects.append((int(table.numeric[i]), values))
    for feature, values in suspects:
        labels, codes = np.unique(values, return_inverse=True)
        least = _MIN_NAMED_ID_LABELS if _has_id_name(table, feature) else _MIN_ID_LABELS
        if least <= len(labels) <= 0.7 * len(codes):
            yield feature, codes


def _clustered_column(codes: Array, residuals: Array, columns: Array) -> int | None:
    """The index of a column that clusters within groups as the residuals do, or None.

    An F test must first show that the residuals differ between the groups of ``codes``.
    With intraclass correlations of r in the residuals and s in a column, the variance
    of its score grows by the fraction ``r * s * sum(m * (m - 1)) / n``, where m are the
    sizes of the groups. The worst column is returned if that is over `_MAX_INFLATION`.
    """
    sizes = np.bincount(codes)
    n = len(codes)
    n_groups = len(sizes)
    pairs = sizes @ (sizes - 1)
    means = np.bincount(codes, residuals) / sizes
    within = (residuals @ residuals - sizes @ means**2) / (n - n_groups) + 1e-300
    # Differences between adjacent groups ignore a smooth effect of a numeric code.
    between = np.mean(np.diff(means) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1]))
    # Those differences overlap, so they have about 2/3 of a degree of freedom each.
    if special.fdtrc(n_groups / 1.5, n - n_groups, between / within) > 1e-4:
        return None

    def intraclass_correlation(values: Array) -> float:
        group_squares = np.square(np.bincount(codes, values)).sum()
        return (group_squares / (values @ values + 1e-300) - 1) * n / pairs

    in_residuals = intraclass_correlation(residuals)
    in_columns = np.array([intraclass_correlation(column) for column in columns])
    inflation = in_residuals * in_columns * pairs / n
    if len(inflation) and inflation.max() > _MAX_INFLATION:
        return int(inflation.argmax())
    return None
