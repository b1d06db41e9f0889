"""Settings that are each right alone, and must stay right together."""

import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, project_of, survey, warning_of
from twofold import InputError, Monitor
from twofold.io.export import to_file
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.data_exports import completed_data

INVITED = {"phase2.selected": "invited", "phase2.strata": ["old"]}
WOMEN = {"subpopulation": [{"column": "sex", "among": ["F"]}], "analysis.totals": True}


def stratified(rows=2000):
    d, rng = survey(rows), np.random.default_rng(1)
    d["old"] = (d.age > 55).astype(int)
    d["invited"] = (rng.random(rows) < np.where(d.old, 0.9, 0.2)).astype(int)
    return d.assign(y=d.y_all.where(d.invited == 1), coin=rng.random(rows))


def refused(code, *arguments, **options):
    with pytest.raises(InputError) as raised:
        analyse(*arguments, **options)
    assert raised.value.code == code


def test_a_subpopulation_known_only_in_phase_two():
    d = stratified()
    d["fasted"] = (d.coin < 0.7).astype(float).where(d.invited == 1)
    settings = {**INVITED, "subpopulation": [{"column": "fasted", "among": [1]}]}
    results = analyse(d, {**settings, "analysis.estimators": ["double-expansion", "mi-bart"]})
    (found,), (error,) = results.estimates, results.errors
    assert found.lower < np.average(d.y_all, weights=d.wt * (d.coin < 0.7)) < found.upper
    assert error.code == "phase2_only_column"
    refused(
        "bad_subpopulation", d, {**INVITED, "subpopulation": [{"column": "invited", "among": [1]}]}
    )


@pytest.mark.parametrize("limited", [None, True])
@pytest.mark.parametrize("selected", [None, "invited"])
def test_a_skip_pattern_within_phase_two_is_no_nonresponse(selected, limited):
    d = stratified()
    d["fasted"] = (d.coin < 0.3 + 0.5 * d.old).astype(float).where(d.invited == 1)
    settings = {
        "phase2": {"selected": selected, "strata": "old", "columns": ["y", "fasted"]},
        "subpopulation": [{"column": "fasted", "among": [1]}],
        "analysis.estimators": ["double-expansion", "wt-lgm", "wt-chaid"],
        "analysis.totals": True,
    }
    skipped = analyse(
        d.assign(y=d.y.where(d.fasted == 1)),
        {**settings, "phase2.limited_to_subpopulation": limited},
    )
    pd.testing.assert_frame_equal(skipped.to_frame(), analyse(d, settings).to_frame())


def test_an_outcome_that_one_phase_two_group_lacks_draws_a_warning():
    d, settings = stratified(), {**INVITED, "analysis.by": ["fasted"]}
    d["fasted"] = (d.coin < 0.5).astype(float).where(d.invited == 1)
    code = "blanks_follow_phase2_column"
    assert code not in {notice.code for notice in analyse(d, settings).warnings}
    skipped = d.assign(y=d.y.where(d.fasted == 1))
    assert warning_of(analyse(skipped, settings), code).column == "fasted"
    restricted = {**settings, "subpopulation": [{"column": "fasted", "among": [1]}]}
    assert code not in {notice.code for notice in analyse(skipped, restricted).warnings}


def test_one_stray_row_outside_the_subpopulation_does_not_change_its_totals_unasked():
    d, settings = (
        survey(2000),
        {**WOMEN, "analysis.estimators": ["wt-lgm"], "analysis.covariates": ["age"]},
    )
    women = d.assign(y=d.y.where(d.sex == "F"))
    stray = women.assign(y=women.y.mask(d.index == (d.sex == "M").argmax(), 12))
    refused("subpopulation_scope", stray, settings)
    told = analyse(stray, {**settings, "phase2.limited_to_subpopulation": True})
    assert told.totals[0].estimate == analyse(women, settings).totals[0].estimate


def test_population_targets_have_one_meaning():
    d = survey()
    d["hers"] = d.y.where(d.sex == "F")
    margins = {"region": {"east": 1, "north": 1, "south": 1}}
    settings = {
        **WOMEN,
        "calibration": {
            "method": "raking",
            "columns": ["region"],
            "source": "typed",
            "margins": margins,
        },
    }
    refused("subpopulation_scope", d, {**settings, "analysis.outcomes": ["y", "hers"]})
    assert warning_of(
        analyse(d, {**settings, "analysis.outcomes": ["hers"]}), "targets_of_subpopulation"
    )


