"""The Phase II sample screen, without a browser."""

import json
import time

import pytest
from streamlit.testing.v1 import AppTest

from components import router
from components.phase2_sample.state import DRAW_JOB, PLAN_FILE
from components.workspace import Workspace
from planning.phase2_sample.plans import cohort, csv, drawn, plan_of, results_of
from studies import ROOT
from twofold.cli import main
from twofold.planning.phase2_sample.plan import Plan

D = cohort()
PHASE1 = D.drop(columns=["sick", "level"])


@pytest.fixture(autouse=True)
def _no_sampler(monkeypatch):
    monkeypatch.setattr(router, "_warm_up", lambda: None)


class Screen:
    def __init__(self, plan=None, phase1=PHASE1):
        self.workspace = Workspace()
        self.workspace.set_file("phase1", "one.csv", csv(phase1))
        if plan is not None:
            self.workspace.attachments[PLAN_FILE] = plan
        self.app = AppTest.from_file(ROOT / "app.py", default_timeout=60)
        self.app.session_state["workspace"] = self.workspace
        self.app.run().switch_page(router.path("phase2_sample"))
        self.run()

    def run(self):
        self.app.run()
        assert not self.app.exception
        assert router.FAULT not in [error.value for error in self.app.error]

    def find(self, kind, label):
        widgets = getattr(self.app, kind)
        return next(
            (element for element in widgets if element.label.replace("\\", "").startswith(label)),
            None,
        )

    def set(self, kind, label, value):
        self.find(kind, label).set_value(value)
        self.run()

    def click(self, label):
        self.set("button", label, True)

    def upload(self, label, name, content):
        self.set("file_uploader", label, (name, content, "text/plain"))

    def text(self, kind="markdown"):
        return " ".join(element.value for element in getattr(self.app, kind)).replace("\\", "")

    @property
    def plan(self):
        return Plan.from_json(self.workspace.attachments[PLAN_FILE])


def test_the_command_draws_what_the_screen_draws(tmp_path, capsys):
    screen = Screen()
    screen.set("selectbox", "How to draw", "Optimal allocation")
    screen.set("multiselect", "Stratify by", ["screen"])
    screen.set("number_input", "% with yes in screen", 5.0)
    screen.set("checkbox", "Work it out from a budget", True)
    screen.set("number_input", "Cost of measuring one person", 2.0)
    screen.set("number_input", "Cost per person in Phase I", 0.1)
    assert screen.plan.guesses["screen = 0"].mean == 0.05
    assert "Measuring 50 of the 600 people" in screen.text()
    assert "A budget of 160 is best spent" in screen.text()
    assert len(screen.app.get("plotly_chart")) == 2
    (tmp_path / "plan.json").write_bytes(screen.workspace.attachments[PLAN_FILE])
    (tmp_path / "one.csv").write_bytes(csv(PHASE1))
    screen.click("Draw 50 people")
    assert main(["select", str(tmp_path / "plan.json"), "--json"]) == 0
    selected = json.loads(capsys.readouterr().out)["selected"]
    assert [row["id"] for row in selected] == screen.plan.drawn
    assert screen.find("multiselect", "Stratify by").disabled


def test_batches_results_and_handing_over():
    screen = Screen(plan_of(method="adaptive").to_json())
    screen.set("selectbox", "Two groups", "screen")
    screen.set("multiselect", "What to estimate", ["Risk difference", "Log odds ratio"])
    screen.set("selectbox", "Compromise", "Average of the best allocations")
    screen.click("Draw batch 1: 40 people")
    assert screen.find("button", "Draw batch 2") is None
    screen.upload("A file with the id", "lab.csv", csv(D[["id", "sick"]]))
    assert "who were not drawn" in screen.text("error")
    lab = results_of(screen.plan, D).replace({"sick": {0: "neg", 1: "pos"}})
    screen.upload("A file with the id", "lab.csv", csv(lab))
    screen.set("selectbox", "Value that counts as yes", "pos")
    screen.click("Add 40 results")
    assert "From 40 results, the risk difference" in screen.text()

    # Days later, with the rows in another order.
    screen = Screen(screen.workspace.attachments[PLAN_FILE], PHASE1[::-1])
    screen.click("Draw batch 2: 40 people")
    assert len(set(screen.plan.drawn)) == 80
    screen.click("Use these results as the Phase II file")
    study = screen.workspace.study()
    assert (study.selection.eligible.sum(), study.outcome("sick").event) == (80, "pos")
    assert study.outcome("sick").measured.sum() == 40


