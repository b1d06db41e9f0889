"""`twofold run`: the numbers of an analysis file or a saved project."""

import argparse
import json
from pathlib import Path

from twofold.cli.console import BAD_INPUT, progress_on_stderr, tell
from twofold.cli.outputs import require_not_in_use, write_results

HELP = "run an analysis file or a saved project"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="the analysis file (TOML), or a .twofold project")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also write the report, tables, weights and project"
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="also write the report, as .html or .docx"
    )


def run(options: argparse.Namespace) -> int:
    from twofold.io.atomic_files import prepare_folder, write_atomically
    from twofold.project.archive import SUFFIX, project_bytes
    from twofold.project.runs import complete, project_of
    from twofold.report.plain_text import results_text

    project = project_of(options.file)
    if options.out is not None:
        prepare_folder(options.out)
    if options.report is not None:
        from twofold.report.documents import report_writer

        write_report = report_writer(options.report)
        require_not_in_use(options.report, [options.file, *project.paths], "the report")
        prepare_folder(options.report.parent)
    results = complete(project, progress_on_stderr())
    for notice in (*results.warnings, *results.errors):
        tell(notice)
    if options.out is not None:
        from twofold.report.documents import result_files

        write_results(options.out, result_files(results), project.paths)
        write_atomically(options.out / f"project{SUFFIX}", project_bytes(project))
    if options.report is not None:
        write_atomically(options.report, write_report(results))
    print(json.dumps(results.to_dict(), allow_nan=False) if options.json else results_text(results))
    return BAD_INPUT if results.errors else 0
