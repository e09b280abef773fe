"""Tune the size and the test for prediction. The guarantee is for a fixed test."""

from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from sklearn_seqfwer import SequentialFWERSelector

X, y = make_friedman1(600, 30, noise=1, random_state=0)
pipeline = Pipeline(
    [
        ("select", SequentialFWERSelector(keep="relevant", min_features=1)),
        ("model", KNeighborsRegressor()),
    ]
)
grid = {"select__max_features": [2, 4, 8], "select__test": ["linear", "nonlinear"]}
search = GridSearchCV(pipeline, grid).fit(X, y)
print(search.best_params_, f"R2 {search.best_score_:.3f}")
print("Selected:", search.best_estimator_["select"].selected_)
