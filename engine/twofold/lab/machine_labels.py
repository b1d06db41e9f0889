"""Simulated forum posts, which a machine labels as abusive or not. Some labels are checked."""

import numpy as np
import pandas as pd
from scipy.special import expit

LOG_ODDS_RATIO = 1.2  # of removal, for an abusive post
MODEL = {
    "name": "Removal",
    "family": "logistic",
    "outcome": "removed",
    "predictors": ["abusive", "anonymous", "length"],
    "stand_ins": {"abusive": "flagged"},
}


def draw_posts(rng: np.random.Generator, posts: int, error_rate: float) -> pd.DataFrame:
    """The machine errs more on short posts, and less on harmless ones."""
    d = pd.DataFrame({"post": np.arange(posts) + 1, "anonymous": 1 * (rng.random(posts) < 0.35)})
    d["length"] = rng.normal(size=posts).round(2)
    d["abusive"] = 1 * (rng.random(posts) < expit(-1.8 + d.anonymous - 0.3 * d.length))
    errs = rng.random(posts) < 2 * error_rate * expit(-d.length) * np.where(d.abusive, 1.5, 0.85)
    d["flagged"] = d.abusive ^ errs
    risk = expit(-2 + LOG_ODDS_RATIO * d.abusive + 0.4 * d.anonymous + 0.2 * d.length)
    return d.assign(removed=1 * (rng.random(posts) < risk))


def draw_checked(posts: pd.DataFrame, rng: np.random.Generator, size: int) -> pd.Series:
    """Equal numbers from the four crossings of `flagged` and `removed`, if they have so many."""
    order = pd.Series(rng.random(len(posts))).groupby([posts.flagged, posts.removed]).rank()
    return order <= size // 4
