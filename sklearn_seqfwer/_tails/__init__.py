"""How likely a sum of candidate values times residuals is under the null.

Everything here returns natural logarithms of probabilities, and knows no model.
Variables are the rows of an array; ``counts`` says how often each observation repeats.
"""
