"""The sample studies against the same models in Stan, with loo and survey."""

import json
from functools import cache

import numpy as np
import pytest

import twofold
from studies import REFERENCE, SAMPLES
from twofold.estimators.mrp.study_grid import grid_of
from twofold.project.plan import Plan
from twofold.project.runs import project_of
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Store

STAN = json.loads((REFERENCE / "mrp_reference.json").read_text("utf-8"))
CHANGES = {
    "simulated_mrp": {"analysis.by": ["za", "x"]},
    "california_schools": {"poststratify.interactions": [["stype", "meals"]]},
}
OUR_EFFECTIVE_DRAWS = 1000  # of 2,000


def analysis_of(study):
    return twofold.load_analysis(SAMPLES / study / "analysis.toml")


@cache
def results_of(study):
    changes = {
        **CHANGES[study],
        "poststratify.model": "paper",
        "analysis.estimators": ["mrp", "two-stage-mrp"],
    }
    return twofold.run(analysis_of(study).changed(changes), folder=SAMPLES / study)


@pytest.mark.parametrize(
    ("study", "estimator"),
    [("simulated_mrp", "mrp"), ("simulated_mrp", "two-stage-mrp"), ("california_schools", "mrp")],
)
def test_means_and_standard_deviations_agree_within_monte_carlo_error(study, estimator):
    ours = {
        next(iter(row.domain.items()), ("overall", "all")): row
        for row in results_of(study).estimates
        if row.estimator == estimator
    }
    for column, groups in STAN[study][estimator].items():
        for level, theirs in groups.items():
            error = (1 / OUR_EFFECTIVE_DRAWS + 1 / theirs["effective"]) ** 0.5
            own = ours[column, level]
            assert own.estimate == pytest.approx(theirs["mean"], abs=4 * error * theirs["sd"])
            assert own.se == pytest.approx(theirs["sd"], rel=4 * error)


def comparison_of(study):
    return next(fit for fit in reversed(results_of(study).fits.values())).poststratified.comparison


def test_leave_one_out_scores_are_those_of_loo_per_person():
    ours, theirs = comparison_of("simulated_mrp"), STAN["simulated_mrp"]
    assert ours.people == results_of("simulated_mrp").study.rows
    assert ours.scores == pytest.approx(theirs["scores"], abs=1)
    assert ours.difference_se == pytest.approx(theirs["difference_se"], rel=0.02)
    assert max(ours.highest_k) < 0.7
    linear = comparison_of("california_schools").scores[0]
    assert linear == pytest.approx(STAN["california_schools"]["scores"], abs=1)


def test_direct_estimates_are_those_of_svyby():
    study, store = results_of("california_schools").study, Store()
    (step,) = Plan(study).crossing(study.outcomes[0], ("meals",), ()).values()
    store.compute([step], Monitor())
    found = store[step].statistics
    theirs = STAN["california_schools"]["direct"]
    assert {row.domain["meals"]: [row.estimate, row.se] for row in found} == {
        level: pytest.approx(pair, rel=1e-9) for level, pair in theirs.items()
    }


def test_cells_from_margins_are_those_of_rake():
    folder, known = SAMPLES / "california_schools", ["stype", "meals"]
    changes = {"poststratify": {"known": known}}
    project = project_of(analysis_of(folder.name).changed(changes), folder)
    cells = project.table("cells.csv").frame
    lines = [
        f"{column},{k},{n}" for column in known for k, n in cells.groupby(column).n.sum().items()
    ]
    project.files["cells.csv"] = "\n".join(["variable,level,n", *lines]).encode()
    grid = grid_of(project.study(), project.study().outcomes[0], embedded=False)
    labels = [" ".join(levels) for levels in grid.crossing((0, 1))[1]]
    theirs = [STAN["california_schools"]["raked"][label] for label in labels]
    np.testing.assert_allclose(grid.population, theirs, rtol=1e-7)
