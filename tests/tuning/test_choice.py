"""How the size is chosen, within which limits, and what is said of it."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import make
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_seqfwer import DataCaution, SequentialFWERSelector
from sklearn_seqfwer import SequentialFWERSelectorCV as CV


def fading(n=600):
    """Thirty effects that are all real, of which the first few explain nearly all."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 30))
    return X, X @ (0.02 + 0.6 ** np.arange(30)) + 0.05 * rng.normal(size=n)


def words(fitted):
    return " ".join(fitted.summary().split())


@pytest.mark.parametrize("tol", [0.002, 0.01, 0.1, "1se", "5%", "0.5%"])
@pytest.mark.slow
def test_tol_keeps_the_smallest_size_that_passes(tol):
    X, y = fading()
    every = CV(Ridge(), tol=tol, sizes=range(1, 31), cv=3).fit(X, y)
    scores = np.array([every.cv_results_[f"split{k}_test_score"] for k in range(3)])
    means = scores.mean(axis=0)
    margin = scores[:, means.argmax()].std(ddof=1) / 3**0.5 if tol == "1se" else tol
    margin = {"5%": 0.05 * means.max(), "0.5%": 0.005 * means.max()}.get(tol, margin)
    smallest = np.argmax(means >= means.max() - margin) + 1
    assert every.n_features_ == smallest
    assert (
        smallest <= CV(Ridge(), tol=tol, cv=3).fit(X, y).n_features_ <= 1.1 * smallest
    )


def test_a_relative_tol_does_not_depend_on_the_unit_of_a_negative_score():
    X, y = make()
    model = CV(Ridge(), tol="5%", scoring="neg_mean_squared_error", cv=2)
    assert [model.fit(X, unit * y).n_features_ for unit in (1e-3, 1e3)] == [3, 3]
    assert "within 5% of the best" in words(model)


@pytest.mark.parametrize(
    ("scoring", "tol", "is_costly"),
    [
        (None, 0.2, True),
        (None, "60%", True),
        (None, "5%", False),
        ("roc_auc", "9%", True),
    ],
)
def test_the_summary_says_if_tol_gives_up_much_of_the_skill(scoring, tol, is_costly):
    model = CV(LogisticRegression(), tol=tol, scoring=scoring, sizes=[1, 2, 3], cv=2)
    means = model.fit(*make("logistic")).cv_results_["mean_test_score"]
    skills = means - 0.5 * (scoring == "roc_auc")
    share = 1 - skills[model.n_features_ - 1] / skills.max()
    assert (share > 0.1) == is_costly
    assert (f"gives up {share:.0%} of the best skill" in words(model)) == is_costly


def test_the_skill_of_a_loss_counts_from_the_score_without_features():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 4))
    y = X @ [0.3, 0.12, 0.12, 0.12] + rng.normal(size=len(X))
    model = CV(Ridge(), tol="5%", scoring="neg_mean_squared_error", cv=2).fit(X, y)
    losses = -model.cv_results_["mean_test_score"]
    guess = mean_squared_error(y, np.full(len(y), y.mean()))
    share = (losses[0] - losses.min()) / (guess - losses.min())
    assert model.n_features_ == 1
    assert f"gives up {share:.0%} of the best skill" in words(model)
    assert "much smaller" not in words(model.set_params(tol=None).fit(X, y))


def test_a_loss_that_needs_features_counts_from_the_worst_size():
    def loss(model, X, y):
        return -mean_squared_error(y, X @ model.coef_)

    model = CV(Ridge(), tol=100, scoring=loss, cv=2).fit(*make())
    assert np.isnan(model.cv_results_["score_without_features"]).all()
    assert "gives up 100% of the best skill" in words(model)


def test_the_summary_names_a_tol_that_gives_a_much_smaller_set():
    X, y = fading()
    fitted = CV(Ridge()).fit(X, y)
    size, tol = re.search(
        r"first (\d+) features lose.*tol=(\S+)", words(fitted)
    ).groups()
    assert fitted.n_features_ == 30
    assert CV(Ridge(), tol=float(tol)).fit(X, y).n_features_ <= int(size) <= 15
    assert "much smaller" not in words(CV(Ridge()).fit(*make()))


