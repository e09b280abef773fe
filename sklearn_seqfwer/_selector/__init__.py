"""`SequentialFWERSelector`: scikit-learn's conventions around one run of the search.

A fit goes through these modules in turn:

- `estimator` is the public class. Its ``fit`` calls `selection.select`, and sets the
  fitted attributes from the result.
- `settings` checks the parameters. The package `_problem` then reads X, y, the weights
  and the test.
- `selection` runs the search of the package `_search`, and `callbacks` reports each
  step to scikit-learn's callbacks.
- `transform` takes the selected columns out of a table.
- `treatment` runs the second selection that ``effects`` needs for a treatment.
- `stored` brings a selector that an earlier release pickled up to date.

`SequentialFWERSelectorCV`, in the package `_tuning`, also uses `selection`,
`callbacks`, `transform` and `stored`.

A *feature* is a column of X. A *candidate* is a feature, or a group of features that is
selected whole. A *hypothesis* names one candidate, or a pair that is tested together. A
*builder* sets up the tests of each step, and its *design* holds the fixed and the
selected candidates.

To add a parameter:

1. Add it to ``__init__`` and to the docstring of the class. Old pickles get its default
   without a migration, so the default should give the earlier behaviour.
2. Check its value in `settings.check_settings`.
3. If it steers the search, read it in `selection.select_in`, and list it in
   ``settings.STEERING``. If `Problem` needs it, add it to `_problem.Settings` and
   `selection.settings_of`. If it changes how the data are read, add it to
   `Problem.settled` too, so that ``stand_ins`` reads them as ``fit`` did.

To add a fitted attribute:

1. Set it in ``SequentialFWERSelector._store``. If its name does not end in an
   underscore, list it in ``callbacks._PRIVATE``.
2. Give it a value for old pickles, as the docstring of `stored` describes.

One fit, followed through the code. Take the diabetes data, with 442 rows and 10
features. ``verbose=2`` prints each step, and the null distribution that decided it.

1. `SequentialFWERSelector.fit` calls `selection.select`, which makes a `Problem`. That
   reads X into a `Table` and y into an `Outcome`. Since y is continuous, "auto" becomes
   `LinearTest`. The table becomes ten `Candidates` of one column each.
2. The test makes a `ModelBuilder` with the null model `LeastSquares`, and a `Design`
   that holds only the intercept. `select` makes a `Budget` and a `Search`, and calls
   `Search.advance` until that has finished.
3. `advance` asks the builder for a `Subfamily`. The builder fits the null model, and
   wraps the fit in a `Context`. A `Scan` gives the F statistics of all candidates.
4. `Subfamily.best` starts with the best by the F-test, which is bmi. `route.pvalue`
   takes the largest of its p-values under the null distributions. That costs the budget
   nothing, so no other candidate is calibrated.
5. `Budget.decide` rejects the hypothesis, bmi joins the design, and step 3 comes again.
   At the fifth step the best p-value is above the threshold, and the search stops.
6. Back in `fit`, `_store` turns the `PathEntry` of each step into ``path_`` and the
   other attributes, and gathers the cautions.
"""

from .estimator import SequentialFWERSelector

__all__ = ["SequentialFWERSelector"]
