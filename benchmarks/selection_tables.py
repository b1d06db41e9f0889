"""Tables 2.2 to 2.5 of the planned-missing-designs thesis, beside Twofold's simulations of them."""

import argparse

import numpy as np

from twofold.lab import phase2_designs as designs
from twofold.lab.phase2_designs import PHASE1, PRIOR_COUNT
from twofold.planning.phase2_sample import rejection
from twofold.planning.phase2_sample.allocation import Room, optimal
from twofold.planning.phase2_sample.targets import Beliefs, contrast, within_terms

# (target, Phase II size, share with X = 1, π₀, π₁): the printed variance under each design.
PRINTED = {
    ("mean", 300, 0.50, 0.01, 0.5): (0.000491, 0.000491, 0.000399, 0.000352),
    ("mean", 300, 0.50, 0.05, 0.5): (0.000541, 0.000542, 0.000482, 0.000469),
    ("mean", 300, 0.50, 0.10, 0.5): (0.000598, 0.000599, 0.000566, 0.000560),
    ("mean", 300, 0.50, 0.30, 0.7): (0.000725, 0.000726, 0.000724, 0.000722),
    ("mean", 300, 0.65, 0.01, 0.5): (0.000605, 0.000753, 0.000530, 0.000475),
    ("mean", 300, 0.35, 0.01, 0.5): (0.000366, 0.000297, 0.000276, 0.000241),
    ("mean", 200, 0.50, 0.01, 0.5): (0.000705, 0.000707, 0.000588, 0.000492),
    ("mean", 400, 0.50, 0.01, 0.5): (0.000383, 0.000384, 0.000308, 0.000281),
    ("difference", 300, 0.5, 0.01, 0.5): (None, 0.00173, 0.00137, 0.00117),
    ("difference", 300, 0.5, 0.05, 0.5): (None, 0.00197, 0.00173, 0.00167),
    ("difference", 300, 0.5, 0.10, 0.5): (None, 0.00223, 0.00210, 0.00208),
    ("difference", 300, 0.5, 0.50, 0.5): (None, 0.00325, 0.00325, 0.00325),
    ("difference", 200, 0.5, 0.01, 0.5): (None, 0.00259, 0.00213, 0.00173),
    ("difference", 400, 0.5, 0.01, 0.5): (None, 0.00130, 0.00100, 0.000881),  # printed 0.00881
    ("log_odds_ratio", 300, 0.5, 0.01, 0.5): (None, 0.758, 0.545, 0.484),
    ("log_odds_ratio", 300, 0.5, 0.05, 0.5): (None, 0.177, 0.148, 0.145),
    ("log_odds_ratio", 300, 0.5, 0.10, 0.5): (None, 0.102, 0.096, 0.095),
    ("log_odds_ratio", 300, 0.5, 0.50, 0.5): (None, 0.053, 0.053, 0.053),
    ("log_odds_ratio", 200, 0.5, 0.01, 0.5): (None, 1.002, 0.802, 0.726),
    ("log_odds_ratio", 400, 0.5, 0.01, 0.5): (None, 0.602, 0.404, 0.363),
}
DESIGNS = ("proportional", "equal", "adaptive", "best")

# Table 2.2: the variances of the mean, the intercept, and the five slopes.
PRINTED_BOUNDS = {
    "r = 50": (1.268, 1.090, 0.291, 0.213, 0.242, 0.438, 0.639),
    "r = 55": (1.156, 0.982, 0.260, 0.191, 0.216, 0.391, 0.565),
    "r = 60": (1.070, 0.893, 0.236, 0.174, 0.197, 0.356, 0.521),
    "mean": (1.174, 1.000, 0.282, 0.209, 0.238, 0.431, 0.625),
    "coefficients": (1.267, 1.069, 0.236, 0.174, 0.197, 0.357, 0.521),
    "both": (1.172, 0.997, 0.237, 0.174, 0.196, 0.356, 0.519),
}


def best_variance(scenario):
    """At the true risks. The thesis counts the prior except for the log odds ratio."""
    target, size, share, *risks = scenario
    cells = designs.cells_of(np.round(PHASE1 * np.array([1 - share, share])).astype(int))
    risk = np.array(risks)
    found = contrast(target, cells, risk)
    within = within_terms(found, cells, Beliefs(risk, risk * (1 - risk)))
    held = np.full(2, 0 if target == "log_odds_ratio" else PRIOR_COUNT)
    places = optimal(within, Room(size, np.ones(2, int), cells.people, held))
    between = cells.share @ found.by_share**2 / (PHASE1 + PRIOR_COUNT)
    if target != "log_odds_ratio":
        # The expectation of π̃(1 − π̃), when the prior of two people is centred on the truth.
        within = within * (1 - places / (places + 2) ** 2)
    return (within / (held + places)).sum() + between


def simulated(scenario, design, replicates, rng):
    """The mean variance, and its Monte Carlo error."""
    if design == "best":
        return best_variance(scenario), 0.0
    strata = designs.TwoStrata(*scenario[:3], scenario[3:])
    values = [strata.simulate(design, rng)[1] for _ in range(replicates)]
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(replicates)


def bounded_variances(studies, candidates, rng):
    """For each column of Table 2.2: the mean's, the intercept's, and a slope's over r = 50's."""
    bounds = designs.limits(rng)
    found = {name: [] for name in PRINTED_BOUNDS}
    for _ in range(studies):
        raw = rng.normal(size=(500, 5))
        x = designs.whitened(raw)
        for size in (55, 60, 50):
            samples = rejection.random_samples(500, size, candidates if size == 50 else 100, rng)
            found[f"r = {size}"].append(designs.variances(raw, samples[:100]))
        scores = rejection.score(x, samples)
        for name, limits in bounds.items():
            kept = samples[limits.allow(scores.imbalance, scores.log_determinant)]
            found[name].append(designs.variances(raw, kept))
    means = {name: np.concatenate(parts).mean(axis=0) for name, parts in found.items()}
    return {name: values / [1, 1, means["r = 50"][2]] for name, values in means.items()}


def printed_bounded(name):
    values, base = np.array(PRINTED_BOUNDS[name]), np.array(PRINTED_BOUNDS["r = 50"])
    return np.array([*values[:2], (values[2:] / base[2:]).mean()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    replicates, rng = parser.parse_args().replicates, np.random.default_rng(1)
    print("Table 2.2: variance of the mean, the intercept, and a slope relative to r = 50")
    for name, ours in bounded_variances(replicates // 20, 8000, rng).items():
        print(f"{name:13} {ours.round(3)}  printed {printed_bounded(name).round(3)}")
    print("Tables 2.3 to 2.5: ours ± Monte Carlo error (against the printed value)")
    for scenario, printed in PRINTED.items():
        cells = []
        for design, value in zip(DESIGNS, printed, strict=True):
            if value is not None:
                ours, error = simulated(scenario, design, replicates, rng)
                cells.append(f"{design} {ours:.3g} ±{error / ours:.1%} ({ours / value - 1:+.1%})")
        print(*scenario, "|", " | ".join(cells))


if __name__ == "__main__":
    main()
