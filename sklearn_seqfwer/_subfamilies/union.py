"""The chance that any of many correlated tests passes, by importance sampling.

Let each of m tests pass with the chance t, and let S be the number that pass. Pick one
test at random, and draw the data given that it passes. Then [1]_

    P(S >= 1) = m t E[1 / S].

``E[1 / S]`` is the *share* of the count m that the tests are worth. Unlike the plain
frequency, it is estimated about as well for a tiny t as for a large one.

The tests here are F-tests, and the residuals are drawn from the normal model. A draw is
``a u + b e``, where u is a *pick*, a unit vector along the columns of one test, and e
is white *noise*. The size a is such that the picked test just reaches a p-value that is
uniform below t. Any further outputs are noise alone.

References
----------
.. [1] Owen, A. B., Maximov, Y. and Chertkov, M. (2019). Importance sampling the union
   of rare events with an application to power systems analysis. Electronic Journal of
   Statistics 13, 231-254.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._models.linalg import SPANNED, eigh
from .._utils.typing import Array

# The quantiles of a picked test's p-value, which the draws take in turn.
_QUANTILES = (np.arange(5) + 0.5) / 5
# Each pick is drawn twice, with its noise in both signs, which cancels much error.
_SIGNS = np.array([[1.0], [-1.0]])


class Tests(NamedTuple):
    """Tests with the same number of columns, in orthonormal coordinates.

    ``products``, of shape (n_vectors, n_tests, width), holds the inner products of
    their orthonormal bases with the noise vectors, and then with the picks.
    """

    indices: Array
    ranks: Array
    products: Array

    @classmethod
    def of(cls, indices: Array, grams: Array, cross: Array) -> "Tests":
        """Make the tests from Gram matrices, and products with the columns as they are.

        ``grams`` has the shape (n_tests, width, width), and ``cross`` that of
        ``products``.
        """
        if grams.shape[1] == 1:
            sizes = grams[:, 0]
        else:
            sizes, axes = eigh(grams)
            cross = (cross.swapaxes(0, 1) @ axes).swapaxes(0, 1)
        scales = np.where(sizes > SPANNED, sizes, np.inf) ** -0.5
        products = np.multiply(cross, scales, dtype=np.float32)
        return cls(indices, np.count_nonzero(scales, axis=1), products)


def shares(
    blocks: list[Tests], picks: Array, thresholds: Array, outputs: int, dof: float
) -> Array:
    """Each pick's mean of ``1 / S``, of shape (n_thresholds, n_picks).

    ``picks`` holds the index of each pick's own test, and ``thresholds`` the values of
    t in rising order. The noise vectors have the variance ``1 / dof`` in each
    direction. A pick gets 0 if its own test is not among the ``blocks``. One that
    cannot be made to pass is taken to pass alone.
    """
    parts = [_Parts.of(tests, len(picks), outputs) for tests in blocks]
    shape = len(thresholds), len(_SIGNS), len(picks)
    a = np.zeros(shape, np.float32)
    b = np.zeros(shape, np.float32)
    counts = np.zeros(shape, np.float32)  # S in each draw
    is_tested = np.zeros(len(picks), dtype=bool)
    for tests, part in zip(blocks, parts, strict=True):
        pick, test = np.nonzero((picks[:, None] == tests.indices) & (tests.ranks > 0))
        turns = (2 * np.arange(len(_SIGNS))[:, None] + pick) % len(_QUANTILES)
        pvalues = thresholds[:, None, None] * _QUANTILES[turns]
        reached = _critical_trace(pvalues, tests.ranks[test], outputs, dof)
        b[..., pick] = _SIGNS * np.sqrt(np.maximum(1 - reached / outputs, 0))
        is_tested[pick] = True
        a[..., pick] = part.take(pick, test).size_to_reach(reached, b[..., pick])
    # Residuals of norm 1 cannot make a column pass if it rests on a few wild rows.
    a[a > 1] = 0
    for tests, part in zip(blocks, parts, strict=True):
        ranks, places = np.unique(tests.ranks.clip(1), return_inverse=True)
        critical = _critical_trace(thresholds[:, None], ranks, outputs, dof)
        critical = critical.astype(np.float32)[:, places]
        for draw in range(len(_SIGNS)):
            # Only the tests that pass at the highest threshold are tried at the others.
            traces = part.traces(a[-1, draw, :, None], b[-1, draw, :, None])
            pick, test = np.divmod(np.flatnonzero(traces >= critical[-1]), len(places))
            traces = part.take(pick, test).traces(a[:, draw, pick], b[:, draw, pick])
            passing = (traces >= critical[:, test]) & (a[:, draw, pick] > 0)
            counts[:, draw] += [np.bincount(pick, row, len(picks)) for row in passing]
    means = (1 / np.maximum(counts, 1.0, dtype=float)).mean(axis=1)
    return np.where(is_tested, means, 0.0)


class _Parts(NamedTuple):
    """The parts of each test's trace in the draws of each pick.

    ``signal`` and ``noise``, of shape (n_picks, n_tests, width), are its products with
    u and e. ``others``, of shape (n_picks, n_tests), is what the further outputs add.
    """

    signal: Array
    noise: Array
    others: Array

    @classmethod
    def of(cls, tests: Tests, n_picks: int, outputs: int) -> "_Parts":
        white, signal = np.split(tests.products, [-n_picks])
        drawn = np.arange(n_picks) % len(white)
        if outputs == 1:
            nothing = np.broadcast_to(np.float32(0), signal.shape[:2])
            return cls(signal, white[drawn], nothing)
        # The further outputs take the noise vectors that follow the first one's.
        takes = (np.arange(len(white)) - drawn[:, None] - 1) % len(white) < outputs - 1
        return cls(signal, white[drawn], takes @ np.square(white).sum(axis=2))

    def take(self, pick: Array, test: Array) -> "_Parts":
        """The parts of some pairs of a pick and a test."""
        return _Parts(*(part[pick, test] for part in self))

    def traces(self, a: Array, b: Array) -> Array:
        """Each test's trace against the draw ``a u + b e``."""
        scores = a[..., None] * self.signal + b[..., None] * self.noise
        return np.einsum("...w,...w->...", scores, scores) + self.others

    def size_to_reach(self, traces: Array, b: Array) -> Array:
        """The a that gives these `traces`, which solves a quadratic equation."""
        squares = np.square(self.signal, dtype=float).sum(axis=-1) + 1e-30
        half = b * (self.signal * self.noise).sum(axis=-1)
        lacking = np.maximum(traces - self.traces(0 * b, b), 0)
        return (np.sqrt(half**2 + squares * lacking) - half) / squares


def _critical_trace(
    thresholds: Array | float, ranks: Array, outputs: int, dof: float
) -> Array:
    """The trace with a given p-value: the inverse of `log_f_tail`."""
    least = np.minimum(ranks, outputs)
    a = least * np.maximum(dof - np.maximum(ranks, outputs), 1) / 2
    return least * (1 - special.betaincinv(a, ranks * outputs / 2, thresholds))
