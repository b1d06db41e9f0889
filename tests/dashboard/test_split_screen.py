"""The Split questionnaire screen, without a browser."""

import json
import threading

import numpy as np
import pytest

from components.split_questionnaire.plan import plan_task
from components.split_questionnaire.tasks import Source
from components.workspace import Workspace
from dashboard.screens import checked, show, uploaded, widget
from planning.split_questionnaire.pilots import answers, on_three_forms, paired
from studies import ROOT
from twofold.cli import main

SCREEN = "split_questionnaire"
VERSION_1 = ROOT / "tests" / "planning" / "split_questionnaire" / "version_1"
PARTS = {
    "plan": "Plan the forms",
    "rotation": "Rotate over waves",
    "returns": "Analyse what came back",
}
PILOT = answers(paired(3), 120, np.random.default_rng(0)).round(2)


def csv(frame):
    return frame.to_csv(index=False).encode()


def opened(part="plan", **attachments):
    workspace = Workspace()
    workspace.attachments.update(
        {f"split_{part}_{key}": content for key, content in attachments.items()}
    )
    workspace.view["split part"] = PARTS[part]
    return show(SCREEN, workspace), workspace


def saved_by_version_1(part):
    return {path.stem.split("_")[1]: path.read_bytes() for path in VERSION_1.glob(f"{part}_*")}


def pressed(app, label):
    widget(app, "button", label).click().run()
    for job in app.session_state["workspace"].side_jobs.values():
        job.wait(300)
    return checked(app.run())


def changed(app, kind, label, value):
    return checked(widget(app, kind, label).set_value(value).run())


def text(app):
    shown = (*app.markdown, *app.error, *app.warning)
    return " ".join(element.value for element in shown).replace("\\", "")


def charts(app):
    return len(app.get("plotly_chart"))


def saved(workspace, key):
    return json.loads(workspace.attachments[f"split_{key}"])


def test_one_click_plans_the_nhanes_pilot():
    app, workspace = opened()
    assert app.get("page_link")
    assert not workspace.attachments
    pressed(app, "Open the NHANES pilot")
    assert "answers 26 of the 38 questions" in text(app)
    assert charts(app) == 4
    pressed(app, "Start over")
    assert not workspace.attachments


def test_the_widgets_give_the_same_plan_as_the_command(tmp_path, capsys):
    app, workspace = opened()
    app.file_uploader[0].set_value(("mine.csv", csv(PILOT), "text/csv")).run()
    changed(app, "multiselect", "Core: questions asked of everyone", ["q6"])
    changed(app, "multiselect", "Block 1", ["q1", "q3"])
    changed(app, "number_input", "Respondents", 500)
    changed(app, "number_input", "Pilot size", 50)
    pressed(app, "Find the best split")
    (tmp_path / "mine.csv").write_bytes(csv(PILOT))
    options = ["--core", "q6", "--block", "q1,q3", "--respondents", "500", "--pilot-size", "50"]
    main(["split", str(tmp_path / "mine.csv"), *options, "--json"])
    printed, shown = json.loads(capsys.readouterr().out), saved(workspace, "plan_result")
    assert [shown[key] for key in ("questions", "finalists")] == [
        printed[key] for key in ("questions", "finalists")
    ]


def test_a_result_is_hidden_while_its_settings_or_its_file_differ():
    app, workspace = opened(**saved_by_version_1("plan"))
    assert not charts(changed(app, "number_input", "Splits", 4))
    assert "out of date" in text(app)
    assert charts(changed(app, "number_input", "Splits", 3))
    plan_task(workspace).set_file(csv(PILOT + 1), Source())
    assert not charts(app.run())


