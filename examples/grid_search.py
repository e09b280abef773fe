"""
Tuning a model together with its features
=========================================

In Friedman's first problem, five of the 30 features have effects, and some of those are
curved. Nearest neighbours suffer badly from the other 25.
"""

from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from sklearn_seqfwer import SequentialFWERSelector, SequentialFWERSelectorCV

X, y = make_friedman1(600, 30, noise=1, random_state=0)

# %%
# To choose the features for a given model, no grid search is needed.

model = SequentialFWERSelectorCV(KNeighborsRegressor()).fit(X, y)
print(
    "Selected:",
    model.selected_,
    "of which guaranteed:",
    model.guaranteed_[model.selected_].sum(),
)
model.plot_scores()

# %%
# To tune a model on features that are guaranteed, put the plain selector in a pipeline.
# If a fold finds nothing, ``min_features=1`` forces in one feature, which may be noise.
# The selector's summary then marks it as forced.

selector = SequentialFWERSelector("nonlinear", keep="relevant", min_features=1)
pipeline = Pipeline([("select", selector), ("model", KNeighborsRegressor())])
search = GridSearchCV(pipeline, {"model__n_neighbors": [3, 6, 12]}).fit(X, y)
print(search.best_params_, f"R² {search.best_score_:.3f}")
