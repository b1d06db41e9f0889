"""The Simulation lab screen, without a browser. Replicates run on the job's own thread."""

import threading

import pytest

from components.lab.state import Lab
from components.workspace import Workspace
from dashboard.screens import checked, show, uploaded, widget
from twofold.lab import workers
from twofold.lab.catalogue import STUDIES
from twofold.lab.lessons import LESSONS
from twofold.lab.studies.two_phase import TwoPhase


@pytest.fixture(autouse=True)
def _no_processes(monkeypatch):
    monkeypatch.setattr(workers, "in_processes", lambda *given: workers.in_this_process(*given[:3]))


def opened(workspace=None, lesson=None):
    workspace = workspace or Workspace()
    lab = Lab.of(workspace)
    lab.open_lesson(lesson or lab.lesson)
    lab.replicates = 10
    return show("simulation_lab", workspace), lab


def changed(app, kind, label, value):
    return checked(widget(app, kind, label).set_value(value).run())


def ran(app, lab):
    widget(app, "button", "Run").click().run()
    lab.job.wait(300)
    return checked(app.run())


def test_a_lesson_shows_a_draw_at_once_and_ends_in_its_takeaway():
    app, lab = opened(lesson=LESSONS[1])
    assert len(app.get("plotly_chart")) == 1
    app = ran(app, lab)
    assert len(app.get("plotly_chart")) == 3
    table = app.dataframe[0].value
    assert list(table.Estimator) == ["Benchmark", "Unweighted", "Survey weights alone"]
    assert "times as wide" in app.success[0].value
    assert "--clustering 2" in app.code[0].value

    app = changed(app, "slider", "Clustering", 0.0)
    assert lab.experiment().settings.clustering == 0
    assert not app.dataframe
    assert not app.success


def test_choosing_a_lesson_sets_the_widgets():
    app, _ = opened()
    app = changed(app, "pills", "Guided lessons", "No overlap")
    assert widget(app, "slider", "Overlap").value == 0
    assert "MI-Hybrid" in widget(app, "multiselect", "Methods").value


def test_intervals_show_while_running_and_a_cancelled_run_goes_on(monkeypatch):
    drawn, stuck, free, draw = [], threading.Event(), threading.Event(), TwoPhase.draw

    def slow(self, replicate):
        drawn.append(replicate)
        if replicate == 3:
            stuck.set()
            free.wait(60)
        if replicate == 1:
            raise MemoryError
        return draw(self, replicate)

    monkeypatch.setattr(TwoPhase, "draw", slow)
    app, lab = opened(lesson=LESSONS[1])
    widget(app, "button", "Run").click().run()
    stuck.wait(60)
    table = checked(app.run()).dataframe[0].value
    assert (table.Replicates[0], table.Failed[0]) == (3, 1)
    assert "MemoryError" in app.warning[0].value
    widget(app, "button", "Cancel").click().run()
    free.set()
    lab.job.wait(60)
    assert "Cancelled after 4" in checked(app.run()).info[0].value
    assert ran(app, lab).dataframe[0].value.Replicates[0] == 10
    assert drawn == list(range(10))


def test_every_study_opens_and_asks_for_no_path_or_address():
    app, _ = opened(uploaded())
    for study in STUDIES.values():
        app = changed(app, "selectbox", "Study", study.title)
        assert not app.error
        assert not app.text_input


def test_a_scenario_drops_methods_and_settings_that_it_lacks():
    app, lab = opened()
    app = changed(app, "selectbox", "Study", "Phase II design")
    app = changed(
        changed(app, "multiselect", "Methods", ["Adaptive"]), "slider", "Phase II size", 99
    )
    app = changed(app, "selectbox", "Scenario", lab.kind.scenarios["bounded"])
    assert not app.error
    assert not app.slider


def test_a_bad_setting_is_explained_and_can_be_mended():
    app = changed(opened()[0], "number_input", "Imputations", 1)
    assert "imputations" in app.error[0].value
    assert not changed(app, "number_input", "Imputations", 5).error


def test_my_data_runs_and_forgets_its_results_when_the_analysis_changes():
    assert "No data" in changed(opened()[0], "selectbox", "Study", "Use my data").info[0].value
    app, lab = opened(uploaded())
    app = changed(app, "selectbox", "Study", "Use my data")
    assert not {"y", "wt", "id"} & set(widget(app, "selectbox", "Column to hide").options)
    app = changed(app, "selectbox", "Column to hide", "y_all")
    app = changed(app, "multiselect", "Being measured depends on", ["age"])
    app = ran(
        changed(app, "multiselect", "Methods", ["Survey weights alone", "Two-phase regression"]),
        lab,
    )
    assert any("phase regression has the lowest RMSE" in text.value for text in app.markdown)
    lab.workspace.change({"analysis.covariates": ["sex"]})
    assert not checked(app.run()).dataframe
    assert "not among the covariates" in app.warning[0].value
