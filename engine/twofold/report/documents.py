"""The report as one HTML file, the workbook, and everything that `--out` writes."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from twofold.estimators.registry import ESTIMATORS
from twofold.io.export import to_csv, to_workbook
from twofold.notices import Notice, listing
from twofold.project.results import Results
from twofold.report import data_exports
from twofold.report.chapters import chapters
from twofold.report.methods import methods_paragraph, versions
from twofold.report.wording import column_decimals, with_labels
from twofold.study.analysis_file import to_toml


def report_html(results: Results) -> bytes:
    """It needs no network, and holds no data beyond its tables."""
    source = Path(__file__).with_name("report.html").read_text("utf-8")
    analysis = results.study.analysis
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(source)
        .render(
            title=analysis.title or f"Estimates from {analysis.data.phase1[0]}",
            chapters=chapters(results),
            notices=_notices(results),
            methods=methods_paragraph(results),
            versions=versions(results.study),
            settings=to_toml(analysis),
            plotly=get_plotlyjs(),
            figure=_figure,
            cells=_cells,
        )
    )
    return page.encode()


def workbook(results: Results) -> bytes:
    found = [(name, it) for name, sections in chapters(results).items() for it in sections]
    sheets = {f"{k} {it.title}": it.table for k, (_, it) in enumerate(found, start=1)}
    contents = [(k, name, it.title, it.finding) for k, (name, it) in enumerate(found, start=1)]
    notices = [(it.level, it.code, it.message) for it in _notices(results)]
    sentences = re.split(r"(?<=\.) (?=[A-Z])", methods_paragraph(results))
    software = [f"{name} {number}" for name, number in versions(results.study).items()]
    return to_workbook(
        {
            "Contents": pd.DataFrame(contents, columns=["Sheet", "Outcome", "Table", "Finding"]),
            "All estimates": results.to_frame(),
            **sheets,
            "Warnings": pd.DataFrame(notices, columns=["Level", "Code", "Message"]),
            "Methods": pd.DataFrame({"Methods": [*sentences, *software]}),
        }
    )


def result_files(results: Results) -> Iterator[tuple[str, bytes]]:
    yield "results.json", json.dumps(results.to_dict(), indent=2, allow_nan=False).encode()
    yield "estimates.csv", to_csv(results.to_frame())
    yield "report.html", report_html(results)
    yield "tables.xlsx", workbook(results)
    study = results.study
    outcomes = {outcome.column: outcome for outcome in study.outcomes}
    for number, outcome in enumerate(outcomes.values(), start=1):
        for name, fit in results.fits_of(outcome.name).items():
            suffix = f"{name}_outcome{number}" if len(outcomes) > 1 else name
            if fit.weights is not None:
                file = f"weights_{suffix}.csv"
                yield file, data_exports.weighted_data(study, fit.weights).to_bytes("csv")
                for language, code in data_exports.reading_lines(
                    study, fit.weights, file, "csv"
                ).items():
                    yield (
                        f"weights_{suffix}.{'R' if language == 'R' else 'do'}",
                        f"{code}\n".encode(),
                    )
            if fit.imputations is not None:
                completed = data_exports.completed_data(results, outcome, name, wide=True)
                yield f"completed_{suffix}.csv", completed.to_bytes("csv")


def _notices(results: Results) -> list[Notice]:
    lacking = listing(
        dict.fromkeys(ESTIMATORS[name].abbreviation for _, name in results.out_of_date)
    )
    left_out = [Notice("left_out", f"Not up to date, and so left out: {lacking}.")] * bool(lacking)
    every = (*results.errors, *left_out, *results.warnings)
    return [replace(it, cause=with_labels(it.cause, results.study.labels)) for it in every]


def _figure(figure: go.Figure) -> str:
    figure.update_layout(template="plotly_white")
    return figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})


def _cells(table: pd.DataFrame) -> list[tuple[str, str, list[str]]]:
    """Each column's name, style and texts."""
    found = []
    for name, column in table.items():
        is_number = column.dtype.kind in "fi"
        style = f",.{column_decimals(table, str(name))}f" if is_number and name != "Row" else ""
        texts = ["" if pd.isna(value) else format(value, style) for value in column]
        found.append((str(name), "number" * is_number, texts))
    return found
