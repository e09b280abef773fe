"""Loading the real data sets. docs/data.md lists them and their layout."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

TESTS = {
    "prostate_esl": "linear",
    "riboflavin": "linear",
    "n3finemapping": "linear",
    "ames": "linear",
    "colon": "logistic",
    "leukemia": "logistic",
    "srbct": "logistic",
    "madelon": "logistic",
    "pcmac": "logistic",
    "bikeshare": "poisson",
    "breast_gse7390": "cox",
}
# Wide sets with classes, on which selectors are compared.
NINE = "leukemia colon srbct tox171 arcene lymphoma warppie pcmac relathe".split()  # noqa: SIM905


def survival(event, time):
    """An outcome in scikit-survival's form."""
    y = np.empty(len(time), dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = event, time
    return y


@cache
def load(folder, name):
    """X and y of one set."""
    path = Path(folder, name)
    if path.with_suffix(".csv").exists():
        import pandas as pd

        frame = pd.read_csv(path.with_suffix(".csv"))
        return frame.iloc[:, :-1], frame.iloc[:, -1].to_numpy()
    data = np.load(path.with_suffix(".npz"))
    if "indptr" in data:
        parts = data["data"], data["indices"], data["indptr"]
        return sparse.csr_array(parts, shape=data["shape"]), data["y"]
    if "time" in data:
        return data["X"], survival(data["event"], data["time"])
    return data["X"], data["y"]
