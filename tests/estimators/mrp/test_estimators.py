"""What the five estimators give, from each kind of population."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from estimators.mrp.cases import (
    CELLS,
    EMBEDDED,
    FIVE,
    PEOPLE,
    SAMPLE,
    cells_of,
    margins_of,
    poststratify,
    project,
    sample_of,
)
from studies import analyse, estimate_of, survey, warning_of
from twofold import Cancelled, Monitor
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.documents import report_html, workbook

EVERYTHING = {
    "analysis.outcomes": ["y", "score"],
    "analysis.by": ["region", "visits"],
    "analysis.totals": True,
    "analysis.differences": True,
}


@cache
def fitted():
    complete(own := project(EVERYTHING), Monitor())
    return own


def stages_of(work):
    stages = set()
    work(Monitor(lambda _, stage: stages.add(stage.split()[0])))
    return stages


def numbers(results):
    return [(row.estimate, row.se) for row in results.estimates]


@pytest.mark.parametrize("outcome", ["y", "score"])
@pytest.mark.parametrize("estimator", FIVE)
def test_the_truth_is_recovered_from_a_lopsided_sample(estimator, outcome):
    results, values = fitted().results(), PEOPLE[outcome]
    overall = estimate_of(results, estimator, outcome)
    assert abs(SAMPLE[outcome].mean() - values.mean()) > 3.5 * overall.se
    assert overall.estimate == pytest.approx(values.mean(), abs=3.5 * overall.se)
    total = estimate_of(results, estimator, outcome, "total")
    assert total.estimate == pytest.approx(overall.estimate * len(PEOPLE))
    for column in ("region",) if estimator == "mrp" else ("region", "visits"):
        for level, truth in values.groupby(PEOPLE[column]).mean().items():
            own = estimate_of(results, estimator, outcome, **{column: level})
            assert own.estimate == pytest.approx(truth, abs=3.5 * own.se)
            assert own.n == (SAMPLE[column] == level).sum()


@pytest.mark.parametrize("estimator", ["wfpbb", *EMBEDDED])
def test_estimated_cell_counts_cover_the_true_ones(estimator):
    cells = fitted().results().fits["y", estimator].poststratified.cells
    truth = cells_of(PEOPLE, cells.columns).n.to_numpy()
    assert cells.counts[0].sum() == pytest.approx(len(PEOPLE))
    assert np.mean((cells.counts[1] <= truth) & (truth <= cells.counts[2])) > 0.8


def test_classical_mrp_says_why_it_has_no_sample_only_breakdown():
    results = fitted().results()
    assert "counts of it are unknown" in warning_of(results, "mrp_sample_only").cause
    assert not any("visits" in row.domain for row in results.estimates if row.estimator == "mrp")


def test_as_x_becomes_known_embedded_mrp_approaches_mrp_on_both():
    """Phase I sees X; as it grows to the whole population, so X becomes known."""
    crossed = {"analysis.by": [["region", "visits"]]}
    both = {"poststratify.known": ["region", "age", "visits"], "poststratify.incomplete": []}
    measured = PEOPLE.index.isin(PEOPLE.sample(1500, random_state=1).index)
    people = PEOPLE.assign(y=PEOPLE.y.where(measured))
    known = poststratify(
        {**crossed, **both, "analysis.estimators": ["mrp"]},
        people[measured],
        cells_of(PEOPLE, both["poststratify.known"]),
    )
    gaps = []
    for phase1 in (people[measured], people):
        results = poststratify({**crossed, "analysis.estimators": EMBEDDED}, phase1)
        truth = cells_of(PEOPLE, both["poststratify.known"]).n.to_numpy()
        counts = [fit.poststratified.cells.counts[0] for fit in results.fits.values()]
        gaps.append([np.abs(count - truth).sum() / len(PEOPLE) for count in counts])
    assert np.all(np.array(gaps[1]) < np.array(gaps[0]) / 2)
    for estimator in EMBEDDED:
        for theirs in known.estimates:
            own = estimate_of(results, estimator, **theirs.domain)
            assert own.estimate == pytest.approx(theirs.estimate, abs=0.3 * theirs.se)
            assert own.se == pytest.approx(theirs.se, rel=0.25)


def test_cells_people_and_weighted_people_are_one_population_in_any_order():
    changes = {"analysis.estimators": ["mrp"], "analysis.by": ["region"]}
    halves = pd.concat([CELLS, CELLS]).assign(n=lambda table: table.n / 2)
    expected = numbers(poststratify(changes))
    assert numbers(poststratify(changes, cells=CELLS[::-1])) == expected
    assert numbers(poststratify(changes, cells=halves)) == expected
    people = poststratify({**changes, "data.population_count": None}, cells=PEOPLE.iloc[:, :2])
    assert numbers(people) == expected


def test_margins_alone_are_raked():
    results = poststratify({"analysis.estimators": ["mrp"]}, cells=margins_of(PEOPLE))
    cells = results.fits["y", "mrp"].poststratified.cells
    by_region = np.bincount(cells.codes[:, 0], cells.counts[0])
    assert by_region == pytest.approx(PEOPLE.groupby("region").size().to_numpy(), rel=1e-4)
    assert np.all(cells.counts[2] > cells.counts[1])
    assert warning_of(results, "raked_cells")


def test_phase1_as_the_population_brings_its_own_sampling_error():
    d = survey(2000)
    d["y"] = (100 * (d.sex == "M") + d.y_all / 100).where(d.y.notna())
    d["male"] = 100 * (d.sex == "M") + 0.1
    changes = {
        "analysis.outcomes": ["y", "male"],
        "analysis.estimators": ["weighted", "mrp"],
        "poststratify.known": ["sex"],
    }
    results = analyse(d, changes)
    own, phase1 = estimate_of(results, "mrp"), estimate_of(results, "weighted", "male")
    assert own.se == pytest.approx(phase1.se, rel=0.07)
    (error,) = results.errors
    assert "“male” never varies within a cell" in error.cause


def test_a_level_that_the_sample_lacks_is_predicted_or_its_share_reported():
    sample = SAMPLE[SAMPLE.region != "west"]
    results = poststratify({"analysis.by": ["region"], "analysis.totals": True}, sample)
    for estimator in ("mrp", "two-stage-mrp"):
        west, east = (estimate_of(results, estimator, region=region) for region in ("west", "east"))
        assert west.n == 0
        assert west.se > 2 * east.se
    share = (PEOPLE.region == "west").mean()
    for estimator in ("wfpbb", "multinomial-mrp", "wfpbb-mrp"):
        fit = results.fits["y", estimator]
        assert fit.poststratified.left_out == pytest.approx(share)
        assert "cells_left_out" in [notice.code for notice in fit.notices]
        assert np.isnan(estimate_of(results, estimator, region="west").estimate)
        assert not fit.of_kind("total")
    assert b"west" in report_html(results)


def test_weights_that_follow_a_sample_only_column_are_used_in_its_counts():
    chance = np.where(PEOPLE.visits == "often", 0.25, 0.04)
    sample = sample_of(PEOPLE.assign(chance=chance, wt=1 / chance), share=1)
    results = poststratify({"design.weight": "wt", "analysis.estimators": EMBEDDED}, sample)
    for estimator in EMBEDDED:
        own = estimate_of(results, estimator)
        assert abs(sample.y.mean() - PEOPLE.y.mean()) > 5 * own.se
        assert own.estimate == pytest.approx(PEOPLE.y.mean(), abs=3.5 * own.se)


def test_several_sample_only_columns_are_split_jointly():
    people = PEOPLE.assign(keen=np.where((PEOPLE.visits == "often") & (PEOPLE.y == 1), "yes", "no"))
    changes = {
        "analysis.outcomes": ["score"],
        "analysis.estimators": EMBEDDED,
        "poststratify.incomplete": ["visits", "keen"],
    }
    truth = people.groupby(["visits", "keen"]).size().unstack(fill_value=0).to_numpy().ravel()
    for fit in poststratify(changes, sample_of(people)).fits.values():
        shares = fit.poststratified.cells.counts[0].reshape(-1, 6).sum(axis=0) / len(people)
        assert shares == pytest.approx(truth / len(people), abs=0.03)


def test_an_interaction_mends_the_cells_that_main_effects_miss():
    special = (SAMPLE.region == "south") & (SAMPLE.age == "old")
    sample = SAMPLE.assign(score=SAMPLE.score + 30 * special)
    changes = {
        "analysis.outcomes": ["score"],
        "analysis.estimators": ["mrp"],
        "analysis.by": [["region", "age"]],
    }
    errors = [
        estimate_of(
            poststratify(
                {**changes, "poststratify.interactions": terms, "poststratify.model": model}, sample
            ),
            *("mrp", "score"),
            region="south",
            age="young",
        ).estimate
        - sample.score[(sample.region == "south") & ~special].mean()
        for terms, model in (([], "paper"), ([["region", "age"]], "paper"), ([], "auto"))
    ]
    assert max(abs(errors[1]), abs(errors[2])) < 0.5 < 5 < abs(errors[0])


def test_the_predictive_check_catches_a_missing_main_effect():
    def within(changes):
        chosen = {"analysis.estimators": ["mrp"], "analysis.outcomes": ["score"], **changes}
        return poststratify(chosen).fits["score", "mrp"].poststratified.checks[1].is_within

    assert within({}).all()
    assert not within({"poststratify.without_main_effect": ["age"]}).any()


def test_results_do_not_depend_on_the_other_estimators():
    alone = poststratify({**EVERYTHING, "analysis.estimators": ["wfpbb-mrp"]})
    together = fitted().results().estimates
    assert numbers(alone) == [
        (row.estimate, row.se) for row in together if row.estimator == "wfpbb-mrp"
    ]


def test_a_new_breakdown_needs_no_refit_even_after_reopening():
    reopened = open_project(project_bytes(fitted()), "saved.twofold", Project())
    results = reopened.results()
    assert numbers(results) == numbers(fitted().results())
    steps = reopened.plan().crossing(
        results.study.outcomes[0], ("age", "visits"), results.fits_of("y")
    )
    stages = stages_of(lambda monitor: reopened.store.compute(steps.values(), monitor))
    reopened.analysis = reopened.analysis.changed({"analysis.by": [["age", "visits"]]})
    stages |= stages_of(lambda monitor: complete(reopened, monitor))
    assert "Poststratifying:" in stages
    assert "Sampling" not in stages
    kept = reopened.results().fits["y", "two-stage-mrp"].of_kind("mean")[1:]
    assert [row.estimate for row in reopened.store[steps["two-stage-mrp"]].statistics] == [
        row.estimate for row in kept
    ]


def test_sampling_can_be_cancelled():
    def stop(fraction, stage):
        if stage.startswith("Sampling") and fraction > 0.05:
            monitor.cancel()

    monitor, own = Monitor(stop), project({"poststratify.draws": 20_000})
    own.analysis = own.analysis.changed({"analysis.estimators": ["mrp"]})
    with pytest.raises(Cancelled):
        complete(own, monitor)
    assert not own.results().fits


def test_short_chains_are_warned_of():
    short = {"poststratify.warm_up": 50, "poststratify.draws": 50, "poststratify.chains": 1}
    results = poststratify({"analysis.estimators": ["mrp"], **short})
    assert "R-hat" in warning_of(results, "not_converged").cause


def test_the_report_states_the_model_and_its_checks():
    page = report_html(fitted().results()).decode()
    for words in ("pseudo-likelihood", "Gibbs", "Sparse cells", "Shrinkage by region", "Pareto k"):
        assert words in page
    assert "t intervals" not in page
    assert workbook(fitted().results())
