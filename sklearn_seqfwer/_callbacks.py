"""scikit-learn's callbacks, which came with version 1.9, or nothing in their place."""

from collections.abc import Callable
from typing import Any

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(fit: Any) -> Any:
        return fit


class Progress:
    """Tells a selector's callbacks of a fit, and of each step as a subtask."""

    def __init__(self, selector: Any, X: Any, y: Any, sample_weight: Any) -> None:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._arguments = {"estimator": selector, "X": X, "y": y, "metadata": metadata}
        self._fit = None
        if hasattr(selector, "set_callbacks"):
            self._fit = selector._init_callback_context(max_subtasks=None)
            self._fit.call_on_fit_task_begin(**self._arguments)

    def begin_step(self) -> None:
        if self._fit is not None:
            self._step = self._fit.subcontext(task_name="step")
            self._step.call_on_fit_task_begin(**self._arguments)

    def end_step(self, attributes: Callable[[], dict[str, Any]]) -> bool:
        """Whether a callback asks to stop."""
        return self._fit is not None and self._step.call_on_fit_task_end(
            **self._arguments, reconstruction_attributes=attributes
        )

    def finish(self) -> None:
        if self._fit is not None:
            self._fit.call_on_fit_task_end(
                **self._arguments, reconstruction_attributes={}
            )
