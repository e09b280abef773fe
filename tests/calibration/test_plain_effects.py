"""Effects that a valid textbook test finds, in designs that once hid them.

Each table has its effect in column 0. The other columns are noise of the same shape.
"""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import may_select_nothing
from scipy import special, stats
from scipy.signal import lfilter

from sklearn_seqfwer import CoxTest, SequentialFWERSelector
from sklearn_seqfwer._row_transforms.layout import GroupLayout, GroupRuns
from sklearn_seqfwer._row_transforms.seasons import period_of

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")


def between_groups(rng):
    """y is stable within a subject, and X measures traits of the subject."""
    groups, traits = np.repeat(np.arange(60), 6), rng.normal(size=(60, 6))
    X = traits[groups] + 0.3 * rng.normal(size=(360, 6))
    y = (traits[:, 0] + rng.normal(size=60))[groups] + 0.1 * rng.normal(size=360)
    return "linear", X, y, {"groups": groups}


def matched_pairs(rng, count=300):
    """The two rows of a pair share most of X, and the last column names the pair."""
    pairs, signal = np.arange(2 * count) // 2, rng.normal(size=(2 * count, 5))
    times = rng.exponential(np.exp(-0.5 * signal[:, 0]))
    first = times == times.reshape(count, 2).min(axis=1)[pairs]
    X = np.c_[signal + 3 * rng.normal(size=(count, 5))[pairs], pairs]
    y = np.rec.fromarrays([first, np.ones(2 * count)], names="event,time")
    return CoxTest(strata=[5]), X, y, {}


def late_entry(rng):
    """Age is the time scale, and every column goes with age."""
    signal, age = rng.normal(size=(600, 5)), rng.uniform(40, 80, 600)
    X = signal + (age[:, None] - 60) / 4
    end = age + 10 * rng.exponential(np.exp(-0.4 * X[:, 0]))
    columns = [age, np.minimum(end, age + 5), end < age + 5]
    y = np.rec.fromarrays(columns, names="start,time,event")
    return "cox", X, y, {}


def case_cohort(rng, test="cox"):
    """All rows with an event are kept, and a weighted sample of the others."""
    X = rng.normal(size=(3000, 5))
    time = rng.exponential(np.exp(-0.6 * X[:, 0])) / 0.04
    kept = (time < 1) | (rng.random(3000) < 0.07)
    y = np.rec.fromarrays([time < 1, time.clip(0, 1)], names="event,time")[kept]
    weights = {"sample_weight": np.where(y["event"], 1, 1 / 0.07)}
    return test, X[kept], y if test == "cox" else 1 * y["event"], weights


def case_cohort_of_counts(rng):
    return case_cohort(rng, "poisson")


def class_marker(rng):
    y, X = np.repeat(np.arange(12), 5), 1.0 * (rng.random((60, 6)) < 0.08)
    X[:, 0] = y == 3
    return "logistic", X, y, {}


def with_missing_values(X, rng):
    return np.where(rng.random(X.shape) < 0.2, np.nan, X)


def incomplete_pairs(rng):
    test, X, y, _ = matched_pairs(rng, 500)
    X[:, :5] = with_missing_values(X[:, :5] + 3 * X[:, 5:] % 17, rng)
    return test, X, y, {}


def incomplete_and_correlated(rng):
    """Every column follows the last, which has an effect too."""
    signal, last = rng.normal(size=(600, 5)), rng.normal(size=(600, 1))
    y = 0.4 * signal[:, 0] + 5 * last[:, 0] + rng.normal(size=600)
    return "linear", np.c_[with_missing_values(signal + 5 * last, rng), last], y, {}


def incomplete_within_groups(rng):
    groups, signal = rng.permutation(600) // 30, rng.normal(size=(600, 5))
    X = with_missing_values(signal + 8 * rng.normal(size=(20, 5))[groups], rng)
    y = 0.5 * signal[:, 0] + 9 * rng.normal(size=20)[groups] + rng.normal(size=600)
    return "linear", X, y, {"groups": groups}


