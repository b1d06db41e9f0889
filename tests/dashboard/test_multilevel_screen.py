"""The Multilevel screen, from choosing a model to every tab."""

import pytest

from components.workspace import Workspace
from dashboard.screens import checked, estimated, finish, show, widget
from estimators.multilevel.cases import CLUSTERED, PEOPLE, QUICK
from twofold.estimators.hierarchical import nuts


def loaded(outcome="y", estimator="weighted", **model):
    workspace = Workspace()
    workspace.set_file("phase1", "people.csv", PEOPLE.to_csv(index=False).encode())
    chosen = {"outcomes": [outcome], "estimators": [estimator]}
    workspace.change({"design": CLUSTERED, "analysis": chosen, "multilevel": QUICK | model})
    return workspace


def choose(app, kind, label, value):
    return checked(widget(app, kind, label).set_value(value).run())


def open_tab(app, name):
    app.session_state["tab multilevel"] = name
    return checked(app.run())


def finding(app):
    return next(text.value for text in app.markdown if text.value.startswith("**")).replace(
        "\\", ""
    )


def test_from_crossing_columns_to_every_result(monkeypatch):
    workspace = loaded()
    app = show("multilevel", workspace)
    assert app.button("cross fixed").disabled
    choose(app, "multiselect", "Fixed effects", ["x", "a", "b"])
    checked(app.button("cross fixed").click().run())
    assert workspace.analysis.multilevel.groups == (("a", "b"),)
    choose(app, "multiselect", "Fixed effects", ["x"])
    choose(app, "multiselect", "Groups", ["b", "a"])
    checked(app.button("cross groups").click().run())
    assert workspace.analysis.multilevel.groups == (("b", "a"),)
    widget(app, "button", "Fit the model").click().run()
    finish(workspace)

    assert finding(checked(app.run())).startswith("**The 12 groups of b × a hold")
    assert app.dataframe[1].value.Estimate.is_monotonic_decreasing
    assert open_tab(app, "Group prevalence").dataframe[0].value.Rows.sum() == len(PEOPLE)
    assert len(open_tab(app, "Adjustments compared").dataframe[0].value) == 3 * 4
    assert open_tab(app, "Sampler").dataframe[0].value.Cells[0] == 60
    slope = open_tab(app, "Coefficients").dataframe[0].value.iloc[1]
    assert f"odds ratio for y of {slope['Odds ratio']:.2f}"[:-1] in finding(app)
    assert slope["SE"] == workspace.results().parameters[1].se

    monkeypatch.setattr(nuts, "draw", lambda *_: pytest.fail("sampled again"))
    choose(app, "selectbox", "Intervals", "Refit")
    assert workspace.results().out_of_date
    choose(app, "selectbox", "Intervals", "Unadjusted")
    workspace.side_jobs["adjustment"].wait(60)
    assert (open_tab(app, "Coefficients").dataframe[0].value["Design effect"] == 1).all()
    assert any("ignore the clusters" in warning.value for warning in app.warning)


@pytest.mark.parametrize(
    ("model", "opening"),
    [
        ({"fixed": "b"}, "against k, goes with a difference in score"),
        ({"groups": "a"}, "The 4 groups of a"),
        ({}, "With no fixed effects"),
    ],
)
def test_linear_models_with_parts_missing(model, opening):
    app = show("multilevel", estimated(loaded("score", "multilevel", **model)))
    assert opening in finding(app)
    for name in [tab.label for tab in app.tabs]:
        assert open_tab(app, name).dataframe


def test_a_refusal_leaves_the_settings_in_reach():
    app = show("multilevel", estimated(loaded("y", "multilevel", fixed="a", groups="a")))
    assert "fixed effect and a group" in app.error[0].value
    assert widget(app, "multiselect", "Groups").value == ["a"]
