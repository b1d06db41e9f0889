"""What the approximate selection probabilities cost: adaptive batches, and bounded samples."""

import argparse
import time

import numpy as np
import pandas as pd

from twofold.io.table import Table
from twofold.planning.phase2_sample import rejection
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.plan import BoundSection, Plan
from twofold.planning.phase2_sample.proposal import propose
from twofold.runtime.monitor import Monitor

PHASE1 = 1000


def completed(plan, table, y):
    """Draw every batch and measure everyone drawn. Ids are row numbers."""
    frame = build_frame(plan, table)
    while (proposal := propose(plan, frame)).size:
        plan = draw(proposal)
        plan = plan.changed({"results": {person: str(y[int(person)]) for person in plan.drawn}})
    return plan, frame


def adaptive(method, size, risks, replicates, rng):
    found, ids = [], pd.Series(np.arange(PHASE1).astype(str))
    for seed in range(replicates):
        x = rng.integers(0, 2, PHASE1)
        y = rng.binomial(1, np.array(risks)[x])
        table = Table("phase1", pd.DataFrame({"id": ids, "x": x.astype(float)}))
        settings = {"source": {"data": {"id": "id"}}, "strata": ["x"], "seed": seed}
        plan = Plan().changed({**settings, "method": method, "size": size})
        (each,), _ = estimate(*completed(plan, table, y))
        # Against Phase I's own mean, the bias is measured with less noise.
        found.append((each.estimate, each.estimate - y.mean(), each.lower, each.upper))
    value, error, lower, upper = np.transpose(found)
    sd, truth = value.std(), np.mean(risks)
    print(
        f"{method:9} size {size} risks {risks}: bias {100 * error.mean():+.2f} "
        f"± {100 * error.std() / np.sqrt(replicates):.2f} points, SD {100 * sd:.2f}, "
        f"coverage {np.mean((lower < truth) & (truth < upper)):.1%}"
    )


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates, rng = parser.parse_args().replicates, np.random.default_rng(1)
    for on in ("mean", "coefficients", "both"):
        bounded(on, rng)
    rng = np.random.default_rng(2)
    for size, risks in ((300, (0.05, 0.5)), (90, (0.05, 0.5)), (300, (0.02, 0.1))):
        for method in ("equal", "adaptive"):
            adaptive(method, size, risks, replicates, rng)


if __name__ == "__main__":
    main()
