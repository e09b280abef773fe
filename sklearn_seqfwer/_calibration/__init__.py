"""Calibration: p-values that stay valid far out in the tail.

With many candidates the procedure reads very small p-values, where textbook tests can
be wrong by orders of magnitude. At each step, `_subfamilies` asks this package about
the few candidates that could win. Each null distribution gives a p-value under an
assumption of its own, and the largest counts. Nothing is simulated, so nothing is
random.

Read `route` first. It calls all the other modules, and none of them calls it.

route, pvalue
    The one route to a p-value, which is the entry point, and the `PValue` it returns.
context
    What a candidate is tested against: a fitted null model and the structure of its
    rows. How rows depend on each other is known only to `_row_transforms`.
alternatives
    Alternative statistics, for effects that the usual one misses.
complete_cases, informative_missingness, informative_weights
    Candidates with missing values, and missingness or weights that depend on y.
distributions
    The null distributions, which the next five modules compute.
gaussian, permutation, variance, bootstrap, sandwich
    The F and chi-square tails, the permutation test, the scaled permutation for unequal
    variances, the parametric bootstrap, and the cluster-robust test.
bins, conditional_sum, solver, saddlepoint
    The saddlepoint approximation, which takes the place of resampling.
bound
    An inequality that saves the saddlepoints where the evidence is overwhelming.
textbook
    The uncalibrated p-values of ``calibrate=False``, and of hints.

Some cases depart from the plain route:

- `NonlinearTest`, `EstimatorTest` and more than two classes keep the plain permutation,
  without strata of the fitted values. Other models get strata from about 90 rows, and
  rows with precision weights get strata by their weight from about 20. Each stratum's
  mean is taken out, which absorbs a wrong link function.
- A fixed category with up to 100 levels has a column in the design for each. One with
  more is *absorbed*: the null model gets an effect for each level, and each candidate's
  weighted mean is taken out in each level. ``calibrate=False`` then gives an F-test.
  If the levels cut across dependent rows, see `_row_transforms.crossed_factors`.
- In a Cox model with late entry, a drift that differs between strata, or is rougher
  than a spline with 16 knots, is not taken out of the candidate. That costs power.
- With informative sampling weights the bootstrap is not used, and the scaled
  permutation applies to every model.
- Neither tail of a two-sided test gets less than a twentieth of alpha. For survival
  times that share is half the fraction of rows with an event, if that is more.

To add a null distribution, write a function in `distributions`, which gives the
signature. Name it in `_row_transforms.rows.Distribution`, enter it in
``route.DISTRIBUTIONS``, and list it in each structure of rows that it applies to. If
the statistic is a sum in which each row draws one of a few values, describe it as a
`ConditionalSum`, and call `saddlepoint.log_both_tails`. A new distribution can only
raise p-values, so it needs a case whose error rate is too high without it. The
benchmark ``examples/benchmarks/ablation.py`` switches each off in such a case.

Throughout, p-values are natural logarithms. A *row* is an observation and a *column* is
a variable, as in X, but arrays are transposed: their last axis has the length
``n_rows``. ``freq_weights`` says how often each row repeats. These terms recur:

candidate, width
    A candidate is what is tested for selection, and its width is its number of columns.
design
    The intercept and the features that are selected so far. The part of a column
    *outside* the design is its least-squares residual on them.
output
    One vector of residuals. There are several for several classes, labels or targets.
score
    The inner product of a column with the residuals.
normal score
    The standard normal quantile that has a given tail probability.
canonical pair
    A combination of the columns and one of the outputs, as in canonical correlation
    analysis. The pairs come from the singular value decomposition of the scores.
stratum
    A set of rows that are permuted among themselves.
cluster
    A set of rows whose terms of a score are added up for a robust variance.
working covariance
    The model of the dependence between rows that whitening assumes.
"""
