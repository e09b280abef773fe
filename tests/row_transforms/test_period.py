"""A period is found where there is one, and nowhere else."""

import numpy as np
from scipy import signal

from sklearn_seqfwer._row_transforms.autoregression import GroupRuns, period_of


def test_smooth_errors_show_a_period_only_if_they_have_one():
    runs, season = GroupRuns.of(np.array([720])), 4.0 * (np.arange(720) % 60 < 3)
    false = found = 0
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(1, 720))
        errors = signal.lfilter(np.ones(7) / 7**0.5, 1, noise)
        false += period_of(errors, runs) > 1
        found += period_of(errors + season, runs) == 60
    assert false <= 1 and found >= 18
