"""The effective number of a step's candidates, for ``multiplicity="effective"``.

Correlated candidates tend to pass together, so that the chance that any passes is less
than Bonferroni's inequality says. `union` estimates that chance from the inner products
of all candidates with two kinds of vectors: *picks*, which lie along a sample of the
candidates, and white *noise*. This module makes those vectors and products.

Nothing here is random. The noise is read from a fixed table, at places that follow from
the data. So no result depends on the order of the rows or of the columns.
"""

import math
from functools import cache, partial

import numpy as np

from .._calibration.context import Context
from .._candidates import Candidates
from .._candidates.coded import Batch, combination
from .._candidates.ranks import normal_scores
from .._models.design import Design
from .._models.linalg import standardised
from .._procedure import Multiplicity
from .._row_transforms.strata import is_uneven
from .._row_transforms.transform import RowTransform, weighted
from .._screening.f_statistics import FStatistics
from .._utils.typing import Array
from .linear import LinearHypotheses
from .subfamily import DECISIVE, Subfamily
from .union import Tests, shares

# The effective number is estimated where m times the p-value is one of these. The
# second is near the usual threshold. More of them would follow it more closely.
_THRESHOLDS = np.array([1e-4, 0.02, 0.5])
# The numbers of picks and of noise vectors. More of either take longer. With these, the
# effective number has a standard error of about 4% of the count.
_PICKS = 64
_NOISE = 16
# A first estimate uses so many picks. If its share is above the second value, the
# candidates are counted in full at every step, which spares most of the time.
_PILOT = 12
_UNCORRELATED = 0.95
# A column is *wild* if one row holds this fraction of its variance. A wild row makes
# all columns correlate, but not their permutation tests. So such a column is picked a
# second time, by its ranks. A smaller fraction takes longer.
_WILD = 0.2
# A hypothesis whose squared correlation with every pick is below this at the first step
# is taken never to pass beside one. That can only raise the number, and saves time.
_NEAR = 0.06


class EffectiveNumber:
    """Gives the `Multiplicity` of each step of one search, one after the other."""

    def __init__(self) -> None:
        self._noise: Array | None = None
        # The draws for lines, and those for curves. None means uncorrelated.
        self._draws: dict[object, _Draws | None] = {}

    def __call__(self, subfamily: Subfamily) -> Multiplicity:
        """The multiplicity of the next step.

        Each part's hypotheses lose the weight that their correlation saves. Pairs, the
        p-values of a user's test, and the correlation between parts save nothing. They
        count in full, which is always valid.
        """
        size = subfamily.size
        saved = np.zeros(len(_THRESHOLDS))
        for part in subfamily.parts:
            if not isinstance(part, LinearHypotheses):
                continue
            draws = self._draws_of(part)
            if draws is not None:
                judged = part.judged_by_correlation()
                share = draws.share(part, judged, size)
                saved += part.bonferroni_weight * judged.sum() * (1 - share)
        if not saved.any():
            return Multiplicity(size)
        # Far in the tail nothing is estimated, and the count takes over.
        thresholds = np.append(math.exp(DECISIVE), _THRESHOLDS) / size
        return Multiplicity.of(size, thresholds, np.append(size, size - saved))

    def _draws_of(self, part: LinearHypotheses) -> "_Draws | None":
        """The draws for a part's form of effect, or None if it saves nothing."""
        basis = part.terms.basis
        if basis not in self._draws:
            judged = part.judged_by_correlation()
            if not judged.any():
                return None
            if self._noise is None:
                self._noise = _noise(part.candidates, part.context)
            draws = _Draws(part, self._noise)
            draws.pick(part, _PILOT)
            if draws.share(part, judged, judged.sum())[1] > _UNCORRELATED:
                self._draws[basis] = None
            else:
                draws.pick(part, _PICKS)
                self._draws[basis] = draws
        return self._draws[basis]


