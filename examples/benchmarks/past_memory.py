"""A fit on a file larger than the memory that the process may allocate (Linux)."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from sklearn_seqfwer import SequentialFWERSelector

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--shape", nargs=2, type=int, default=[20_000, 200_000])
parser.add_argument("--limit", type=float, default=1.0, help="in GB")
args = parser.parse_args()
(n, p), rng = args.shape, np.random.default_rng(0)

# This limit counts the heap and private mappings, but not a mapped file.
resource.setrlimit(resource.RLIMIT_DATA, (int(args.limit * 1e9),) * 2)
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "genotypes.bin")
    with path.open("wb") as file:
        for _ in range(n):
            rng.integers(3, size=p, dtype=np.int8).tofile(file)
    X = np.memmap(path, np.int8, "r", shape=(n, p))
    try:
        np.array(X)
        print("X would fit in memory: lower --limit.")
    except MemoryError:
        print(f"X is {X.nbytes / 1e9:g} GB, and a copy fails at {args.limit:g} GB.")

    y = 0.3 * X[:, :: p // 10].sum(axis=1) + rng.normal(size=n)
    start = time.perf_counter()
    selector = SequentialFWERSelector().fit(X, y)
    print(f"{time.perf_counter() - start:.1f} s:", selector.get_support(indices=True))
