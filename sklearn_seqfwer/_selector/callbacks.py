"""Two wrappers around ``fit``: undoing a fit that fails, and reporting its progress.

scikit-learn's callbacks came with version 1.9. With an older version,
``CallbackSupportMixin`` and ``with_callbacks`` are placeholders that do nothing.
"""

from contextlib import ExitStack, suppress
from copy import copy
from functools import wraps
from itertools import count, repeat
from typing import Any

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(fit: Any) -> Any:
        return fit


# The fitted attributes of SequentialFWERSelector and SequentialFWERSelectorCV that do
# not end in an underscore. One that is missing here would not be cleared before a fit,
# restored after a failed fit, or passed to callbacks.
_PRIVATE = (
    "_alpha",
    "_constants",
    "_fixed_names",
    "_followed",
    "_has_default_test",
    "_has_separate_order",
    "_hints",
    "_is_weighted",
    "_n_groups",
    "_n_dates",
    "_n_incomplete",
    "_n_barred",
    "_n_places",
    "_held_out",
    "_path",
    "_score_name",
    "_settled",
    "_signed_class",
    "_sizes",
    "_steering",
    "_time_step",
    "_tol",
)


def all_or_nothing(fit: Any) -> Any:
    """Wrap ``fit`` so that it starts unfitted, and an error restores the old state."""

    @wraps(fit)
    def guarded(selector: Any, *args: Any, **kwargs: Any) -> Any:
        before = _take_fitted(vars(selector))
        try:
            return fit(selector, *args, **kwargs)
        except BaseException:
            _take_fitted(vars(selector))
            vars(selector).update(before)
            raise

    return guarded


def _take_fitted(state: dict[str, Any]) -> dict[str, Any]:
    """Remove the fitted attributes from an estimator's ``vars``, and return them."""
    names = [name for name in state if name.endswith("_") or name in _PRIVATE]
    return {name: state.pop(name) for name in names}


class Progress:
    """Tells a selector's callbacks of a fit, and of each step or fold as a subtask.

    If ``selector`` is None, it does nothing. The steps are numbered from 0. If the
    selector ``has_model``, the fits on all rows within it are subtasks too, and are
    numbered from -1 down.
    """

    def __init__(
        self, selector: Any, X: Any, y: Any, has_model: bool = False, **given: Any
    ) -> None:
        metadata = {name: value for name, value in given.items() if value is not None}
        self._arguments = {"estimator": selector, "X": X, "y": y}
        self._at_begin = metadata or None
        self._at_end = self._at_begin
        if has_model:
            # ScoringMonitor would pass the groups on to scorers, which refuse them.
            for_scorers = dict(metadata)
            for_scorers.pop("groups", None)
            self._at_end = for_scorers or None
        self._steps = count() if has_model else repeat(None)
        self._parts = count(-1, -1)
        self._fit: Any = None
        if hasattr(selector, "set_callbacks"):
            self._fit = selector._init_callback_context(
                max_subtasks=None, sequential_subtasks=not has_model
            )
            self._fit.call_on_fit_task_begin(**self._arguments, metadata=self._at_begin)

    def part(self) -> Any:
        """A new context, for a fit on all rows of the inner selector or the model."""
        return self._fit.subcontext("all-rows", next(self._parts))

    def begin_step(self, max_subtasks: int | None = 0) -> Any:
        """Report the start of a step, and return its context."""
        if self._fit is None:
            return None
        step = self._fit.subcontext("step", next(self._steps), max_subtasks)
        return step.call_on_fit_task_begin(**self._arguments, metadata=self._at_begin)

    def end_step(self, step: Any, *result: Any) -> bool:
        """Report the end of a step, and return whether a callback asks to stop.

        ``result`` holds the arguments of the selector's ``_store`` for the fit so far.
        If a callback asks for the selector as if the fit ended here, ``_store`` is
        called on a copy to compute the fitted attributes.
        """

        def attributes() -> dict[str, Any]:
            selector = copy(self._arguments["estimator"])
            selector._store(*result)
            return _take_fitted(vars(selector))

        return step is not None and step.call_on_fit_task_end(
            **self._arguments,
            metadata=self._at_end,
            reconstruction_attributes=attributes if result else {},
        )

    def finish(self, *result: Any) -> None:
        """Report the end of the fit. A selector that is stored needs no ``result``."""
        self.end_step(self._fit, *result)


def propagated(new_context: Any, estimator: Any) -> ExitStack:
    """A context manager that passes callbacks on to the fit of an estimator within.

    ``new_context`` is None, or makes the callbacks' context for that fit.
    """
    stack = ExitStack()
    if new_context is not None and hasattr(estimator, "set_callbacks"):
        # scikit-learn refuses an estimator that has such callbacks of its own. It then
        # keeps those, and reports as if it stood alone.
        with suppress(TypeError):
            stack.enter_context(new_context().propagate_callback_context(estimator))
    return stack
