"""Select features of the diabetes data, hidden among 1,000 columns of noise."""

import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_seqfwer import SequentialFWERSelector

X, y = load_diabetes(return_X_y=True)
noise = np.random.default_rng(0).lognormal(size=(len(y), 1000))

# The ten real features are x0 to x9.
selector = SequentialFWERSelector(alpha=0.05).fit(np.hstack([X, noise]), y)
print(selector.summary())
