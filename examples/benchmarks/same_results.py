"""Shows that a change of the code leaves every selection and p-value as it was.

Run it before the change with ``--csv before.csv``, and after the change with
``--against before.csv``. It fits problems whose options are all drawn together. The
exit status is 1 if a selection or a summary differs, or a log p-value does by more than
rounding. Both runs need the same generator, ``tests/simulations/crossed.py``.
"""

import argparse
import json
import sys

import numpy as np
import pandas as pd
from record import Record
from simulations.crossed import problem
from simulations.crossed_fits import fitted

from sklearn_seqfwer import LinearTest, LogisticTest, PoissonTest

UNCALIBRATED = {
    "linear": LinearTest(calibrate=False),
    "logistic": LogisticTest(calibrate=False),
    "poisson": PoissonTest(calibrate=False),
}
# The optimisers stop near an optimum and not at it, so another order of the same sums
# can move a log p-value by this fraction.
ROUNDING = 1e-6


def measure(seed):
    """The result of one problem. Some are also pruned, or fitted uncalibrated."""
    _, test, draw = problem(seed)
    if seed % 7 == 0 and isinstance(test, str):
        test = UNCALIBRATED.get(test, test)
    if seed % 3 == 0 and draw.settings["keep"] == "minimal":
        draw.settings["prune"] = True
    selector = fitted(test, draw)
    return {
        "selected": json.dumps(selector.selected_.tolist()),
        "log_pvalues": json.dumps(selector.path_["log_pvalue"].tolist()),
        "summary": str(selector.summary()),
    }


def differences(before, after):
    """The names of the results that differ between two fits of one problem."""
    changed = [key for key in ("selected", "summary") if before[key] != after[key]]
    old = json.loads(before["log_pvalues"])
    new = json.loads(after["log_pvalues"])
    if len(old) != len(new) or not np.allclose(old, new, ROUNDING, ROUNDING):
        changed.append(f"log p-values {old} became {new}")
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--csv", help="where to record the results")
    parser.add_argument("--against", help="the record of an earlier run")
    args = parser.parse_args()
    record = Record(args.csv, ["seed"])
    earlier = args.against and pd.read_csv(args.against, index_col="seed")
    n_changed = 0
    for seed in range(args.runs):
        result = record.row([seed], lambda seed=seed: measure(seed))
        if args.against and (changed := differences(earlier.loc[seed], result)):
            print(f"seed {seed}:", "; ".join(changed), flush=True)
            n_changed += 1
    print(f"{args.runs} fits" + (f", {n_changed} changed" if args.against else ""))
    return bool(n_changed)


if __name__ == "__main__":
    sys.exit(main())
