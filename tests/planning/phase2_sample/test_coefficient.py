"""Allocating for a model's coefficient."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import twofold
from planning.phase2_sample.plans import codes, drawn, plan_of, proposed, table_of
from twofold.cli import main
from twofold.notices import InputError
from twofold.planning.phase2_sample import files
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.results import record_results

MODEL = {"family": "logistic", "outcome": "case", "predictors": ["exposed", "age"]}
GUIDED = MODEL | {"stand_ins": {"exposed": "said"}}
STRATA = ["case", "said"]


def cohort(rows=2000):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"id": np.arange(rows), "age": rng.normal(size=rows).round(2)})
    d["exposed"] = rng.binomial(1, 0.2, rows)
    d["said"] = np.where(rng.random(rows) < 0.85, d.exposed, rng.binomial(1, 0.2, rows))
    d["case"] = rng.binomial(1, expit(-2.2 + 1.2 * d.exposed + 0.5 * d.age))
    d["time"], d["dose"] = rng.exponential(size=rows), (d.age + rng.normal(size=rows)).round(2)
    return d


D = cohort()
PHASE1 = D.drop(columns=["exposed", "dose"])


def with_results(plan, d=D):
    lab = d.loc[d.id.astype(str).isin(plan.drawn), ["id", *plan.to_measure]]
    return record_results(plan, table_of(lab, "lab.csv"))[0]


def influence_sd(d):
    fit = sm.Logit(d.case, sm.add_constant(d[["exposed", "age"]])).fit(disp=0)
    influence = len(d) * fit.model.score_obs(fit.params) @ fit.cov_params()["exposed"]
    return pd.Series(influence).groupby([d.case, d.said]).std(ddof=0).to_numpy()


def test_with_the_column_known_the_allocation_is_neymans_on_the_true_influence_values():
    plan = plan_of(method="optimal", model=MODEL, measure=["exposed"], strata=STRATA, size=200)
    proposal, sd = proposed(plan, D), influence_sd(D)
    np.testing.assert_allclose(proposal.beliefs.variance**0.5, sd, rtol=1e-5)
    shares = sd * proposal.frame.cells.people
    np.testing.assert_allclose(proposal.places, 200 * shares / shares.sum(), atol=1)


@pytest.mark.parametrize("model", [GUIDED, MODEL], ids=["stand-in", "none"])
def test_waves_come_near_the_best_allocation_whatever_the_order_of_the_rows(model):
    plan = plan_of(method="adaptive", model=model, measure=["exposed"], strata=STRATA, size=300)
    first = proposed(plan, PHASE1)
    assert ("no_stand_in" in codes(first.notices)) == (model is MODEL)
    assert (first.places == proposed(plan, PHASE1[::-1]).places).all()
    for _ in range(3):
        plan = with_results(drawn(plan, PHASE1))
    people, sizes = first.frame.cells.people, proposed(plan, PHASE1).drawn
    terms = people * influence_sd(D)
    best, proportional = terms.sum() ** 2 / 300, (terms**2 / people).sum() * 2000 / 300
    assert (terms**2 / sizes).sum() - best < (proportional - best) / 4


def test_the_estimate_so_far_is_the_weighted_fit_with_the_variance_of_both_phases():
    model = GUIDED | {"predictors": ["dose", "exposed"]}
    plan = plan_of(method="optimal", model=model, measure=["dose"], strata=STRATA, size=300)
    worded = D.replace({"exposed": {0: "No", 1: "Yes"}})
    plan = with_results(drawn(plan.changed({"coefficient": "exposed"}), PHASE1), worded)
    (found,), _ = estimate(plan, proposed(plan, PHASE1).frame)
    d = D.assign(drawn=D.id.astype(str).isin(plan.drawn))
    d = d.assign(w=1 / d.groupby(STRATA).drawn.transform("mean"))[d.drawn]
    x = sm.add_constant(d[["dose", "exposed"]])
    fit = sm.GLM(d.case, x, sm.families.Binomial(), var_weights=d.w).fit(tol=1e-12)
    h = (d.case - fit.mu) * (x @ fit.cov_params()["exposed"])
    cells = d.assign(h=h).groupby(STRATA).agg(n=("h", "size"), v=("h", "var"), w=("w", "first"))
    variance = d.w @ h**2 + (cells.n * cells.w * (cells.w - 1)) @ cells.v
    assert found.coefficient == "exposed = Yes"
    assert found.estimate == pytest.approx(fit.params["exposed"], rel=1e-6)
    assert found.se == pytest.approx(np.sqrt(variance), rel=0.005)


def test_a_bounded_samples_coefficient_is_weighted_by_its_probabilities():
    d = D[:200].assign(dose=lambda d: d.age**3)
    phase1, model = PHASE1[:200], {"family": "linear", "outcome": "dose", "predictors": ["age"]}
    bound = {"covariates": ["age"], "on": "coefficients"}
    plan = plan_of(method="bounded", bound=bound, model=model, measure=["dose"], size=30)
    plan = with_results(drawn(plan, phase1), d)
    (found,), _ = estimate(plan, proposed(plan, phase1).frame)
    rows, chance = d.loc[list(map(int, plan.drawn))], np.array(plan.batches[0].probabilities)
    fit = sm.WLS(rows.dose, sm.add_constant(rows.age), 1 / chance).fit()
    assert found.estimate == pytest.approx(fit.params["age"])


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (GUIDED | {"family": "cox", "time": "time"}, []),
        ({"family": "linear", "outcome": "dose", "predictors": ["age"]}, ["dose"]),
        ({"family": "poisson", "outcome": "exposed", "predictors": ["age"]}, ["exposed"]),
    ],
    ids=["cox", "linear", "poisson"],
)
def test_each_family_learns_from_its_first_wave(model, measure):
    plan = plan_of(method="adaptive", model=model, measure=measure, strata=STRATA, size=450)
    second = proposed(with_results(drawn(plan, PHASE1)), PHASE1)
    assert set(second.influences.bases.values()) == {"prediction"}
    assert second.places.sum() == 150


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"model": MODEL}, "unknown_column"),
        ({"model": MODEL | {"predictors": ["age"]}}, "nothing_to_measure"),
        ({"model": GUIDED, "measure": ["dose"]}, "bad_model"),
        ({"model": GUIDED, "coefficient": "height"}, "unknown_coefficient"),
        ({"model": GUIDED, "proxy": "said"}, "bad_plan"),
        ({"targets": ["coefficient"]}, "bad_plan"),
    ],
)
def test_a_bad_model_gets_a_named_cause(changes, code):
    with pytest.raises(InputError) as caught:
        proposed(plan_of(**changes), PHASE1)
    assert caught.value.code == code


def test_the_command_draws_waves_and_reports_without_naming_anyone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    named = D.assign(id="P" + D.id.astype(str) + "Z")
    named.drop(columns=["exposed", "dose"]).to_csv("one.csv", index=False)
    line = "one.csv --id id --size 200 --method adaptive --set adaptive.batches=2 --save plan.json "
    line += "--strata case,said --family logistic --outcome case --predictors exposed,age "
    line += "--stand-ins exposed=said"
    for arguments in (
        line,
        "plan.json --results lab.csv",
        "plan.json --results lab.csv --report r.html",
    ):
        assert main(["select", *arguments.split(), "--out", "two.csv", "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        named[named.id.isin(pd.read_csv("two.csv").id)].to_csv("lab.csv", index=False)
    (own,) = printed["estimates"]
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(it in page for it in ("From 200 results", "SD of influence", "<svg"))
    assert not any(it["id"] in page for it in printed["selected"])
    results = twofold.estimate(
        "one.csv", "two.csv", id="id", models=[GUIDED], estimators=["double-expansion"]
    )
    (fitted,) = (it for it in results.to_dict()["parameters"] if it["name"] == "exposed")
    assert fitted["estimate"] == pytest.approx(own["estimate"], rel=1e-6)
    assert fitted["se"] == pytest.approx(own["se"], rel=0.01)


def test_a_plan_saved_on_another_drive_finds_its_data(tmp_path, monkeypatch):
    def no_way(*paths):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    (tmp_path / "elsewhere").mkdir()
    PHASE1.to_csv(tmp_path / "one.csv", index=False)
    saved = tmp_path / "elsewhere" / "plan.json"
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", no_way)
        files.save_plan(plan_of(), tmp_path / "one.csv", saved)
    assert len(files.read_phase1(files.open_plan(saved), saved).frame) == len(PHASE1)
