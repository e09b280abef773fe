"""Reading the arguments of ``effects`` that name features, levels and units."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._inputs import Table
from .._inputs.text.reading import position_of_label
from .._utils.typing import Array

_SPREADS = ("sd", "iqr")


class Choices:
    """The reference levels and the units that the user asked for.

    Attributes
    ----------
    named_references, named_units : dict
        What the user gave for single features, by their position in X.
    takes_first_level : bool
        Whether any other category is compared with its first level.
    units : str, dict or None
        The argument as it came.
    """

    def __init__(self, table: Table, reference: Any, units: Any) -> None:
        self.units = units
        self.takes_first_level = isinstance(reference, str) and reference == "first"
        if not (
            reference is None
            or self.takes_first_level
            or isinstance(reference, Mapping)
        ):
            raise ValueError(
                "reference must be None, 'first' or a dict such as "
                f"{{'smoking': 'never'}}, got {reference!r}."
            )
        if not (units is None or _is_spread(units) or isinstance(units, Mapping)):
            raise ValueError(
                "units must be None, 'sd', 'iqr' or a dict such as "
                f"{{'age': 10}}, got {units!r}."
            )
        self.named_references = _by_position(table, reference, "reference")
        self.named_units = _by_position(table, units, "units")
        for feature, unit in self.named_units.items():
            name = table.name(feature)
            if feature in table.levels:
                raise ValueError(
                    f"units names {name!r}, which is a category and has no unit. To "
                    "choose the level that it is compared with, use reference."
                )
            if not (
                _is_spread(unit)
                or (isinstance(unit, Real) and 0 < float(unit) < np.inf)
            ):
                raise ValueError(
                    f"The unit of {name!r} must be a positive number, 'sd' or 'iqr', "
                    f"got {unit!r}. A unit of time is a number of days."
                )

    def unit_of(
        self, feature: int, values: Array, freq_weights: Array, is_time: bool
    ) -> tuple[float, str]:
        """The size of a numeric feature's unit, and its description.

        ``values`` are those in the model's rows, and are in days if ``is_time``. A
        feature whose quartiles are equal gets its standard deviation for "iqr".
        """
        default = self.units if _is_spread(self.units) else 1
        unit = self.named_units.get(feature, default)
        is_known = ~np.isnan(values)
        values = values[is_known]
        freq_weights = freq_weights[is_known]
        if not _is_spread(unit):
            size = float(unit)
            text = f"{size:.12g}"
            spread = ""
        else:
            lower, upper = quantiles(values, freq_weights, np.array([0.25, 0.75]))
            size = float(upper - lower)
            spread = " (IQR)"
            if unit == "sd" or not size:
                variance = np.cov(values, fweights=freq_weights.astype(np.int64))
                size = float(np.sqrt(variance)) or 1.0
                spread = " (SD)"
            text = rounded(size)
        if is_time:
            text += " day" if size == 1 else " days"
        return size, text + spread


def rounded(number: float) -> str:
    """A number to four significant digits, but with all of its whole part."""
    return f"{number:.0f}" if 1000 <= abs(number) < 1e15 else f"{number:.4g}"


def quantiles(values: Array, freq_weights: Array, shares: Array) -> Array:
    """What ``np.quantile`` would give if each value were repeated by its weight."""
    order = values.argsort()
    ends = freq_weights[order].cumsum()
    places = shares * (ends[-1] - 1)
    below = values[order[ends.searchsorted(np.floor(places), side="right")]]
    above = values[order[ends.searchsorted(np.ceil(places), side="right")]]
    return below + (above - below) * (places % 1)


def feature_named(table: Table, name: Any, argument: str) -> int:
    """The position in X of a feature that is given by its name or its index."""
    n_features = table.shape[1]
    if isinstance(name, Integral) and 0 <= int(name) < n_features:
        return int(name)
    names = [table.name(feature) for feature in range(n_features)]
    return position_of_label(name, names, f"a feature of X, as {argument} needs")


def _by_position(table: Table, given: Any, argument: str) -> dict[int, Any]:
    if not isinstance(given, Mapping):
        return {}
    return {
        feature_named(table, name, argument): value for name, value in given.items()
    }


def _is_spread(unit: Any) -> bool:
    return isinstance(unit, str) and unit in _SPREADS