@pytest.mark.parametrize("inner", [False, True])
@pytest.mark.parametrize("options", [{}, {"sizes": [1, 20]}, {"tol": 0.01}])
def test_min_features_and_max_features_bound_the_size(inner, options):
    def size(data, **limits):
        if inner:
            limits = {"selector": SequentialFWERSelector(**limits)}
        return CV(Ridge(), cv=2, **limits, **options).fit(*data).n_features_

    assert size(fading(), max_features=3) == 3
    assert size(make(), min_features=6, max_features=6) == 6
    assert size(make(), min_features=6) >= 6


def test_the_limits_count_as_the_selector_does():
    selector = SequentialFWERSelector(fixed_features=[9], feature_groups=[[0, 8]])
    fitted = CV(Ridge(), selector, max_features=2, cv=2).fit(*fading())
    assert list(fitted.selected_) == [9, 0, 8, 1] and selector.max_features is None


def test_the_guarantee_goes_before_min_features():
    with pytest.warns(DataCaution, match="allow_forced=True"):
        fitted = CV(Ridge(), min_features=6, allow_forced=False, cv=2).fit(*make())
    assert fitted.n_features_ == fitted.n_guaranteed_ == 3


def test_alpha_can_be_searched_with_the_automatic_test():
    X, y = make("logistic")
    search = GridSearchCV(CV(LogisticRegression(), cv=2), {"alpha": [1e-9]}, cv=2)
    best = search.fit(X, y).best_estimator_
    assert repr(best.selector_.test_) == "LogisticTest()" and best.n_guaranteed_ < 3
    assert "at most 1e-09" in words(best)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cv": []}, "cv gave no splits"),
        ({"scoring": lambda model, X, y: np.nan}, "not a finite number"),
        ({"scoring": lambda model, X, y: {}["lost"]}, "KeyError: 'lost'"),
    ],
)
def test_no_choice_is_claimed_if_nothing_was_scored(options, cause):
    with pytest.warns(DataCaution, match=cause):
        fitted = CV(Ridge(), **options).fit(*make())
    assert cause in fitted.cautions_[0] and cause in words(fitted)
    assert np.isnan(fitted.cv_results_["mean_test_score"]).all()
    assert "No choice was made" in words(fitted) and "chose" not in words(fitted)
    assert "The size 3 was kept instead" in words(fitted) and fitted.n_features_ == 3


def test_a_fold_that_fails_keeps_its_number():
    X, y = make()

    def scorer(model, X, held_out):
        return {y[0]: np.nan}.get(held_out[0], model.score(X, held_out))

    with pytest.warns(DataCaution, match="1 of 3 folds"):
        fitted = CV(Ridge(), cv=KFold(3), scoring=scorer).fit(X, y)
    failed = [np.isnan(fitted.cv_results_[f"split{k}_test_score"]) for k in range(3)]
    assert [mask.mean() for mask in failed] == [1, 0, 0]
    assert all(fitted.cv_results_["error"])
    assert "chose 3 features, in 2 folds" in words(fitted)


def test_the_summary_marks_each_feature():
    X, y = make()
    X = pd.DataFrame(X).add_prefix("c").rename(columns={"c3": "<b>"})
    fitted = CV(Ridge(), sizes=[4], scoring=["r2", "explained_variance"]).fit(X, y)
    text = words(fitted)
    assert "size r2 standard error explained_variance result 4 " in text
    marks = re.findall(r"(\d) (\S+) (yes|no) ", text)
    assert [name for _, name, _ in marks] == list(X.columns[fitted.selected_])
    assert [mark for *_, mark in marks] == ["yes", "yes", "yes", "no"]
    assert "<b>" not in fitted.summary()._repr_html_() and "No choice" in text


def test_the_summary_counts_each_feature_of_a_group():
    X, y = make()
    selector = SequentialFWERSelector(feature_groups=[[1, 3]], keep="relevant")
    fitted = CV(Ridge(), selector, sizes=[3]).fit(X, y)
    assert re.search(r"2 x1, x3 yes .* 3 x7 yes", words(fitted))


def test_stand_ins_are_those_of_the_kept_features():
    X, y = make()
    X[:, 0] = X[:, 3]
    fitted = CV(Ridge(), sizes=[1], cv=2).fit(X, y)
    assert {j: list(members) for j, members in fitted.stand_ins(X, y).items()} == {
        0: [0, 3]
    }


