"""The random generators that a user's test holds.

A worker gets a copy of them and this process does not, so they would run apart. Each
call therefore starts from the state that they had when the search began.
"""

import inspect
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

_GENERATORS = (np.random.RandomState, np.random.Generator, random.Random)
_DEPTH, _MOST_ITEMS = 5, 200
_LOCK = threading.RLock()  # threads share the generators


def states_of(test: Any) -> list[Any]:
    return [_get(generator) for generator in _held_by(test)]


@contextmanager
def rewound(test: Any, states: list[Any]) -> Iterator[None]:
    """Set the test's generators to ``states``, and back afterwards."""
    generators = _held_by(test) if states else []
    with _LOCK if generators else nullcontext():
        before = [_get(generator) for generator in generators]
        for generator, state in zip(generators, states, strict=False):
            _set(generator, state)
        try:
            yield
        finally:
            for generator, state in zip(generators, before, strict=True):
                _set(generator, state)


def _held_by(test: Any) -> list[Any]:
    found, level = dict[int, Any](), [test]
    for _ in range(_DEPTH):
        level = [part for value in level for part in _parts(value)[:_MOST_ITEMS]]
        level = list({id(part): part for part in level}.values())
        found |= {id(part): part for part in level if isinstance(part, _GENERATORS)}
    return [g for g in found.values() if not isinstance(g, random.SystemRandom)]


def _parts(value: Any) -> list[Any]:
    if inspect.isfunction(value):
        codes, names = [value.__code__], list[str]()
        for code in codes:
            names += code.co_names
            codes += filter(inspect.iscode, code.co_consts)
        held = [value.__globals__.get(name) for name in names]
        held += [*(value.__defaults__ or ()), value.__kwdefaults__]
        for cell in value.__closure__ or ():
            try:
                held.append(cell.cell_contents)
            except ValueError:  # not yet assigned
                continue
        return held
    if inspect.ismethod(value) or inspect.isbuiltin(value):
        return [value.__self__, getattr(value, "__func__", None)]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, (list, tuple, dict)):
        return list(value.values() if isinstance(value, dict) else value)
    if inspect.ismodule(value) or inspect.isclass(value):
        return []
    return list(getattr(value, "__dict__", {}).values())


def _get(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state(legacy=False)


def _set(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)
