"""What in the data threatens the result. A caution never changes a selection."""

import sys
import warnings

_NOT_THE_USER = ("sklearn_seqfwer", "sklearn", "joblib", "imblearn")


class DataCaution(UserWarning):
    """Something in the data threatens the result, or had to be guessed.

    The selector keeps the text in ``cautions_`` and shows it in ``summary()``. A
    caution never changes the selection.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_seqfwer import DataCaution
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataCaution)  # refuse such data
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however many pipelines lie between."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
