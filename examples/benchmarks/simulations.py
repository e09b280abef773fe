"""Lets the benchmarks import the generators of data in ``tests/simulations``."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[2] / "tests" / "simulations")]
