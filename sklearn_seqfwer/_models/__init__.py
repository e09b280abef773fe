"""Fitting a null model: the design, the likelihood and its solvers."""
