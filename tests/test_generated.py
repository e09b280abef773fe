"""Generated tables against the plain reference, and against themselves rearranged.

``--hypothesis-profile thorough`` tries 100 times as many.
"""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import fit, name_of_test
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from simulations.small_studies import classes, matched, westfall_young
from tables import alternating, cases, containers

from sklearn_seqfwer import (
    CoxTest,
    LinearTest,
    LogisticTest,
    PoissonTest,
    SubfamilyProcedure,
)
from sklearn_seqfwer._candidates import candidates
from sklearn_seqfwer._models import likelihood
from sklearn_seqfwer._row_transforms import grouped
from sklearn_seqfwer._screening import gram, lookahead
from sklearn_seqfwer._subfamilies import model_builder

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_seqfwer.DataCaution", "ignore:No feature was selected"
)
TESTS = {
    "linear": LinearTest,
    "logistic": LogisticTest,
    "multiclass": LogisticTest,
    "poisson": PoissonTest,
    "cox": CoxTest,
}

SHORTCUTS = [
    (model_builder, "_BOUND_ROWS", 0),
    (likelihood, "_LBFGS_ROWS", 0),
    (likelihood, "_CHEAP", 0),
    (candidates, "_CODED_WIDTH", 2),
    (candidates, "_CODED_CELLS", 0),
    (gram, "_LEAST_CELLS", 0),
    (lookahead, "_LOOKAHEAD_CELLS", 0),
    (lookahead, "_LOOKAHEAD_COLUMNS", 0),
]


def features_of(name):
    return tuple(int(part[1:]) for part in name.split(", "))


def assert_follows_reference(case, selector, test):
    blocks, procedure = case.blocks(), SubfamilyProcedure()
    model, path = [(j,) for j in case.fixed], selector.path_
    for i, name in enumerate(path["feature"]):
        pvalues = reference.step(blocks, model, case.y, case.counts, test)
        chosen, least = pvalues[features_of(name)], min(pvalues.values())
        assert path["n_candidates"][i] == len(pvalues)
        assert_allclose(path["log_pvalue"][i], np.log(chosen), rtol=1e-4, atol=1e-4)
        # Among candidates that cost the budget nothing, the F-test decides.
        assert chosen <= 1.0001 * least or chosen * len(pvalues) < 1e-8
        if procedure.step(np.full(len(pvalues), chosen)).rejected:
            model.append(features_of(name))
    assert sorted(selector.selected_) == sorted(j for key in model for j in key)
    if not procedure.stopped:
        assert not reference.step(blocks, model, case.y, case.counts, test)


@given(cases(["linear"]))
@example(alternating())
def test_linear_paths_follow_statsmodels(case):
    assert_follows_reference(case, case.fit(LinearTest(calibrate=False)), "linear")


@given(cases(["logistic", "multiclass", "poisson", "cox"]))
def test_score_paths_follow_statsmodels(case):
    # A handful of rows in a level can separate, and then statsmodels has no fit.
    case.kinds = [kind.replace("rare labels", "labels") for kind in case.kinds]
    for column in (c for c in case.columns if c.dtype == object):
        column[:6] = column[6:12]
    selector = case.fit(TESTS[case.kind](calibrate=False))
    with warnings.catch_warnings(action="error", category=reference.NO_FIT):
        try:
            assert_follows_reference(case, selector, case.kind)
        except (reference.NO_FIT, RuntimeWarning, np.linalg.LinAlgError):
            assume(False)


@given(cases())
def test_calibrated_paths_follow_one_candidate_at_a_time(case):
    test = TESTS[case.kind]()
    assert_follows_reference(case, case.fit(test), test)


@given(cases(sampling=True))
def test_shortcuts_for_large_tables_change_no_selection(case):
    plain = case.fit(TESTS[case.kind](), prune=True)
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in SHORTCUTS:
            patch.setattr(module, name, value)
        quick = case.fit(TESTS[case.kind](), prune=True)
    assert_array_equal(quick.selected_, plain.selected_)
    exact = ~quick.path_["bound"]
    logs = (selector.path_["log_pvalue"][exact] for selector in (quick, plain))
    assert_allclose(*logs, rtol=0.02, atol=0.02)


