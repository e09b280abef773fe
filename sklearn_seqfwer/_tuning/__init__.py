"""`SequentialFWERSelectorCV`: choosing how many features a model gets.

A `SequentialFWERSelector` is fitted to all rows, and puts all features in order. The
*guaranteed* ones come first: the chance that any of them is noise is at most alpha. The
rest are *forced*. A *size* is the length of a prefix of that order. Each fold repeats
the selection on its training rows, and scores the user's model at several sizes.
Dated rows are an exception. Their order comes from a second search, which takes them to
be independent, and the folds repeat only that one.

A fold may find fewer guaranteed features than all rows do. So each default size is
rescaled: the size of the guaranteed set on all rows stands for that of the fold's own.
Sizes are not rescaled with ``tol`` or ``sizes``, nor in a fold whose search for curves
was ended early.

*Fixed* features are those that the user has told the selector always to keep. They
precede the guaranteed ones, and ``n_guaranteed`` counts both. A *candidate* is a
feature or a group of features that is selected as a whole. A *pair* is two candidates
that are selected together for their interaction. The *dropped* columns are those past
the chosen size, whose values the model does not get.

`selector` is the public class. Its fit goes through these modules in turn:

- `settings` checks the parameters;
- `defaults` picks the selector that suits the model, whose parts `kinds` recognises,
  and `splits` picks the folds;
- `routing` hands each fit parameter to the selector, model, splitter or scorers, and
  `groups` finds the groups among them;
- `target` finds what the model predicts, such as a quantile, and rewrites y for the
  selector to match. `losses` reads the model's loss for it;
- `order` puts all features in order, and `sizes` lists the sizes to try;
- `tuning` runs the folds, and refines the chosen size;
- `folds` fits the model at each size in one fold. `positions` tells whether the model
  refers to columns by position, and `dropped` builds the table that it gets;
- `scoring` and `target_scores` score those fits, and `choice` picks a size from the
  scores;
- `summary` reports the result.

The public class inherits its other methods from `predicting` and `examining`.

The parameter ``tol`` names the rule that chooses the size. To add a rule:

1. Accept its value in `settings.check_settings`, and describe it in the docstring of
   the public class.
2. Compute it in `choice.margin_of`, and word it in `summary._about_choice`. Both treat
   any text that they do not know as a percentage.
3. Check the other code that asks whether ``tol`` is None. If it is not, `tuning` tries
   a finer grid of sizes and does not rescale them in each fold (see
   `Order.rescaled`), and `summary._about_smaller_set` suggests no smaller set.
"""
