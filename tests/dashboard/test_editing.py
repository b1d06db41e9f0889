"""Preparing data, building weights and keeping work, by point and click."""

import time

import pandas as pd
import pytest

from components import visitors
from dashboard.screens import checked, estimated, finish, show, uploaded, widget
from studies import survey
from twofold.io.export import to_workbook


def fill(app, *entries):
    for kind, label, value in entries:
        checked(widget(app, kind, label).set_value(value).run())
    return app


def press(app, label):
    return checked(widget(app, "button", label).click().run())


@pytest.mark.parametrize(
    ("column", "action", "entries", "result", "expected"),
    [
        (
            "region",
            "Declare missing codes",
            [("multiselect", "Codes", ["east"])],
            "region",
            {"north", "south"},
        ),
        (
            "age",
            "Bin a number",
            [("text_input", "Cut at", "50")],
            "age_group",
            {"under 50", "50 or more"},
        ),
        (
            "age",
            "Make a yes/no column",
            [("number_input", "Value", 60.0)],
            "age_yes",
            {"No", "Yes"},
        ),
        (
            "region",
            "Merge or rename categories",
            [
                ("multiselect", "Categories", ["east", "south"]),
                ("text_input", "Their new name", "rest"),
            ],
            "region",
            {"north", "rest"},
        ),
    ],
)
def test_a_recode_is_added_and_removed(column, action, entries, result, expected):
    workspace = uploaded()
    picks = [("selectbox", "Column to prepare", column), ("selectbox", "What to do", action)]
    app = press(fill(show("data", workspace), *picks, *entries), "Add this step")
    assert set(workspace.prepared().frame[result].dropna()) == expected
    app.button("remove prepare 0").click().run()
    assert workspace.analysis.prepare == ()


def test_a_recode_that_cannot_be_done_is_explained_and_not_added():
    workspace = uploaded()
    app = fill(
        show("data", workspace),
        ("selectbox", "Column to prepare", "sick"),
        ("selectbox", "What to do", "Take the log"),
    )
    assert "zero or negative" in press(app, "Add this step").error[0].value
    assert workspace.analysis.prepare == ()


def test_a_subpopulation():
    workspace = uploaded()
    entries = [("selectbox", "Column to restrict by", "sex"), ("multiselect", "Values", ["F"])]
    press(fill(show("design", workspace), *entries), "Add this condition")
    assert workspace.study().subpopulation.sum() == (survey().sex == "F").sum()


def test_choosing_a_sheet_and_joining_a_second_phase_one_file():
    d, workspace = survey(), uploaded()
    sheets = {"Notes": pd.DataFrame({"note": ["a", "b"]}), "Home": d[["id"]].assign(rooms=3)}
    workspace.set_file("phase1", "more.xlsx", to_workbook(sheets), position=1)
    app = show("data", workspace)
    assert "Notes" in app.error[0].value
    assert not fill(app, ("selectbox", "Sheet or data frame", "Home")).error
    assert workspace.joined().frame.rooms.sum() == 3 * len(d)


def test_building_weights_from_dispositions_and_typed_margins():
    d = survey()
    d["status"] = (
        d.y.notna()
        .map({True: "done", False: "refused"})
        .mask(d.y.isna() & (d.psu == 1), "no contact")
    )
    workspace = uploaded(d, {"analysis.estimators": ["wt-schaid"]})
    app = fill(show("weights", workspace), ("selectbox", "Disposition codes", "status"))
    assert "no meaning yet" in app.error[0].value
    fill(
        app,
        ("multiselect", "Respondents", ["done"]),
        ("multiselect", "Eligible nonrespondents", ["refused"]),
        ("multiselect", "Eligibility unknown", ["no contact"]),
        ("selectbox", "Calibration method", "Raking"),
        ("multiselect", "Margins", ["sex"]),
        ("selectbox", "Targets", "Typed here"),
        ("number_input", "F", 600.0),
    )
    assert "but the targets do not" in app.error[0].value
    fill(
        app,
        ("number_input", "M", 400.0),
        ("selectbox", "Replication method", "Stratified jackknife (JKn)"),
    )
    press(app, "Run with these settings")
    app = show("weights", finish(workspace))
    final = workspace.results().fits["y", "wt-schaid"].weights.final
    assert final[d.sex == "F"].sum() == pytest.approx(600)
    assert "svrepdesign" in app.code[0].value


def test_replicate_weights_in_a_file_are_guessed_and_their_method_is_asked():
    d = survey()
    for k in range(1, 6):
        d[f"repwt{k}"] = d.wt * (d.psu != k) * 1.25
    workspace = uploaded(d)
    workspace.guess_roles()
    app = show("design", workspace)
    assert "method that made them" in app.error[0].value
    assert not fill(app, ("selectbox", "Replication method", "Jackknife (JK1)")).error
    assert workspace.study().replicates.df == 4
    assert not any("repwt" in name for name in workspace.analysis.analysis.covariates)


def test_the_trees_follow_a_slider_without_a_run(monkeypatch):
    monkeypatch.setattr("components.progress._INSTANT_SECONDS", 60)  # on a busy machine too
    app = show("trees", uploaded(survey(3000)))
    deep = [len(table.value) for table in app.dataframe]
    shallow = [
        len(table.value) for table in fill(app, ("select_slider", "Greatest depth", 1)).dataframe
    ]
    assert shallow[1] == 2 < deep[1]


def test_idle_workspaces_expire():
    workspace = estimated(uploaded())
    app = show("estimates", workspace)
    visitors.expire_idle(time.time() + visitors.IDLE_HOURS * 3600 - 60)
    assert workspace.files
    visitors.expire_idle(time.time() + visitors.IDLE_HOURS * 3600 + 60)
    assert not workspace.files
    assert "No data" in app.run().info[0].value


def test_an_outcome_among_the_covariates_is_pointed_out_and_can_be_taken_out():
    workspace = uploaded(changes={"analysis.covariates": ["age", "y"]})
    press(show("design", workspace), "Take it out")
    assert workspace.analysis.analysis.covariates == ("age",)
