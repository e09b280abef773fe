"""The model that ``effects`` reports: which rows and terms it has, and its fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._hypothesis_tests.base import BuiltInTest
from .._hypothesis_tests.resolve import adapted
from .._inputs.groups import read_groups
from .._inputs.samples import renumbered
from .._models.family import Contrasts
from .._problem import Problem
from .._subfamilies.model_builder import ModelBuilder
from .._utils.typing import Array
from .checks import check_curves, check_proportional_hazards
from .choices import Choices
from .estimates import Estimates, Estimator
from .terms import Term, markers_of, terms_of


@dataclass(frozen=True)
class FinalModel:
    """The fitted model of some features.

    Its *coefficients* are those of all terms for the first output, then for the second,
    and so on.

    Attributes
    ----------
    terms : list of Term
    contrasts : Contrasts
        y on the model's rows, and what its outputs compare.
    estimator : Estimator
    estimates : Estimates
    markers : dict of int to int
        For each feature whose missing values are filled in, the feature that marks
        them.
    without_terms : list of int
        The features that the model adjusts for without coefficients, such as strata.
    curves : set of int
        The features that are fitted as splines.
    has_scored_y : bool
        Whether y was replaced by its normal scores.
    curved_pvalues, proportional_pvalues : dict of int to float
        The checks, for the features that they apply to.
    """

    terms: list[Term]
    contrasts: Contrasts
    estimator: Estimator
    estimates: Estimates
    markers: dict[int, int]
    without_terms: list[int]
    curves: set[int]
    has_scored_y: bool
    curved_pvalues: dict[int, float]
    proportional_pvalues: dict[int, float]

    @property
    def n_outputs(self) -> int:
        return len(self.contrasts.names)

    @property
    def owners(self) -> Array:
        """The feature of each coefficient."""
        features = np.array([term.feature for term in self.terms], dtype=np.intp)
        return np.tile(features, self.n_outputs)

    def n_differing(self) -> Array:
        """For each term, the rows that it rests on.

        Those are the rows of an indicator's level or of its reference, whichever are
        fewer. For a number they are the rows that differ from its median.
        """
        weights = self.contrasts.y.samples.freq_weights
        return np.array(
            [min(weights @ mask for mask in _sides(term)) for term in self.terms],
            dtype=float,
        )

    def n_clusters(self) -> Array:
        """As `n_differing`, but counting clusters, which may be single rows."""
        counts = self.n_differing()
        for labels in self.estimator.clusters.values():
            for j, term in enumerate(self.terms):
                for mask in _sides(term):
                    counts[j] = min(counts[j], len(np.unique(labels[mask])))
        return counts

    def crude(self, confidence: float) -> Array:
        """Each coefficient in a model of its feature alone, and its textbook interval.

        The result has the shape (3, n_coefficients). A feature keeps the marker of its
        missing values, and the model keeps its rows, groups and strata.
        """
        features = np.array([term.feature for term in self.terms], dtype=np.intp)
        columns = _columns(self.terms, self.contrasts)
        crude = np.empty((3, self.n_outputs, len(features)))
        for feature in np.unique(features).tolist():
            is_fitted = np.isin(features, [feature, self.markers.get(feature, feature)])
            alone = self.estimator.estimate(columns[is_fitted])
            numbers = np.vstack([alone.values, alone.textbook(confidence)])
            numbers = numbers.reshape(3, self.n_outputs, -1)
            is_its = features == feature
            crude[:, :, is_its] = numbers[:, :, is_its[is_fitted]]
        return crude.reshape(3, -1)


def final_model(
    problem: Problem,
    features: list[int],
    choices: Choices,
    reference_class: Any,
    uses_markers: bool,
) -> FinalModel:
    """Fit the model of some features to the rows that have them all.

    If ``uses_markers``, a row may lack a feature whose gaps another feature marks.
    """
    test = modelling_test(problem)
    markers = markers_of(problem, features) if uses_markers else {}
    is_complete = problem.has_all(np.setdiff1d(features, list(markers)).astype(np.intp))
    markers = {
        feature: marker
        for feature, marker in markers.items()
        if not problem.has_all(np.array([feature]))[is_complete].all()
    }
    rows = problem.y.samples.positions(is_complete.nonzero()[0])
    y = test._modelled(problem.y, problem.table)
    has_scored_y = y.values is not problem.y.values
    problem.family.model(y)  # an error here is about y, and not about the rows
    try:
        y = y.subset_rows(is_complete)
        problem.family.model(y)
        builder = _builder_of_lines(problem, test, is_complete, features)
    except ValueError as error:
        raise ValueError(
            f"The model cannot be fitted to the {len(rows)} rows that have all of its "
            "features. Drop or fill in those with the most missing values."
        ) from error
    contrasts = problem.family.contrasts(y, reference_class)
    estimator = Estimator(
        problem.family,
        contrasts.y,
        problem.rows.subset(is_complete),
        _fixed_categories(problem, is_complete),
    )

    layout = problem.candidates.layout
    implicit = {*layout.strata, *layout.absorbed, estimator.conditioned}
    terms = [
        term
        for feature in features
        if feature not in implicit
        for term in terms_of(problem, feature, rows, choices)
    ]
    curved_pvalues, splines = check_curves(builder, terms, test._fits_curves)
    for feature, spline in splines.items():
        place = [term.feature for term in terms].index(feature)
        as_given = problem.table.values_of(feature)[rows]
        as_given = as_given / problem.table.dates.get(feature, 1.0)
        terms[place : place + 1] = spline.terms(as_given)

    columns = _columns(terms, contrasts)
    estimator.look_for_dropout(columns)
    estimates = estimator.estimate(columns)
    if estimates.is_separated.any() and np.isnan(estimates.values).all():
        raise ValueError(
            "The selected features separate the outcome perfectly, so their "
            "coefficients are infinite. Check them for a leak of y. For finite "
            "estimates, fit a penalised model, such as LogisticRegression. In a "
            "small study, report the differences that evidence() gives."
        )
    proportional_pvalues = {}
    if estimates.fit is not None and not estimates.is_separated.any():
        pairs = zip(terms, estimates.values, strict=False)
        estimated = [term for term, value in pairs if np.isfinite(value)]
        proportional_pvalues = check_proportional_hazards(
            estimator, estimates.fit, estimated
        )
    with_terms = {term.feature for term in terms}
    return FinalModel(
        terms,
        contrasts,
        estimator,
        estimates,
        markers,
        [feature for feature in features if feature not in with_terms],
        set(splines),
        has_scored_y,
        curved_pvalues,
        proportional_pvalues,
    )


def modelling_test(problem: Problem) -> BuiltInTest:
    """The problem's test, if its model has coefficients to report."""
    test = adapted(problem.test)
    if not test._has_coefficients:
        raise ValueError(
            "effects needs a test with a regression model, and an estimator or a test "
            "of your own has none. Fit the selector with a built-in test, such as "
            "'auto' or 'nonlinear', or use evidence(). For the effects in your own "
            "model, see sklearn.inspection.PartialDependenceDisplay."
        )
    if not problem.family.is_single(problem.y):
        raise ValueError("effects takes one outcome: pass it each column of y in turn.")
    return test