def test_a_ready_made_weight_is_used_in_a_file_of_phase_two_alone():
    d = survey().dropna().assign(final=lambda d: 1000 / d.age)
    assert analyse(d, {"phase2.weight": "final"}).estimates[0].estimate == pytest.approx(
        np.average(d.y, weights=d.final)
    )


def test_a_table_of_cells_is_not_taken_for_people():
    cells = pd.DataFrame(
        [(s, r, 500) for s in "FM" for r in ("east", "north", "south")],
        columns=["sex", "region", "size"],
    )
    settings = {"calibration": {"method": "raking", "columns": ["sex", "region"], "source": "file"}}
    refused("no_count", survey(), settings, population=cells)


@pytest.mark.parametrize("meaning", [None, "nonrespondent", "ineligible", "unknown"])
def test_a_code_for_not_sampled_says_nothing_of_eligibility(meaning):
    d = stratified()
    d["status"] = np.where(d.invited == 0, "not sampled", np.where(d.coin < 0.2, "out", "done"))
    d["y"] = d.y.where(d.status == "done")
    codes = {"column": "status", "respondent": ["done"], "ineligible": ["out"]}
    if meaning:
        codes[meaning] = [*codes.get(meaning, []), "not sampled"]
    settings = {
        **INVITED,
        "dispositions": codes,
        "analysis.estimators": ["double-expansion", "mi-bart"],
        "analysis.totals": True,
    }
    if meaning in ("ineligible", "unknown"):
        return refused("bad_disposition", d, settings)
    results = analyse(d, settings)
    assert [error.code for error in results.errors] == ["eligibility_unknown"]
    assert results.totals[0].lower < (d.wt * d.y_all)[d.coin >= 0.2].sum() < results.totals[0].upper


def test_zeros_that_fill_in_for_nonrespondents_are_not_answers():
    d = survey().assign(status=lambda d: d.y.notna().astype(int))
    settings = {"dispositions": {"column": "status", "respondent": [1], "nonrespondent": [0]}}
    results = analyse(d.fillna({"y": 0}), settings)
    assert results.estimates[0].estimate == analyse(d).estimates[0].estimate
    assert warning_of(results, "nonrespondent_values")


def test_chosen_cells_undo_the_phase_two_strata():
    d = stratified()
    settings = {
        "phase2.strata": ["old"],
        "cells.columns": ["sex"],
        "analysis.estimators": ["wt-cells"],
    }
    (found,) = analyse(d, settings).estimates
    assert found.lower < np.average(d.y_all, weights=d.wt) < found.upper


def test_schaid_tests_with_replicates_from_a_file_as_with_the_design():
    d = survey().assign(stratum=1, psu=np.arange(600) % 10)
    names = [f"rep{k}" for k in range(10)]
    d[names] = d.wt.to_numpy()[:, None] * (d.psu.to_numpy()[:, None] != np.arange(10)) / 0.9
    supplied = {"design": {"weight": "wt"}, "replicates": {"method": "jk1", "columns": names}}
    roots = [
        analyse(d, {**extra, "analysis.estimators": ["wt-schaid"]})
        .fits["y", "wt-schaid"]
        .propensity.tree.nodes[0]
        for extra in ({}, supplied)
    ]
    assert roots[0].log_p_value == pytest.approx(roots[1].log_p_value)


