"""The three methods on problems whose options are all drawn together."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulations.crossed import levels_of, problem
from simulations.crossed_fits import fitted

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
# What the methods may refuse, each with a message that names the cause.
REFUSALS = (
    "takes one outcome|needs a test with a regression model|rows that have all of|"
    "rows have all of the model's features|separate the outcome|cannot be tested, so"
)


def seeds(count):
    levels = (
        (seed, levels_of(np.random.default_rng(seed))) for seed in range(9 * count)
    )
    small = (
        seed
        for seed, drawn in levels
        if np.prod(drawn["shape"]) <= 12_000 and drawn["storage"] != "dask"
    )
    return [seed for seed, _ in zip(small, range(count), strict=False)]


def tables_of(selector, draw, **arguments):
    """The result of each method, or None where it gives one of the refusals."""
    given = {"sample_weight": draw.weights, "groups": draw.groups}
    calls = {
        "effects": (selector.effects, arguments),
        "evidence": (selector.evidence, {}),
        "stability": (selector.stability, {"n_resamples": 1}),
    }
    tables = {}
    for name, (method, options) in calls.items():
        try:
            tables[name] = method(draw.X, draw.y, **given, **options)
        except ValueError as error:
            assert re.search(REFUSALS, str(error)), error
            tables[name] = None
    return tables


def check(seed):
    levels, test, draw = problem(seed)
    selector = fitted(test, draw)
    arguments = {"reference": "first"} if seed % 2 else {}
    if seed % 3 == 0:
        arguments["treatment"] = 0
    if seed % 5 == 0 and levels["test"] != "rank":
        arguments["units"] = "iqr"
    tables = tables_of(selector, draw, **arguments)

    evidence = tables["evidence"]
    is_kept = np.isin(evidence["result"], ["fixed", "selected", "redundant", "forced"])
    assert_array_equal(is_kept, selector.support_)
    assert not (np.abs(evidence["correlation"]) > 1 + 1e-9).any()
    assert not (evidence["difference_low"] > evidence["difference_high"]).any()
    if tables["stability"] is not None:
        assert tables["stability"]["frequency"][0] == 1

    effects = tables["effects"]
    if effects is None:
        return
    has_interval = np.isfinite(effects["low"])
    low, estimate, high, pvalue = (
        effects[key][has_interval] for key in ("low", "estimate", "high", "pvalue")
    )
    margin = 1e-9 * (high - low)
    assert ((low - margin <= estimate) & (estimate <= high + margin)).all()
    assert_array_equal(pvalue < 0.05, (low > 0) | (high < 0))
    assert (effects["n"] <= effects["n_rows"]).all()
    is_ratio = np.isfinite(effects["ratio"])
    assert_allclose(effects["ratio"][is_ratio], np.exp(effects["estimate"][is_ratio]))
    text = " ".join(str(effects).split())
    for name in effects["feature"][~has_interval]:
        assert re.search(
            rf"forced|(coefficient|level|selection) of [^.]*({name}|more)", text
        )


@pytest.mark.parametrize("seed", seeds(10))
def test_the_tables_agree_with_themselves_and_with_the_selection(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(90)[10:])
def test_they_do_so_on_many_more_problems(seed):
    check(seed)
