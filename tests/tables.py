"""Generated tables: any mixture of columns, with the plain values beside them."""

import datetime
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from helpers import KINDS, fit, outcome
from hypothesis import strategies as st
from reference import encode
from scipy import sparse


def _day(value):
    return datetime.date(2020, 1, 1) + datetime.timedelta(days=value)


def _labels(cuts):
    return lambda z: np.array(list("qwertz"), object)[np.digitize(z, cuts)]


def _with_singles(z):
    labels = _labels([0])(z)
    labels[:6] = list("abcdef")
    return labels


# The plain values as a function of a normal variable, and how a cell is stored.
COLUMNS = {
    "float": (lambda z: z, float),
    "two labels": (_labels([0.2]), str),
    "labels": (_labels([-0.6, 0.1, 0.7]), str),
    "skewed": (lambda z: np.exp(z / 2), float),
    "offset": (lambda z: np.rint(64 * z) + 1e9, float),
    "whole": (lambda z: np.rint(3 * z), int),
    "boolean": (lambda z: 1.0 * (z > 0.3), bool),
    "mostly zero": (lambda z: z * (z > 0.5), float),
    "constant": (lambda z: 0 * z + 0.1, float),
    "one label": (_labels([]), str),
    "rare labels": (_with_singles, str),
    "decimal": (lambda z: np.rint(300 * z) / 100, lambda v: Decimal(f"{v:.2f}")),
    "money": (
        lambda z: np.rint(900 * z),
        lambda v: f"{'-' * int(v < 0)}${abs(v):,.0f}",
    ),
    "date": (lambda z: np.rint(200 * z), _day),
    "typed date": (lambda z: np.rint(200 * z), lambda v: f"{_day(v):%d %b %Y}"),
}
CONTAINERS = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "nullable": lambda cells: pd.DataFrame(cells).convert_dtypes(),
    "arrow in pandas": lambda cells: pa.table(cells).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "rows": lambda cells: list(zip(*cells.values(), strict=True)),
    "array": lambda cells: np.array(list(cells.values()), float).T,
    "sparse": lambda cells: sparse.csr_array(np.array(list(cells.values()), float).T),
}
NUMERIC = ["float", "skewed", "offset", "whole", "boolean", "mostly zero", "constant"]


@dataclass
class Case:
    kinds: list
    container: str
    kind: str
    groups: list
    fixed: list
    columns: list
    y: np.ndarray
    weights: np.ndarray | None
    prefix: str = "c"

    def _repr_pretty_(self, printer, cycle):
        shown = self.kinds, self.container, self.kind, self.groups, self.fixed
        printer.text(f"Case{shown}")

    @property
    def X(self):
        cells = {
            f"{self.prefix}{j}": [
                None if pd.isna(v) else COLUMNS[kind][1](v) for v in c
            ]
            for j, (kind, c) in enumerate(zip(self.kinds, self.columns, strict=True))
        }
        return CONTAINERS[self.container](cells)

    @property
    def counts(self):
        """How often each row counts, which is never if it lacks a fixed feature."""
        counts = np.ones(len(self.y), int) if self.weights is None else self.weights
        for j in self.fixed:
            counts = counts * ~pd.isna(self.columns[j])
        return counts

    def fit(self, test, **settings):
        layout = {"feature_groups": self.groups, "fixed_features": self.fixed}
        return fit(self.X, self.y, test, self.weights, **layout, **settings)

    def blocks(self):
        """The plain columns of each candidate, by its features."""
        grouped = {j for group in self.groups for j in group}
        alone = [[j] for j in range(len(self.kinds)) if j not in grouped]
        return {
            tuple(sorted(features)): np.hstack(
                [
                    encode(self.columns[j], self.counts, j not in self.fixed)
                    for j in features
                ]
            )
            for features in sorted(self.groups + alone, key=min)
        }

    def rearranged(self, order, rows, container):
        place = np.argsort(order).tolist()
        return replace(
            self,
            kinds=[self.kinds[j] for j in order],
            container=container,
            groups=[[place[j] for j in group] for group in self.groups],
            fixed=[place[j] for j in self.fixed],
            columns=[self.columns[j][rows] for j in order],
            y=self.y[rows],
            weights=None if self.weights is None else self.weights[rows],
            prefix="another name ",
        )


def containers(kinds):
    numeric = set(kinds) <= set(NUMERIC)
    return st.sampled_from(
        list(CONTAINERS)[:: -1 if numeric else 1][: 8 if numeric else 6]
    )


@st.composite
def cases(draw, outcomes=KINDS, sampling=False):
    pool = draw(st.sampled_from([list(COLUMNS), list(COLUMNS)[:3], NUMERIC]))
    kinds = draw(st.lists(st.sampled_from(pool), min_size=2, max_size=7))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n, p = int(rng.integers(120, 200)), len(kinds)
    z = rng.normal(size=(p, n)) + 0.4 * rng.normal(size=n)
    columns = [COLUMNS[kind][0](row.copy()) for kind, row in zip(kinds, z, strict=True)]
    for column in columns:
        gaps = rng.random(n) < rng.choice([0, 0, 0.1, 0.3])
        column[gaps] = None if column.dtype == object else np.nan
    kind = draw(st.sampled_from(outcomes))
    y = outcome(kind, rng.choice([0, 0, 0.4, -0.6], p) @ z, rng)
    order = draw(st.permutations(range(p)))
    sizes = draw(
        st.sampled_from([(0, 0, 0), (1, 0, 0), (0, 2, 0), (1, 3, 0), (0, 2, 2)])
    )
    fixed, *groups = (part.tolist() for part in np.split(order, np.cumsum(sizes))[:3])
    weights = [None, rng.integers(3, size=n)] + [rng.lognormal(0, 0.5, n)] * sampling
    return Case(
        kinds,
        draw(containers(kinds)),
        kind,
        [group for group in groups if group],
        fixed,
        columns,
        y,
        weights[draw(st.integers(0, len(weights) - 1))],
    )


def alternating():
    """Numbers and two-level text in turn, whose columns are stored out of order."""
    kinds, z = (
        ["float", "two labels"] * 2,
        np.random.default_rng(0).normal(size=(5, 99)),
    )
    columns = [COLUMNS[kind][0](row) for kind, row in zip(kinds, z, strict=False)]
    return Case(kinds, "pandas", "linear", [], [], columns, 2 * z[2] + z[4], None)
