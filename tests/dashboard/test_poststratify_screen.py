"""The Poststratify screen, from an uploaded population to its checks."""

import pytest

from components.workspace import Workspace
from dashboard.screens import checked, finish, show, widget
from estimators.mrp.cases import CELLS, QUICK, SAMPLE

CELLS_RESPELT = CELLS.replace({"north": "North"}).rename(columns={"age": "band"})


def loaded(cells=CELLS):
    workspace = Workspace()
    workspace.set_file("phase1", "sample.csv", SAMPLE.to_csv(index=False).encode())
    workspace.change(
        {"analysis": {"outcomes": ["y"], "estimators": ["unweighted"]}, "poststratify": QUICK}
    )
    if cells is not None:
        workspace.set_file("population", "cells.csv", cells.to_csv(index=False).encode())
    return workspace


def choose(app, kind, label, value):
    return checked(widget(app, kind, label).set_value(value).run())


def findings(app):
    return " ".join(text.value for text in app.markdown).replace("\\", "")


def test_from_mismatched_files_to_every_result():
    workspace = loaded(CELLS_RESPELT)
    assert workspace.analysis.data.population_count == "n"
    app = show("poststratify", workspace)
    choose(app, "multiselect", "Poststratifiers", ["region", "age", "visits"])
    assert widget(app, "selectbox", "age").value == "In the sample only"
    choose(app, "selectbox", "age", "Known in the population, as “band”")
    assert "the population has no “north”" in app.error[-1].value
    checked(app.button("pair region").click().run())
    choose(app, "multiselect", "Interactions", ["region × age"])
    settings = workspace.analysis.poststratify
    assert (settings.known, settings.incomplete) == (("region", "age"), ("visits",))
    assert settings.labels == {"region": {"North": "north"}}
    assert not app.error

    app.button("run").click().run()
    finish(workspace)
    choose(checked(app.run()), "multiselect", "Break down by", ["visits"])
    workspace.side_jobs["breakdown"].wait(60)
    table = checked(app.run()).dataframe[0].value
    assert set(table.Estimator) == {"Survey weights alone", "Two-stage MRP", "WFPBB-MRP"}
    assert any("Classical MRP cannot break down" in warning.value for warning in app.warning)
    for tab, words in {
        "Shrinkage": "of the one without the model",
        "Cell counts": "counts of 24 cells",
        "Checks": "left out better",
    }.items():
        app.session_state["tab poststratified"] = tab
        assert words in findings(checked(app.run()))
    app.session_state["tab before"] = "Sparse cells"
    assert "8 cells has at least 5" in findings(checked(app.run()))

    widget(app, "button", "Keep in the analysis").click().run()
    assert finish(workspace).results().study.breakdowns[-1].columns == ("visits",)
    choose(checked(app.run()), "multiselect", "Poststratifiers", ["age", "visits"])
    assert workspace.analysis.poststratify.interactions == ()
    assert workspace.analysis.poststratify.labels == {}


def test_without_a_file_phase1_is_the_population():
    workspace = loaded(None)
    app = choose(show("poststratify", workspace), "multiselect", "Poststratifiers", ["region"])
    assert workspace.analysis.poststratify.known == ("region",)
    assert "already has the population's shares" in findings(app)


@pytest.mark.parametrize("content", [b"", b"region,n\neast,many\n"])
def test_a_bad_population_file_can_be_removed_here(content):
    workspace = loaded()
    workspace.change({"poststratify.known": ["region"]})
    workspace.set_file("population", "cells.csv", content)
    app = show("poststratify", workspace)
    assert app.error
    checked(app.button("remove_population_0").click().run())
    assert not app.error
