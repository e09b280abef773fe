"""Fitting the null model: the regression of y on the features selected so far.

Each step of the search fits one such model. Its residuals are what `_screening` and
`_calibration` test the candidates against. This package holds what all models have in
common. The models themselves stand beside their tests, in `_hypothesis_tests`.

A *candidate* is a feature that may be selected. It has ``width`` columns, which are
tested together. An *output* is one linear predictor of a model. Counts have one output,
and K classes have K - 1. Arrays have the rows of the data on their last axis.

The `Outcome`, from `_inputs`, holds y, and in ``samples`` the weights of the rows:

- ``freq_weights`` are whole numbers of at least 1, which say how often a row repeats.
- ``sampling_weights`` have a mean of 1, or are None. They hold either sampling weights
  or precision weights, which are inversely proportional to the variance of y.
- ``mean_precision`` is the mean of the precision weights before that scaling. It is
  None for any other kind of weight, and so tells the two kinds apart.

The modules are:

family
    `Family`, the base class of the kinds of outcome. Each supplies a model.
base
    `NullModel`, which every model subclasses, and `NullFit`, which a fit returns.
design, downdate
    The orthonormal basis of the selected features, and how to take one out of it.
likelihood, newton
    The base class of the models that maximise a likelihood, and its optimisers.
information
    The Fisher information and the score test.
nuisance, fixed_effects
    What is projected out beside the design: strata, dates, seasons, trends, and fixed
    categories of many levels.
conditional
    Conditional logistic regression, with which effects in matched sets are estimated.
spline_basis
    The basis of all curves.
linalg
    Linear algebra that accepts singular matrices.

The package `_hypothesis_tests` says how to add a family of outcome with its model.
"""