def test_a_bounded_sample_is_drawn_in_the_background():
    screen = Screen()
    screen.set("selectbox", "How to draw", "Bounded (balanced) sampling")
    assert "needs covariates" in screen.text("info")
    screen.set("multiselect", "Covariates", ["age", "bmi"])
    screen.set("number_input", "Keep the best", 40.0)
    screen.click("Draw 100 people")
    while (job := screen.workspace.side_jobs.get(DRAW_JOB)) and job.state == "running":
        time.sleep(0.05)
    screen.run()
    report = screen.plan.batches[0].bound
    assert report.accepted / report.attempts == pytest.approx(0.4, abs=0.06)
    assert "random samples met the bound" in screen.text()


def test_a_sample_is_lost_only_after_confirmation():
    screen = Screen(drawn(plan_of(), D).to_json())
    screen.upload("Open a plan file", "other.json", plan_of(size=30).to_json())
    assert screen.find("button", "Open this plan") is None
    assert screen.find("button", "Discard") is None
    screen.workspace.set_file("phase1", "two.csv", csv(PHASE1.assign(id=PHASE1.id + 5000)))
    screen.run()
    assert "not the Phase I that the sample was drawn from" in screen.text("error")
    assert len(screen.plan.drawn) == 120
    screen.set("checkbox", "Discard the record of 120 people", True)
    screen.click("Discard the sample")
    assert (screen.plan.drawn, screen.plan.size) == ([], 120)


def test_a_damaged_plan_is_kept_until_it_is_given_up():
    screen = Screen(b'{"format": 1, "batc')
    assert "not a Phase II plan" in screen.text("error")
    assert screen.workspace.attachments[PLAN_FILE].endswith(b"batc")
    screen.set("checkbox", "Discard it", True)
    screen.click("Start a new plan")
    assert "Measuring 100" in screen.text()


def test_bad_settings_are_named_and_can_be_mended():
    screen = Screen(phase1=PHASE1.drop(columns="id"))
    assert "Drawing needs an id" in screen.text("info")
    screen.set("number_input", "People to measure", 700)
    assert "larger than Phase I" in screen.text("error")
    screen.set("number_input", "People to measure", 0)
    assert screen.plan.size == 700
    screen.set("number_input", "People to measure", 70)
    assert not screen.app.error


def test_a_model_is_planned_for_in_waves_and_handed_over():
    screen = Screen(plan_of(method="adaptive", size=240).to_json())
    screen.set("selectbox", "Plan for", "A model's coefficient")
    screen.set("multiselect", "Columns that Phase II measures", ["sick"])
    screen.set("selectbox", "Outcome", "sick")
    screen.set("multiselect", "Predictors", ["bmi", "screen"])
    screen.set("selectbox", "Stand-in for sick", "(none)")
    screen.set("selectbox", "Coefficient to aim at", "screen")
    screen.set("multiselect", "Stratify by", ["screen"])
    assert "should give the coefficient of “screen” a standard error" in screen.text()
    screen.click("Draw batch 1: 80 people")
    screen.upload("A file with the id", "lab.csv", csv(results_of(screen.plan, D)))
    screen.click("Add 80 results")
    assert "From 80 results, the coefficient of “screen”" in screen.text()
    screen.click("Use these results as the Phase II file")
    assert screen.workspace.analysis.models == (screen.plan.model,)
