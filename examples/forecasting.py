"""Lags of y, a series that drives y, and random walks that only seem to."""

import numpy as np
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import SequentialFWERSelector

rng = np.random.default_rng(0)
price, walks = rng.normal(size=600), rng.normal(size=(600, 30)).cumsum(axis=0)
sales = lfilter([1], [1, -0.7], rng.normal(size=600) - 0.5 * price)
lags = [np.roll(sales, k) for k in (1, 2, 3)]
X, y = np.column_stack([*lags, price, walks])[3:], sales[3:]

selector = SequentialFWERSelector(time_ordered=True)
print("Selected:", selector.fit(X, y).selected_)
pipeline = make_pipeline(selector, LinearRegression())
scores = cross_val_score(pipeline, X, y, cv=TimeSeriesSplit())
print(f"R2 on later rows: {scores.mean():.2f}")
