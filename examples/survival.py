"""Censored times, adjusted for age."""

import numpy as np

from sklearn_seqfwer import SequentialFWERSelector

rng = np.random.default_rng(0)
X = rng.normal(size=(400, 2000))  # age, then genes
time = rng.exponential(size=400) * np.exp(-X[:, [0, 10, 20]] @ [0.5, 0.7, -0.6])
follow_up = rng.uniform(0, 2, 400)
y = np.column_stack([time <= follow_up, np.minimum(time, follow_up)])

print(SequentialFWERSelector("cox", fixed_features=[0]).fit(X, y).summary())
