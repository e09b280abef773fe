"""Does the advice of the recipes and of the limits work?

Each case simulates a study with a known truth, and does what the manual tells a user to
do. It reports the share of runs that select a column that they should not, the share of
the real features that are found, and how often the 95% intervals of ``effects`` cover.
A second line shows the same studies without the advice, or with a tempting alternative.
A star marks a case whose noise or coverage is off by over two standard errors, or that
finds under a third of its effects. The cases are in ``advice_cases``.
"""

import argparse
import re
import warnings
import zlib
from collections import defaultdict

import numpy as np
from advice_cases import CASES
from advice_cases.trial import Analysis, Case
from simulations.cell_fits import is_over

LEAST_POWER = 1 / 3


def measure(case: Case, analysis: Analysis, seeds: range) -> tuple[str, bool]:
    """The figures of one analysis as text, and whether any falls short."""
    has_noise = []
    found = []
    covers = defaultdict(list)
    for seed in seeds:
        # The name is in the seed, so that the cases do not share their luck.
        rng = np.random.default_rng([zlib.crc32(case.name.encode()), seed])
        result = analysis(case.simulate(rng))
        has_noise.append(result.has_noise)
        found.append(result.found)
        for feature, is_covered in result.covers.items():
            covers[feature].append(is_covered)

    text = f"{np.mean(has_noise):6.1%}{np.mean(found):6.0%} "
    falls_short = is_over(np.mean(has_noise), len(seeds))
    falls_short |= np.mean(found) < LEAST_POWER
    for feature, hits in sorted(covers.items()):
        text += f" {feature} {np.mean(hits):.1%} of {len(hits)};"
        falls_short |= is_over(1 - np.mean(hits), len(hits))
    return text.rstrip("; "), falls_short


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for the name of a case")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    seeds = range(args.first_seed, args.first_seed + args.runs)
    # A gross failure shows in fewer runs.
    fewer_seeds = seeds[: -(-args.runs // 5)]

    print(f"{'':52} noise found  intervals that cover")
    for case in CASES:
        if not re.search(args.only, case.name):
            continue
        text, falls_short = measure(case, case.advised, seeds)
        print(f"{'*' if falls_short else ' '} {case.name:50}{text}", flush=True)
        if case.unadvised:
            text, _ = measure(case, case.unadvised, fewer_seeds)
            label = f"without the advice, in {len(fewer_seeds)} runs"
            print(f"{'':6}{label:46}{text}", flush=True)


if __name__ == "__main__":
    main()