def _sides(term: Term) -> list[Array]:
    """The masks of the rows that a term compares with others."""
    if term.in_reference is None:
        return [term.values != np.median(term.values)]
    return [term.values > 0, term.in_reference]


def _columns(terms: list[Term], contrasts: Contrasts) -> Array:
    """The terms' values, of shape (n_terms, n_rows) even if there are none."""
    values = [term.values for term in terms]
    return np.reshape(values, (len(terms), len(contrasts.y.values)))


def _fixed_categories(problem: Problem, is_complete: Array) -> dict[int, Array]:
    """The codes of each fixed category on the model's rows, by its feature."""
    samples = problem.y.samples
    categories = {}
    for feature in problem.layout.fixed:
        if feature in problem.layout.strata:
            continue
        if feature in problem.table.levels:
            codes = samples.keep(problem.table.levels[feature].values)
        elif feature == problem.layout.group_column:
            codes = read_groups(problem.groups, samples)[0]
        else:
            continue
        categories[feature] = renumbered(codes[is_complete])
    return categories


def _builder_of_lines(
    problem: Problem, test: BuiltInTest, is_complete: Array, features: list[int]
) -> ModelBuilder:
    """A builder that holds a line in each of the features, on the model's rows."""
    if not is_complete.all():
        problem = problem.on_rows(is_complete)
    model = problem.family.model(test._modelled(problem.y, problem.table))
    builder = ModelBuilder(problem.candidates, model, problem.rows)
    for candidate in dict.fromkeys(problem.candidates.of_features(features)):
        builder.add((candidate,))
    return builder
