"""Which names are taken for an ID's, and what is said of a coded event."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, make

from sklearn_seqfwer import DataCaution

IDS = ["id", "ID2", "patient_id", "PatientID", "userid", "subjectNo", "Study Site"]
OTHERS = [
    "uric_acid",
    "amount_paid",
    "URIC_ACID",
    "humid",
    "casino",
    "no2",
    "outpatient",
]


@pytest.mark.filterwarnings("ignore::sklearn_seqfwer.DataCaution")
@pytest.mark.parametrize("name", IDS + OTHERS)
def test_only_a_whole_word_makes_the_name_of_an_id(name):
    X, y = make(p=8)
    codes = np.arange(300) % 20
    shared = {"x": X[:, 3] + 2 * X[codes, 0], name: codes}
    repeated = fit(pd.DataFrame(shared), shared["x"] + y + 3 * y[codes])
    in_order = fit(pd.DataFrame({name: np.arange(300) // 2}), np.sort(y))
    for selector in repeated, in_order:
        assert any("like an ID" in text for text in selector.cautions_) == (name in IDS)


def test_the_messages_for_a_coded_event_list_the_codes_and_suggest_none():
    X, y = make()
    y = np.c_[np.exp(y), 1 + (np.arange(300) % 4 > 0)]
    with pytest.raises(ValueError, match=r"holds 1\.0, 2\.0\. ") as error:
        fit(X, y, "cox")
    with pytest.warns(UserWarning, match=r"codes \[1, 2\]") as caution:
        fit(X, y)
    assert "==" not in f"{error.value}{caution[0].message}"


def test_a_category_with_an_effect_of_its_own_is_not_said_to_add_little():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    # Only the level "tail" stands for the curve. The level "odd" has its own effect.
    kind = np.where(
        np.abs(x) > 1.1, "tail", np.where(rng.random(3000) < 0.2, "odd", "usual")
    )
    X = pd.DataFrame({"x": x, "kind": kind})
    y = x + 0.3 * x**2 + rng.normal(size=3000)
    with pytest.warns(DataCaution, match="'kind' adds little"):
        fit(X, y)
    assert not fit(X, y + (kind == "odd")).cautions_
