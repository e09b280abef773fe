"""The notes under the table of ``effects``: what it means, and what may be wrong."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._cautions import DataCaution, warn
from .._hypothesis_tests.resolve import adapted
from .._reports.wording import format_pvalue
from .._row_transforms.choice import MIN_GROUPS
from .._utils.typing import Array
from .final_model import FinalModel
from .fitted import FOR_TREATMENT, Fitted

# A check fails clearly if its p-value, times the number of features checked, is below
# this. It bounds the share of sound models that get a note from each check.
_CLEAR_FAILURE = 0.01
# A step's evidence is overwhelming if its p-value is below this share of its threshold.
_OVERWHELMING_SHARE = 1e-3
# A robust standard error that rests on fewer rows is often too small.
_ROWS_FOR_AN_ERROR = 10
# A note names at most so many features.
_MOST_NAMED = 8


def notes_on(fitted: Fitted, model: FinalModel, numbers: dict[str, Array]) -> list[str]:
    """All notes. ``numbers`` has the table's keys, for every coefficient."""
    if not (model.terms or model.without_terms):
        return ["No feature is selected or fixed, so there is no effect to estimate."]
    notes = _Notes(fitted, model, numbers)
    return [
        *notes.on_the_model(),
        *notes.on_the_intervals(),
        *notes.on_missing_numbers(),
        *notes.on_coverage(),
        *notes.on_the_checks(),
        *notes.on_overwhelming_steps(),
        *notes.on_units(),
    ]


