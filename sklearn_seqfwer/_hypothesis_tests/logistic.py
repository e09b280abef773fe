"""The logistic test, the family of classes, and its logistic models."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special

from .._inputs import Outcome
from .._inputs.text.reading import position_of_label
from .._models.base import NullFit, NullModel, ResponseDistribution
from .._models.conditional import ConditionalLogistic
from .._models.design import Design
from .._models.family import Contrasts, Family
from .._models.fixed_effects import determines
from .._models.information import LikelihoodPoint
from .._models.likelihood import Likelihood
from .._models.linalg import standardised
from .._utils.limits import MAX_CLASS_CELLS
from .._utils.typing import Array
from .base import ModelTest


class LogisticTest(ModelTest):
    """The score test of a logistic model, for two or more classes.

    Classes that the selected features separate drop out of the test, and the search
    goes on among the others. Several labels, as columns of ``y``, get a model each
    and one joint test.

    Read more in the :doc:`user guide </tests>`.

    Parameters
    ----------
    calibrate : bool, default=True
        Whether to correct the p-value so that it stays valid far out in the tail,
        for rare classes and for skewed or rare features.
        If False, it is the textbook value.

    See Also
    --------
    RankTest : For skewed features.
    NonlinearTest : For curved effects.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_seqfwer import LogisticTest, SequentialFWERSelector
    >>> X, y = load_iris(return_X_y=True)
    >>> SequentialFWERSelector(LogisticTest(), max_features=1).fit(X, y).selected_
    array([2])
    """

    def _declared_family(self) -> Family:
        return Classes()

    def _family(self, y: Outcome) -> Family:
        return Classes() if y.samples.mean_precision is None else Shares()


class Classes(Family):
    """Classes without an order. Each is compared with the first in sorted order."""

    reads_labels = True
    ratio = "odds ratio"

    def model(self, y: Outcome) -> NullModel:
        return Multilabel(y) if y.values.ndim > 1 else Multinomial(y)

    def subsample_classes(self, y: Outcome) -> Array:
        return y.row_codes() if y.is_vector else super().subsample_classes(y)

    def class_codes(self, y: Outcome) -> Array:
        return y.row_codes()

    def signed_class(self, y: Outcome) -> str:
        if not y.is_vector or y.values.dtype.kind in "biuf":
            return ""
        codes = y.codes()
        return str(y.values[codes.argmax()]) if codes.max() == 1 else ""

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        codes = y.codes()
        labels = y.values[np.unique(codes, return_index=True)[1]].tolist()
        reference = 0
        if reference_class is not None:
            reference = position_of_label(reference_class, labels, "a class of y")
        # The models compare with the class 0, so the reference moves to the front.
        codes = np.where(codes == reference, 0, codes + (codes < reference))
        against = str(labels.pop(reference))
        names = [str(label) for label in labels]
        is_in_class = codes == np.arange(1, len(names) + 1)[:, None]
        return Contrasts(
            y._replace(values=codes, ranks=None),
            names if len(names) > 1 else [""],
            against if len(names) > 1 else "",
            f"{', '.join(names)} against {against}",
            is_in_class * y.samples.freq_weights,
        )

    def conditional_model(self, y: Outcome, sets: Array) -> NullModel | None:
        """It exists for two classes, if no set has rows of different weights."""
        weights = y.samples.sampling_weights
        if weights is not None and not determines(sets, weights):
            return None
        y = y.in_strata(sets)
        if y.codes().max() > 1 or y.samples.factors:
            return None
        return ConditionalLogistic(y)

    def n_events(self, y: Outcome) -> float:
        """The rows outside the commonest class, for the label that has the fewest."""
        commonest = max(
            np.bincount(column.codes(), y.samples.freq_weights).max()
            for column in y.split_columns()
        )
        return y.samples.total - float(commonest)


class Shares(Family):
    """The share of successes among trials, whose number is the precision weight."""

    ratio = "odds ratio"

    def model(self, y: Outcome) -> NullModel:
        return Proportions(y)

    def contrasts(self, y: Outcome, reference_class: Any) -> Contrasts:
        successes = self.model(y).observed * y.units
        return super().contrasts(y, reference_class)._replace(events=successes)

    def n_events(self, y: Outcome) -> float:
        """The successes or the failures, whichever are fewer."""
        trials = y.units
        successes = float(self.model(y).observed[0] @ trials)
        return min(successes, float(trials.sum()) - successes)


class LogOdds(Likelihood):
    """The likelihood that classes and proportions share, with the logit link.

    Each output k is the log odds ``e_k`` of a class against the first class. A row's
    loss is ``log(1 + sum(exp(e_k))) - sum(y_k * e_k)``.
    """

    def __init__(self, y: Outcome, observed: Array, start: Array | float) -> None:
        super().__init__(y, observed, start)
        self.models_the_mean = len(observed) == 1

    def at(self, predictors: Array) -> LikelihoodPoint:
        if len(predictors) == 1:
            return self._at_two(predictors)
        top = np.maximum(predictors.max(axis=0), 0.0)
        first = np.exp(-top)
        others = np.exp(predictors - top)
        total = first + others.sum(axis=0)
        observed_odds = np.einsum("ki,ki->i", predictors, self.observed)
        loss = self.weights @ (np.log(total) + (top - observed_odds))
        mean = others / total
        return LikelihoodPoint(
            loss, mean, mean, partial(_couple, mean * np.sqrt(self.weights))
        )

    def _at_two(self, predictors: Array) -> LikelihoodPoint:
        """`at` for two classes, in fewer passes over the rows."""
        odds = np.minimum(predictors, 300.0)
        observed_odds = odds[0] @ self._weighted[0]
        np.exp(odds, out=odds)
        total = odds + 1
        mean = np.divide(odds, total, out=odds)
        variance = mean / total
        return LikelihoodPoint(
            self.weights @ np.log(total[0], out=total[0]) - observed_odds,
            mean,
            variance,
        )

    @cached_property
    def _weighted(self) -> Array:
        return self.weights * self.observed

    def targets(self) -> Array:
        """The centred indicator of every class, of shape (n_classes, n_rows)."""
        others = super().targets()
        return np.vstack([-others.sum(axis=0), others])  # the first class counts too


class Multinomial(LogOdds):
    """Logistic regression of two or more classes.

    A weight that is common to a class moves the intercepts and nothing that is tested.
    So unless ``class_weights`` is True, the sampling weights of each class are scaled
    to a mean of 1.
    """

    dispersed = False

    def __init__(self, y: Outcome, class_weights: bool = False) -> None:
        codes = y.codes()
        samples = y.samples
        self._given = y
        if samples.sampling_weights is not None and not class_weights:
            means = np.bincount(codes, samples.sampling_weights) / np.bincount(codes)
            within = samples.sampling_weights / means[codes]
            vary = np.ptp(within) > 1e-9
            samples = replace(samples, sampling_weights=within if vary else None)
        sizes = np.bincount(codes, samples.freq_weights)
        if len(codes) * (len(sizes) - 1) > MAX_CLASS_CELLS:
            raise ValueError(
                f"{len(codes):,} rows times {len(sizes):,} classes are more than the "
                f"{MAX_CLASS_CELLS:,} probabilities that the model can hold. Merge "
                "rare classes, or select on a sample of the rows."
            )
        observed = codes == np.arange(1, len(sizes))[:, None]
        start = np.log(sizes[1:, None] / sizes[0])
        super().__init__(y._replace(samples=samples), observed * 1.0, start)

    def for_estimates(self) -> Self:
        """The model with the sampling weights as given, not rescaled by class."""
        return type(self)(self._given, class_weights=True).exactly()

    def response_distribution(
        self, point: LikelihoodPoint, predictors: Array
    ) -> ResponseDistribution | None:
        # If all rows have the same probabilities, a bootstrap only repeats the
        # permutation.
        unequal = np.ptp(point.mean, axis=1).any() or self.sampling_weights is not None
        return ResponseDistribution("classes", point.mean) if unequal else None

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        """The fit, with residuals of zero if it separates all the classes.

        Without a penalty they tend to zero unaided. The ridge penalty of a `flexible`
        model prevents that, so they are set to zero if each row's own class is the
        likeliest.
        """
        fit = super().fit(design, previous)
        if self._flexible:
            # The log odds of each row's own class, and of the likeliest other. Those of
            # the first class are 0.
            observed_odds = np.einsum("ki,ki->i", fit.linear_predictor, self.observed)
            rivals = np.where(self.observed, 0.0, fit.linear_predictor).max(axis=0)
            rivals = np.where(self.observed.any(axis=0), rivals.clip(0), rivals)
            if (observed_odds > rivals).all():
                return replace(fit, residuals=0 * fit.residuals)
        return fit

    def deviance(self, fit: NullFit) -> float:
        """The deviance under the sampling weights as given, not rescaled by class."""
        if self._given.samples.sampling_weights is not None:
            weighted = Multinomial(self._given, class_weights=True)
            fit = self._alike(weighted).fit(fit.design, fit)
        return fit.loss

    def by_class(self, fit: NullFit) -> Array:
        residuals = np.vstack([-fit.residuals.sum(axis=0), fit.residuals])
        return residuals if len(residuals) > 2 else residuals[:0]

    def one_class(self, fit: NullFit, code: int) -> tuple[NullModel, Design]:
        """The model of one class against the rest, and a design that suits it.

        The log odds of a class against the rest are not linear in the features, so
        their fitted values join the design.
        """
        predictors = np.pad(fit.linear_predictor, [(1, 0), (0, 0)])
        rest = np.delete(predictors, code, axis=0)
        odds = predictors[code] - special.logsumexp(rest, axis=0)
        model = Multinomial(Outcome(self.y.codes() == code, self.y.samples, True))
        return self._alike(model), fit.design.on_trial(odds[None].clip(-30, 30))


class Proportions(LogOdds):
    """Logistic regression of proportions, whose precision weights count the trials."""

    def __init__(self, y: Outcome) -> None:
        if y.values.ndim > 1:
            raise ValueError(
                "With weight_kind='precision', LogisticTest takes one column of "
                "proportions. For several, use test='linear'."
            )
        numeric = y.values.dtype.kind in "iuf"
        shares = y.numbers() if numeric else 1.0 * y.codes()
        if shares.min() < 0 or shares.max() > 1:
            described = "classes"
            if numeric:
                described = f"from {shares.min():g} to {shares.max():g}"
            raise ValueError(
                "With weight_kind='precision', LogisticTest needs y as the share of "
                f"successes, between 0 and 1, but its values are {described}. Divide "
                "the successes by the trials."
            )
        mean = np.average(shares, weights=y.samples.weights)
        super().__init__(y, shares[None], np.log(mean / (1 - mean)))
        self.floor = 1e-12

    def deviance(self, fit: NullFit) -> float:
        entropies = special.entr(self.observed) + special.entr(1 - self.observed)
        return fit.loss - float(self.weights @ entropies[0])


class Multilabel(NullModel):
    """A logistic regression for each of several labels, with their residuals stacked.

    There is no joint likelihood. The test takes the correlation of the labels from the
    residuals. A column of y with K classes gives K - 1 indicators, each of which is one
    output unless it is a linear combination of earlier ones.
    """

    def __init__(self, y: Outcome, flexible: bool = False) -> None:
        super().__init__(y, np.array(_independent_indicators(y)))
        self._flexible = flexible
        models = [
            Multinomial(Outcome(label, y.samples, True)) for label in self.observed
        ]
        self._models = [model.flexible() if flexible else model for model in models]

    def fit(self, design: Design, previous: NullFit | None) -> NullFit:
        fits = []
        for k, model in enumerate(self._models):
            start = previous
            if previous is not None:
                predictor = previous.linear_predictor[k : k + 1]
                start = replace(previous, linear_predictor=predictor)
            fits.append(model.fit(design, start))
        residuals = np.vstack([fit.residuals for fit in fits])
        linear_predictor = np.vstack([fit.linear_predictor for fit in fits])
        sd = np.vstack([fit.sd for fit in fits]) if len(fits) > 1 else fits[0].sd
        return NullFit(
            design,
            residuals,
            linear_predictor,
            sd,
            dispersed=True,
            labels=True,
            nuisance=fits[0].nuisance,
        )

    def deviance(self, fit: NullFit) -> float:
        total = 0.0
        for k, model in enumerate(self._models):
            predictor = fit.linear_predictor[k : k + 1]
            loss = model.at(predictor).loss
            total += model.deviance(replace(fit, linear_predictor=predictor, loss=loss))
        return total

    def by_class(self, fit: NullFit) -> Array:
        return fit.residuals if len(self._models) > 1 else fit.residuals[:0]

    def one_class(self, fit: NullFit, code: int) -> tuple[NullModel, Design]:
        return self._models[code], fit.design

    def subset_rows(self, rows: Array) -> Self:
        return type(self)(self.y.subset_rows(rows), self._flexible)

    def flexible(self) -> Self:
        return type(self)(self.y, True)


def _independent_indicators(y: Outcome) -> list[Array]:
    """The 0/1 indicators of all labels, without any that follow from earlier ones.

    The residuals of such an indicator would hold nothing but the misfit of the others.
    """
    design = Design.of_intercept(y.samples.freq_weights)
    kept: list[Array] = []
    for column in y.split_columns():
        codes = column.codes()
        for indicator in 1.0 * (codes == np.arange(1, codes.max() + 1)[:, None]):
            wider = design.extended(standardised(indicator[None], design.freq_weights))
            if len(wider.basis) > len(design.basis):
                design = wider
                kept.append(indicator)
    return kept


def _couple(roots: Array, columns: Array, rows: slice | Array) -> Array:
    """`LikelihoodPoint.coupling` for classes: each column times each row of ``roots``.

    ``roots`` has the shape (n_outputs, n_rows). It holds the probabilities of each
    class but the first, times the square roots of the weights.
    """
    return columns[..., None, :, :] * roots[:, None, rows]