@given(case=cases(sampling=True), data=st.data(), timed=st.booleans())
def test_columns_and_container_change_nothing_for_dependent_rows(case, data, timed):
    order = np.array(data.draw(st.permutations(range(len(case.kinds)))))
    rows = np.arange(len(case.y))
    other = case.rearranged(order, rows, data.draw(containers(case.kinds)))
    said = {"groups": rows // data.draw(st.integers(1, 9)), "time_ordered": timed}
    first, second = (c.fit(name_of_test(case.kind), **said) for c in (case, other))
    assert_array_equal(first.support_[order], second.support_)
    assert_array_equal(first.path_["n_candidates"], second.path_["n_candidates"])


@given(cases())
def test_the_relevant_set_is_all_that_passes_at_some_step(case):
    test = TESTS[case.kind]()
    selector, blocks = (
        case.fit(test, keep="relevant", multiplicity="count"),
        case.blocks(),
    )
    path, model, kept = selector.path_, [(j,) for j in case.fixed], set(case.fixed)
    for k, i in enumerate(np.flatnonzero(path["significant"] & ~path["redundant"])):
        pvalues = reference.step(blocks, model, case.y, case.counts, test)
        allowance = path["threshold"][i] / (2 * k * (k + 1) or 2)
        model.append(features_of(path["feature"][i]))
        kept.update(model[-1], *(key for key, p in pvalues.items() if p <= allowance))
    assert set(selector.selected_) == kept


@pytest.mark.parametrize("family", ["straight", "nonlinear", "rank"])
@given(case=cases(sampling=True), data=st.data(), effective=st.booleans())
def test_order_container_and_names_change_nothing(family, case, data, effective):
    test = name_of_test(case.kind) if family == "straight" else family
    order = np.array(data.draw(st.permutations(range(len(case.kinds)))))
    rows = np.random.default_rng(0).permutation(len(case.y))
    other = case.rearranged(order, rows, data.draw(containers(case.kinds)))
    multiplicity = "effective" if effective else "count"
    first, second = (c.fit(test, multiplicity=multiplicity) for c in (case, other))
    assert_allclose(first.path_["n_effective"], second.path_["n_effective"], rtol=1e-3)
    assert_array_equal(first.support_[order], second.support_)
    assert_array_equal(first.path_["n_candidates"], second.path_["n_candidates"])
    logs = (selector.path_["log_pvalue"] for selector in (first, second))
    assert_allclose(*logs, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@given(case=cases(sampling=True), data=st.data(), size=st.integers(2, 9))
def test_shuffling_the_rows_of_groups_changes_nothing(case, data, size):
    order = np.array(data.draw(st.permutations(range(len(case.kinds)))))
    rows = np.random.default_rng(0).permutation(len(case.y))
    groups = np.arange(len(case.y)) // size
    other = case.rearranged(order, rows, data.draw(containers(case.kinds)))
    with pytest.MonkeyPatch.context() as patch:  # a lag may be found by chance
        patch.setattr(grouped, "_LEAST_GAIN_IN_GROUPS", np.inf)
        first = case.fit(name_of_test(case.kind), groups=groups)
        second = case.rearranged(np.arange(len(order)), rows, case.container)
        second = second.fit(name_of_test(case.kind), groups=groups[rows])
        third = other.fit(name_of_test(case.kind), groups=groups[rows])
    logs = (selector.path_["log_pvalue"] for selector in (first, second))
    assert_allclose(*logs, rtol=1e-3, atol=1e-3)
    assert_array_equal(first.support_[order], third.support_)


@given(case=cases(), data=st.data(), n_rows=st.integers(8, 22), paired=st.booleans())
def test_the_order_of_a_tiny_study_changes_nothing(case, data, n_rows, paired):
    y = np.arange(n_rows) % 2
    columns = [column[-n_rows:] for column in case.columns]
    case = replace(case, columns=columns, y=y, weights=None, fixed=[])
    order = np.array(data.draw(st.permutations(range(len(case.kinds)))))
    rows = np.random.default_rng(0).permutation(n_rows)
    other = case.rearranged(order, rows, case.container)
    pairs = np.arange(n_rows) // 2
    first = case.fit("auto", groups=pairs if paired else None)
    second = other.fit("auto", groups=pairs[rows] if paired else None)
    adjusted = (selector.path_["adjusted_pvalue"][:1] for selector in (first, second))
    assert_allclose(*adjusted, rtol=1e-3)


@given(
    seed=st.integers(0, 2**16),
    sizes=st.tuples(st.integers(3, 7), st.integers(3, 7)),
    design=st.sampled_from(["classes", "groups", "fixed"]),
)
def test_a_tiny_study_follows_westfall_and_young(seed, sizes, design):
    rng = np.random.default_rng(seed)
    if design == "classes":
        X, y = classes(rng, sizes, 4, 30)
        exact = westfall_young(X, y)
        selector = fit(X, y, "auto", keep="relevant")
    else:
        X, y = matched(rng, [2] * min(sum(sizes), 12), 3, 30)
        exact = westfall_young(X.iloc[:, :30].to_numpy(), y, paired=True)
        said = {"fixed_features": [30]} if design == "fixed" else {"group_column": 30}
        selector = fit(X, y, "auto", keep="relevant", **said)
    assert selector.path_["adjusted_pvalue"][0] == pytest.approx(exact.min())
    assert selector.support_[:30][exact <= 0.0475].all()
    adjusted = selector.evidence(X, y, given="fixed")["holm"][:30]
    assert_allclose(np.nan_to_num(adjusted, nan=1), exact)  # a constant has none
