"""The Wilms study's Cox model, in Python and in a saved project."""

import io

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import SAMPLES
from twofold import InputError, Monitor
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.documents import workbook

ANALYSIS = twofold.load_analysis(SAMPLES / "wilms" / "analysis.toml").changed(
    {"analysis": {"covariates": ["instit", "age"]}, "truth": {}}
)


@pytest.fixture(scope="module")
def results():
    return twofold.run(ANALYSIS, folder=SAMPLES / "wilms")


def test_the_sample_agrees_with_survey(results):
    found = [(row.estimate, row.se) for row in results.parameters if row.name.startswith("histol")]
    assert found[0] == pytest.approx((1.458292670, 0.1454807020), rel=1e-6)
    assert found[1] == pytest.approx((1.518668777, 0.1351310533), rel=1e-6)
    assert results.accuracy[0].estimate == pytest.approx(0.6783652202)


def test_python_gives_its_table_weights_and_figures(results):
    assert "histol = Unfavourable" in repr(results)
    assert "sensitivity" in results._repr_html_()
    assert results.weights("gen-raking").sum() == pytest.approx(4028)
    assert [trace.name for trace in results.plot("coefficients").data] == [
        *("Double expansion", "Generalised raking", "Phase II unweighted", "Trusting the stand-in")
    ]
    assert len(results.plot("survival", by="stage").data) == 4
    assert len(results.plot("roc").data) == 2
    for mistake in ({"by": "age"}, {"model": "other"}, {"estimator": "mi-bart"}):
        with pytest.raises(InputError):
            results.plot("survival", **mistake)


def test_a_saved_project_reopens_with_its_models():
    project = Project.in_folder(ANALYSIS, SAMPLES / "wilms")
    before = complete(project, Monitor())
    after = open_project(project_bytes(project), "saved.twofold", Project()).results()
    assert not after.out_of_date
    assert after.to_dict() == before.to_dict()


def test_models_alone_make_a_report_and_a_workbook(tmp_path):
    results = twofold.estimate(
        SAMPLES / "wilms" / "cohort.csv",
        SAMPLES / "wilms" / "central_lab.csv",
        id="seqno",
        phase2={"strata": "rel"},
        models=[{"family": "cox", "outcome": "rel", "time": "edrel", "predictors": ["histol"]}],
        accuracy=[{"truth": "histol", "measure": "instit"}],
    )
    results.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"is {np.exp(results.parameters[0].estimate):.2f} (95% interval" in page
    for expected in ("Table 1. Characteristics", "Sensitivity", "Breslow NE", "&lt;0.0001"):
        assert expected in page
    sheets = pd.read_excel(io.BytesIO(workbook(results)), None, engine="calamine")
    table = next(sheet for sheet in sheets.values() if "Hazard ratio" in sheet)
    assert table.Coefficient[0] == pytest.approx(results.parameters[0].estimate, rel=1e-14)


def test_the_analysiss_events_can_name_a_models_outcome():
    d = pd.DataFrame({"x": np.arange(200) % 7, "y": np.where(np.arange(200) % 4, "a", "b")})
    models = [{"family": "logistic", "outcome": "y", "predictors": ["x"]}]
    a, b = (twofold.estimate(d, models=models, events={"y": event}).parameters[0] for event in "ab")
    assert a.estimate == pytest.approx(-b.estimate)
    assert a.estimate > 0.5
