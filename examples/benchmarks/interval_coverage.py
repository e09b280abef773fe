"""How often the 95% intervals of ``effects`` cover, for each family in each design.

Each study has 480 rows, two fixed features, one strong and two weak effects, and three
noise columns. ``tests/simulations/studies.py`` describes the designs. A selected
feature counts only in the fits that select it. A cell is marked if its coverage lies
outside 92% to 98%, unless most of its tables warn that they may not cover.
"""

import argparse

import pandas as pd
from simulations.studies import DESIGNS, SCALES, applies, intervals


def measure(family, design, seeds):
    """A line of the report."""
    rows = [row for seed in seeds for row in intervals(family, design, seed)]
    table = pd.DataFrame(rows, columns=["kind", "covers", "textbook", "warned"])
    warned = table["warned"].mean()
    cells = []
    for kind, part in table.groupby("kind"):
        coverage = part["covers"].mean()
        mark = " " if 0.92 <= coverage <= 0.98 or warned > 0.5 else "*"
        textbook = part["textbook"].mean()
        cells.append(f"{kind} {coverage:6.1%}{mark}({textbook:4.0%}) {len(part):4}")
    return f"{family:9}{design:14} warned {warned:4.0%} | " + " | ".join(cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--families", nargs="+", default=list(SCALES))
    parser.add_argument("--designs", nargs="+", default=DESIGNS)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    print("For each kind of feature: covered (by the textbook interval), and count.")
    for design in args.designs:
        for family in args.families:
            if applies(family, design):
                print(measure(family, design, seeds), flush=True)


if __name__ == "__main__":
    main()
