"""What the simulated selection probabilities of a bounded sample cost."""

import time

import numpy as np

from twofold.planning.phase2_sample import rejection
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.plan import BoundSection
from twofold.runtime.monitor import Monitor


def bounded(on, rng):
    """The bias of a weighted mean of x₁², over fresh accepted samples, under each probability."""
    raw = rng.normal(size=(500, 5))
    x = raw - raw.mean(axis=0)
    x = x @ np.linalg.inv(np.linalg.cholesky(x.T @ x / 500)).T
    bound, model = BoundSection(on=on, reference="theoretical"), Regression(500, 50, 5, 0.5)
    start = time.perf_counter()
    _, chance, report = rejection.bounded_sample(x, bound, model, 1, Monitor())
    seconds = time.perf_counter() - start
    samples = rejection.random_samples(500, 50, 100_000, rng)
    scores = rejection.score(x, samples)
    limits = rejection.find_limits(bound, model, scores, rng)
    kept, y = samples[limits.allow(scores.imbalance, scores.log_determinant)], x[:, 0] ** 2
    plain, weighted = y[kept].mean(axis=1), np.average(y[kept], axis=1, weights=1 / chance[kept])
    print(
        f"bound on {on:12}: probabilities {chance.min():.3f} to {chance.max():.3f}, error "
        f"{report.probability_error:.1%}; bias with r/n {plain.mean() - 1:+.1%}, with these "
        f"{weighted.mean() - 1:+.1%} ± {weighted.std() / np.sqrt(len(kept)):.1%}; {seconds:.1f} s"
    )


def main():
    rng = np.random.default_rng(1)
    for on in ("mean", "coefficients", "both"):
        bounded(on, rng)


if __name__ == "__main__":
    main()
