"""The search: which features are selected, and in which order.

The search joins two objects that know nothing of each other. A `SubfamilyBuilder` holds
the selected features, and offers the *subfamily* of the next step: its hypotheses, with
their p-values. The `Budget` of `_procedure` holds what is left of ``alpha``, and
decides whether the hypothesis with the smallest p-value is rejected.

A *candidate* is a feature, or a group of features that is tested as one, and is known
by its number. A *hypothesis* is a tuple of one candidate, or of a *pair* of candidates
that are tested for an interaction and enter together. The *fixed* candidates are the
user's ``fixed_features``, which are in the model from the start.

forward
    The greedy loop, and the entries that become the rows of ``path_``.
beyond
    The features that are kept without a step of their own: redundant and forced ones.
ridge
    The order of those features.
backward
    Each selected feature given all the others: pruning and stand-ins.

To add a reason to stop:

1. Call ``self.finish("reason")`` in `Search.advance`. If the step's candidate must
   stay out, do so in `Search._enter` and return False, as for ``tol``. If the reason is
   that nothing can be tested, raise ``Exhausted("reason")`` in the builder instead.
2. Pass any new parameter to `Search` from `select` in ``_selector/selection.py``, which
   runs the loop. After the loop, it may still add redundant and forced features.
3. Describe the reason in ``_REASONS`` of ``_reports/summary.py``, or the summary omits
   it. List it under ``stop_reason_`` in the selector's docstring and in
   ``docs/results.md``.

Stopping early never raises the familywise error rate. Keeping a feature whose
hypothesis was not rejected can raise it. Such a feature is called *forced*, and its
entry must have ``decision.rejected`` False, since the guarantee does not cover it.
"""
