"""A small seeded run of the two-phase study, which fails if an estimator's bias or coverage breaks.

Each estimate is set against the benchmark on the same sample, which takes Phase I's noise out, so
that few replicates can see a small bias. Methods known to be wrong show that the checks can fail.
"""

import numpy as np
import pytest

from calibration import is_calibrated
from twofold.io.table import Table
from twofold.lab import tables
from twofold.lab.runner import Run
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings
from twofold.lab.two_phase import make_population

REPLICATES = 20
TREES = ("wt-bart", "wt-rbart", "dr-bart", "mi-bart", "mi-rbart", "mi-hybrid")
SIMPLE = ("regression", "wt-quantiles", "wt-lgm", "wt-chaid", "wt-schaid")
ALLOWED_BIAS = 0.05  # about a quarter of a standard error


def answers(replicates, population=None, **settings):
    experiment = TwoPhase(TwoPhaseSettings(scenario="S1", sampler="quick", **settings), population)
    run = Run([experiment], replicates).complete(workers=0)
    assert not run.failures()
    return tables.replicates(run).set_index(["estimator", "replicate"]).sort_index()


@pytest.fixture(scope="module")
def curved():
    return answers(REPLICATES, estimators=(*TREES, "unweighted"))


def simple_answers(replicates, driver):
    """At half overlap response is logistic but for x1 · z1. The outcome is linear in `driver`."""
    rng = np.random.default_rng(0)
    d = make_population(rng)
    d["y"] = 2 * d[driver] + np.sin(d.cluster) + rng.normal(size=len(d))
    table = Table("straight", d.astype(float))
    return answers(replicates, table, estimators=(*SIMPLE, "weighted"), overlap=0.5)


@pytest.fixture(scope="module")
def straight():
    return simple_answers(10, "x1")


@pytest.fixture(scope="module")
def main_effect():
    """What these estimators miss of response has no bearing on this outcome."""
    return simple_answers(REPLICATES, "z3")


def gap(found, method):
    return found.estimate[method] - found.estimate["benchmark"]


def is_unbiased(found, method):
    return abs(gap(found, method).mean()) < ALLOWED_BIAS + 3 * gap(found, method).sem()


def standard_errors(found):
    return (found.upper - found.lower) / (2 * 2.064)  # t on 24 degrees of freedom


def covers(found, method, factor=1):
    """With the standard errors multiplied by `factor`."""
    own = found.loc[method]
    return is_calibrated((own.estimate - own.truth) / (factor * standard_errors(own)))


@pytest.mark.parametrize("method", TREES)
def test_the_tree_estimators_are_unbiased_and_cover(curved, method):
    assert is_unbiased(curved, method)
    assert covers(curved, method)


@pytest.mark.parametrize("method", TREES)
def test_their_intervals_grow_by_what_phase_two_adds(curved, method):
    """Sharper than counting misses: the variance is the benchmark's and that of the gap."""
    reach = standard_errors(curved)
    needed = (reach["benchmark"] ** 2).mean() + (gap(curved, method) ** 2).mean()
    assert np.sqrt((reach[method] ** 2).mean() / needed) == pytest.approx(1, abs=0.12)
    assert reach[method].mean() > reach["benchmark"].mean()


@pytest.mark.parametrize("method", SIMPLE)
def test_the_simple_estimators_remove_most_bias_and_cover_if_their_model_suffices(
    straight, main_effect, method
):
    assert abs(gap(straight, method).mean()) < abs(gap(straight, "weighted").mean()) / 2
    assert covers(main_effect, method)


def test_the_checks_catch_estimators_that_do_not_adjust(curved, straight):
    assert not is_unbiased(curved, "unweighted")
    assert not is_unbiased(straight, "weighted")
    assert not covers(curved, "unweighted")


@pytest.mark.parametrize("factor", [0.43, 2.5], ids=["covers 6 times in 10", "far too wide"])
def test_the_checks_catch_intervals_of_the_wrong_width(curved, factor):
    assert not any(covers(curved, method, factor) for method in TREES)
