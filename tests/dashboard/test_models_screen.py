"""The Models screen and the tables for publication, without a browser."""

import pytest

from components.display import plain
from dashboard.screens import checked, estimated, show, uploaded, widget
from studies import survey


def changed(app, kind, label, value):
    return checked(widget(app, kind, label).set_value(value).run())


def test_a_model_is_built_by_clicking():
    d = survey()
    workspace = uploaded(d.assign(guess=d.y_all.round()))
    app = checked(widget(show("models", workspace), "button", "Add a model").click().run())
    app = changed(app, "selectbox", "Outcome", "sick_all")
    app = changed(app, "multiselect", "Predictors", ["y", "region"])
    app = changed(app, "selectbox", "Reference level of region", "south")
    app = changed(app, "selectbox", plain("Stand-in for y"), "guess")
    app = changed(app, "multiselect", "Interactions", ["y × region"])
    app = show("models", estimated(workspace))
    table = app.dataframe[0].value
    assert list(table.Term)[1:5] == ["y", "region = east", "region = north", "y × region = east"]
    assert list(table.Coefficient) == [row.estimate for row in workspace.results().parameters]

    changed(app, "multiselect", "Predictors", ["region"])
    (model,) = workspace.analysis.models
    assert (model.interactions, model.stand_ins) == ((), {})


def test_a_breakdown_is_tested_flagged_and_standardised():
    workspace = uploaded(changes={"analysis.outcomes": ["sick_all"], "analysis.by": ["sex"]})
    app = changed(show("estimates", workspace), "checkbox", "Test each breakdown", True)
    app = changed(app, "selectbox", "Standardise for", "region")
    assert sum(workspace.analysis.standardise.shares.values()) == pytest.approx(100, abs=0.02)
    for level in ("north", "south"):
        app = changed(app, "number_input", level, 0.0)
    results, d = estimated(workspace).results(), survey().query("region == 'east'")
    assert results.standardised[0].estimate == pytest.approx(d.sick_all @ d.wt / d.wt.sum())
    app = show("estimates", workspace)
    shown = widget(app, "selectbox", "Show")
    app = checked(shown.select_index(1).run())
    columns = {name for table in app.dataframe for name in table.value.columns}
    assert {"Flag", "Denominator df"} <= columns


def test_a_pending_test_does_not_put_its_estimator_out_of_date():
    workspace = estimated(uploaded(changes={"analysis.by": ["sex"]}))
    workspace.change({"analysis.tests": True})
    assert workspace.results().pending == ["the tests of breakdowns"]


MODEL = {"name": "m", "family": "linear", "outcome": "y", "predictors": ["age", "region"]}


@pytest.fixture(scope="module")
def models_alone():
    changes = {"analysis.outcomes": [], "analysis.covariates": [], "models": [MODEL]}
    return estimated(uploaded(changes=changes))


@pytest.mark.parametrize("screen", ["estimates", "weights", "balance", "poststratify"])
def test_with_models_alone_a_screen_says_that_no_outcome_is_chosen(models_alone, screen):
    assert "No outcome is chosen" in show(screen, models_alone).info[0].value


def test_models_alone_can_be_confirmed_labelled_and_reported(models_alone):
    assert not widget(show("design", models_alone), "button", "Confirm and estimate").disabled
    assert widget(show("report", models_alone), "text_input", "Label of region")


def test_a_model_can_be_mended_after_its_column_has_gone():
    workspace = uploaded(changes={"models": [{**MODEL, "reference": {"region": "north"}}]})
    content = survey().drop(columns="region").to_csv(index=False).encode()
    workspace.set_file("phase1", "new.csv", content)
    changed(show("models", workspace), "multiselect", "Predictors", ["age"])
    assert workspace.analysis.models[0].reference == {}


def test_the_estimates_screen_points_to_a_models_warning():
    d = survey()
    d = d.assign(time=(d.id % 50 + 1.0).where(d.sex == "F", 25 + d.id % 7))
    cox = {"family": "cox", "outcome": "died", "time": "time", "predictors": ["sex"]}
    workspace = estimated(uploaded(d.assign(died=(d.id % 9 > 0).astype(int)), {"models": [cox]}))
    app = show("estimates", workspace)
    assert "See 1 warning on the Models screen" in [link.label for link in app.get("page_link")]
    assert not any("hazard" in warning.value for warning in app.warning)
    assert any("hazard" in warning.value for warning in show("models", workspace).warning)


def test_a_question_about_a_models_scope_is_answered_on_its_screen():
    d = survey()
    changes = {"analysis.outcomes": [], "analysis.covariates": [], "models": [MODEL]}
    workspace = uploaded(
        d.assign(y=d.y.where(d.region != "east")).drop(columns="sick"), changes=changes
    )
    workspace.change({"models": [MODEL | {"predictors": ["age"]}]})
    app = show("models", estimated(workspace))
    checked(widget(app, "button", "No, they are out of scope").click().run())
    (condition,) = workspace.analysis.phase2.out_of_scope
    assert condition.column == "region"
    workspace.change({"phase2.out_of_scope": [], "phase2.extrapolate_to": [condition]})
    assert not any("covers no" in notice.cause for notice in workspace.results().warnings)