def test_the_classical_total_has_the_same_error_by_replicates_and_with_a_rounded_probability():
    d = stratified().assign(psu=np.arange(2000) // 4 % 100, fraction=0.9, wt=1.0)
    d["p"] = d.groupby("old").invited.transform("mean").round(2)
    settings = {
        **INVITED,
        "design.fpc": "fraction",
        "analysis.estimators": ["double-expansion"],
        "analysis.totals": True,
    }
    exact, *others = (
        analyse(d, {**settings, **extra}).totals[0].se
        for extra in ({}, {"replicates.method": "jkn"}, {"phase2.probability": "p"})
    )
    assert others == pytest.approx([exact, exact], rel=0.05)


def test_completed_data_keep_the_files_codes():
    d = survey().assign(y=lambda d: 2 - d.sick)
    results = analyse(d, {"analysis.estimators": ["mi-bart"], "analysis.events": {"y": 1}})
    frame = completed_data(results, results.study.outcomes[0], "mi-bart", wide=True).frame
    np.testing.assert_array_equal(frame.y_imp1[d.y.notna()], d.y.dropna())
    share = np.average((frame.filter(regex="^y_imp") == 1).mean(axis=1), weights=d.wt)
    assert share == pytest.approx(results.estimates[0].estimate)


def test_missing_can_be_renamed_but_is_no_event():
    d = survey()
    step = {"action": "rename", "column": "sick", "names": {"(missing)": "0"}}
    results = analyse(d, {"prepare": [step], "analysis.outcomes": ["sick"]})
    assert results.estimates[0].estimate == pytest.approx(
        np.average(d.sick.fillna(0), weights=d.wt)
    )
    refused(
        "constant_outcome",
        d,
        {"analysis.outcomes": ["sick"], "analysis.events": {"sick": "(missing)"}},
    )


def test_a_subpopulation_with_no_events_has_nothing_to_converge():
    d = survey().assign(y=lambda d: d.sick.mask((d.sex == "F") & d.sick.notna(), 0))
    results = analyse(d, {**WOMEN, "analysis.estimators": ["wt-bart"]})
    assert estimate_of(results, "wt-bart").estimate == 0
    assert "not_converged" not in [notice.code for notice in results.warnings]


def test_a_reopened_project_still_says_why_an_estimator_failed():
    d = survey().assign(leak=lambda d: d.y.notna().astype(int))
    project = project_of(d, {"analysis.estimators": ["wt-lgm"], "analysis.covariates": ["leak"]})
    errors = complete(project, Monitor()).errors
    assert open_project(project_bytes(project), "a", Project()).results().errors == errors != ()


def test_an_invitation_coded_0_and_1_may_have_any_labels():
    d = stratified(400)
    project = project_of(d, INVITED)
    project.files["one.csv"] = to_file(d, "sav", {}, {"invited": {0.0: "Left out", 1.0: "Drawn"}})
    np.testing.assert_array_equal(project.study().selection.eligible, d.invited)


def test_a_truth_for_no_column_is_reported():
    assert "“why”" in warning_of(analyse(survey(), {"truth": {"why": 1}}), "unused_setting").cause


def test_a_ready_made_weight_is_not_set_aside_for_a_complete_outcome():
    d = survey().assign(status=lambda d: d.y.notna().astype(int), final=lambda d: d.age * d.y / d.y)
    codes = {"column": "status", "respondent": [1], "nonrespondent": [0]}
    settings = {"dispositions": codes, "phase2.weight": "final", "analysis.outcomes": ["y_all"]}
    results = analyse(d, settings)
    (found,), weight = results.estimates, d.final.fillna(0)
    assert (found.n, found.estimate) == pytest.approx(
        (d.final.count(), np.average(d.y_all, weights=weight))
    )
    assert len(warning_of(results, "outside_subsample").rows) == d.final.isna().sum()


def test_a_group_with_one_value_keeps_its_intervals_over_imputed_covariates():
    d = survey()
    women = (d.sex == "F") & d.y.notna()
    d = d.assign(age=d.age.mask(d.index % 9 == 0), y=d.y.mask(women, 7.3))
    d = d.assign(sick=d.sick.mask(women, 0), well=(1 - d.sick).mask(women, 1))
    settings = {
        "analysis.outcomes": ["y", "sick", "well"],
        "analysis.estimators": ["wt-lgm"],
        "analysis.by": ["sex"],
        "analysis.differences": True,
        "imputation": {"covariates": "chained", "covariate_sets": 3, "covariate_iterations": 1},
    }
    results = analyse(d, settings)
    assert np.isnan(estimate_of(results, "wt-lgm", sex="F").lower)
    assert 0.95 < estimate_of(results, "wt-lgm", "well", sex="F").lower < 0.99
    none, men = (estimate_of(results, "wt-lgm", "sick", sex=sex) for sex in "FM")
    gap = estimate_of(results, "wt-lgm", "sick", "difference", sex="M")
    assert gap.estimate - gap.lower == pytest.approx(np.hypot(men.estimate - men.lower, none.upper))


def test_two_groups_with_the_same_one_value_have_no_interval_of_their_difference():
    d = survey()
    d["y"] = d.y.mask((d.region != "south") & d.y.notna(), 7.3)
    results = analyse(d, {"analysis.by": ["region"], "analysis.differences": True})
    assert [np.isnan(gap.lower) for gap in results.differences] == [True, False, False]


def test_cells_cannot_bias_the_estimate_of_a_subpopulation_with_no_events():
    d = survey(1500).assign(y=lambda d: d.sick.mask((d.sex == "F") & d.sick.notna(), 0))
    results = analyse(d, {**WOMEN, "analysis.estimators": ["wt-quantiles"], "cells.classes": 2})
    assert "uneven_response" not in [notice.code for notice in results.warnings]
