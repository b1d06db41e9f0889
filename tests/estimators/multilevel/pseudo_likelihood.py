"""Schools sampled at unequal rates, and their two-level pseudo-likelihood fit by quadrature
(Rabe-Hesketh and Skrondal 2006). It shares no code with the engine."""

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, logsumexp, ndtr


def schools(seed, count=80, fold=4, pupils=(6, 20), slope_sd=0.0):
    """The poorer a school, the likelier it is to be sampled, by up to `fold` times, and the fewer
    of its pupils are. The population has an intercept of 0, a slope of 0.5 and an SD of 1."""
    rng = np.random.default_rng(seed)
    effect = rng.normal(size=100 * count)
    poverty = ndtr(-0.8 * effect + 0.6 * rng.normal(size=len(effect)))
    chance = fold**poverty * count / (fold**poverty).sum()
    taken = np.flatnonzero(rng.random(len(effect)) < chance)
    sizes = np.round(pupils[1] - poverty[taken] * (pupils[1] - pupils[0])).astype(int)
    school = np.arange(len(taken)).repeat(sizes)
    x, slope = rng.integers(-2, 3, len(school)), rng.normal(0.5, slope_sd, len(taken))
    eta = slope[school] * x + effect[taken][school]
    d = pd.DataFrame({"school": [f"s{it:03}" for it in school], "x": x})
    return d.assign(
        score=eta + rng.normal(0, 2, len(d)),
        y=(rng.random(len(d)) < expit(eta)).astype(int),
        w_school=1 / chance[taken][school],
        wt=rng.uniform(2, 4, len(d)) / chance[taken][school],
        effect=effect[taken][school],
        slope=slope[school],
    )


def two_level_fit(d, outcome):
    """The intercept, the slope and the log SDs, with their sandwich standard errors."""
    school, y, x = pd.factorize(d.school)[0], d[outcome].to_numpy()[:, None], d.x.to_numpy()
    within = (d.wt / d.groupby("school").wt.transform("mean")).to_numpy()
    weight = d.groupby("school").w_school.first().to_numpy() / d.w_school.mean()
    members, nodes = np.eye(len(weight))[school].T * within, np.linspace(-5, 5, 61)

    def of_schools(theta):
        eta = (theta[0] + theta[1] * x)[:, None] + np.exp(theta[2]) * nodes
        if len(theta) == 3:
            rows = y * eta - np.logaddexp(0, eta)
        else:
            rows = -theta[3] - (y - eta) ** 2 / np.exp(2 * theta[3]) / 2
        return weight * logsumexp(members @ rows - nodes**2 / 2, axis=1)

    def slope(theta):
        return approx_fprime(theta, of_schools, 1e-6).sum(axis=0)

    found = minimize(lambda it: -of_schools(it).sum(), np.zeros(3 + (outcome != "y"))).x
    scores = approx_fprime(found, of_schools, 1e-6)
    bread = np.linalg.inv(approx_fprime(found, slope, 1e-3))
    return found, np.sqrt(np.diag(bread @ np.cov(scores.T) @ bread) * len(weight))
