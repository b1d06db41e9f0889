"""Agreement with stochtree, whose results tests/reference/stochtree_reference.py stores."""

import json
from pathlib import Path

import numpy as np
import pytest

from bart.monte_carlo import CRITICAL, mean_and_error
from twofold.bart import fit

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "stochtree.json").read_text())


# Deeper trees have slightly different priors on their cuts in the two packages, so those cases
# have an allowance, in posterior SDs, on top of Monte Carlo error.
@pytest.mark.parametrize(("prior", "allowance"), [("stumps", 0.0), ("default", 0.1)])
@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_posterior_means_and_spreads(family, prior, allowance):
    fitted = fit(
        REFERENCE["x"],
        REFERENCE[f"y {family}"],
        REFERENCE["x_new"],
        trees=REFERENCE["trees"],
        beta=REFERENCE["betas"][prior],
        chains=2,
        draws=10_000,
        thin=5,
    )
    draws = fitted.predictions
    if family == "gaussian":
        draws = np.column_stack([draws, fitted.sigma])
    mean, mean_error = mean_and_error(draws)
    variance, variance_error = mean_and_error((draws - mean) ** 2)
    sd = np.sqrt(variance)
    ours = {"mean": (mean, mean_error), "sd": (sd, variance_error / (2 * sd))}

    theirs = REFERENCE[f"{prior} {family}"]
    for name, (value, error) in ours.items():
        tolerance = CRITICAL * np.hypot(error, theirs[f"{name}_error"]) / sd + allowance
        np.testing.assert_array_less(np.abs(value - theirs[name]) / sd, tolerance, err_msg=name)
        assert np.median(tolerance) < 0.2 + allowance, "too noisy to tell"