class _Draws:
    """The noise and the picks, and their products with all columns.

    The products take one pass over X. Each later step only subtracts the part that lies
    in its new basis vectors. Each vector is stored once, and ``_rows`` lists them in
    the order that `Tests` has, in which a pick may occur several times.
    """

    def __init__(self, part: LinearHypotheses, noise: Array) -> None:
        self._columns = part.candidates.columns
        self._basis = part.terms.basis
        self._noise = noise
        design = part.context.design
        self._projected = len(design.basis)
        self._outside = design.residualise(noise)
        self._of_noise = self._pass(self._outside, design)

    def pick(self, part: LinearHypotheses, count: int) -> None:
        """Pick hypotheses that are evenly spaced in the order of their F statistics."""
        screen = part.screen.exact()
        design = part.context.design
        ties = np.zeros(len(screen.ranks))
        for indices, columns, _ in screen.blocks:
            ties[indices] = (self._of_noise[0, columns] ** 2).sum(axis=1)
        order = np.lexsort((ties, screen.traces.round(9)))
        order = order[screen.ranks[order] > 0]
        picks = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
        distinct, places = np.unique(picks, return_inverse=True)
        along = partial(_along, self._noise[0], design.freq_weights)
        by_pick = dict[int, Array]()
        for indices, [raw_and_ranked] in part.terms.apply(
            along, distinct, as_codes=True
        ):
            by_pick |= dict(zip(indices, raw_and_ranked, strict=True))
        raw, ranked = np.stack([by_pick[index] for index in distinct], axis=1)
        is_wild = (raw != ranked).any(axis=1)
        self._vectors = np.vstack([raw, ranked[is_wild]])
        self._count = count
        # The wild picks come again after all the others.
        self._wild = np.flatnonzero(is_wild[places])
        self._picks = np.append(picks, picks[self._wild])
        places_of_ranked = len(raw) + is_wild.cumsum()[places[self._wild]] - 1
        n_noise = len(self._noise)
        self._rows = np.r_[:n_noise, n_noise + places, n_noise + places_of_ranked]
        outside = design.residualise(self._vectors)
        self._outside = np.vstack([self._outside[:n_noise], outside])
        self._keep_near(screen, self._pass(outside, design), part.context.unweighted)

    def _keep_near(
        self, screen: FStatistics, of_picks: Array, transform: RowTransform
    ) -> None:
        """Keep the products of only those hypotheses that are near some pick."""
        scales = self._scales(self._outside, transform)[len(self._noise) :, None]
        largest = np.square(of_picks * scales).max(axis=0)
        self._near = np.zeros(len(screen.ranks), dtype=bool)
        self._kept = np.zeros(len(largest), dtype=bool)
        for indices, columns, grams in screen.blocks:
            is_near = (largest[columns] > _NEAR * grams.diagonal(0, 1, 2)).any(axis=1)
            self._near[indices] = is_near
            self._kept[columns] = is_near[:, None]
        kept_of_noise = self._of_noise.compress(self._kept, axis=1)
        kept_of_picks = of_picks.compress(self._kept, axis=1)
        self._products = np.vstack([kept_of_noise, kept_of_picks])

    def share(self, part: LinearHypotheses, judged: Array, size: int) -> Array:
        """The effective number of the ``judged`` hypotheses, over their count.

        The result has an entry for each of `_THRESHOLDS`. It is the larger of the means
        with and without ranks for the wild picks. Each mean has one more pick that
        passes alone. That allows for a few independent candidates among many copies,
        which the sample may miss.
        """
        thresholds = _THRESHOLDS / size * part.bonferroni_weight
        worst = np.zeros((len(thresholds), len(self._picks)))
        for transform in _transforms(part.context):
            outputs = len(transform.residuals)
            if 0 < outputs <= len(self._noise):
                measure = self._plain if transform.is_identity else self._transformed
                blocks = measure(part, judged & self._near, transform)
                of_picks = shares(
                    blocks, self._picks, thresholds, outputs, transform.dof
                )
                worst = np.maximum(worst, of_picks)
        worst[worst == 0] = 1  # no comparison of the rows can test these
        worst[:, ~judged[self._picks]] = 0
        raw, ranked = np.split(worst, [self._count], axis=1)
        excess = ranked.sum(axis=1) - raw[:, self._wild].sum(axis=1)
        count = judged[self._picks[: self._count]].sum()
        return (1 + raw.sum(axis=1) + excess.clip(0)) / (1 + count)

    def _plain(
        self, part: LinearHypotheses, judged: Array, transform: RowTransform
    ) -> list[Tests]:
        """The tests outside the design, from the products that are kept."""
        design = transform.design
        new = design.since(self._projected)
        if len(new):
            inside = design.inner(self._outside, new)
            self._outside -= combination(inside, new)
            of_new = self._pass(new, design).compress(self._kept, axis=1)
            self._products -= np.dot(inside.astype(np.float32), of_new)
            self._projected = len(design.basis)
        products = self._products[self._rows]
        products *= self._scales(self._outside, transform)[self._rows, None]
        places = self._kept.cumsum() - 1
        blocks = []
        for block in part.screen.exact().blocks:
            is_judged = judged[block.indices]
            cross = products.take(places[block.columns[is_judged]], axis=1)
            blocks.append(
                Tests.of(block.indices[is_judged], block.grams[is_judged], cross)
            )
        return blocks

    def _transformed(
        self, part: LinearHypotheses, judged: Array, transform: RowTransform
    ) -> list[Tests]:
        """The tests after any other transform, which takes a copy of each column."""
        picks = transform.apply(self._vectors)
        vectors = np.vstack([transform.rotated(self._noise), picks])
        vectors *= self._scales(vectors, transform)[:, None]
        moments = partial(transform.moments, vectors=vectors)
        return [
            Tests.of(indices, grams, cross.transpose(2, 0, 1)[self._rows])
            for indices, (grams, cross) in part.terms.apply(
                moments, judged.nonzero()[0], as_codes=transform.only_rescales
            )
        ]

    def _scales(self, vectors: Array, transform: RowTransform) -> Array:
        """The factors that give the noise and the picks the norms of `shares`."""
        squares = transform.design.squares(vectors)
        squares[: len(self._noise)] = max(transform.dof, 1)
        return ((squares + 1e-30) ** -0.5).astype(np.float32)

    def _pass(self, vectors: Array, design: Design) -> Array:
        """The products of vectors with all terms, which take one pass over X."""
        sums = self._columns.sums(vectors, self._basis)
        return sums.reshape(len(vectors), -1).astype(np.float32) / math.sqrt(design.n)


