"""When to use which: the CV selector for the size, a grid search for the model."""

from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from sklearn_seqfwer import SequentialFWERSelector, SequentialFWERSelectorCV

X, y = make_friedman1(600, 30, noise=1, random_state=0)

# To choose the features for a given model, no grid is needed: one selection a fold.
model = SequentialFWERSelectorCV(KNeighborsRegressor()).fit(X, y)
print("Selected:", model.selected_, "of which guaranteed:", model.n_guaranteed_)

# To tune the model behind features that are all guaranteed, use the plain selector.
selector = SequentialFWERSelector("nonlinear", keep="relevant", min_features=1)
pipeline = Pipeline([("select", selector), ("model", KNeighborsRegressor())])
search = GridSearchCV(pipeline, {"model__n_neighbors": [3, 6, 12]}).fit(X, y)
print(search.best_params_, f"R2 {search.best_score_:.3f}")
