"""Bringing a selector that an earlier release pickled up to date.

The *state* is the dict of attributes that a pickle holds. A *format* is the set of
fitted attributes that a release stores, and the current format is 6. The function
``_from_format_n`` converts a state from format n to format n + 1. A state holds no
format number, so its format is recognised by the attributes that it has or lacks.

When the fitted attributes change, write the next such function and call it last in
`migrate`. Every state goes through `migrate`, so the function must leave unfitted and
current states unchanged. It must also tell the two classes apart: a fitted
`SequentialFWERSelector` has ``path_``, and a fitted `SequentialFWERSelectorCV` has
``cv_results_``. Then add a pickle of the new format to ``tests/stored/``, written with
the oldest supported NumPy, and list it in ``tests/test_project.py``. Never regenerate
the pickles that are already there.
"""

import inspect
import sys
from typing import Any

import numpy as np

from .settings import STEERING

# Up to format 3, a pickle named the private module of each hypothesis test. Those
# modules no longer exist, so their names are made aliases of the top-level package,
# which exports all the tests.
_OLD_TESTS = "linear", "logistic", "poisson", "cox", "rank", "nonlinear", "estimator"
for _old in ("_tests", "_tests.base", *(f"_tests.{name}" for name in _OLD_TESTS)):
    sys.modules[f"sklearn_seqfwer.{_old}"] = sys.modules["sklearn_seqfwer"]


def migrate(state: dict[str, Any], kind: type) -> dict[str, Any]:
    """Convert a pickled state to the current format.

    ``kind`` is the selector's class. Parameters of its constructor that the state lacks
    get their defaults.
    """
    parameters = inspect.signature(kind).parameters
    state = {name: parameter.default for name, parameter in parameters.items()} | state
    if "_n_fixed" in state:
        state = _from_format_1(state)
    if "path_" in state and "_sizes" not in state:
        state = _from_format_2(state)
    return _from_format_5(_from_format_4(_from_format_3(state)))


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Add the cautions, the hints, the settings of the fit and three path columns.

    In format 1, every row of ``path_`` was a step, so the rows are numbered from 1 and
    none is redundant. No p-value is marked as an upper bound. ``_n_fixed`` counted the
    fixed features at the start of ``selected_``, and their names replace it.
    """
    fixed = state["selected_"][: state.pop("_n_fixed")].tolist()
    names = state.get("feature_names_in_")
    path = state["path_"]
    false = np.zeros_like(path["pruned"])
    steps = np.arange(len(path["pruned"])) + 1
    return state | {
        "path_": path | {"redundant": false, "step": steps, "bound": false.copy()},
        "cautions_": [],
        "_hints": [],
        "_n_groups": 0,
        "_fixed_names": [f"x{j}" if names is None else names[j] for j in fixed],
        "_settled": {
            "feature_groups": state["feature_groups"],
            "fixed_features": fixed,
            "weight_kind": state["weight_kind"],
            "time_ordered": False,
            "seed": None,
        },
    }


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Add ``_sizes``. Format 2 had no pairs, so each selected row is one candidate."""
    return state | {"_sizes": [1] * int(state["path_"]["selected"].sum())}


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    """Add what format 4 introduced, and keep any value that the state already has.

    A `SequentialFWERSelector` gets NaN for ``path_["explained"]``.

    A `SequentialFWERSelectorCV` gets ``_constants=None``, which means that its model
    is given only the selected columns, and ``_tol=None``. The ``size`` column of its
    summary is left blank. Format 3 did not record which score chose the number of
    features, and the default score for classifiers has changed since, so the score is
    called just "score".
    """
    if "path_" in state:
        unknown = {"explained": np.full(len(state["path_"]["step"]), np.nan)}
        return state | {"path_": unknown | state["path_"]}
    if "cv_results_" in state:
        path = {"size": np.full(len(state["_path"]["step"]), "")} | state["_path"]
        defaults = {"_constants": None, "_score_name": "score", "_tol": None}
        return defaults | state | {"_path": path}
    return state


def _from_format_4(state: dict[str, Any]) -> dict[str, Any]:
    """Add what format 5 introduced, and keep any value that the state already has.

    Format 4 did not record whether a `SequentialFWERSelector` was fitted with weights,
    so ``stand_ins`` does not insist on them. It had no ``group_column`` or
    ``time_column``, and left out no rows. Its path named no level or form of an effect,
    marked no sign as reversed, and counted all candidates in full. A
    `SequentialFWERSelectorCV` tested y as it came, so it followed nothing of its
    model's target. What its folds held out was not recorded.
    """
    if "path_" in state:
        blank = np.full(len(state["path_"]["step"]), "", dtype=object)
        added = {"level": blank, "form": blank.copy(), "reversed": blank != ""}
        added["n_effective"] = state["path_"]["n_candidates"].astype(float)
        state = state | {"path_": state["path_"] | added | state["path_"]}
        counts = dict.fromkeys(["_n_dates", "_n_incomplete", "_n_barred"], 0)
        settled = dict.fromkeys(["group_column", "time_column"]) | state["_settled"]
        return {"_is_weighted": False} | counts | state | {"_settled": settled}
    if "cv_results_" in state:
        return {"_followed": [], "_held_out": ""} | state
    return state


def _from_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """Add what format 6 introduced, and keep any value that the state already has.

    Format 5 did not record the parameters that steered the search, so they are taken to
    be those that the selector has now. It had no places, and did not record the step of
    its times or the class that its signs refer to. The order of a
    `SequentialFWERSelectorCV` always started with all its guaranteed features. Whether
    it chose its test itself was not recorded, so its summary does not say.
    """
    if "path_" in state:
        steering = {name: state[name] for name in STEERING} | {"alpha": state["_alpha"]}
        settled = {name: steering[name] for name in ("alpha", "multiplicity")}
        settled |= {"location_columns": None} | state["_settled"]
        unknown = {
            "_steering": steering,
            "_time_step": None,
            "_n_places": 0,
            "_signed_class": "",
        }
        return unknown | state | {"_settled": settled}
    if "cv_results_" in state:
        added = {
            "guaranteed_": state["ranking_"] <= state["n_guaranteed_"],
            "_has_default_test": False,
            "_has_separate_order": False,
        }
        return added | state
    return state
