"""The speed of sCHAID against CHAID, on 9 strata × 10 clusters × 100 rows."""

from functools import partial
from statistics import median

import numpy as np
from peers import timed
from scipy.special import expit

from twofold import Monitor
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimators.weighting.chaid import grow_tree
from twofold.lab.households import clustered_noise
from twofold.study.settings.weighting import ChaidSettings

CLUSTER = np.arange(90).repeat(100)
ROWS = len(CLUSTER)
DESIGN = survey_design(
    ROWS,
    Variable("weight", np.random.default_rng(0).uniform(1, 3, 90)[CLUSTER]),
    Variable("stratum", (CLUSTER // 10).astype(float)),
    Variable("cluster", CLUSTER.astype(float)),
)
TESTS = {"sCHAID": DESIGN, "CHAID": None}


def clustered(rng: np.random.Generator, levels: int | None) -> Variable:
    values = clustered_noise(CLUSTER, levels, rng).astype(float)
    return Variable("x", values, tuple("abcd"[:levels]) if levels else None)


def cells(test: str, variables: list[Variable], responded: np.ndarray) -> int:
    design, settings = TESTS[test], ChaidSettings()
    everyone = np.ones(ROWS, bool)
    tree, _ = grow_tree(variables, responded, everyone, DESIGN.weight, settings, Monitor(), design)
    return len(tree.leaves)


def main() -> None:
    rng = np.random.default_rng(1)
    variables = [clustered(rng, levels) for levels in (2, 2, 2, 4, 4, None, 2, 2, 4, None)]
    drivers = sum(variable.values / variable.values.std() for variable in variables[:6])
    responded = rng.random(ROWS) < expit(1.3 + 0.4 * (drivers - np.mean(drivers)))
    for test in TESTS:
        runs = [timed(partial(cells, test, variables, responded)) for _ in range(7)]
        print(f"{test}: {runs[0][1]} cells in {median(seconds for seconds, _ in runs):.3f} s")


if __name__ == "__main__":
    main()
