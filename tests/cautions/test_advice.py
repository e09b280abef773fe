"""Following a hint or a caution makes its problem go away.

Each case gives the words of the message, the arguments of a fit that has the problem,
and the arguments that change when the advice is followed. Columns 3 and 1 have strong
effects, and column 7 a weak one.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, make, may_select_nothing
from scipy import interpolate, signal, sparse
from sklearn import config_context
from sklearn.preprocessing import TargetEncoder

from sklearn_seqfwer import LinearTest, RankTest

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")

X, Y = make()
ROWS = np.arange(300)


def frame(**columns):
    return pd.DataFrame(X).add_prefix("x").assign(**columns)


def repeated(rows, form=np.asarray):
    return {"X": form(np.c_[X[rows], np.arange(len(rows))]), "y": Y[rows]}


def cases():
    rng = np.random.default_rng(1)
    total = {"X": np.vstack([X + 9, (X + 9).sum(0)]), "y": np.r_[Y + 9, sum(Y + 9)]}
    yield "is the sum", total, {"X": X + 9, "y": Y + 9}
    twice, plain = np.r_[ROWS, ROWS], {"X": X, "y": Y}
    yield "are copies", repeated(np.r_[ROWS, [0] * 9]), plain
    yield "are copies", repeated(twice), plain
    yield "are copies", repeated(twice, sparse.csr_array), plain
    keyed = frame().iloc[twice].assign(key=[f"row {i}" for i in range(600)])
    yield "are copies", {"X": keyed, "y": Y[twice]}, plain
    trials = rng.integers(20, 200, 300)
    shares = {"y": rng.binomial(trials, 1 / (1 + np.exp(-Y / 3))) / trials}
    precision = {"weight_kind": "precision"}
    yield "read as repeats", shares | {"sample_weight": trials}, precision
    weighted = {"y": Y > 0, "sample_weight": np.where(Y > 0, 25, 1)}
    yield "class weights", weighted, {"weight_kind": "sampling"}
    for outcome in Y > 0, np.c_[Y, Y**2]:
        survey = {"y": outcome, "sample_weight": trials}
        yield "survey weights", survey, {"weight_kind": "sampling"}
    codes = np.digitize(Y + rng.normal(size=300), np.arange(-4, 5))
    encoded = TargetEncoder().fit(codes[:, None], Y + 9).transform(codes[:, None])
    yield "TargetEncoder", {"X": encoded / 2 + encoded.mean() / 2, "y": Y + 9}, plain
    order = X[:, 3].argsort()
    curved = {"X": X[order], "y": (Y + X[:, 3] ** 2)[order]}
    yield "is curved", curved, {"test": "nonlinear"}
    sites = {"X": frame(site=pd.Categorical(ROWS % 3)), "groups": ROWS % 3}
    yield "only 3 distinct", sites, {"groups": None, "fixed_features": ["site"]}
    slow = signal.lfilter([0.5], [1, -0.85], np.c_[X, Y], axis=0)
    series = {"X": slow[:, :-1], "y": slow[:, -1]}
    yield "order of the rows", series, {"time_ordered": True}
    both = np.c_[X, Y] + np.c_[X, Y][ROWS % 60]
    visits = pd.DataFrame(both[:, :-1]).add_prefix("x")
    named = {"X": visits.assign(patient_id=ROWS % 60), "y": both[:, -1]}
    yield "ID of repeated rows", named, {"X": visits, "groups": ROWS % 60}
    by_y = {"X": np.c_[X[Y.argsort()], ROWS], "y": np.sort(Y)}
    yield "row number", by_y, {"X": X[Y.argsort()]}
    yield "alone determines", {"X": frame(leak=2 * Y)}, plain
    shuffled = pd.Series(Y).sample(frac=1, random_state=0)
    yield "y.loc", {"X": frame(), "y": shuffled}, {"y": shuffled.loc[ROWS]}
    coded, gappy = (np.where(ROWS < 9, v, X[:, 3]) for v in (-999, np.nan))
    yield "holds -999", {"X": frame(x3=coded)}, {"X": frame(x3=gappy)}
    rest = {"X": X[9:], "y": Y[9:]}
    yield "y holds -999", {"y": np.where(ROWS < 9, -999, Y)}, rest
    yield "are pooled", {"X": frame(x3=[f"seen {i % 250}" for i in ROWS])}, plain
    yield "read as numbers", {"X": frame(x3=[f"${v:.2f}" for v in X[:, 3]])}, plain
    yield "equally common", {"y": Y.argsort().argsort() // 5}, {"test": "linear"}
    times, status = rng.exponential(np.exp(-Y)), 1 + (ROWS % 9 > 0)
    survival = {"y": np.c_[status == 2, times], "test": "cox"}
    yield "coded status", {"y": np.c_[times, status]}, survival
    numbered = {"X": pd.DataFrame(X, columns=range(1, 21)), "fixed_features": [1]}
    yield "ambiguous", numbered, {"X": frame()}

    notes = [f"visit {i} was {'good' if v > 0 else 'bad'}" for i, v in enumerate(Y)]
    worded = {"X": frame(good=["good" in note for note in notes]), "y": Y + 3 * (Y > 0)}
    yield "holds free text", {"X": frame(notes=notes)}, worded
    rating = np.digitize(Y, [-2, -1, 1, 2]) + 1
    ordered = pd.Categorical(rating, ordered=True)
    yield "has an order", {"y": ordered}, {"test": "ordinal"}
    yield "looks like ratings", {"y": rating}, {"test": "ordinal"}
    classes = {"test": RankTest("classes")}
    yield "taken to have an order", {"y": rating, "test": "rank"}, classes
    yield "very skewed", {"y": np.exp(2 * Y)}, {"test": "rank"}
    weekend = ROWS % 7 >= 5
    days = {"X": frame(weekend=weekend), "y": Y + 5 * weekend, "time_ordered": True}
    yield (
        "weekend did not pass, though it repeats",
        days,
        {"fixed_features": ["weekend"]},
    )
    first = ROWS == 0
    wild = {"X": frame(x0=X[:, 0] + 80 * first), "y": Y + 80 * first}
    yield "few extreme values", wild, {"test": "rank"}
    rare = {"X": frame(rare=first), "y": Y + 80 * first}
    yield "in all but 1 rows", rare, {"fixed_features": ["rare"]}
    yield from overruled_cases()
    yield from reading_cases()
    yield from study_cases()


def study_cases():
    """The rows are not what was declared, or too few groups or dates limit the test."""
    rng, timed = np.random.default_rng(2), {"time_ordered": True}
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.permutation(300), "D")
    dated = {"X": frame(day=days), "time_column": "day"}
    yield "not sorted by the dates", timed | {"X": frame(day=days)}, dated
    yield "are not sorted", timed | {"X": frame().set_index(days)}, dated
    shop, day = ROWS // 50, ROWS % 50 + ROWS // 50
    opened = frame(day=pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"))
    declared = {"time_column": "day"}
    yield "start on different dates", timed | {"X": opened, "groups": shop}, declared
    uneven = timed | {"groups": shop.clip(1)}
    yield "differ in length", uneven, {"X": frame(day=ROWS)} | declared
    twice, gaps = np.r_[ROWS, ROWS], rng.random((600, 20)) < 0.15
    gaps[:, [1, 3, 7]] = False
    imputed = {
        "X": np.where(gaps, rng.normal(size=gaps.shape), X[twice]),
        "y": Y[twice],
    }
    yield "stacked imputations", imputed, {"groups": twice}
    drawn = rng.integers(300, size=300)
    yield "as in a bootstrap", {"X": X[drawn], "y": Y[drawn]}, {"groups": drawn}
    counts = {"sample_weight": np.bincount(drawn, minlength=300)}
    yield "counts of a bootstrap", counts, {"groups": ROWS}
    centres = {"X": frame(centre=pd.Categorical(ROWS % 8)), "groups": ROWS % 8}
    yield "only 8 groups", centres, {"groups": None, "fixed_features": ["centre"]}
    waves = {"X": frame(wave=ROWS % 5), "time_column": "wave"}
    yield "only 5 dates", waves, {"time_column": None}


def overruled_cases():
    """Column 20 has plain evidence by a textbook test, and calibration overrules it."""
    fixed, noise = (
        {"fixed_features": ["extra"]},
        np.random.default_rng(0).normal(size=300),
    )
    # Where it is missing y is higher, the more so the larger column 3 is.
    missing = (X[:, 3] > 0) & (ROWS % 2 == 0)
    gappy = frame(extra=np.where(missing, np.nan, X[:, 3] + 0.3 * noise))
    marked = {"X": gappy.assign(extra=missing)}
    yield "marks the missing", {"X": gappy, "y": Y + 3 * missing}, marked
    trend = {"X": frame(extra=ROWS + noise), "y": Y + ROWS / 30, "time_ordered": True}
    yield "share a trend", trend, fixed
    site = ROWS // 30
    sites = {"X": frame(extra=site + noise / 9), "y": Y + site, "groups": site}
    yield "a few groups", sites, fixed
    heavy = ROWS < 6
    weighted = {
        "X": frame(extra=np.where(heavy, 8, noise)),
        "y": Y + 3 * heavy,
        "sample_weight": np.where(heavy, 9.5, 1),
    }
    yield "heavily weighted", weighted, fixed | {"sample_weight": None}
    few = ROWS < 8
    spread = {"X": frame(extra=np.where(few, 3.8, noise)), "y": Y + 8 * few}
    yield "a few rows or small classes", spread, fixed


def reading_cases():
    """Cautions on how a table, its outcome or its groups were read."""
    ranks = X[:, 3].argsort().argsort()
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(ranks // 25, "D")
    for words, form in ("told apart", "%d/%m/%Y"), ("no century", "%d %b %y"):
        yield words, {"X": frame(x3=dates.strftime(form))}, {"X": frame(x3=dates)}
    labels = np.array(["low", "middle", "high"])[ranks // 100]
    for words, slip in ("only in case", "LOW"), ("marks missing values", "?"):
        typed = np.where(ranks < 9, slip, labels)
        taken_as_is = {"X": frame(x3=pd.Categorical(typed))}
        yield words, {"X": frame(x3=typed)}, taken_as_is
    mixed = [f"{v + 9:.2f} {'kg' if i % 2 else 'lb'}" for i, v in enumerate(X[:, 3])]
    yield "mixes the units", {"X": frame(x3=mixed)}, {"X": frame()}
    stray = np.where(ROWS < 3, "seven", (ranks // 60).astype(str))
    numbers = pd.to_numeric(stray, errors="coerce")
    yield "is not a number", {"X": frame(x3=stray)}, {"X": frame(x3=numbers)}
    filled = interpolate.CubicSpline(ROWS, np.c_[X, Y])(np.arange(600) / 6)
    upsampled = {"X": filled[:, :-1], "y": filled[:, -1], "time_ordered": True}
    is_open = ROWS % 110 < 75
    closed = {"X": (X + 9) * is_open[:, None], "y": (Y + 9) * is_open}
    open_days = {"X": X[is_open], "y": Y[is_open]}
    yield "stands still", closed | {"time_ordered": True}, open_days
    yield "interpolated", upsampled, {"X": filled[::6, :-1], "y": filled[::6, -1]}


def text_of(selector):
    return " ".join(selector.summary().split())


@may_select_nothing
@pytest.mark.parametrize(
    ("words", "given", "advised"), [pytest.param(*c, id=c[0]) for c in cases()]
)
def test_following_the_advice_helps(words, given, advised):
    given = {"X": X, "y": Y} | given
    assert words in text_of(fit(**given))
    selector = fit(**given | advised)
    assert words not in text_of(selector)
    assert {3, 1} <= set(selector.selected_) <= {3, 1, 7, 20}


def test_a_routed_test_that_is_given_a_groups_argument_gets_them():
    def without_groups(X_selected, X_candidates, y):
        return LinearTest().pvalues(X_selected, X_candidates, y)

    def with_groups(X_selected, X_candidates, y, groups):
        first = np.unique(groups, return_index=True)[1]
        return without_groups(X_selected[first], X_candidates[first], y[first])

    # Each row is seen five times, so noise passes unless the groups are heeded.
    subjects = ROWS // 5
    given = {"X": X[subjects], "y": Y[subjects], "groups": subjects}
    with config_context(enable_metadata_routing=True):
        before, after = (fit(**given, test=t) for t in (without_groups, with_groups))
    assert "no groups argument" in text_of(before)
    assert not set(before.selected_) <= {3, 1, 7}
    assert "no groups argument" not in text_of(after)
    assert {3, 1} <= set(after.selected_) <= {3, 1, 7}


def test_a_season_gets_one_hint_and_none_once_it_is_selected():
    weekend = ROWS % 7 >= 5
    given = {"X": frame(weekend=weekend), "y": Y + 5 * weekend, "time_ordered": True}
    assert text_of(fit(**given)).count("weekend did not pass") == 1
    selector = fit(**given, min_features=21)
    assert selector.support_[20] and "did not pass" not in text_of(selector)


@may_select_nothing
@pytest.mark.parametrize("design", ["skewed", "random walks", "shared shocks"])
def test_hints_seldom_name_noise(design):
    named = 0
    for seed in range(20):
        rng, settings = np.random.default_rng(seed), {"time_ordered": True}
        values = rng.normal(size=(200, 61))
        if design == "skewed":
            values, settings = np.exp(3 * values), {}
        elif design == "random walks":
            values = values[:, :13].cumsum(axis=0)
        else:
            values = np.tile(values[:100, :13], (8, 1))
            values[:, 0] += 0.5 * rng.normal(size=800)
            settings["groups"] = np.arange(800) // 100
        text = text_of(fit(values[:, 1:], values[:, 0], "linear", **settings))
        named += "Hint: x" in text
    assert named <= 2


def test_a_hint_names_a_column_whose_being_missing_predicts_y():
    rng = np.random.default_rng(0)
    gaps, values = rng.random((2, 300)) < 0.2, rng.normal(size=(2, 300))
    bureau, other = np.where(gaps, np.nan, values)
    text = text_of(fit(frame(bureau=bureau, other=other), Y + 2 * gaps[0]))
    assert "bureau did not pass, though whether it is missing predicts y" in text
    assert "other did not pass" not in text


def test_a_pixel_with_the_mean_of_y_is_not_target_encoded():
    pixel = np.rint(8 * (Y - Y.mean()) + 127.5) / 255
    selector = fit(pixel[:, None], np.median(Y + X[:, 0]) < Y)
    assert selector.support_[0] and "TargetEncoder" not in text_of(selector)


def test_too_many_classes_are_refused_before_they_fill_the_memory():
    labels = (np.arange(60_000) % 12_000).astype(str)
    with pytest.raises(ValueError, match="12000 classes, and at most"):
        fit(np.arange(60_000.0)[:, None], labels, "logistic")
