import numpy as np
import pytest

from studies import QUICK_BART, TWO_PHASE, analyse, estimate_of, survey
from twofold.design.linearisation import Domains
from twofold.design.replicates import ReplicateSettings, make_replicates
from twofold.design.survey import survey_design
from twofold.design.variables import Variable


def design_of(sizes, fpc, rule="fail"):
    stratum = np.repeat(np.arange(len(sizes)), sizes).astype(float)
    population = Variable("N", 2.0 * np.repeat(sizes, sizes) + stratum) if fpc else None
    return survey_design(
        len(stratum), strata=Variable("h", stratum), fpc=population, lonely_psu=rule
    )


def variance(design, y, seed=1, **settings):
    made = make_replicates(design, ReplicateSettings(**settings), seed)
    assert made.factors.min() >= 0
    return made.scales @ (made.factors[:, made.unit] @ y - y.sum()) ** 2


@pytest.mark.parametrize("fpc", [False, True])
@pytest.mark.parametrize("rule", ["remove", "average"])
@pytest.mark.parametrize(("method", "size"), [("jkn", 5), ("brr", 2), ("fay", 2)])
def test_for_a_total_the_variance_is_exactly_the_linearised_one(method, size, rule, fpc):
    design = design_of([size] * 8 + [1], fpc, rule)
    y = np.random.default_rng(0).normal(5, size=len(design.weight))
    assert variance(design, y, method=method) == pytest.approx(
        Domains.everyone(design).variances(y)[0][0]
    )


@pytest.mark.parametrize("fpc", [False, True])
@pytest.mark.parametrize("method", ["bootstrap", "dagjk"])
def test_random_replicates_are_unbiased_for_that_variance(method, fpc):
    design = design_of([2, 3, 7, 10, 20], fpc)
    y = np.random.default_rng(0).normal(10 * design.stratum)
    found = [variance(design, y, seed, method=method, count=10) for seed in range(1500)]
    exact = Domains.everyone(design).variances(y)[0][0]
    assert np.mean(found) == pytest.approx(exact, abs=4 * np.std(found) / np.sqrt(len(found)))


def test_replicates_in_a_file_serve_every_estimator_as_the_design_does():
    d = survey(800).assign(stratum=1, psu=np.arange(800) % 10)
    names = [f"rep{k}" for k in range(10)]
    d[names] = d.wt.to_numpy()[:, None] * (d.psu.to_numpy()[:, None] != np.arange(10)) / 0.9
    shared = {
        "analysis.estimators": TWO_PHASE[1:],
        "cells.columns": ["sex"],
        "bart": QUICK_BART,
    }
    built = analyse(d, {**shared, "replicates.method": "jk1"})
    read = analyse(d, {**shared, "replicates": {"method": "jk1", "columns": names}})
    linearised = analyse(d, shared)
    for name in TWO_PHASE[1:]:
        first, second = estimate_of(built, name), estimate_of(read, name)
        assert (first.estimate, first.se, first.df) == pytest.approx(
            (second.estimate, second.se, second.df)
        )
        assert first.se != pytest.approx(estimate_of(linearised, name).se, rel=1e-6)


def test_replicates_keep_phase_twos_variance_under_a_correction():
    d = survey(2000).assign(psu=np.arange(2000) // 4 % 50, fraction=0.95)
    linear, jackknife = (
        analyse(d, {"design.fpc": "fraction", "replicates.method": method})
        for method in (None, "jkn")
    )
    assert jackknife.estimates[0].se == pytest.approx(linear.estimates[0].se, rel=0.01)
