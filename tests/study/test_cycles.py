import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, project_of, survey
from twofold import Monitor
from twofold.notices import InputError
from twofold.project.runs import complete
from twofold.study.inquiries import model_inquiry

SETTINGS = {"analysis.outcomes": ["y_all"], "analysis.totals": True}
FIRST, SECOND = survey(120, 1), survey(120, 2).assign(id=lambda frame: frame.id + 500)


def several(frames, changes=None):
    names = [f"{letter}.csv" for letter in "abcd"[: len(frames)]]
    project = project_of(frames[0], {**SETTINGS, "data.phase1": names, **(changes or {})})
    project.files = {
        name: frame.to_csv(index=False).encode() for name, frame in zip(names, frames, strict=True)
    }
    return project


def total(results):
    found = estimate_of(results, "weighted", "y_all", "total")
    return np.array([found.estimate, found.se])


@pytest.mark.parametrize("changes", [{}, {"data.id": None}, {"design.strata": None}])
def test_the_total_of_cycles_is_the_average_of_independent_totals(changes):
    one, two = (total(analyse(frame, SETTINGS | changes)) for frame in (FIRST, SECOND))
    pooled = complete(several([FIRST, SECOND.rename(columns=str.upper)], changes), Monitor())
    assert total(pooled) == pytest.approx([(one[0] + two[0]) / 2, np.hypot(one[1], two[1]) / 2])


@pytest.mark.parametrize(("combine", "divisor"), [("parts", 1), ("rounds", 2)])
def test_parts_and_rounds_share_their_clusters(combine, divisor):
    by_hand = total(analyse(pd.concat([FIRST, SECOND]), SETTINGS)) / divisor
    stacked = complete(several([FIRST, SECOND], {"data.combine": combine}), Monitor())
    assert total(stacked) == pytest.approx(by_hand)


def test_a_breakdown_by_the_stratum_keeps_its_groups():
    study = several([FIRST, SECOND], {"analysis.by": ["stratum"]}).study()
    assert len(study.breakdowns[1].levels) == 4


def test_each_cycles_laboratory_file_is_stacked_too():
    lab = ["y_all", "sick_all"]
    parts = [
        part for frame in (FIRST, SECOND) for part in (frame.drop(columns=lab), frame[["id", *lab]])
    ]
    assert several(parts).joined().frame.y_all.tolist() == [*FIRST.y_all, *SECOND.y_all]


def test_ids_that_start_again_raise_a_question():
    frames = [FIRST, survey(120, 2)]
    with pytest.raises(InputError, match="the same people, or different"):
        several(frames).joined()
    assert len(several(frames, {"data.combine": "join"}).joined().frame) == 120
    assert several(frames, {"data.combine": "cycles"}).joined().frame.id.nunique() == 240


def test_weights_of_different_populations_raise_a_question():
    with pytest.raises(InputError, match="whole population, or for a part"):
        several([FIRST, SECOND[:60]]).study()


def test_a_file_given_twice_is_not_stacked():
    with pytest.raises(InputError, match="the same rows"):
        several([FIRST.drop(columns="id")] * 2, {"data.id": None}).joined()


def test_a_models_weights_are_divided_only_once():
    model = {"family": "linear", "outcome": "y_all", "predictors": ["age"]}
    study = several([FIRST, SECOND], {"models": [model]}).study()
    inquiry = model_inquiry(study, study.analysis.models[0])
    assert inquiry.study.design.weight == pytest.approx(study.design.weight)


@pytest.mark.parametrize("source", ["design.fpc", "phase2.weight"])
def test_a_total_of_cycles_with_no_weight_column_is_refused_and_not_doubled(source):
    frames = [frame.assign(size=50) for frame in (FIRST, SECOND)]
    changes = {"design.weight": None, source: "size"}
    with pytest.raises(InputError, match="count the population 2 times"):
        several(frames, changes).study()
    assert several(frames, {**changes, "analysis.totals": False}).study().rows == 240


@pytest.mark.parametrize("clusters_in_all", [4, 5])
def test_divided_weights_do_not_hide_the_sampling_within_clusters(clusters_in_all):
    """Half of the people in each cluster, so that the divided weights look like a census."""
    frames = [
        frame.assign(stratum=1, psu=frame.id % 4, clusters=clusters_in_all, wt=clusters_in_all / 2)
        for frame in (FIRST, SECOND)
    ]
    changes = {"design.fpc": "clusters"}
    alone = [analyse(frame, SETTINGS | changes) for frame in frames]
    pooled = complete(several(frames, changes), Monitor())
    assert total(pooled)[1] == pytest.approx(np.hypot(*(total(one)[1] for one in alone)) / 2)
    assert "second_stage" in [notice.code for notice in pooled.warnings]
