"""Bias and coverage after adaptive batches, with the floor for each stratum and without.

Each study draws a Phase I of 2,000. Bias is taken against Phase I's own mean, which has less noise.
With `--main`, the sample file also goes through the main analysis, with no settings for Phase II.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd

import twofold
from twofold.io.table import Table
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.field_files import sample_file
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import propose

PHASE1, RISING = 2000, (0.02, 0.03, 0.05, 0.08, 0.1, 0.15, 0.2, 0.25)
# The strata's sizes and means, and the size of Phase II. Means above 1 are of lognormal amounts.
SCENARIOS = {
    "rising": ((1,) * 8, RISING, 200),
    "flat": ((1,) * 8, (0.11,) * 8, 200),
    "uneven": ((6, 4, 3, 2, 2, 1, 1, 1), (0.03, 0.05, 0.08, 0.1, 0.15, 0.3, 0.4, 0.5), 200),
    "two": ((1, 1), (0.01, 0.5), 300),
    "skewed": ((1,) * 8, (30, 50, 50, 80, 100, 100, 200, 300), 200),
}
DESIGNS = {
    "proportional": {"method": "proportional"},
    "no floor": {"method": "adaptive", "adaptive.floor": False},
    "floor": {"method": "adaptive"},
}


def completed(plan, table, y):
    """Draw every batch and measure everyone drawn. Ids are row numbers."""
    frame = build_frame(plan, table)
    while (proposal := propose(plan, frame)).size:
        plan = draw(proposal)
        plan = plan.changed({"results": {person: str(y[int(person)]) for person in plan.drawn}})
    return plan, frame


def study(scenario, design, seed, estimators):
    """Each estimator's error against Phase I and against the truth, and whether it covers."""
    sizes, means, size = map(np.array, SCENARIOS[scenario])
    rng, shares, is_share = np.random.default_rng(seed), sizes / sizes.sum(), means.max() < 1
    x, truth = rng.choice(len(sizes), PHASE1, p=shares), shares @ means
    y = rng.binomial(1, means[x]) if is_share else means[x] * rng.lognormal(-0.5, 1, PHASE1)
    phase1 = pd.DataFrame({"id": np.arange(PHASE1).astype(str), "x": x.astype(float)})
    settings = {"source": {"data": {"id": "id"}}, "strata": ["x"], "seed": seed, "size": int(size)}
    settings["outcome.kind"] = "binary" if is_share else "continuous"
    plan, frame = completed(Plan().changed(settings | DESIGNS[design]), Table("phase1", phase1), y)
    (own,), _ = estimate(plan, frame)
    found = {"planner": (own.estimate, own.lower, own.upper)}
    if estimators:
        measured = sample_file(plan, frame).astype({"outcome": float})
        roles = {"outcomes": ["outcome"], "covariates": ["x"], "categorical": ["x"]}
        results = twofold.estimate(phase1, measured, id="id", estimators=estimators, **roles)
        for row in results.to_dict()["estimates"]:
            found[row["estimator"]] = row["estimate"], row["lower"], row["upper"]
    unit = 100 if is_share else 1
    return {
        name: (unit * (value - y.mean()), unit * (value - truth), lower < truth < upper)
        for name, (value, lower, upper) in found.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--main", nargs="*", default=[], metavar="ESTIMATOR")
    options = parser.parse_args()
    for scenario in options.scenarios:
        for design in options.designs:
            found = defaultdict(list)
            for seed in range(options.studies):
                for name, row in study(scenario, design, seed, options.main).items():
                    found[name].append(row)
            for name, rows in found.items():
                bias, error, covered = np.transpose(rows)
                print(
                    f"{scenario}, {design}, {name}: bias {bias.mean():+.2f} ± "
                    f"{bias.std() / np.sqrt(len(bias)):.2f}, "
                    f"RMSE {np.sqrt((error**2).mean()):.2f}, coverage {covered.mean():.1%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
