"""What a case is made of, and how a fit is scored.

The names of the columns hold the truth. One that starts with "real" should be found.
One that starts with "noise" should not be selected. Many of those are harder than the
noise of the theorem, since they go with a confounder, a batch or a season.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_seqfwer import SequentialFWERSelector


@dataclass
class Study:
    """X, y, and the true coefficients whose intervals are to be checked.

    ``fit_params`` go to ``fit``. ``known`` holds what a user knows beside the table.
    """

    X: pd.DataFrame
    y: Any
    truth: dict[str, float] = field(default_factory=dict)
    fit_params: dict[str, Any] = field(default_factory=dict)
    known: Any = None

    def rows(self, is_kept: Any) -> "Study":
        return replace(self, X=self.X[is_kept], y=self.y[is_kept])

    def assign(self, **columns: Any) -> "Study":
        return replace(self, X=self.X.assign(**columns))


class Result(NamedTuple):
    has_noise: bool
    found: float
    covers: dict[str, bool]


Analysis = Callable[[Study], Result]
Step = Callable[[Study], Study]


class Case(NamedTuple):
    name: str
    simulate: Callable[[np.random.Generator], Study]
    advised: Analysis
    unadvised: Analysis | None = None


def frame(noise: np.ndarray, /, **columns: Any) -> pd.DataFrame:
    """A table of the columns of ``noise``, and of the named ones."""
    return pd.DataFrame(noise).add_prefix("noise").assign(**columns)


def survival(time: np.ndarray, end: Any) -> pd.DataFrame:
    """The outcome of times that are censored at ``end``."""
    return pd.DataFrame({"event": time < end, "time": np.minimum(time, end)})


def score(
    study: Study, selected: Iterable[str], covers: dict[str, bool] | None = None
) -> Result:
    names = set(selected)
    has_noise = any(name.startswith("noise") for name in names)
    found = np.mean([name in names for name in study.X if name.startswith("real")])
    return Result(has_noise, found, covers or {})


def select(
    test: Any = "auto",
    first: Step | None = None,
    treatment: str | None = None,
    **settings: Any,
) -> Analysis:
    """The analysis that takes the step ``first``, and fits a selector to the result."""

    def analyse(study: Study) -> Result:
        if first:
            study = first(study)
        selector = SequentialFWERSelector(test, **settings)
        selector.fit(study.X, study.y, **study.fit_params)
        selected = set(selector.get_feature_names_out())
        covers = {}
        if checked := selected & set(study.truth):
            effects = selector.effects(
                study.X, study.y, treatment=treatment, **study.fit_params
            )
            for name in checked:
                row = list(effects["feature"]).index(name)
                low = effects["low"][row]
                high = effects["high"][row]
                covers[name] = low <= study.truth[name] <= high
                # A fixed feature is always kept, so only its interval can find it.
                is_fixed = name in settings.get("fixed_features", ())
                if is_fixed and not (low > 0 or high < 0):
                    selected.remove(name)
        return score(study, selected, covers)

    return analyse


def in_parts(split: Callable[[Study], list[Study]], test: Any = "auto") -> Analysis:
    """The analysis that selects for each part of a study, with a share of alpha."""

    def analyse(study: Study) -> Result:
        parts = split(study)
        results = [select(test, alpha=0.05 / len(parts))(part) for part in parts]
        has_noise = any(result.has_noise for result in results)
        found = np.mean([result.found for result in results])
        covers = {
            name: hit for result in results for name, hit in result.covers.items()
        }
        return Result(has_noise, found, covers)

    return analyse


def without(*columns: str) -> Step:
    return lambda study: replace(study, X=study.X.drop(columns=list(columns)))


def known_rows(study: Study) -> Study:
    """The rows that ``known`` marks."""
    return study.rows(study.known)


def logarithms(study: Study) -> Study:
    """Logarithms of y and of the candidates."""
    logs = np.log(study.X.filter(regex="noise|real"))
    return replace(study.assign(**logs), y=np.log(study.y))
