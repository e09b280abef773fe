"""Selection frequencies, and the subsamples behind them."""

import numpy as np
import pytest
from helpers import fit, make, may_select_nothing
from joblib import parallel_config
from numpy.testing import assert_array_equal

ROWS = np.arange(300)


def subsamples(selector, X, y, sample_weight=None, groups=None):
    """How often each row of X is in each of some subsamples."""
    problem = selector._rebuilt(X, y, sample_weight, groups).problem
    drawn = (problem.subsample(seed, 0.6).candidates.samples for seed in range(8))
    return np.array([samples.all_freq_weights for samples in drawn])


def test_twins_share_their_frequency_and_noise_stays_rare():
    X, y = make()
    X[:, 19] = X[:, 3] + np.random.default_rng(1).normal(size=300) / 40
    selector = fit(X, y, random_state=0)
    table = selector.stability(X, y, n_resamples=30)
    alone, together = table["frequency"], table["frequency_with_stand_ins"]
    assert_array_equal(table["selected"], selector.support_)
    assert 0 < alone[3] < 1 and alone[3] + alone[19] == pytest.approx(1)
    assert_array_equal(together[[1, 3, 7, 19]], 1)
    assert np.delete(together, [1, 3, 7, 19]).sum() < 0.2
    assert "Fewer rows mean less power" in str(table)


def test_the_seed_decides_and_workers_do_not(capsys):
    X, y = make(n=60)

    def frequencies(**settings):
        selector = fit(X, y).set_params(**settings)
        return selector.stability(X, y, n_resamples=10)["frequency"].tolist()

    first = frequencies(random_state=0)
    assert first != frequencies(random_state=1) and not capsys.readouterr().out
    with parallel_config("threading"):
        assert first == frequencies(random_state=0, n_jobs=2, verbose=1)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 10 and lines[-1].startswith("Subsample 10 of 10")


@may_select_nothing
@pytest.mark.parametrize("groups", [None, ROWS % 50], ids=["rows", "groups"])
def test_rare_classes_are_present_and_groups_are_whole(groups):
    X, y = make()[0], np.where(ROWS == 7, 2, ROWS % 7 == 0)
    taken = subsamples(fit(X, y, groups=groups), X, y, groups=groups)
    assert taken[:, 7].all() and taken.max() == 1 and len(np.unique(taken, axis=0)) == 8
    assert np.abs(taken.mean(axis=1) - 0.6).max() < 0.03
    assert (taken[:, :50] == taken[:, 50:100]).all() == (groups is not None)


def test_frequency_weights_are_drawn_as_repeated_rows():
    (X, y), counts = make(), ROWS % 4
    taken = subsamples(fit(X, y, sample_weight=counts), X, y, counts)
    assert (taken <= counts).all() and set(taken[:, 3::4].ravel()) == {0, 1, 2, 3}
    assert_array_equal(taken.sum(axis=1), 0.6 * counts.sum())


@pytest.mark.parametrize("n_series", [1, 3, 15])
def test_a_few_series_give_a_run_of_dates_and_many_stay_whole(n_series):
    X, y = make()
    X[:, 0], X[:, 2] = np.divmod(ROWS, n_series)
    taken = subsamples(fit(X, y, time_column=0, group_column=2), X, y)
    taken = taken.reshape(8, -1, n_series)
    assert taken.mean() == pytest.approx(0.6)
    changes = (taken != np.roll(taken, 1, axis=1)).sum(axis=1)
    assert_array_equal(changes, 0 if n_series == 15 else 2)


def test_the_episodes_of_a_subject_stay_together():
    X, y = make("cox")
    event, time = y[y.dtype.names[0]], y[y.dtype.names[1]] + 0.1
    X, groups = np.r_[X, X + np.eye(20)[0]], np.r_[ROWS, ROWS]
    y = np.r_[np.c_[0 * time, time / 2, 0 * time], np.c_[time / 2, time, event]]
    taken = subsamples(fit(X, y, "cox", groups=groups), X, y, groups=groups)
    assert_array_equal(taken[:, :300], taken[:, 300:])
    assert taken.mean() == pytest.approx(0.6, abs=0.01)


@may_select_nothing
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fraction": 1}, "fraction"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"fraction": 0.5}, "fraction=0.5 cannot be tested.*too few groups"),
        ({"groups": None}, "fitted with groups"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    X, y = make()
    with pytest.raises(ValueError, match=message):
        fit(X, y, groups=ROWS % 8).stability(X, y, **{"groups": ROWS % 8} | options)
