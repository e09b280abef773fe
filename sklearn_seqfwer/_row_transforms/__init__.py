"""The structures of rows, and the transforms that make their rows alike.

Rows are independent, in groups, in series, in a panel or on a map. Each such
*structure* is a small class, and only these classes know how rows depend on each other.
`_calibration` and the rest of a fit ask them for a transform, for the null
distributions that apply, and so on.

The F-test and the permutation test take the residuals to be exchangeable. They are not
if their variance is uneven, or if they depend on each other. So a *transform* is first
applied to the residuals and to the candidate, after which the residuals are about
exchangeable within *strata*, the sets of rows that are permuted among themselves. One
transform is made for each fitted null model.

choice
    Which structure the rows of a fit have. This is the entry point.
rows
    `Rows`, the interface of a structure.
independent, grouped, unordered, recurrent, series, panel, visits, places
    The structures.
permutations
    The ways in which the rows of a small study may change places.
transform
    `RowTransform`, which is the identity, and `Weighting`, the base of all others.
strata
    Strata for independent rows of unequal variance.
layout, whitening, autoregression, seasons
    Where dependent rows lie, their transform, and the time-series models behind it.
maps, spatial_filter
    The neighbours and the blocks of rows on a map, and the filter that whitens them.
crossed_factors
    The effects of an absorbed category whose levels cut across dependent rows.
partitions
    The ways to cut a score into uncorrelated terms, for the cluster-robust test.
working_covariance
    The covariance with which coefficients are estimated after a selection.
lags
    Which columns are lags of y. Those are tested without whitening.

Some rules of the cluster-robust test follow from the structure:

- A variance that follows a season, as for shops that close on Sundays, is a sign that
  the working covariance is wrong. Then, or if neighbouring stretches go together in the
  sample of columns, longer stretches of ``sqrt(n)`` rows are tested as well.
- If the means of P phases were taken out, the terms show only ``1 - P / n`` of the
  score's variance, and the test allows for that.
- Only groups without times have their most favourable terms capped.
- With a series for each group, the test between groups needs twelve groups. In a panel
  without groups, each row is a group of its own.

Arrays hold one vector in each row. So a candidate with ``width`` columns of X has the
shape (width, n_rows), and the residuals have the shape (n_outputs, n_rows). Sums and
inner products are weighted by ``freq_weights``, the number of times that a row repeats.

To add a structure, write one file with a subclass of `Rows` or of `Grouped`, and return
it from `choice.rows_of`. Nothing in `_calibration` changes. The defaults of `Rows` are
for independent rows, so a structure of dependent ones must write ``subset`` and
``sandwich_plan``, as `Grouped` does. If it needs a transform of its own, put that in
the same file, as `series` does. Stratum 0 must hold any coordinates that stand for
whole groups. `recurrent` is the shortest example.

- If the transform only rescales rows or puts them into strata, call `Weighting` with
  other arguments, as `strata.stratified` does.
- If it takes out factors or regressors, add those to the `Nuisance` of the fit.
- If it combines rows, subclass `Weighting` as `Whitening` does: override ``mix``, and
  set ``name`` and ``only_rescales``. Override ``in_new_order`` if ``mix`` moves rows,
  and ``precision`` and ``crossing`` so that absorbed categories are estimated well.
  The constructor of `Weighting` calls ``mix``, so call that constructor last.
"""
