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
