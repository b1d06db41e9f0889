"""One BART fit with its predictions, against stochtree: one thread each, compiled code warm."""

from functools import partial

import numpy as np
from peers import BURN_IN, DRAWS, TREES, regression, stochtree_mean, timed
from threadpoolctl import threadpool_limits

from twofold import bart

CASES = ((1_100, 20, 8), (23_214, 124, 3))  # rows, predictors, seeds
NEW_ROWS = 2_000


def twofold_mean(x: np.ndarray, y: np.ndarray, x_new: np.ndarray, seed: int) -> np.ndarray:
    fit = bart.fit(x, y, x_new, trees=TREES, burn_in=BURN_IN, draws=DRAWS, chains=1, seed=seed)
    return fit.predictions.mean(axis=0)


def measure(rows: int, width: int, seed: int) -> list[tuple[float, float]]:
    """Seconds, and RMSE against the true function on new rows: ours, then the peer's."""
    rng = np.random.default_rng(seed)
    x, mean = regression(rows, width, rng)
    x_new, truth = regression(NEW_ROWS, width, rng)
    y = mean + rng.normal(size=rows)
    runs = [timed(partial(fit, x, y, x_new, seed)) for fit in (twofold_mean, stochtree_mean)]
    return [(seconds, float(np.sqrt(np.mean((found - truth) ** 2)))) for seconds, found in runs]


def main() -> None:
    measure(100, 10, 0)
    print("| Size | Seeds | Twofold | stochtree | Times faster | Error | stochtree's | Ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for rows, width, seeds in CASES:
        runs = [measure(rows, width, seed) for seed in range(1, seeds + 1)]
        (ours, our_error), (theirs, their_error) = np.mean(runs, axis=0)
        print(
            f"| {rows:,} × {width} | {seeds} | {ours:.3f} s | {theirs:.1f} s | {theirs / ours:.0f} "
            f"| {our_error:.3f} | {their_error:.3f} | {our_error / their_error:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
