"""Write stochtree.json: stochtree's posterior on simulated data, under Twofold's priors.

    pip install -e ".[benchmarks]"
    python tests/reference/stochtree_reference.py

stochtree draws a cut within a node's own range, and Twofold within the whole variable's. The two
priors are the same only for trees of one split on evenly spaced values: the "stumps" cases.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import stats
from stochtree import BARTModel, OutcomeModel

ROWS, NEW_ROWS, PREDICTORS, VALUES = 200, 20, 3, 12
TREES, K, ALPHA = 20, 2, 0.95
BETAS = {"stumps": 50.0, "default": 2.0}
CHAINS, BURN_IN, DRAWS, THIN = 16, 1000, 1000, 4


def simulate():
    rng = np.random.default_rng(1)
    x = rng.integers(VALUES, size=(ROWS + NEW_ROWS, PREDICTORS))
    u = x[:ROWS] / (VALUES - 1)
    signal = np.sin(5 * u[:, 0]) + 2 * u[:, 0] * u[:, 1] - 0.8
    outcomes = {
        "gaussian": (10 + 3 * signal + rng.normal(0, 2, ROWS)).round(2),
        "probit": (signal + rng.normal(size=ROWS) > 0.3).astype(int),
    }
    return x[:ROWS], x[ROWS:], outcomes


def run_chain(x, y, x_new, family, beta, seed):
    """(draws, new rows): the outcome's mean; then σ as one more column, if there is one."""
    general = {"standardize": False, "random_seed": seed, "keep_every": THIN}
    if family == "probit":
        centre, scale, reach = 0.0, 1.0, 3.0
        general["outcome_model"] = OutcomeModel(outcome="binary", link="probit")
        general["sample_sigma2_global"] = False
    else:
        centre, scale, reach = (y.max() + y.min()) / 2, np.ptp(y), 0.5
        design = np.column_stack([np.ones(len(x)), x])
        variance = np.linalg.lstsq(design, y / scale)[1][0] / (len(x) - design.shape[1])
        general["sigma2_global_shape"] = 3 / 2
        general["sigma2_global_scale"] = variance * stats.chi2.ppf(0.1, 3) / 2
    forest = {
        "num_trees": TREES,
        "alpha": ALPHA,
        "beta": beta,
        "min_samples_leaf": 1,
        "max_depth": 7,
        "sample_sigma2_leaf": False,
        "sigma2_leaf_init": (reach / K) ** 2 / TREES,
    }
    model = BARTModel()
    model.sample(
        x.astype(float),
        (y - centre) / scale,
        X_test=x_new.astype(float),
        num_gfr=0,
        num_burnin=BURN_IN,
        num_mcmc=DRAWS,
        general_params=general,
        mean_forest_params=forest,
    )
    if family == "probit":
        return stats.norm.cdf(model.y_hat_test.T)
    sigma = scale * np.sqrt(model.global_var_samples)
    return np.column_stack([centre + scale * model.y_hat_test.T, sigma])


def summarise(chains):
    """Posterior means and SDs, with standard errors from the independent chains."""
    means = chains.mean(axis=1)
    variances = ((chains - means.mean(axis=0)) ** 2).mean(axis=1)
    sd = np.sqrt(variances.mean(axis=0))
    summary = {
        "mean": means.mean(axis=0),
        "mean_error": stats.sem(means),
        "sd": sd,
        "sd_error": stats.sem(variances) / (2 * sd),
    }
    return {name: values.round(6).tolist() for name, values in summary.items()}


def main():
    x, x_new, outcomes = simulate()
    output = {"stochtree": version("stochtree"), "trees": TREES, "betas": BETAS}
    output |= {"x": x.tolist(), "x_new": x_new.tolist()}
    for family, y in outcomes.items():
        output[f"y {family}"] = y.tolist()
        for prior, beta in BETAS.items():
            chains = [run_chain(x, y, x_new, family, beta, seed + 1) for seed in range(CHAINS)]
            output[f"{prior} {family}"] = summarise(np.array(chains))
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in output.items())
    Path(__file__).with_name("stochtree.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
