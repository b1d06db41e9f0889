"""The report as a reader gets it, in HTML and Word."""

import html
import io
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from studies import analyse, project_of, survey
from twofold.report.chapters import chapters
from twofold.report.characteristics import characteristics_section
from twofold.report.documents import report_html, report_word
from twofold.report.estimates import estimates_section
from twofold.report.figures.printed.images import image
from twofold.report.layout.tables import grids
from twofold.report.limitations import limitations
from twofold.report.methods import methods_paragraph
from twofold.report.models.chapters import model_findings
from twofold.report.plain_text import results_text
from twofold.report.references import cited_in
from twofold.report.views import View

PARTS = ["Summary", "The study", "Results", "Limitations", "Methods", "References"]
AUTHOR = "Survey <unit> & co"
CHECK = {"truth": "sick", "measure": "age", "threshold": 55}


@pytest.fixture(scope="module")
def results():
    about = {"author": AUTHOR, "date": "May 2025", "units": {"y": "mg/dl"}}
    settings = {"title": "Sugar\x0b", "labels": {"y": "Glucose"}, "report": about}
    return analyse(survey(), {**settings, "analysis.estimators": ["weighted", "wt-lgm"]})


@pytest.fixture(scope="module")
def page(results):
    return report_html(results).decode()


def test_the_page_has_every_part_with_nothing_folded_or_fetched(page):
    assert re.findall("<h2>(.*?)</h2>", page)[: len(PARTS)] == PARTS
    for text in (html.escape(AUTHOR), "May 2025", "mean of Glucose (mg/dl)", "Table 1. Charact"):
        assert text in page
    assert not re.search(r"<(script|details|link|iframe)|(src|href)=\"http", page)


def test_word_has_the_pages_headings_figures_and_tables(results, page):
    file = docx.Document(io.BytesIO(content := report_word(results)))
    headings = [
        paragraph.text for paragraph in file.paragraphs if paragraph.style.name == "Heading 1"
    ]
    assert headings == re.findall("<h2>(.*?)</h2>", page)
    assert file.core_properties.author == AUTHOR
    assert len(file.inline_shapes) == page.count("<figure>")
    cells = [cell.text for table in file.tables for row in table.rows[1:] for cell in row.cells]
    assert cells == [html.unescape(cell) for cell in re.findall("<td.*?>(.*?)</td>", page)]
    assert zipfile.ZipFile(io.BytesIO(content)).testzip() is None


def test_table_1_has_counts_of_rows_and_weighted_summaries(results):
    table = characteristics_section(results.study, results.study.outcomes[0]).table
    table, d = table.set_index("Characteristic"), survey()
    for position, rows in enumerate((d, d[d.y.notna()], d[d.y.isna()])):
        women, mean = rows.sex == "F", np.average(rows.age, weights=rows.wt)
        share = np.average(women, weights=rows.wt)
        assert table.loc["sex: F"].iloc[position] == f"{women.sum()} ({share:.1%})"
        assert table.loc["age, mean (SD)"].iloc[position].startswith(f"{mean:.1f} (")


def test_every_work_cited_is_among_the_references(results):
    methods = methods_paragraph(results)
    cited = set(re.findall(r"[(;] ?([^();]+ (?:19|20)\d\d)(?=[);])", methods))
    assert len(cited) == len(cited_in(methods)) >= 4


def test_limitations_name_no_row_setting_or_remedy():
    d = survey()
    d.loc[d.index[d.y.isna()][:2], "region"] = "west"
    told = " ".join(limitations(analyse(d, {"analysis.estimators": ["wt-lgm"]})))
    assert "missing at random" in told
    assert "“region”" in told
    assert not re.search(r"rows? \d|Merge|analysis\.", told)


def test_a_figure_downloads_at_300_dpi_with_nothing_cut_off(results):
    figure = estimates_section(results, results.study.outcomes[0], View()).draw()
    picture = Image.open(io.BytesIO(image(figure, "png")))
    assert picture.info["dpi"][0] == pytest.approx(300, abs=0.1)
    grey = np.asarray(picture.convert("L"))
    assert grey.min() < 100
    assert grey[[0, -1]].min() == grey[:, [0, -1]].min() == 255


def test_a_wide_table_takes_small_type_and_then_continues_under_its_names():
    def parts(columns):
        numbers = {f"c{k}": [1234567.0] for k in range(columns)}
        return grids(pd.DataFrame({"Name": ["a"], **numbers}), {})

    assert [[grid.is_tight for grid in parts(count)] for count in (5, 10)] == [[False], [True]]
    assert [grid.columns[0].name for grid in parts(14)] == ["Name", "Name"]
    assert [column.name for part in parts(14) for column in part.columns[1:]] == [
        f"c{k}" for k in range(14)
    ]


def test_columns_that_share_a_label_all_stay_in_table_1():
    study = project_of(survey(), {"labels": {"age": "Q", "sex": "Q"}}).study()
    names = characteristics_section(study, study.outcomes[0]).table.Characteristic
    assert list(names[:3]) == ["Q, mean (SD)", "Q: F", "Q: M"]


def test_an_outcome_called_accuracy_keeps_its_chapter():
    found = chapters(analyse(survey(), {"labels": {"y": "Accuracy"}, "accuracy": [CHECK]}))
    assert list(found) == ["Accuracy (y)", "Accuracy"]


def test_unweighted_accuracy_and_curves_are_not_said_to_be_corrected():
    unweighted = {"estimators": ["unweighted"]}
    cox = {"family": "cox", "outcome": "sick_all", "time": "age", "predictors": ["y"]}
    results = analyse(survey(), {"accuracy": [CHECK | unweighted], "models": [cox | unweighted]})
    captions = {part.name: part.caption for own in chapters(results).values() for part in own}
    assert "Unweighted are not corrected" in captions["accuracy"]
    assert "those measured alone" in captions["kaplan-meier"]
    of_model, of_accuracy = model_findings(results)
    assert "does not adjust for who was measured" in of_model
    assert "not corrected" in of_accuracy


def test_the_terminal_shows_models_and_accuracy_when_there_is_no_outcome():
    model = {"family": "linear", "outcome": "y", "predictors": ["age"]}
    changes = {"analysis.outcomes": [], "models": [model], "accuracy": [CHECK]}
    text = results_text(analyse(survey(), changes))
    assert "p_value" in text
    assert "sensitivity" in text


def test_an_interval_that_the_axis_cuts_off_ends_in_arrowheads():
    d = survey()
    d.loc[[0, 4, 8], ["region", "y_all"]] = [("west", -20), ("west", 12), ("west", 45)]
    results = analyse(d, {"analysis.outcomes": ["y_all"], "analysis.by": ["region"]})
    figure = estimates_section(results, results.study.outcomes[0], View("mean", ("region",))).draw()
    arrows = [(trace.marker.symbol, trace.y) for trace in figure.data[1:]]
    assert arrows == [("triangle-left", (3,)), ("triangle-right", (3,))]
