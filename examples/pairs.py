"""Two features that say nothing alone, and everything together."""

import numpy as np

from sklearn_seqfwer import SequentialFWERSelector

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 200))
y = (X[:, 3] > 0) ^ (X[:, 7] > 0) ^ (rng.random(300) < 0.1)

print(SequentialFWERSelector("interactions").fit(X, y).summary())
