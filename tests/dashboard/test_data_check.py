"""From one raw file to a run, taking each suggestion."""

import numpy as np

from components.clock import Clock
from components.workspace import Workspace
from dashboard.screens import checked, estimated, show, uploaded, widget
from studies import survey


def raw_export():
    d, workspace = survey().drop(columns=["y_all", "sick_all", "sick"]), Workspace()
    d = d.assign(race=d.id % 5 + 1, year=np.where(d.id % 3, 9991, 1990 + d.id % 20))
    workspace.set_file("phase1", "raw.csv", d.to_csv(index=False).encode())
    return workspace


def test_the_outcome_is_asked_for_and_each_mend_leaves_the_roles_alone():
    workspace = raw_export()
    app = show("design", workspace)
    assert widget(app, "button", "Confirm and estimate").disabled
    checked(app.button("outcome y").click().run())
    checked(widget(app, "button", "Take the first answer to each").click().run())
    chosen = workspace.analysis.analysis
    assert (chosen.outcomes, chosen.categorical) == (("y",), ("race",))
    assert "year" in chosen.covariates
    assert workspace.prepared().frame.year.max() < 2010
    assert "Nothing looks wrong." in [text.value for text in app.markdown]
    widget(app, "selectbox", "Primary estimator").set_value("Double expansion").run()
    chosen = workspace.analysis.analysis
    assert chosen.primary == "double-expansion"
    assert chosen.primary in chosen.estimators


def test_a_guess_that_changes_is_announced():
    workspace = raw_export()
    app = show("design", workspace)
    workspace.change({"prepare": [{"action": "missing", "column": "year", "codes": ["9991"]}]})
    assert "No longer a covariate" in checked(app.run()).warning[0].value


def test_the_reports_title_and_units_change_no_result():
    workspace = estimated(uploaded())
    app = show("report", workspace)
    widget(app, "text_input", "Author").set_value("Survey unit").run()
    checked(widget(app, "text_input", "Units of y").set_value("mg").run())
    assert workspace.analysis.report.author == "Survey unit"
    assert not workspace.results().out_of_date
    assert any(r"mean of y \(mg\)" in text.value for text in app.markdown)


def test_time_left_goes_by_the_pace_and_admits_a_stall():
    clock = Clock()
    assert clock.time_left(0.1, now=100) == ""
    assert clock.time_left(0.2, now=105) == "about 40 seconds left"
    assert "longer" in clock.time_left(0.2, now=130)
