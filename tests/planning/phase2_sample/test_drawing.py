"""Who is drawn, with what chance, and what the plan remembers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from planning.phase2_sample.plans import (
    codes,
    cohort,
    drawn,
    measured,
    plan_of,
    proposed,
    results_of,
    table_of,
)
from twofold.notices import InputError
from twofold.planning.phase2_sample import sections
from twofold.planning.phase2_sample.batches import draw, probabilities
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.field_files import batch_file, sample_file
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import propose
from twofold.planning.phase2_sample.results import numeric_results, record_results
from twofold.report.layout.document import Paragraph

FIXTURE = Path(__file__).with_name("plan_format_1.json")
METHODS = {
    "simple": {},
    "proportional": {"strata": ["region"]},
    "optimal": {"strata": ["region", "screen"], "proxy": "sick"},
    "adaptive": {"group": "screen", "classes__covariates": ["age", "region"]},
    "bounded": {"bound__covariates": ["age", "bmi", "region"], "bound__quantile": 0.5},
}


@pytest.mark.parametrize("method", METHODS)
def test_the_draw_follows_the_seed_and_not_the_order_of_the_rows(method):
    d, plan = cohort(), plan_of(method=method, **METHODS[method])
    first = drawn(plan, d)
    assert len(first.drawn) == (40 if method == "adaptive" else 120)
    assert drawn(plan, d.sample(frac=1, random_state=1)) == first
    assert set(drawn(plan.changed({"seed": 2}), d).drawn) != set(first.drawn)
    assert Plan.from_json(first.to_json()) == first


def test_stated_probabilities_are_the_frequencies_of_a_topped_up_sample():
    d, start = cohort(60), plan_of(method="equal", strata=["screen"], size=10)
    frame, times = build_frame(start, table_of(d)), np.zeros(60)
    for seed in range(250):
        plan = draw(propose(start.changed({"seed": seed}), frame))
        plan = draw(propose(plan.changed({"size": 24}), frame))
        times += frame.among(plan.drawn)
    chance = probabilities(plan, frame)
    assert len(set(chance)) == 2
    assert np.abs((times / 250 - chance) / np.sqrt(chance * (1 - chance) / 250)).max() < 4


def test_nobody_is_drawn_twice_whatever_happens_to_the_file():
    d = cohort(150)
    plan = measured(drawn(plan_of(method="adaptive", group="screen", size=140), d), d)
    leavers = [int(plan.drawn[0]), d.id[~d.id.astype(str).isin(plan.drawn)].iloc[0]]
    later = pd.concat([d[~d.id.isin(leavers)], d[:5].assign(id=range(5))]).iloc[::-1]
    later.loc[20:30, "screen"] = 1
    later = later.assign(screen=np.where(later.age > 65, 0, later.screen))
    while (proposal := proposed(plan, later)).size:
        plan = measured(draw(proposal), d)
    assert len(set(plan.drawn)) == 140
    assert set(plan.drawn) <= set(d.id.astype(str)) - {str(leavers[1])}
    assert {"people_left", "people_joined", "strata_changed"} <= codes(proposal.notices)
    file = sample_file(plan, proposal.frame)
    assert (1 / file.selection_probability).sum() == pytest.approx(148)
    assert len(file) == sum(len(batch_file(plan, proposal.frame, k)) for k in (1, 2, 3)) == 139


def test_only_the_subpopulation_is_drawn_from():
    d, plan = cohort(), plan_of(strata=["screen"])
    older = plan.source.changed({"subpopulation": [{"column": "age", "at_least": 50}]})
    plan = drawn(plan.changed({"source": older}), d)
    proposal = proposed(plan, d)
    file = sample_file(plan, proposal.frame)
    assert d.set_index("id").age[file.id.astype(int)].min() >= 50
    assert (1 / file.selection_probability).sum() == pytest.approx((d.age >= 50).sum())
    assert codes(proposal.notices) == {"subpopulation_used"}


def test_nobody_of_weight_zero_is_drawn_or_later_taken_for_a_newcomer():
    d = cohort().assign(wt=lambda d: d.wt.mask((d.region == "south") | (d.age < 40), 0))
    plan = measured(drawn(plan_of({"weight": "wt"}, method="optimal", strata=["region"]), d), d)
    proposal = proposed(plan, d)
    rows = d.set_index("id").loc[list(map(int, plan.drawn))]
    assert rows.wt.min() > 0
    assert codes(proposal.notices) == {"weights_used", "zero_weight", "no_guesses"}
    weight = rows.wt.to_numpy() / sample_file(plan, proposal.frame).selection_probability
    (mean,), _ = estimate(plan, proposal.frame)
    assert mean.estimate == pytest.approx(np.average(rows.sick, weights=weight), abs=0.01)


def test_a_sample_drawn_among_weights_of_zero_keeps_its_roster():
    d = cohort()
    plan = drawn(plan_of({"weight": "wt"}), d)
    frame = proposed(plan, d.assign(wt=d.wt.mask(d.age < 40, 0))).frame
    assert (frame.people, codes(frame.notices)) == (600, {"weights_used"})


def test_the_two_groups_are_those_of_the_subpopulation():
    def within(group, condition):
        plan = plan_of(group=group)
        source = plan.source.changed({"subpopulation": [condition]})
        return proposed(plan.changed({"source": source}), d).frame.groups

    d = cohort().assign(band=lambda d: np.digitize(d.age, [40, 60]))
    assert within("band", {"column": "age", "at_least": 40}) == ("1", "2")
    with pytest.raises(InputError, match="has 1") as caught:
        within("screen", {"column": "screen", "at_least": 1})
    assert caught.value.code == "group_not_binary"


def test_the_report_leaves_out_the_ids_that_warnings_list():
    d = cohort().assign(id=lambda d: "P" + d.id.astype(str) + "(Z)")
    plan = measured(drawn(plan_of(), d), d)
    plan, replaced = record_results(plan, table_of(results_of(plan, d.assign(sick=1 - d.sick))))
    proposal = proposed(plan, d[d.id != plan.drawn[0]])
    assert all("(Z)" in notice.message for notice in (*replaced, *proposal.notices))
    blocks = sections.report(proposal, replaced).blocks
    text = " ".join(block.text for block in blocks if isinstance(block, Paragraph))
    assert "replaced 120 results." in text
    assert "left the Phase I file, of whom 1 had" in text
    assert "(Z)" not in text


def test_a_budget_sets_the_size():
    plan = plan_of(budget=1000, costs__phase2=30)
    assert len(drawn(plan, cohort()).drawn) == 33


def test_results_accumulate_and_corrections_are_reported():
    plan = drawn(plan_of(), cohort())
    a, b, c = plan.drawn[:3]
    first = pd.DataFrame({"id": [a, b], "sick": ["Yes", "no"]})
    second = pd.DataFrame({"id": [a, b, c], "sick": [None, "yes", "no"]})
    plan, _ = record_results(plan, table_of(first))
    plan, notices = record_results(plan, table_of(second))
    assert numeric_results(plan) == {a: 1, b: 1, c: 0}
    assert codes(notices) == {"results_replaced"}
    assert sample_file(plan, proposed(plan, cohort()).frame).sick.nunique() == 2


def test_a_format_1_plan_carries_on():
    d, plan = cohort(60)[["id", "screen", "sick"]], Plan.from_json(FIXTURE.read_bytes())
    assert (plan.method, len(plan.drawn), len(plan.results)) == ("adaptive", 10, 10)
    later = drawn(plan, d)
    assert later.batches[0] == plan.batches[0]
    assert len(set(later.drawn)) == 20


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda it: it["batches"].append(it["batches"][0]), "drawn twice"),
        (lambda it: it["batches"][0]["ids"].append("nobody"), "not on the roster"),
        (lambda it: it["results"].update(nobody="1"), "not drawn"),
        (lambda it: it.update(method="simple"), "drawn by the method"),
        (lambda it: it.update(roster=None), "together"),
        (lambda it: it["roster"].update(columns=[]), "do not match"),
        (lambda it: it["batches"][0].update(probabilities=[0.5]), "do not match"),
        (lambda it: it.update(format=2), "Upgrade"),
        (lambda it: it.update(sise=3), "no setting “sise”"),
        (lambda it: it.update(size=float("nan")), "“size” cannot be"),
        (lambda it: it.clear(), "not a Phase II plan"),
    ],
)
def test_an_edited_plan_is_refused(edit, words):
    settings = json.loads(FIXTURE.read_bytes())
    edit(settings)
    with pytest.raises(InputError, match=words):
        Plan.from_json(json.dumps(settings).encode())
