"""Checks for data that would make the result misleading.

Each check returns or yields *cautions*: messages that the selector stores in
``cautions_``, shows in its summary, and raises as `DataCaution` warnings. The checks
never change the selection. They run after the search.

- `collect` runs all the checks. It is the entry point.
- `columns` finds codes such as -999, and categories with too many rare labels.
- `copies` finds duplicated rows, and `totals` finds a row that sums other rows.
- `leaks` finds selected columns that were derived from y.
- `outcome` finds a y or weights that a default setting may have misread, and a y
  that is interpolated, constant for long stretches, or ordered differently from X.
- `places` finds coordinates that were not declared.
- `residuals` finds dependent rows and curved effects.
- `study` finds dates that were not declared, stacked imputations, and fixed features
  that leave few complete rows.

The checks share these arguments:

- ``table`` is X. A *feature* is a position in X. ``table.levels`` maps the categorical
  features to their columns, and ``table.numeric`` lists the others. ``table.block``
  takes indices into that list, and returns an array of shape (n_columns, n_rows).
- ``y`` holds only the *kept* rows, which are those of nonzero weight, whereas ``table``
  holds all rows. ``y.samples.keep`` drops the other rows from an array, and
  ``y.samples.positions`` converts indices of kept rows to row numbers of X.
- ``selected`` lists the selected features, without the fixed ones.
- ``norms`` holds the root of each numeric column's centred sum of squares, which is 0
  for a constant column. The checks run in every fit, so they use the norms to decide
  which columns to read, and avoid a pass over X.

To add a caution:

1. Write a generator that yields its text. The text should say what was seen, what harm
   it does, and what to do.
2. Call it from `collect.cautions_of`. That function returns early if nothing was
   selected, so a check that applies even then goes above that.
3. Add a case to ``tests/cautions/test_advice.py``, which follows each piece of advice
   and checks that the caution goes away. Test that clean data gets no caution in
   ``tests/cautions/test_cautions.py``.
4. Add it to the list of cautions in ``docs/problems.md``.
"""

import sys
import warnings

_NOT_THE_USER = ("sklearn_seqfwer", "sklearn", "joblib", "imblearn")


class DataCaution(UserWarning):
    """Something in the data threatens the result, or had to be guessed.

    The selector keeps the text in ``cautions_`` and shows it in ``summary()``. A
    caution never changes the selection.

    Read more in the :doc:`user guide </problems>`.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_seqfwer import DataCaution
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataCaution)  # refuse such data
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however many pipelines lie between."""
    frame = sys._getframe()
    stacklevel = 1
    while frame.f_back and (
        frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER
    ):
        frame = frame.f_back
        stacklevel = stacklevel + 1
    warnings.warn(message, category, stacklevel=stacklevel)
