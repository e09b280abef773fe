"""The hypotheses of each step, and the search for the smallest p-value among them.

Webb and van der Laan call the null hypotheses of one step a *subfamily*. Each says that
a *candidate*, which is a feature or a group of features, adds nothing to the *design*,
which is the span of the features selected so far.

A hypothesis test makes one *builder* for a fit, and the package `_search` asks it for a
subfamily at each step. A calibrated p-value is costly, so the subfamily first gets a
lower bound for all hypotheses from `_screening`. It then asks `_calibration` for
p-values in the order of those bounds, until no other hypothesis can win.

The lower bounds come from the *screen*, which is the F-test of every candidate. A
*textbook* p-value relies on the assumptions of the model. A *calibrated* one is the
largest under several null distributions. `_calibration.route` computes it in a
*context*, which holds the fitted null model. An array of columns has the shape (width,
n_rows), and y has one or more *outputs*.

builder
    The interface that the search uses.
subfamily
    One step's sets of hypotheses, and the search for the best.
shortlist
    The further hypotheses of a step that pass, for ``keep="relevant"``.
effective, union
    How many candidates a step is counted as, if they are correlated.
few_rows, permuted_traces
    The builder for a small study, which bounds a step by permuting all candidates, and
    the statistics that it permutes.
near_misses
    The candidates that seem to matter but did not pass, which the summary mentions.
model_builder, linear
    The builder for any model of y, and its hypotheses about linear effects.
terms, f_tests, gaps
    What those hypotheses test, and the lower bounds on their p-values: the F-tests
    after the row transform, and the allowance for missing values.
textbook
    The builder and the hypotheses for ``calibrate=False``.
splines
    The builder and the hypotheses for curves, and for interactions with the design.
pairs, pair_terms
    The builder and the hypotheses for two candidates that act only together.
user_test
    The builder for a test that the user wrote.

To test each candidate for a new form of effect, follow the example of `splines`:

1. Subclass `LinearHypotheses`, as `SplineHypotheses` does, and `Terms`, as `CurveTerms`
   does for functions of one column. The set's ``task`` passes the new terms to the
   route. Its ``screen`` must give the F statistics of the same terms, or a hypothesis
   that should win may never be tested.
2. Subclass `ModelBuilder`, and return the new set from ``parts``, after the linear one.
   The Bonferroni weights of those sets must add up to at most 1.
3. Override ``add``, so that a selected candidate brings the new terms into the design.
   Then override ``leaving_out`` to return None, since its shortcut assumes that the
   design holds no such terms.
4. Return the builder from the method ``_builder`` of a test in `_hypothesis_tests`.
"""
