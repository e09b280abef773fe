"""The work of one fold: one selection, and a fit of the estimator at each size."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import clone

from .._callbacks import Progress
from .._inputs.containers import take_rows
from .._selector import Selection, SequentialFWERSelector
from .._transform import columns_of
from .._typing import Array
from .order import Order


class Metadata(NamedTuple):
    """The keyword arguments of ``fit``, by who gets them."""

    selector: dict[str, Any]
    estimator: dict[str, Any]
    scorer: dict[str, Any]
    splitter: dict[str, Any]


@dataclass
class Trial:
    """An estimator and a selector, unfitted, with their data."""

    estimator: Any
    selector: SequentialFWERSelector
    scorer: Any
    X: Any
    y: Any
    metadata: Metadata

    def select(self, selector: SequentialFWERSelector) -> Selection:
        silent = Progress(None, None, None)
        return selector._select(self.X, self.y, silent, **self.metadata.selector)

    def fitted(self, features: Array) -> Any:
        estimator = clone(self.estimator)
        estimator.fit(columns_of(self.X, features), self.y, **self.metadata.estimator)
        return estimator

    def scores(
        self,
        train: Array,
        test: Array,
        sizes: Array,
        marks: Array | None,
        allow_forced: bool,
    ) -> tuple[Array, list[ValueError]]:
        """The score at each size, NaN where a fit fails, and the errors.

        With the `Order.marks` of all rows, sizes count from the end of the guarantee.
        """
        fitted, held = self._on(train), self._on(test)
        scores, errors = np.full(len(sizes), np.nan), []
        try:
            order = Order(fitted.select(clone(self.selector)), allow_forced)
        except ValueError as error:
            return scores, [error]
        own = order.fitting(sizes) if marks is None else order.like(marks, sizes)
        for size in np.unique(own):
            features = order.features[:size]
            try:
                scores[own == size] = held._score(fitted.fitted(features), features)
            except ValueError as error:
                errors.append(error)
        return scores, errors

    def _score(self, estimator: Any, features: Array) -> float:
        X = columns_of(self.X, features)
        return self.scorer(estimator, X, self.y, **self.metadata.scorer)

    def _on(self, rows: Array) -> "Trial":
        def part(values: Any) -> Any:
            if isinstance(values, list | tuple) and len(values) == self.X.shape[0]:
                return [values[i] for i in np.arange(len(values))[rows]]
            if getattr(values, "shape", ())[:1] != self.X.shape[:1]:
                return values
            return take_rows(
                values.tocsr() if sparse.issparse(values) else values, rows
            )

        metadata = Metadata(
            *({name: part(v) for name, v in own.items()} for own in self.metadata)
        )
        X, y = part(self.X), part(self.y)
        return Trial(self.estimator, self.selector, self.scorer, X, y, metadata)
