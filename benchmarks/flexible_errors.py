"""A default MI-BART run against one with normal errors and a fixed length, in CPU seconds."""

import time

import numpy as np
import pandas as pd
from scipy.special import expit

import twofold

PLAIN = {"bart": {"extend": False}, "imputation": {"errors": "normal"}}
ROWS, REPEATS = 2500, 3


def study(shape: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(ROWS, 6)), columns=list("abcdef"))
    y = (d.a + d.b * d.c) / 2 + rng.normal(size=ROWS)
    is_positive = d.d > rng.normal(size=ROWS)
    y = {"normal": y, "skewed": np.exp(y), "half zero": np.exp(y).where(is_positive, 0)}[shape]
    return d.assign(y=y.where(rng.random(ROWS) < expit(-1.5 - 0.6 * d.a)))


def seconds(d: pd.DataFrame, **settings: object) -> float:
    start = time.process_time()
    twofold.estimate(d, outcomes="y", covariates=list("abcdef"), estimators="mi-bart", **settings)
    return time.process_time() - start


def main() -> None:
    seconds(study("skewed", 0))  # compiles and imports
    for shape in ("normal", "skewed", "half zero"):
        studies = [study(shape, seed) for seed in range(REPEATS)]
        default, plain = np.mean([(seconds(d), seconds(d, **PLAIN)) for d in studies], axis=0)
        print(f"{shape}: {default:.1f} s against {plain:.1f} s, a ratio of {default / plain:.2f}")


if __name__ == "__main__":
    main()
