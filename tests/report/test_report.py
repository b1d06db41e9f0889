import io
import zipfile

import numpy as np
import pytest

from studies import TWO_PHASE, analyse, survey
from twofold.estimators.registry import ESTIMATORS
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.report.data_exports import completed_data, weighted_data
from twofold.report.documents import report_html, workbook
from twofold.report.methods import methods_paragraph

MARKUP, FORMULA = "</script><b onclick=x>", "=1+1"


@pytest.fixture(scope="module")
def results():
    d = survey()
    d["region"] = d.region.replace({"east": MARKUP, "north": FORMULA})
    settings = {
        "title": MARKUP,
        "labels": {"y": MARKUP, "age": FORMULA},
        "seed": 4321,
        "analysis.estimators": TWO_PHASE,
        "analysis.by": ["region"],
        "cells.columns": ["sex"],
        "chaid.alpha": 0.03,
        "calibration": {"method": "raking", "columns": ["region"]},
        "replicates.method": "jkn",
    }
    return analyse(d, settings)


def test_the_methods_follow_the_settings_and_cover_every_estimator(results):
    paragraph = methods_paragraph(results)
    for estimator in map(ESTIMATORS.get, TWO_PHASE):
        assert f"{estimator.label} {estimator.method(results.study)}" in paragraph
    for phrase in ("4321", "α = 0.03", "30 trees", "Raking", "20 replicates", "the weight in “wt”"):
        assert phrase in paragraph
    plain = methods_paragraph(analyse(survey()))
    assert "Taylor" in plain
    assert not any(word in plain for word in ("BART", "Raking", "replicates"))


def test_users_text_stays_text_in_the_report(results):
    page = report_html(results).decode()
    assert MARKUP not in page
    assert "<b onclick" not in page
    assert "&lt;/script&gt;&lt;b onclick=x&gt;" in page


def test_the_workbook_has_exact_numbers_and_no_formula(results):
    content = workbook(results)
    sheet = read_table(content, "a.xlsx", ReadOptions(sheet="All estimates")).frame
    np.testing.assert_allclose(
        sheet.se, [estimate.se for estimate in results.estimates], rtol=1e-14
    )
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        xml = b"".join(parts.read(name) for name in parts.namelist())
    assert FORMULA.encode() in xml
    assert b"<f>" not in xml


@pytest.mark.parametrize("kind", ["csv", "dta", "sav"])
def test_exported_weights_and_imputations_give_the_same_estimates(results, kind):
    study, fit = results.study, results.fits["y", "wt-chaid"]
    back = read_table(weighted_data(study, fit.weights).to_bytes(kind), "a").frame
    means = [np.average(back.y, weights=back[f"tf_rep{k}"]) for k in range(1, 21)]
    estimate = np.average(back.y, weights=back.tf_weight)
    variance = fit.weights.replicates.scales @ (np.array(means) - estimate) ** 2
    assert (estimate, variance) == pytest.approx(
        (fit.statistics[0].estimate, fit.statistics[0].se ** 2)
    )

    back = read_table(
        completed_data(results, study.outcomes[0], "mi-bart", True).to_bytes(kind), "a"
    ).frame
    imputed = np.average(back.filter(regex="^y_imp").mean(axis=1), weights=back.tf_weight)
    assert imputed == pytest.approx(results.fits["y", "mi-bart"].statistics[0].estimate)
