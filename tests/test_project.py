"""Promises about the package as a whole."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import make
from sklearn.base import clone

import sklearn_seqfwer

# The stored pickles hold estimators of whichever scikit-learn wrote them.
from_another_version = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


@from_another_version
@pytest.mark.parametrize(
    ("version", "count"), [(1, 6), (2, 7), (3, 8), (4, 8), (5, 8), (6, 9)]
)
def test_stored_selectors_open_whole(version, count):
    """A list of selectors, one for each test, and the summaries they gave."""
    stored = Path(__file__).parent / "stored" / f"format_{version}.pickle"
    selectors, summaries, *_ = pickle.loads(stored.read_bytes())
    assert len(selectors) == count
    for selector, summary in zip(selectors, summaries, strict=True):
        assert selector.transform(np.arange(20)[None]).tolist() == [[0, 1, 3, 7]]
        assert selector.get_params()["fixed_features"] == [0]
        tables = [text.split("\n\n")[1] for text in (selector.summary(), summary)]
        assert tables[0] == tables[1]
        assert selector.cautions_ == []
        assert "fixed_features=[0]" in repr(clone(selector))
        assert set(vars(selector)) >= set(
            sklearn_seqfwer.SequentialFWERSelector().get_params()
        )


def test_a_stored_test_opens_before_the_package_is_imported():
    # This is how format 3 names the class, in the text of pickle's first protocol.
    code = r"import pickle; pickle.loads(b'csklearn_seqfwer._tests.cox\nCoxTest\n.')"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@from_another_version
def test_stored_selectors_can_be_plotted_and_refitted():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    stored = Path(__file__).parent / "stored" / "format_1.pickle"
    selector, (X, y) = pickle.loads(stored.read_bytes())[0][0], make()
    sets = selector.set_params(fixed_features=None).stand_ins(X, y)
    assert {key: list(value) for key, value in sets.items()} == {
        j: [j] for j in (0, 1, 3, 7)
    }
    assert "Fixed, and not tested: x0." in selector.summary()
    assert selector.plot_path().lines
    plt.close("all")
    before = set(vars(selector))
    assert list(selector.fit(X, y).selected_) == [3, 1, 7]
    assert set(vars(selector)) == before


@from_another_version
def test_a_stored_selector_of_grades_on_a_map_gives_its_effects():
    stored = Path(__file__).parent / "stored" / "format_6.pickle"
    selector = pickle.loads(stored.read_bytes())[0][-1]
    X, y = make("ordinal")
    assert isinstance(selector.test_, sklearn_seqfwer.OrdinalTest)
    assert "300 places on a map" in selector.summary()
    expected = clone(selector).fit(X, y).effects(X, y)
    assert selector.effects(X, y)["low"] == pytest.approx(expected["low"])


@from_another_version
def test_a_stored_tuner_opens_whole():
    stored = Path(__file__).parent / "stored" / "format_3.pickle"
    tuner, summary, X, predictions = pickle.loads(stored.read_bytes())[2]
    assert "5 of 20 features" in summary and "5 of 20 features" in tuner.summary()
    assert all(f"  x{j}  " in tuner.summary() for j in tuner.selected_)
    assert np.isnan(tuner.selector_.path_["explained"]).all()
    assert set(vars(tuner)) == set(vars(clone(tuner).fit(*make())))
    assert tuner.predict(np.array(X)) == pytest.approx(predictions)
    assert (tuner.n_guaranteed_, list(tuner.selected_[:3])) == (3, [3, 1, 7])
    assert np.flatnonzero(tuner.guaranteed_).tolist() == [1, 3, 7]
    assert clone(tuner).fit(*make()).n_features_ == tuner.n_features_


@from_another_version
@pytest.mark.parametrize("version", [4, 5, 6])
def test_a_stored_tuner_still_holds_the_left_out_columns_constant(version):
    stored = Path(__file__).parent / "stored" / f"format_{version}.pickle"
    tuner, summary, X, predictions = pickle.loads(stored.read_bytes())[2]
    assert tuner.summary().split("\n\n")[1:3] == summary.split("\n\n")[1:3]
    assert set(vars(tuner)) == set(vars(clone(tuner).fit(*make())))
    assert np.flatnonzero(tuner.guaranteed_).tolist() == [1, 3, 7]
    changed = np.where(tuner.support_, X, 99.0)
    assert tuner.predict(changed) == pytest.approx(predictions)