def test_the_plot_names_its_score_and_its_ticks_do_not_touch():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    model = CV(LogisticRegression(), sizes=[1, 2, 150, 170, 180, 200], cv=2)
    ax = model.fit(*make("logistic", p=200)).plot_scores()
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert ax.get_ylabel() == "Brier skill" and len(boxes) == 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    plt.close("all")


def test_a_warning_says_where_an_option_of_the_inner_selector_goes():
    rng = np.random.default_rng(0)
    X, counts = rng.normal(size=(300, 4)), rng.integers(1, 6, 300)
    y = rng.poisson(counts * np.exp(X[:, 0] / 2)) / counts
    note = "Set weight_kind on the inner selector: pass selector="
    with pytest.warns(DataCaution, match=note):
        fitted = CV(Ridge(), cv=2).fit(X, y, sample_weight=counts)
    assert note in words(fitted)


@pytest.mark.parametrize("n_real", [7, 10, 33])
def test_the_smallest_size_is_found_between_those_of_the_grid(n_real):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 60))
    y = X[:, :n_real].sum(axis=1) + 0.3 * rng.normal(size=400)
    fitted = CV(Ridge(), tol=0.005, cv=2).fit(X, y)
    assert n_real <= fitted.n_features_ <= 1.1 * n_real
    # A refined size has the scores that it would have had from the start.
    sizes = fitted.cv_results_["n_features"]
    listed = CV(Ridge(), tol=0.005, sizes=sizes, cv=2).fit(X, y)
    scores = [cv.cv_results_["split1_test_score"] for cv in (fitted, listed)]
    assert scores[0] == pytest.approx(scores[1])
    assert sizes[sizes < fitted.n_features_].max() + 1 >= fitted.n_features_ / 1.1


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
@pytest.mark.parametrize("noise", [0.05, 2.5])
def test_auto_bounds_the_loss_of_skill_and_the_growth_of_the_error(noise, scoring):
    X, y = fading()
    y = y + noise * np.random.default_rng(1).normal(size=len(y))
    fitted = CV(Ridge(), tol="auto", scoring=scoring, cv=2).fit(X, y)
    means = fitted.cv_results_["mean_test_score"]
    errors = -means if scoring else 1 - means
    skills = (y.var() if scoring else 1) - errors
    passes = (errors <= 1.05 * errors.min()) & (skills >= 0.95 * skills.max())
    assert fitted.n_features_ == fitted.cv_results_["n_features"][passes][0]


def test_the_summary_says_how_much_tol_adds_to_the_error():
    fitted = CV(Ridge(), tol="5%", cv=2).fit(*fading())
    errors = 1 - fitted.cv_results_["mean_test_score"]
    [kept] = errors[fitted.cv_results_["n_features"] == fitted.n_features_]
    assert kept > 2 * errors.min()
    assert f"(1 - R²) grows by {kept / errors.min() - 1:.1%}," in words(fitted)
    assert "pass tol='auto'" in words(fitted)


def test_guaranteed_marks_the_fixed_and_the_significant_whether_kept_or_not():
    fitted = CV(Ridge(), fixed_features=[9], sizes=[2], cv=2).fit(*make())
    assert np.flatnonzero(fitted.guaranteed_).tolist() == [1, 3, 7, 9]
    assert (fitted.n_features_, fitted.n_guaranteed_) == (2, 4)


@pytest.mark.parametrize("size", [2, 5])
def test_effects_are_those_of_a_regression_on_the_kept_features(size):
    X, y = make()
    fitted = CV(Ridge(alpha=1e3), sizes=[size], cv=2).fit(X, y)
    table = fitted.effects(X, y, units={3: 10})
    slopes = LinearRegression().fit(X[:, fitted.selected_], y).coef_
    assert list(table["feature"]) == [f"x{j}" for j in fitted.selected_]
    units = np.where(fitted.selected_ == 3, 10, 1)
    assert table["estimate"] == pytest.approx(slopes * units)
    assert "not those in the wrapped model" in " ".join(str(table).split())


@pytest.mark.slow
def test_workers_refine_as_one_process_does():
    fits = [CV(Ridge(), tol="auto", cv=3, n_jobs=n).fit(*fading()) for n in (1, 2)]
    assert fits[0].summary() == fits[1].summary()
