"""The report, from its summary to its appendix."""

from dataclasses import replace

from twofold.estimators.registry import ESTIMATORS
from twofold.notices import Notice, listing
from twofold.project.results import Results
from twofold.report.chapters import chapters
from twofold.report.layout.document import Block, Document, Heading, Paragraph, headed
from twofold.report.methods import methods_paragraph
from twofold.report.wording import with_labels


def report_of(results: Results) -> Document:
    analysis = results.study.analysis
    blocks: list[Block] = [Paragraph(it.message, "bullet") for it in every_notice(results)]
    for name, sections in chapters(results).items():
        blocks += [Heading(name), *headed(sections, 2)]
    blocks += [Heading("Methods"), Paragraph(methods_paragraph(results))]
    return Document(analysis.title or f"Estimates from {analysis.data.phase1[0]}", blocks)


def every_notice(results: Results) -> list[Notice]:
    lacking = listing(
        dict.fromkeys(ESTIMATORS[name].abbreviation for _, name in results.out_of_date)
    )
    left_out = [Notice("left_out", f"Not up to date, and so left out: {lacking}.")] * bool(lacking)
    every = (*results.errors, *left_out, *results.warnings)
    return [replace(it, cause=with_labels(it.cause, results.study.labels)) for it in every]
