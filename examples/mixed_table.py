"""A frame with text, dates, gaps and an ID column, into gradient boosting."""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_seqfwer import SequentialFWERSelector

rng, n = np.random.default_rng(0), 1000
premium = {"harbour": 0.5, "centre": 0.3, "hills": 0.1, "estate": -0.2}
houses = pd.DataFrame(
    {
        "id": [f"house {i}" for i in range(n)],
        "area": rng.lognormal(4.7, 0.3, n),
        "district": rng.choice(list(premium), n),
        "door": rng.choice(["red", "green", "blue", None], n),
        "viewed": pd.Timestamp("2020-01-01")
        + pd.to_timedelta(rng.integers(900, size=n), "D"),
        "garage": rng.random(n) < 0.4,
    }
)
level = houses["district"].map(premium) + 0.1 * houses["garage"]
price = 3000 * houses["area"] * np.exp(level + rng.normal(0, 0.15, n))
houses.loc[rng.random(n) < 0.05, "area"] = np.nan

print(SequentialFWERSelector("rank").fit(houses, price).summary())

# The selector takes text as it is. The booster needs it as categories.
houses = houses.astype(dict.fromkeys(["id", "district", "door"], "category"))
pipeline = make_pipeline(
    SequentialFWERSelector("rank", keep="relevant"), HistGradientBoostingRegressor()
)
scores = cross_val_score(pipeline.set_output(transform="pandas"), houses, price)
print(f"\nR2: {scores.mean():.3f}")