@pytest.mark.parametrize(("part", "count"), [("plan", 4), ("rotation", 1), ("returns", 3)])
def test_work_saved_by_version_1_is_shown_without_running(part, count):
    app, workspace = opened(part, **saved_by_version_1(part))
    assert charts(app) == count
    assert not workspace.side_jobs


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("result", lambda it: it[:-20]),
        ("result", lambda it: json.dumps(json.loads(it) | {"association": [[1]]}).encode()),
        ("settings", lambda it: json.dumps(json.loads(it) | {"format": 2}).encode()),
    ],
)
def test_damaged_attachments_are_reported(key, damage):
    attachments = saved_by_version_1("plan")
    app, _ = opened(**attachments | {key: damage(attachments[key])})
    assert f"The saved {key} could not be read" in text(app)
    assert not charts(app)


def test_refused_settings_and_bad_files_are_explained():
    app, _ = opened(file=b"q,a,b,c\na,1,0.9,-0.9\nb,0.9,1,0.9\nc,-0.9,0.9,1\n")
    assert "leave out at least one" in text(changed(app, "number_input", "Splits on each form", 3))
    assert widget(app, "number_input", "Splits on each form").value == 2
    assert "not positive definite" in text(pressed(app, "Find the best split"))


def test_cancel_stops_the_work_and_saves_nothing():
    app, workspace = opened(file=csv(PILOT))

    def endless(monitor):
        while not threading.Event().wait(0.01):
            monitor.check()

    plan_task(workspace).start(endless)
    assert "cancelled" in text(pressed(app.run(), "Cancel"))
    assert "split_plan_result" not in workspace.attachments


def test_the_workspaces_own_data_can_be_the_pilot():
    workspace = uploaded()
    pressed(show(SCREEN, workspace), "Use a copy of mine\\.csv")
    assert plan_task(workspace).table().frame.equals(workspace.joined().frame)


def test_rotations_are_compared_by_each_method_and_assigned():
    app, _ = opened("plan")
    checked(app.segmented_control[0].set_value(PARTS["rotation"]).run())
    changed(app, "number_input", "Respondents", 90)
    changed(app, "number_input", "Waves", 2)
    changed(app, "number_input", "Other question, next wave", 0.95)
    assert "not positive definite" in text(pressed(app, "Compare the rotations"))
    changed(app, "number_input", "Other question, next wave", 0.35)
    assert "variance up by" in text(pressed(app, "Compare the rotations"))
    assert "nats" in text(
        changed(app, "selectbox", "Compared by", "Information lost (KL divergence)")
    )
    assert "follow 3 different" in text(
        changed(app, "selectbox", "Rotation", "1. Same form every wave")
    )


def test_change_is_estimated_between_two_chosen_columns():
    app, workspace = opened("returns", file=csv(on_three_forms(PILOT[["q1", "q3", "q5"]])))
    label = "Change 1: the earlier column, then the later"
    changed(app, "multiselect", label, ["q3"])
    changed(app, "multiselect", label, ["q3", "q1"])
    changed(app, "number_input", "Imputations", 5)
    assert charts(pressed(app, "Estimate")) == 4
    result = saved(workspace, "returns_result")
    means = [row["likelihood"]["estimate"] for row in result["means"]]
    assert result["changes"][0]["likelihood"]["estimate"] == pytest.approx(means[0] - means[1])


def test_returns_take_a_weight_percentiles_and_a_regression():
    frame = on_three_forms(PILOT[["q1", "q3", "q5"]]).assign(wt=1 + (PILOT.q1 > 0) * 4)
    app, workspace = opened("returns", file=csv(frame))
    changed(app, "selectbox", "Weight", "wt")
    changed(app, "selectbox", "Outcome 1", "q1")
    changed(app, "multiselect", "Predictors of outcome 1", ["q3", "q5"])
    changed(app, "text_input", "Percentiles", "10, 90")
    changed(app, "number_input", "Imputations", 5)
    assert "The clearest predictor" in text(pressed(app, "Estimate"))
    result = saved(workspace, "returns_result")
    assert result["settings"]["design"]["weight"] == "wt"
    assert [row["probability"] for row in result["quantiles"]] == [0.1, 0.9] * 3
    changed(app, "selectbox", "Outcome 1", "(none)")
    assert not saved(workspace, "returns_settings")["regressions"]
