"""sCHAID against CHAID, on 9 strata × 10 clusters × 100 rows: false splits, and speed."""

from functools import partial
from statistics import median

import numpy as np
from peers import timed
from scipy.special import expit

from twofold import Monitor
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.weighting.chaid import ChaidSettings, grow_tree

SAMPLES, CLUSTER_SD = 1000, 0.5
CLUSTER = np.arange(90).repeat(100)
ROWS = len(CLUSTER)
DESIGN = survey_design(
    ROWS,
    Variable("weight", np.random.default_rng(0).uniform(1, 3, 90)[CLUSTER]),
    Variable("stratum", (CLUSTER // 10).astype(float)),
    Variable("cluster", CLUSTER.astype(float)),
)
KINDS = {"Two categories": 2, "Four categories": 4, "A number, in deciles": None}
TESTS = {"sCHAID": (DESIGN, True), "sCHAID, unadjusted": (DESIGN, False), "CHAID": (None, True)}


def clustered(rng: np.random.Generator, levels: int | None) -> Variable:
    """Half of its variance lies between clusters."""
    latent = rng.normal(size=90)[CLUSTER] + rng.normal(size=ROWS)
    if levels is None:
        return Variable("x", latent)
    codes = np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent)
    return Variable("x", codes.astype(float), tuple("abcd"[:levels]))


def cells(test: str, variables: list[Variable], responded: np.ndarray, depth: int) -> int:
    design, adjusted = TESTS[test]
    settings = ChaidSettings(max_depth=depth, schaid_bonferroni=adjusted)
    everyone = np.ones(ROWS, bool)
    tree, _ = grow_tree(variables, responded, everyone, DESIGN.weight, settings, Monitor(), design)
    return len(tree.leaves)


def main() -> None:
    rng = np.random.default_rng(1)
    print(f"| Covariate | {' | '.join(TESTS)} |\n|---|---|---|---|")
    for kind, levels in KINDS.items():
        splits = np.zeros(len(TESTS))
        for _ in range(SAMPLES):
            responded = rng.random(ROWS) < expit(1.1 + CLUSTER_SD * rng.normal(size=90)[CLUSTER])
            variables = [clustered(rng, levels)]
            splits += [cells(test, variables, responded, 1) > 1 for test in TESTS]
        print(f"| {kind} | {' | '.join(f'{share:.1%}' for share in splits / SAMPLES)} |")

    variables = [clustered(rng, levels) for levels in (2, 2, 2, 4, 4, None, 2, 2, 4, None)]
    drivers = sum(each.values / each.values.std() for each in variables[:6])
    responded = rng.random(ROWS) < expit(1.3 + 0.4 * (drivers - np.mean(drivers)))
    for test in ("sCHAID", "CHAID"):
        runs = [timed(partial(cells, test, variables, responded, 4)) for _ in range(7)]
        print(f"{test}: {runs[0][1]} cells in {median(seconds for seconds, _ in runs):.3f} s")


if __name__ == "__main__":
    main()
