"""A test of your own: partial correlation of ranks."""

import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes

from sklearn_seqfwer import CandidateTest, LinearTest, SequentialFWERSelector


class RankTest(CandidateTest):
    def __init__(self, method="average"):
        self.method = method

    def pvalues(self, X_selected, X_candidates, y):
        ranks = (
            stats.rankdata(a, self.method, axis=0) if np.size(a) else a
            for a in (X_selected, X_candidates, y)
        )
        return LinearTest().pvalues(*ranks)


X, y = load_diabetes(return_X_y=True)
print(SequentialFWERSelector(RankTest()).fit(X, y).summary())