@pytest.mark.parametrize(
    "design",
    [
        incomplete_pairs,
        incomplete_and_correlated,
        incomplete_within_groups,
        between_groups,
        matched_pairs,
        late_entry,
        case_cohort,
        case_cohort_of_counts,
        class_marker,
    ],
)
def test_the_effect_is_found_and_the_noise_is_not(design):
    found = noise = 0
    for seed in range(15):
        test, X, y, arguments = design(np.random.default_rng(seed))
        selected = SequentialFWERSelector(test).fit(X, y, **arguments).selected_
        found += 0 in selected
        noise += bool(np.isin(selected, [1, 2, 3, 4]).any())
    assert found >= 14 and noise <= 2


def test_a_random_walk_with_missing_values_has_the_pvalue_of_its_observed_rows(
    monkeypatch,
):
    rng = np.random.default_rng(0)
    X = with_missing_values(walks := rng.normal(size=(400, 2)).cumsum(axis=0), rng)
    x, y, seen = X[:, :1], walks @ [0.5, 1], ~np.isnan(X[:, 0])

    def log_pvalue(x, y):
        selector = SequentialFWERSelector(time_ordered=True)
        return selector.fit(x, y).path_["log_pvalue"][0]

    expected = log_pvalue(x[seen], y[seen])
    assert expected < np.log(1e-8)
    # The two differ only in that the observed rows alone have lost their times.
    assert log_pvalue(x, y) == pytest.approx(expected, rel=0.05)
    alone = GroupLayout(np.zeros(seen.sum(), int), np.arange(seen.sum()))
    monkeypatch.setattr(GroupLayout, "subset", lambda *_: alone)
    assert log_pvalue(x, y) == pytest.approx(expected)


@may_select_nothing
def test_every_overruled_feature_is_named():
    X = np.random.default_rng(0).normal(size=(200, 3))
    X[:3] = 60 * np.eye(3)
    y = np.r_[50, 50, 50, np.random.default_rng(1).normal(size=197)]
    summary = " ".join(SequentialFWERSelector(alpha=0.01).fit(X, y).summary().split())
    assert all(f"x{j} did not pass" in summary for j in range(3))


@may_select_nothing
def test_a_rare_feature_in_a_sample_of_high_outcomes_is_never_lost_in_silence():
    named = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = 1.0 * (rng.normal(size=(30_000, 3)) > 1.6)
        y = 1.5 * X[:, 0] + rng.normal(size=30_000)
        chances = np.where(y > np.quantile(y, 0.98), 0.6, 0.01)
        kept = rng.random(30_000) < chances
        X, y, weights = X[kept], y[kept], 1 / chances[kept]
        robust = sm.WLS(y, sm.add_constant(X[:, 0]), weights).fit(cov_type="HC3")
        selector = SequentialFWERSelector(alpha=1e-4).fit(X, y, sample_weight=weights)
        if robust.pvalues[1] < 1e-7 and not selector.support_[0]:
            assert "x0 did not pass" in " ".join(selector.summary().split())
            assert SequentialFWERSelector(alpha=1e-4).fit(X, y).support_[0]
            named += 1
    assert named


def first_pvalue(test, X, y, **arguments):
    return SequentialFWERSelector(test).fit(X, y, **arguments).path_["pvalue"][0]


@pytest.mark.parametrize("count", [250, 251, 5000])
def test_any_number_of_pairs_agrees_with_the_paired_score_test(count):
    test, X, y, _ = matched_pairs(np.random.default_rng(1), count)
    differences = (X[:, 0] * (2 * y["event"] - 1)).reshape(count, 2).sum(axis=1)
    score = differences.sum() / np.linalg.norm(differences)
    ratio = stats.norm.isf(first_pvalue(test, X, y) / 2) / score
    assert 0.9 < ratio <= 1 + 1e-9


def test_an_event_that_is_alone_in_its_risk_set_changes_no_pvalue():
    test, X, y, _ = matched_pairs(np.random.default_rng(1))
    # The other row of each pair fails too, later and with nobody left to compare.
    both = np.rec.fromarrays([y["time"] > 0, 2.0 - y["event"]], dtype=y.dtype)
    logs = np.log([first_pvalue(test, X, target) for target in (y, both)])
    assert logs[1] == pytest.approx(logs[0], rel=0.01)


def test_late_entry_agrees_with_the_likelihood():
    test, X, y, _ = late_entry(np.random.default_rng(0))
    model = sm.PHReg(y["time"], X[:, :1], status=y["event"], entry=y["start"])
    score = model.score(np.zeros(1))[0] / np.sqrt(-model.hessian(np.zeros(1))[0, 0])
    assert 0.85 < stats.norm.isf(first_pvalue(test, X, y) / 2) / score < 1.05


