"""Parts of the speed benchmark for other shapes of table. Rows scale with ``n``."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.linear_model import OrthogonalMatchingPursuit
from timing import fit, outcome, peak_bytes, peer, rng, seconds, versus

from sklearn_seqfwer import SequentialFWERSelector


def gaussian(n, p, effects):
    X = rng.standard_normal((n, p))
    return X, outcome(X, effects)


def smaller(n, size):
    """Columns and effects shrink faster than rows, to keep a trial run short."""
    return size if n >= 5000 else max(size // 10, 5)


def tall(n, p):
    for rows, width, effects in [
        (200 * n, 50, 20),
        (20 * n, 200, 50),
        (2 * n, 2000, 200),
    ]:
        X, y = gaussian(rows, width, effects := smaller(n, effects))
        omp = OrthogonalMatchingPursuit(n_nonzero_coefs=effects)
        theirs, *ours = seconds(fit(X, y, omp), fit(X, y), fit(X, y > 0), repeats=3)
        print(
            f"{rows} x {width}, {effects} effects: OMP {theirs:.3g} s; linear "
            f"{ours[0] / theirs:.2f} times that, two classes {ours[1] / theirs:.2f}"
        )


def many_effects(n, p):
    X = rng.standard_normal((2 * n, 2000))
    outcomes = [outcome(X, smaller(n, effects)) for effects in (50, 500)]
    for name, both in [
        ("linear", outcomes),
        ("two classes", [y > 0 for y in outcomes]),
    ]:
        selector = SequentialFWERSelector()
        few, many = seconds(*(fit(X, y, selector) for y in both), repeats=1)
        print(
            f"{name}, ten times the effects: {few:.3g} s, then {many / few:.1f} times "
            f"that, with {len(selector.selected_)} selected"
        )


def gaps(n, p):
    X, y = gaussian(n, p // 4, 20)
    holed = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    plain, taken = seconds(fit(X, y), fit(holed, y))
    print(f"10% gaps, {n} x {p // 4}: {taken / plain:.2f} times {plain:.3g} s")


def _as_frame(codes):
    return pd.DataFrame(
        {j: pd.Categorical.from_codes(c, range(100)) for j, c in enumerate(codes.T)}
    )


def categories(n, p):
    X, y = gaussian(40 * n, 20, 2)
    [plain] = seconds(fit(X, y))
    codes = rng.integers(100, size=X.shape)
    effect = rng.standard_normal(100)[codes[:, 0]] / 5
    for share in (0, 0.3):
        frame = _as_frame(np.where(rng.random(X.shape) < share, -1, codes))
        for name, values in [("no effect", y), ("one effect", y + effect)]:
            [taken] = seconds(job := fit(frame, values), repeats=1)
            print(
                f"20 categories of 100 levels, {share:.0%} gaps, {name}: {taken:.3g} s "
                f"against {plain:.3g} s, peak {peak_bytes(job) / 1e6:.0f} MB"
            )


def _business_table(n_rows):
    """Twelve numbers and eight categories of 50 levels. Half of each have effects."""
    numbers = rng.standard_normal((n_rows, 12))
    codes = rng.integers(50, size=(n_rows, 8))
    odds = 0.3 * numbers[:, :6].sum(axis=1)
    odds += 0.3 * rng.standard_normal(50)[codes[:, :4]].sum(axis=1)
    frame = pd.DataFrame(numbers).add_prefix("x").join(_as_frame(codes).add_prefix("c"))
    return frame, odds + rng.logistic(size=n_rows) > 0


def tall_categories(n, p):
    X, y = _business_table(80 * n)
    [ours] = seconds(fit(X, y), repeats=3)
    print(f"{X.shape}: {ours:.3g} s, peak {peak_bytes(fit(X, y)) / 1e9:.2f} GB")
    versus(X, y, ours, {"LightGBM": peer("lightgbm", "LGBMClassifier", verbose=-1)}, 3)
    X, y = _business_table(800 * n)
    [taken] = seconds(fit(X, y), repeats=1)
    peak = peak_bytes(fit(X, y))
    print(f"10 times the rows: {taken / ours:.1f} times that, peak {peak / 1e9:.2f} GB")


def curves(n, p):
    """The cost of curves over ranks, and the gain of two threads, by width."""
    for width in (p // 20, 11 * p // 200, 3 * p // 20, p // 2):
        X, y = gaussian(2 * n // 5, width, 10)
        jobs = [
            fit(X, y, test=test, n_jobs=n_jobs)
            for test in ("rank", "nonlinear")
            for n_jobs in (None, 2)
        ]
        rank, rank_in_two, curved, curved_in_two = seconds(*jobs)
        print(
            f"{X.shape}: 'nonlinear' {curved:.3g} s, {curved / rank:.1f} times 'rank', "
            f"peak {peak_bytes(jobs[2]) / 1e6:.0f} MB; n_jobs=2 speeds 'rank' up by "
            f"{rank / rank_in_two:.2f} and 'nonlinear' by {curved / curved_in_two:.2f}"
        )


def classes(n, p):
    codes = rng.integers(smaller(n, 100), size=(2 * n, 1))
    frame = _as_frame(codes).join(
        pd.DataFrame(rng.standard_normal((2 * n, 20)), columns=range(1, 21))
    )
    for count in (10, 26):
        scores = rng.standard_normal((100, count))[codes[:, 0]]
        y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        [taken] = seconds(fit(frame, y, test="logistic"), repeats=1)
        print(f"{count} classes and a category of 100 levels: {taken:.3g} s")


def afterwards(n, p):
    X, y = gaussian(2 * n, 2000, smaller(n, 200))
    selector = SequentialFWERSelector()
    jobs = fit(X, y, selector), fit(X, y, prune=True), partial(selector.stand_ins, X, y)
    times, peaks = (
        seconds(*jobs, repeats=1),
        np.array([peak_bytes(job) for job in jobs]),
    )
    for i, name in [(1, "a fit with prune"), (2, "stand_ins")]:
        print(
            f"{name}, {len(selector.selected_)} selected: {times[i] / times[0]:.2f} "
            f"times the fit's time, {peaks[i] / peaks[0]:.2f} times its memory"
        )


def relevant(n, p):
    X, y = gaussian(n, p, 20)
    for name in ("20 relevant", "a tenth relevant"):
        selector = SequentialFWERSelector(keep="relevant")
        for kind, values in [("linear", y), ("two classes", y > 0)]:
            plain, taken = seconds(fit(X, values), fit(X, values, selector), repeats=3)
            print(
                f"keep='relevant', {name}, {kind}: {taken / plain:.2f} times the "
                f"minimal fit, {len(selector.selected_)} kept"
            )
        X[:, 20 : p // 10] += X[:, :20].sum(axis=1, keepdims=True) / 10


def dependent(n, p):
    X, y = gaussian(20 * n, 50, 10)
    groups = np.arange(len(y)) // 10
    y += rng.standard_normal(2 * n)[groups]
    grouped = partial(SequentialFWERSelector().fit, X, y, groups=groups)
    plain, *others = seconds(
        fit(X, y), grouped, fit(X, y, time_ordered=True), repeats=3
    )
    print(
        f"{len(y)} x 50 in {2 * n} groups: {others[0] / plain:.1f} times the plain "
        f"fit's {plain:.3g} s; as one series {others[1] / plain:.1f}"
    )


def wide_groups(n, p):
    X, y = gaussian(9 * n // 25, p // 2, 10)
    groups = np.sort(np.arange(len(y)) % (n // 10))
    y += rng.standard_normal(n // 10)[groups]
    grouped = partial(SequentialFWERSelector().fit, X, y, groups=groups)
    plain, taken = seconds(fit(X, y), grouped)
    print(f"{X.shape} in {n // 10} groups: {taken / plain:.1f} times {plain:.3g} s")


def pairs(n, p):
    X = rng.standard_normal((2 * n // 5, p // 4))
    y = 0.5 * X[:, 0] * X[:, 1] + rng.standard_normal(len(X))
    B, selector = (
        np.tile(X, 2).astype(np.float32),
        SequentialFWERSelector("interactions"),
    )
    jobs = fit(X, y, selector), fit(X, y, test="nonlinear"), lambda: B.T @ B
    own, plain, product = seconds(*jobs, repeats=1)
    print(
        f"pairs of {X.shape}: {own:.3g} s, {(own - plain) / product:.1f} products of "
        f"the basis beyond 'nonlinear', peak {peak_bytes(jobs[0]) / 1e6:.0f} MB, "
        f"selected {selector.selected_}"
    )


PARTS = [tall, many_effects, gaps, categories, classes, afterwards, relevant]
PARTS += [tall_categories, curves, dependent, wide_groups, pairs]
