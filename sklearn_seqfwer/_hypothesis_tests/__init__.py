"""The public hypothesis tests, which users pass as ``test``.

A public test holds nothing but its parameters, as any scikit-learn estimator does. For
each fit it makes a `SubfamilyBuilder`, which supplies the hypotheses of each step of
the search and their p-values. Most tests differ only in their *family*, which is the
kind of outcome that they are for. A family supplies the *null model*: the model of y on
the *design*, which is the intercept and the features selected so far. An *output* is
one linear predictor of a model. A count has one, and K classes have K - 1.

base
    `CandidateTest`, which users subclass, and the hooks of the built-in tests.
linear, logistic, ordinal, poisson, cox
    One kind of outcome each: its test, its `Family` and its null model.
rank, nonlinear, estimator
    Tests that build on those families. `folds` cross-fits the user's estimator.
registry, resolve
    From a name, a function or an estimator to a test.

To add a family with one output, write one file like `poisson`, with three classes:

1. The model subclasses `Likelihood`. Its constructor takes only the `Outcome`, since
   the model is built again for subsets of the rows. It passes on y as an array of shape
   (1, n_rows), with a starting value for the linear predictor. Its method ``at``
   returns a `LikelihoodPoint`, in which ``mean - observed`` must be the derivative of a
   row's loss by its predictor. Override ``deviance`` unless the loss is zero at a
   perfect fit. Set ``dispersed = False`` if the mean fixes the variance. Override
   ``response_distribution`` to get a parametric bootstrap. Set ``models_the_mean`` if
   the predictor gives the mean of y, or else ``effects`` pools dependent rows. If the
   link is not the canonical one, pass on zeros for y, and let ``mean`` be that
   derivative and ``variance`` the expected second derivative.
2. The family subclasses `Family`. It returns that model from ``model``, and overrides
   whichever defaults do not suit it, such as ``ratio`` and ``n_events``.
3. The test subclasses `ModelTest`, and returns the family from ``_declared_family``.
   Set ``_takes_precision`` to False if precision weights mean nothing for the model.

Then give the test a name in ``registry.TESTS``, and export it from `sklearn_seqfwer`.
Missing values in X, weights, dependent rows, the calibration, ``effects``, ``evidence``
and ``stability`` need no further code. ``test="auto"`` and the rank, nonlinear and
estimator tests choose only among quantities, classes and survival times.
``tests/hypothesis_tests/test_new_outcome.py`` does all this for a gamma model. Add the
test to ``test_contract.py`` in that folder, to the simulations, and to the lists of
tests in the manual and in the selector's docstring. To let it follow a model's offset,
name it in `_tuning.target`.

With several outputs, step 1 differs. `Likelihood` takes them to be independent, unless
its points have a ``coupling``. For outputs that may be correlated in any way, subclass
`NullModel`, as `logistic.Multilabel` does: fit one model to each of
``y.split_columns()``, and stack the results in a `NullFit` whose residuals have the
shape (n_outputs, n_rows). Set its ``labels`` only if every output is 0 or 1. Implement
``deviance`` too, and ``flexible`` if a fit to splines may diverge.
"""
