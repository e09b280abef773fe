"""Visits of one patient depend on each other. Say so, or noise is selected."""

import numpy as np
from sklearn import set_config
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import SequentialFWERSelector

rng = np.random.default_rng(0)
patient = np.arange(60).repeat(8)
dose = rng.normal(size=480)
genes = rng.normal(size=(60, 200))[patient]  # noise, the same at every visit
X = np.column_stack([dose, genes])
y = dose + rng.normal(size=60)[patient] + rng.normal(size=480)

print("As independent rows:", SequentialFWERSelector().fit(X, y).selected_)
print("With groups:", SequentialFWERSelector().fit(X, y, groups=patient).selected_)

# With metadata routing, one `groups` serves the folds and the selector.
set_config(enable_metadata_routing=True)
pipeline = make_pipeline(SequentialFWERSelector(), LinearRegression())
scores = cross_val_score(pipeline, X, y, cv=GroupKFold(), params={"groups": patient})
print(f"R2 on new patients: {scores.mean():.2f}")
