"""The report, from its summary to its appendix."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace

from twofold.notices import Notice, listing
from twofold.project.estimator_choice import main_outcome
from twofold.project.results import Results
from twofold.report.chapters import chapters
from twofold.report.characteristics import characteristics_section
from twofold.report.design import design_finding, flow_section, scope_finding
from twofold.report.estimates import estimates_finding
from twofold.report.layout.document import Block, Document, Heading, Paragraph, headed
from twofold.report.limitations import limitations
from twofold.report.methods import methods_paragraphs, versions
from twofold.report.models.chapters import model_findings
from twofold.report.references import cited_in
from twofold.report.section import Section
from twofold.report.tipping_point import tipping_section
from twofold.report.views import views
from twofold.report.wording import with_labels
from twofold.study.analysis_file import to_toml
from twofold.study.settings.report import written_date
from twofold.study.study import Study


def report_of(results: Results) -> Document:
    study, found = results.study, chapters(results)
    methods = methods_paragraphs(results)
    blocks = [
        Heading("Summary"),
        *map(Paragraph, summary(results)),
        Heading("The study"),
        *study_sections(results.described_study),
        Heading("Results"),
        *_results(found),
        Heading("Limitations"),
        *(Paragraph(limitation, "bullet") for limitation in limitations(results)),
        Heading("Methods"),
        *(
            block
            for title, text in methods.items()
            for block in (Heading(title, 2), Paragraph(text))
        ),
        Heading("References"),
        *(Paragraph(reference, "reference") for reference in cited_in(" ".join(methods.values()))),
        *_appendix(results, found),
    ]
    about = study.analysis.report
    date = about.date or written_date(datetime.date.today())
    return Document(title_of(study), blocks, about.author or "", date)


def title_of(study: Study) -> str:
    outcomes = listing(dict.fromkeys(study.label(outcome.column) for outcome in study.outcomes))
    models = listing(
        [model.title for model in study.analysis.models]
        or [check.title for check in study.analysis.accuracy]
    )
    return study.analysis.title or (
        f"Estimates of {outcomes}" if outcomes else f"Analysis of {models}"
    )


def summary(results: Results) -> list[str]:
    """The sample, a paragraph for each outcome's column and each model, then tipping points."""
    study, by_column = results.study, dict[str, list[str]]()
    tipping_points = []
    for outcome in study.outcomes:
        offered = views(results, outcome)
        own = by_column.setdefault(outcome.column, [])
        if outcome.family is not None:
            own += [estimates_finding(results, outcome, view, brief=True) for view in offered[:1]]
            continue
        for view in (view for view in offered if view.estimand == "mean" or not view.columns):
            own.append(estimates_finding(results, outcome, view))
        if tipping := tipping_section(results, outcome):
            tipping_points.append(tipping.finding)
    found = [" ".join(sentences) for sentences in by_column.values() if sentences]
    found += model_findings(results)
    opening = f"{design_finding(results.described_study)} {scope_finding(results.described_study)}"
    return [opening, *(found or ["There are no estimates."]), *tipping_points]


def study_sections(study: Study) -> list[Section]:
    """The flow has its counts in its figure, so that the characteristics are Table 1."""
    flow = flow_section(study)
    flow = replace(flow, table=flow.table[:0], finding="", caption="Counts are of rows.")
    if not study.outcomes:
        return [flow]
    characteristics = characteristics_section(study, main_outcome(study))
    return [flow, characteristics] if characteristics else [flow]


def _results(found: dict[str, list[Section]]) -> Iterator[Block]:
    for name, sections in found.items():
        if main := [section for section in sections if not section.is_detail]:
            yield from (Heading(name, 2), *headed(main, 3, name))


def _appendix(results: Results, found: dict[str, list[Section]]) -> Iterator[Block]:
    starts_page = True
    for name, sections in found.items():
        if details := [section for section in sections if section.is_detail and section.is_printed]:
            yield Heading(f"Appendix: {name}, in detail", starts_page=starts_page)
            yield from headed(details, 2, name if len(found) > 1 else "")
            starts_page = False
    yield Heading("Appendix: record of the analysis", starts_page=starts_page)
    if notices := every_notice(results):
        yield Heading("Messages to the analyst", 2)
        yield from (
            Paragraph(f"{notice.level.capitalize()}: {notice.message}", "note")
            for notice in notices
        )
    software = ", ".join(f"{name} {number}" for name, number in versions(results.study).items())
    yield from (Heading("Software", 2), Paragraph(f"{software}.", "note"))
    yield Heading("The analysis file", 2)
    yield Paragraph(_compact(to_toml(results.study.analysis)), "code")


def _compact(toml: str) -> str:
    """Lists of names on one line, and not one to a line."""
    return re.sub(r',\n    (?=")', ", ", re.sub(r'\[\n    (?=")', "[", toml)).replace('",\n]', '"]')


def every_notice(results: Results) -> list[Notice]:
    lacking = listing(results.pending)
    left_out = (
        [Notice("left_out", f"Not up to date, and so left out: {lacking}.")] if lacking else []
    )
    every = (*results.errors, *left_out, *results.warnings)
    return [
        replace(notice, cause=with_labels(notice.cause, results.study.labels)) for notice in every
    ]
