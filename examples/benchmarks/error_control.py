"""How often is noise selected, and how many effects are found?

Runs each cell of the grid with the calibrated test and with the textbook one, at
alpha = 0.05. A cell that is over is run again with fresh seeds and five times the runs,
and both results count. The exit status is 1 if it is then over by two standard errors.
The cells of the section "limits" lie outside the promise, and are only reported.
"""

import argparse
import re
import sys
from functools import partial

import numpy as np
from real_cells import real_cells
from record import Record
from scipy import stats
from simulations.cell_fits import ALPHA, TEXTBOOK, is_over, measure
from simulations.cells import cells

# Of --runs. Power needs more to be compared, and the large real sets are slow.
SHARES = {"power": 2, "real": 0.5, "real, relevant": 0.2}
SHARES |= {"real, dependent": 0.2, "long series": 0.2}
COMPARED = ("power", "uneven", "known covariance")


def run_cell(cell, first, runs, n_jobs):
    runs = max(round(runs * SHARES.get(cell.section, 1)), 1)
    error, found, cautions = measure(cell, range(first, first + runs), n_jobs=n_jobs)
    textbook = ["", "", ""]
    if cell.test in TEXTBOOK and cell.section != "real, relevant":
        # Only a comparison of power needs the textbook test to be precise.
        fewer = runs if cell.section in COMPARED else -(-runs // 10)
        theirs = measure(
            cell, range(first, first + fewer), textbook=True, n_jobs=n_jobs
        )
        textbook = [fewer, round(theirs[0], 4), round(theirs[1], 3)]
    if error > ALPHA and cell.section != "limits":
        # With fewer than 100 runs, standard errors say little about so rare an event.
        seeds = range(first + runs, first + runs + max(5 * runs, 100))
        both = [error, found, cautions], measure(cell, seeds, n_jobs=n_jobs)
        error, found, cautions = np.average(both, axis=0, weights=[runs, len(seeds)])
        runs += len(seeds)
    low, high = stats.binomtest(round(error * runs), runs).proportion_ci()
    row = {"runs": runs, "error": round(error, 4), "low": round(low, 4)}
    row |= {"high": round(high, 4), "found": round(found, 3)}
    keys = ["cautions", "textbook_runs", "textbook_error", "textbook_found"]
    return row | dict(zip(keys, [round(cautions, 4), *textbook], strict=True))


def plot(rows, path):
    import matplotlib.pyplot as plt

    rows = [row for row in rows if row["textbook_error"] != ""]
    rows.sort(key=lambda row: float(row["textbook_error"]))
    _, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
    for key, style, label in [
        ("textbook_error", "C3x", "textbook p-values"),
        ("error", "C0o", "calibrated p-values (the default)"),
    ]:
        ax.plot([100 * float(row[key]) for row in rows], style, ms=4, label=label)
    ax.axhline(100 * ALPHA, color="k", lw=1, ls="--", label="the promise: 5%")
    ax.set_xlabel(f"{len(rows)} kinds of data, sorted by the textbook rate")
    ax.set(ylabel="runs that select noise (%)", xticks=[])
    ax.legend(frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for 'section: cell'")
    parser.add_argument("--data", help="the folder with the real data sets")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--csv", help="where to keep the table; a run resumes from it")
    parser.add_argument("--plot", default="error_control.png")
    args = parser.parse_args()

    print(f"{'':84}calibrated{'':24}textbook")
    print(f"{'cell':76} runs  error  95% interval  found   error  found")
    rows, record = [], Record(args.csv, ["section", "cell"])
    for cell in [*cells(), *(real_cells(args.data) if args.data else ())]:
        if re.search(args.only, label := f"{cell.section}: {cell.name}"):
            measure_it = partial(
                run_cell, cell, args.first_seed, args.runs, args.n_jobs
            )
            rows.append(row := record.row((cell.section, cell.name), measure_it))
            line = (
                "{runs:5} {error:6.3f}  {low:.3f}, {high:.3f} {found:6.2f}  "
                "{textbook_error:>6} {textbook_found:>6}"
            )
            print(f"{label:76}" + line.format(**row), flush=True)
    rows = [row for row in rows if row["section"] != "limits"]
    plot(rows, args.plot)
    faults = [row["cell"] for row in rows if is_over(row["error"], row["runs"])]
    print(f"{len(rows)} cells, over 5% in {len(faults)}", *faults, sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