class _Notes:
    """Each method yields the notes on one subject."""

    def __init__(
        self, fitted: Fitted, model: FinalModel, numbers: dict[str, Array]
    ) -> None:
        self._fitted = fitted
        self._model = model
        self._numbers = numbers
        self._names = fitted.names
        self._results = fitted.results
        self._test = adapted(fitted.problem.test)
        is_shown = np.array([term.is_shown for term in model.terms], dtype=bool)
        self._is_shown = np.tile(is_shown, model.n_outputs)

    def _listed(self, features: Iterable[int]) -> str:
        names = list(dict.fromkeys(self._names[list(features)]))
        if len(names) > _MOST_NAMED:
            n_more = len(names) - _MOST_NAMED + 1
            return f"{', '.join(names[: _MOST_NAMED - 1])} and {n_more} more"
        return ", ".join(names)

    def _owners_of(self, is_meant: Array) -> str:
        """The features of the shown coefficients in a mask, as a list of names."""
        return self._listed(self._model.owners[is_meant & self._is_shown])

    def on_the_model(self) -> Iterator[str]:
        model = self._model
        estimator = model.estimator
        clusters = " and ".join(
            f"{labels.max() + 1} {name}" for name, labels in estimator.clusters.items()
        )
        if model.estimates.model_name:
            yield f"The model is {model.estimates.model_name}."
        elif estimator.conditioned is not None:
            yield (
                "The likelihood is conditional, as for matched sets: it compares rows "
                f"only within each level of {self._names[estimator.conditioned]}."
            )
            if model.contrasts.y.samples.freq_weights.max() > 1:
                yield (
                    "A weight repeats a row within its set. If the weights count whole "
                    "sets, write each set out under a label of its own."
                )
        elif clusters:
            yield "The model pools the rows, with a working correlation of zero."
        if estimator.is_model_based:
            yield "The standard errors are those of the likelihood."
        elif clusters:
            yield f"The standard errors are robust, and clustered by {clusters}."
        else:
            yield "The standard errors are robust."
        if any(term.unit == "1 normal score" for term in model.terms):
            yield "Numeric features are in normal scores."
        if model.has_scored_y:
            yield "y is in normal scores, and not in its own unit."
        if self._test._fits_curves:
            yield "The model is additive: any products of features are left out."
        if model.curves:
            yield (
                "Fitted as a restricted cubic spline: "
                f"{self._listed(sorted(model.curves))}. The estimate compares the "
                "two values beside it, whatever the units."
            )
        if model.without_terms:
            names = self._listed(model.without_terms)
            yield f"Adjusted for, without coefficients: {names}."
        for feature, marker in model.markers.items():
            yield (
                f"The rows that lack {self._names[feature]} stay in the model. "
                f"{self._names[marker]} compares them with rows at its mean or its "
                "reference level. If it is a confounder, those rows are not adjusted "
                "for it, which biases the other estimates."
            )

    def on_the_intervals(self) -> Iterator[str]:
        fitted = self._fitted
        owners = self._model.owners
        results = self._results[owners]
        is_uncorrected = np.isin(owners, fitted.without_correction())
        if (np.isin(results, ["selected", "redundant"]) & ~is_uncorrected).any():
            yield (
                "The interval and the p-value of a selected feature allow for the "
                "selection on these rows. If it only just passed, its interval may "
                "include no effect. On new rows, use the textbook interval."
            )
        if fitted.treatment is not None:
            name = self._names[fitted.treatment]
            added = self._listed(fitted.for_treatment) or "none"
            yield (
                f"Features were also selected for going with {name}. Those that this "
                f"added are marked '{FOR_TREATMENT}': {added}. The interval of {name} "
                "so allows for each confounder in X that clearly goes with it or with "
                "y. Many weak ones can still bias it: if the rows are enough, name "
                "them all in fixed_features."
            )
        elif "fixed" in results:
            yield (
                "A fixed feature has the textbook interval. As that of a treatment's "
                "effect it may not cover, since confounders that predict y only weakly "
                "are left out. Name it as treatment= to adjust for those too."
            )
        if "redundant" in results:
            yield (
                "A redundant feature shares its effect with others, so its coefficient "
                "may be zero though it is not noise. Its interval may not cover."
            )
        if "forced" in results:
            yield (
                "A forced feature passed no threshold, so no interval allows for its "
                "selection. Its textbook interval is too narrow on these rows."
            )
        if names := self._owners_of(is_uncorrected & (results != "forced")):
            yield (
                f"No interval allows for the selection of {names}, which passed in a "
                "product with another feature."
            )

    def on_missing_numbers(self) -> Iterator[str]:
        model = self._model
        estimates = model.estimates
        if names := self._listed(model.owners[estimates.is_separated]):
            caution = (
                f"A coefficient of {names} is infinite, and is given as NaN. Some "
                "values separate the outcome perfectly, as a level without events "
                "does. Merge such levels, or fit a penalised model."
            )
            warn(caution, DataCaution)
            yield f"Caution: {caution}"
        is_missing = np.isnan(estimates.values) & ~estimates.is_separated
        is_constant = np.tile(
            [not np.ptp(term.values) for term in model.terms], model.n_outputs
        )
        is_constant = is_constant.astype(bool)
        if names := self._owners_of(is_missing & is_constant):
            yield (
                f"A coefficient of {names} is NaN, since it has one value in the rows "
                "that have all of the model's features."
            )
        if names := self._owners_of(is_missing & ~is_constant):
            others = "earlier terms"
            if model.without_terms:
                others += f" and {self._listed(model.without_terms)}"
            yield f"A coefficient of {names} is NaN, since {others} determine it."
        is_one_cluster = np.tile(model.n_clusters() == 1, model.n_outputs)
        if names := self._owners_of(is_one_cluster & ~is_missing):
            yield (
                f"A level of {names} lies within one row or one cluster, so it gets no "
                "interval. Its effect cannot be told from chance there."
            )
        if estimates.fit is not None and model.estimator.is_exact(estimates.fit):
            yield (
                "The model fits y exactly, so the intervals have no width. Check the "
                "features for a leak of y."
            )

    def on_coverage(self) -> Iterator[str]:
        model = self._model
        estimator = model.estimator
        if estimator.has_dropout:
            yield (
                "The groups' sizes go with y, as they do if subjects drop out after "
                "bad values. The estimates may then be biased, and the intervals may "
                "not cover. A random intercept corrects that only for a quantity whose "
                "slopes are the same in all groups. Check the result with a mixed "
                "model that has random slopes."
            )
        if estimator.pools_time:
            yield (
                "A trend, a season or a shock of a date is adjusted for only if it is "
                "a fixed feature. If y shares one with a feature, that feature's "
                "interval may not cover."
            )
        layout = self._fitted.problem.layout
        if estimator.pools_time and layout.group_column in layout.fixed:
            yield (
                "Each series has its own intercept. If a feature is an earlier value "
                "of y, its coefficient is then too low, by about 1 or 2 over the "
                "number of dates."
            )
        if self._fitted.problem.rows.n_places and not model.estimates.model_name:
            yield (
                "This model does not weight the rows by their spatial covariance. If a "
                "feature and y are both smooth over distances longer than a block, the "
                "interval may not cover."
            )
        for feature, size in estimator.biasing.items():
            if model.contrasts.y.samples.sampling_weights is not None:
                yield "A model with sampling weights is never conditioned on its sets."
            yield (
                f"The levels of {self._names[feature]} have only {size:.2g} "
                "observations each, and this model cannot be conditioned on them. Its "
                f"coefficients may lie about {1 / max(size - 1, 1):.0%} too far from "
                "zero, and the intervals may not cover. If y has several grades or "
                "classes, cut it in two. Merge only levels that are alike, since "
                "merging others brings their confounding back."
            )
        has_interval = np.isfinite(self._numbers["std_error"])
        is_rare = np.tile(model.n_differing() < _ROWS_FOR_AN_ERROR, model.n_outputs)
        if names := self._owners_of(is_rare & has_interval):
            yield (
                f"A term of {names} rests on under {_ROWS_FOR_AN_ERROR} rows. Its "
                "interval may not cover."
            )
        in_few = np.tile(model.n_clusters() < MIN_GROUPS, model.n_outputs)
        if names := self._owners_of(in_few & has_interval & ~is_rare):
            yield (
                f"A term of {names} rests on under {MIN_GROUPS} clusters. Its interval "
                "may not cover."
            )

    def on_the_checks(self) -> Iterator[str]:
        model = self._model
        if names := self._failing(model.curved_pvalues, model.curves):
            test = self._fitted.problem.family.test_for_curves
            yield (
                f"A curve fits better than a line for {names}, which can bias the "
                "other estimates too. Transform the column, "
                + (f"or select with {test}." if test else "or cut it into ranges.")
            )
        if names := self._failing(model.proportional_pvalues, set()):
            yield (
                f"The hazards are not proportional for {names}, so the ratio is an "
                "average over the follow-up. To adjust for such a feature, cut it into "
                "ranges and name it in CoxTest(strata=...). To describe it, analyse "
                "early and late follow-up apart."
            )

    def _failing(self, pvalues: dict[int, float], spared: set[int]) -> str:
        """The features that clearly fail a check, each with its p-value."""
        failing = sorted(
            (pvalue, feature)
            for feature, pvalue in pvalues.items()
            if pvalue * len(pvalues) < _CLEAR_FAILURE and feature not in spared
        )
        return ", ".join(
            f"{self._names[feature]} (p = {format_pvalue(pvalue)})"
            for pvalue, feature in failing[:_MOST_NAMED]
        )

    def on_overwhelming_steps(self) -> Iterator[str]:
        """Why a feature that passed overwhelmingly has no interval that excludes 0."""
        fitted = self._fitted
        model = self._model
        low = self._numbers["low"]
        high = self._numbers["high"]
        puzzling: list[int] = []
        for hypothesis in fitted.steps:
            row = fitted.entries[hypothesis]
            features = fitted.problem.candidates.features_of(hypothesis)
            is_its = np.isin(model.owners, features) & self._is_shown & ~np.isnan(low)
            limit = _OVERWHELMING_SHARE * fitted.path["threshold"][row]
            holds_zero = (low[is_its] <= 0) & (high[is_its] >= 0)
            if fitted.path["pvalue"][row] < limit and is_its.any() and holds_zero.all():
                puzzling += features.tolist()
        if not puzzling:
            return
        causes = []
        if len(fitted.entries) > 1 or fitted.for_treatment:
            causes.append("features that entered later can share its effect")
        if len(model.contrasts.y.values) < len(fitted.problem.y.values):
            causes.append("the model has fewer rows than its step had")
        if model.curves.intersection(puzzling):
            causes.append("a curve can have the same height at both quartiles")
        if np.bincount(model.owners[self._is_shown])[puzzling[0] :].max(initial=0) > 1:
            causes.append("a step tests all the terms of a feature together")
        if model.estimator.clusters:
            causes.append("a step can weight the rows otherwise, and takes out trends")
        causes.append("a robust standard error grows where a few rows hold the effect")
        yield (
            f"The evidence for {self._listed(puzzling)} was overwhelming at its step, "
            "yet the interval includes no effect. That can happen since "
            f"{'; '.join(causes)}."
        )

    def on_units(self) -> Iterator[str]:
        """A note if a ratio is unreadable because the feature's unit does not suit."""
        model = self._model
        if not (self._fitted.problem.family.ratio and model.terms):
            return
        spreads = [term.values.std() if term.unit else 1.0 for term in model.terms]
        spread = np.tile(spreads, model.n_outputs)
        sizes = np.abs(model.estimates.values)
        is_too_small = (sizes < 0.01) & (spread > 10)
        is_too_large = (sizes > 5) & (spread < 0.2)
        is_unreadable = (is_too_small | is_too_large) & self._is_shown
        if is_unreadable.any():
            first = is_unreadable.argmax()
            name = self._names[model.owners[first]]
            unit = 10.0 ** np.round(np.log10(spread[first]))
            yield (
                "The ratio per unit is hard to read for "
                f"{self._owners_of(is_unreadable)}. Pass units, such as "
                f"units={{{name!r}: {unit:g}}} or units='sd'."
            )
