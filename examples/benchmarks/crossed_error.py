"""The error rate and the power on problems whose options are all drawn together.

They are given overall, for each level of each factor and for each pair of levels, of
which those with the most errors and those with the least power are listed. The
exit status is 1 if any of these margins is significantly above alpha, allowing for
their number, or if any fit gives noise a p-value under 1e-9.
"""

import argparse
import sys

import pandas as pd
from joblib import Parallel, delayed
from record import commit
from simulations.crossed_fits import faults, margins, one_fit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--csv", help="where to write a row for each fit")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    fits = pd.DataFrame(Parallel(args.n_jobs)(map(delayed(one_fit), seeds)))
    if args.csv:
        fits.assign(commit=commit()).to_csv(args.csv, index=False)
    table = margins(fits)
    print(f"At {commit()}, cautions in {fits.caution.mean():.1%} of the fits.")
    weakest = table[table.fits >= 30].nsmallest(12, "power")
    for part in (table[table.factors < 2], table.nsmallest(12, "excess"), weakest):
        print(part.drop(columns="factors").round(4).to_string(index=False), end="\n\n")
    found = faults(fits, table)
    print(f"{len(table)} margins, {len(found)} faults", *found, sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