def test_a_marker_is_near_its_exact_pvalue():
    test, X, y, _ = class_marker(np.random.default_rng(0))
    assert 1 <= first_pvalue(test, X, y) / (12 / special.comb(60, 5)) < 10


def test_an_effect_between_groups_has_its_own_sign():
    test, X, y, arguments = between_groups(np.random.default_rng(0))
    selector = SequentialFWERSelector(test).fit(X, -y, **arguments)
    assert (selector.selected_[0], selector.path_["direction"][0]) == (0, -1)


def test_an_exact_difference_of_large_and_small_rows_is_found():
    rng = np.random.default_rng(0)
    X = rng.lognormal(0, 2, (80, 1)) * (1 + 0.1 * rng.normal(size=(80, 2)))
    selector = SequentialFWERSelector(fixed_features=[0]).fit(X, X[:, 0] - X[:, 1])
    assert list(selector.selected_) == [0, 1]


def shops(rng):
    """Independent shops that are all closed on the seventh day."""
    sales = 100 + 4 * lfilter([1], [1, -0.9], rng.normal(size=(420, 11)), axis=0)
    return sales * (np.arange(420) % 7 > 0)[:, None]


def month_to_date(rng):
    return rng.gamma(2, size=(14, 30, 11)).cumsum(axis=1).reshape(420, 11)


def resorts(rng):
    """Independent resorts that close for the same third of each of seven years."""
    guests = np.exp(0.3 * lfilter([1], [1, -0.8], rng.normal(size=(560, 11)), axis=0))
    return guests * (np.arange(560) % 80 < 54)[:, None]


@pytest.mark.parametrize("calendar", [shops, month_to_date, resorts])
@pytest.mark.slow
def test_a_shared_calendar_is_no_effect(calendar):
    selector, found, noise = SequentialFWERSelector("linear", time_ordered=True), 0, 0
    for seed in range(20):
        series = calendar(np.random.default_rng(seed))
        selected = selector.fit(series[:, 1:], series[:, :2].sum(axis=1)).selected_
        found, noise = found + (0 in selected), noise + selected.any()
    assert found >= 17 and noise <= 2


@pytest.mark.parametrize("period", [1, 7, 24, 50])
def test_the_period_is_found(period):
    rng = np.random.default_rng(0)
    errors = (
        rng.normal(size=(1, 600)) + rng.normal(size=period)[np.arange(600) % period]
    )
    assert period_of(errors, GroupRuns.of(np.array([600]))) == period


def permuted_tail(x, residuals, rng, count=400_000):
    """Twice the chance that a permutation gives as large a product."""
    products = rng.permuted(np.tile(np.float32(residuals), (count, 1)), axis=1) @ x
    return 2 * np.mean(products >= residuals @ x - 1e-4)


def test_a_rare_marker_of_early_events_is_near_its_exact_pvalue():
    rng, x = np.random.default_rng(1), 1.0 * (np.arange(60) < 8)
    time = rng.exponential(10.0**-x)
    hazards = np.cumsum(1 / np.arange(60, 0, -1))[time.argsort().argsort()]
    exact = permuted_tail(x, 1 - hazards, rng)
    assert 1e-5 < exact < 1e-3
    y = np.c_[np.ones(60), time]
    assert 0.7 < first_pvalue("cox", x[:, None], y) / exact < 4


def test_counts_that_vary_little_are_near_their_exact_pvalue():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    rooms = np.rint(4 + 0.52 * x + 0.7 * rng.normal(size=60))
    exact = permuted_tail(x - x.mean(), rooms, rng)
    assert 1e-5 < exact < 1e-3
    assert 0.7 < first_pvalue("poisson", x[:, None], rooms) / exact < 3


def test_two_small_classes_are_near_their_exact_pvalue():
    rng, y = np.random.default_rng(0), np.arange(36) % 2
    x = 0.75 * y + rng.normal(size=36)
    exact = permuted_tail(x - x.mean(), y, rng)
    assert 1e-5 < exact < 1e-3
    assert 0.7 < first_pvalue("logistic", x[:, None], y) / exact < 1.5
