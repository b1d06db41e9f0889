"""The report's files, the workbook, and everything that `--out` writes."""

import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from twofold.io.export import to_csv, to_workbook
from twofold.notices import InputError
from twofold.project.results import Results
from twofold.report import data_exports
from twofold.report.chapters import chapters
from twofold.report.contents import every_notice, report_of, study_sections
from twofold.report.design import flow_section
from twofold.report.layout.document import Picture
from twofold.report.layout.html import to_html
from twofold.report.methods import methods_paragraph, versions


def report_html(results: Results) -> bytes:
    """It needs no network, and holds no data beyond its tables."""
    return to_html(report_of(results))


def report_word(results: Results) -> bytes:
    from twofold.report.layout.word import to_word  # slow to import

    return to_word(report_of(results))


def report_writer(path: Path) -> Callable[[Results], bytes]:
    """The Word or HTML writer, by the file's ending."""
    ending = path.suffix.casefold()
    if ending in (".doc", ".pdf", ".odt", ".rtf", ".xlsx", ".pptx", ".md", ".tex"):
        cause = f"Twofold cannot write a report as {ending}."
        remedy = "End the name in .html or .docx. A browser or Word can print either to PDF."
        raise InputError("unknown_format", cause, remedy, file=path.name)
    return report_word if ending == ".docx" else report_html


def workbook(results: Results) -> bytes:
    found = [
        (name, section) for name, sections in chapters(results).items() for section in sections
    ]
    study = results.described_study
    opening = [flow_section(study), *study_sections(study)[1:]]
    found += [("The study", section) for section in opening]
    sheets = {
        f"{k} {section.title}": section.table for k, (_, section) in enumerate(found, start=1)
    }
    contents = [
        (k, name, section.title, section.finding)
        for k, (name, section) in enumerate(found, start=1)
    ]
    notices = [(notice.level, notice.code, notice.message) for notice in every_notice(results)]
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


def figure_files(results: Results) -> bytes:
    """The report's figures under their numbers, as a zip archive of PNG and SVG files."""
    from twofold.report.figures.printed.images import KINDS, image

    content = io.BytesIO()
    pictures = [piece for piece in report_of(results).pieces() if isinstance(piece, Picture)]
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, picture in enumerate(pictures, start=1):
            for kind in KINDS:
                archive.writestr(f"figure_{number:02}.{kind}", image(picture.figure, kind))
        archive.writestr("captions.txt", "".join(f"{picture.caption}\n" for picture in pictures))
    return content.getvalue()


def result_files(results: Results) -> Iterator[tuple[str, bytes]]:
    yield from data_files(results)
    yield "report.html", report_html(results)
    yield "report.docx", report_word(results)
    yield "tables.xlsx", workbook(results)


def data_files(results: Results) -> Iterator[tuple[str, bytes]]:
    """The estimates, weights and completed data. Unlike the documents, they hold no times."""
    yield "results.json", json.dumps(results.to_dict(), indent=2, allow_nan=False).encode()
    yield "estimates.csv", to_csv(results.to_frame())
    study = results.study
    outcomes = {outcome.column: outcome for outcome in study.outcomes}
    for number, outcome in enumerate(outcomes.values(), start=1):
        for name, fit in results.fits_of(outcome.name).items():
            suffix = f"{name}_outcome{number}" if len(outcomes) > 1 else name
            if fit.weights is not None:
                file = f"weights_{suffix}.csv"
                yield file, data_exports.weighted_data(study, fit.weights).to_bytes("csv")
                scripts = data_exports.reading_lines(study, fit.weights, file, "csv")
                for language, code in scripts.items():
                    ending = "R" if language == "R" else "do"
                    yield f"weights_{suffix}.{ending}", f"{code}\n".encode()
            if fit.imputations is not None:
                completed = data_exports.completed_data(results, outcome, name, wide=True)
                yield f"completed_{suffix}.csv", completed.to_bytes("csv")
