"""Select inside a pipeline, so that cross-validation scores the selection too."""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_seqfwer import SequentialFWERSelector

data = load_breast_cancer()
pipeline = make_pipeline(
    SequentialFWERSelector(keep="relevant", max_features=15),
    StandardScaler(),
    LogisticRegression(),
)
print(f"Accuracy: {cross_val_score(pipeline, data.data, data.target).mean():.3f}")

# The default gives a short list to defend, and says what could replace each feature.
selector = SequentialFWERSelector().fit(data.data, data.target)
for feature, others in selector.stand_ins(data.data, data.target).items():
    print(
        f"{data.feature_names[feature]}: one of", *data.feature_names[others], sep=" | "
    )
