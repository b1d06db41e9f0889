"""The benchmarks' data, and the peer that they are measured against."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")
TREES, BURN_IN, DRAWS = 100, 100, 1000


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def regression(rows: int, width: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Half normal and half binary predictors, and the two-phase paper's mean function of five."""
    x = rng.normal(size=(rows, width // 2))
    z = (rng.random((rows, width - width // 2)) < 0.5).astype(float)
    mean = (
        2.47 - 2 * x[:, 0] + x[:, 1] ** 2 + 2 * z[:, 0] - z[:, 1] - 2 * z[:, 2] + x[:, 0] * z[:, 0]
    )
    return np.column_stack([x, z]), mean


def stochtree_mean(x: np.ndarray, y: np.ndarray, x_new: np.ndarray, seed: int) -> np.ndarray:
    """The posterior mean at the new rows, from one chain of plain MCMC on one thread."""
    from stochtree import BARTModel

    model = BARTModel()
    model.sample(
        X_train=x,
        y_train=y,
        X_test=x_new,
        num_gfr=0,
        num_burnin=BURN_IN,
        num_mcmc=DRAWS,
        general_params={"random_seed": seed, "num_threads": 1},
        mean_forest_params={"num_trees": TREES},
    )
    return model.y_hat_test.mean(axis=1)
