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

    def happens(chance: np.ndarray | float) -> np.ndarray:
        return (rng.random(posts) < chance).astype(int)

    anonymous = happens(0.35)
    length = rng.normal(size=posts).round(2)
    abusive = happens(expit(-1.8 + anonymous - 0.3 * length))
    errs = happens(2 * error_rate * expit(-length) * np.where(abusive, 1.5, 0.85))
    removed = happens(expit(-2 + LOG_ODDS_RATIO * abusive + 0.4 * anonymous + 0.2 * length))
    return pd.DataFrame(
        {
            "post": np.arange(posts) + 1,
            "anonymous": anonymous,
            "length": length,
            "abusive": abusive,
            "flagged": abusive != errs,
            "removed": removed,
        }
    )


def draw_checked(posts: pd.DataFrame, rng: np.random.Generator, size: int) -> pd.Series:
    """Equal numbers from the four crossings of `flagged` and `removed`, if they have so many."""
    order = pd.Series(rng.random(len(posts))).groupby([posts.flagged, posts.removed]).rank()
    return order <= size // 4