def _transforms(context: Context) -> list[RowTransform]:
    """The transforms after which the correlations are judged. The worst counts.

    Columns may correlate only in rows whose residuals are small, and their scores then
    do not. So rows are weighted by their spread, even if the test does not do that.
    """
    transforms = [comparison.transform for comparison in context.comparisons]
    if not context.transform.is_identity:
        return transforms
    variances = _row_variances(context)
    if is_uneven(variances, context.design.freq_weights):
        sd = np.sqrt(variances / variances.max() + 1e-6)
        transforms.append(weighted(context.fit, sd))
    return transforms


def _row_variances(context: Context) -> Array:
    """The variance of each row's residuals, added over the outputs: (n_rows,)."""
    fit = context.fit
    if len(fit.residuals) == 1:
        return np.square(context.variance.sd if fit.dispersed else fit.sd)
    if fit.response_distribution:
        # Several classes have ``1 - sum(p**2)``. ``mean`` lacks the first class's p.
        chances = fit.response_distribution.mean
        return 1 - (chances**2).sum(axis=0) - (1 - chances.sum(axis=0)) ** 2
    return np.atleast_2d(fit.sd**2).sum(axis=0)


def _along(noise: Array, freq_weights: Array, terms: Batch) -> tuple[Array]:
    """Two vectors along the terms (n_hypotheses, width, n_rows) of each hypothesis.

    In the second, any wild terms are replaced by their normal scores.
    """
    if isinstance(terms, list):  # the levels of a category can stand for their rows
        [coded] = terms
        sizes = coded.sizes(freq_weights)
        means = coded.sizes(noise * freq_weights) / np.maximum(sizes, 1)
        [of_levels] = _along(means, sizes, coded.mixture[None])
        return (of_levels[..., coded.factors[0].codes],)
    raw_and_ranked = np.stack([terms, terms], axis=1)
    is_wild = (terms**2).max(axis=2) > _WILD * freq_weights.sum()
    if is_wild.any():
        scores = normal_scores(terms[is_wild].round(9), freq_weights)
        raw_and_ranked[:, 1][is_wild] = standardised(scores, freq_weights)
    mixtures = terms @ (noise * freq_weights)
    mixtures /= np.linalg.norm(mixtures, axis=1, keepdims=True) + 1e-300
    return (np.einsum("kw,kvwi->kvi", mixtures, raw_and_ranked),)


def _noise(candidates: Candidates, context: Context) -> Array:
    """White noise of shape (n_vectors, n_rows), which stays with the rows in any order.

    The rows are ranked by ``X X' r + r``, for the residuals r. Rows that tie are taken
    to be copies of one row. They share one value, which is scaled so that their sum has
    the right variance. So frequency weights give what repeated rows do.
    """
    columns = candidates.columns
    residuals = context.fit.residuals[:1]
    [scores] = columns.products(residuals)
    keys = columns.combination(scores) / len(scores) + residuals[0]
    order = keys.argsort()
    starts = np.diff(keys[order], prepend=-np.inf) > 1e-11 * np.ptp(keys)
    ties = np.empty_like(order)
    ties[order] = starts.cumsum() - 1
    sizes = np.bincount(ties, context.design.freq_weights)
    shifts = 65_537 * np.arange(_NOISE + len(context.residuals) - 1)[:, None]
    places = sizes.cumsum().astype(np.int64)[ties] + shifts
    return _normals()[places % len(_normals())] / np.sqrt(sizes[ties])


@cache
def _normals() -> Array:
    """A fixed table of standard normal values. RandomState's stream never changes."""
    return np.random.RandomState(0).standard_normal(2**20 - 3)
