"""The three tasks of `twofold split`: from options to settings, and from results to output."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from twofold.cli.console import progress_on_stderr, tell
from twofold.cli.outputs import require_not_in_use, write_results
from twofold.io.atomic_files import prepare_folder, write_atomically
from twofold.io.export import to_csv
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.planning.reports import report_writer
from twofold.planning.split_questionnaire import findings as plans
from twofold.planning.split_questionnaire import sections as plan_sections
from twofold.planning.split_questionnaire.planner import plan_split
from twofold.planning.split_questionnaire.results import SplitPlan
from twofold.planning.split_questionnaire.returns import sections as returns
from twofold.planning.split_questionnaire.returns.estimates import analyse_returns
from twofold.planning.split_questionnaire.returns.results import ReturnedEstimates
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.rotation import findings as rotation
from twofold.planning.split_questionnaire.rotation import sections as rotation_sections
from twofold.planning.split_questionnaire.rotation.comparison import (
    RotationComparison,
    compare_rotations,
)
from twofold.planning.split_questionnaire.rotation.options import OPTIONS, assignment
from twofold.planning.split_questionnaire.rotation.settings import RotationSettings
from twofold.planning.split_questionnaire.settings import SplitSettings, Versioned
from twofold.report.layout.document import Document
from twofold.report.layout.html import to_html

Kind = TypeVar("Kind", bound=Versioned)
_SETTINGS = {
    *SplitSettings.model_fields,
    *RotationSettings.model_fields,
    *ReturnSettings.model_fields,
}
_DESIGN = ("weight", "strata", "cluster", "fpc", "lonely_psu")
# The settings whose option has another name.
_OPTION_OF = {
    "blocks": "block",
    "changes": "change",
    "reading": "missing",
    "regressions": "regression",
}
_MOST_PRINTED_ROWS = 200


@dataclass(frozen=True, eq=False)
class _Output:
    """`shown` is printed, `files` are written by `--out`, and `headline` leads the JSON."""

    result: SplitPlan | RotationComparison | ReturnedEstimates
    shown: list[str | pd.DataFrame]
    files: dict[str, pd.DataFrame]
    headline: dict[str, Any]
    report: Document


def carry_out(options: argparse.Namespace) -> None:
    if (options.file is None) != options.rotation:
        cause = "--rotation takes no file." if options.rotation else "No file was named."
        remedy = "Try `twofold split pilot.csv --splits 3` or `twofold split --rotation --waves 3`."
        raise InputError("bad_arguments", cause, remedy)
    if options.out:
        prepare_folder(options.out)
    if options.report:
        write_report = report_writer(options.report)
        require_not_in_use(options.report, [options.file, options.settings], "the report")
    if options.rotation:
        output = _rotate(options)
    elif options.analyse:
        output = _analyse(options)
    else:
        output = _plan(options)
    result = output.result
    for notice in result.notices:
        tell(notice)
    if options.out:
        files = {f"{name}.csv": to_csv(table) for name, table in output.files.items()}
        files["settings.json"] = result.settings.model_dump_json(indent=2).encode()
        write_results(options.out, files.items(), [options.file])
        write_results(options.out, [("report.html", to_html(output.report))], [options.file])
    if options.report:
        write_atomically(options.report, write_report(output.report))
    if options.json:
        body = result.model_dump(mode="json", exclude={"notices"})
        warnings = [notice.to_dict() for notice in result.notices]
        print(json.dumps(output.headline | body | {"warnings": warnings}, allow_nan=False))
    else:
        print("\n\n".join(map(_text, output.shown)))


def _plan(options: argparse.Namespace) -> _Output:
    settings = _settings(SplitSettings, options)
    plan = plan_split(_table(options.file, settings.reading), settings, progress_on_stderr())
    files = {
        "splits": plans.splits_table(plan),
        "forms": plans.forms_table(plan),
        "form_lengths": plans.lengths_table(plan),
        "assignment": plans.respondents_table(plan),
        "precision_lost": plans.precision_table(plan),
        "finalists": plans.finalists_table(plan),
        "pilot_associations": plans.association_table(plan),
    }
    shown: list[str | pd.DataFrame] = [
        plans.forms_finding(plan),
        files["splits"],
        plans.precision_finding(plan),
        files["precision_lost"],
        f"{plans.gain_finding(plan)} {plans.search_finding(plan)}",
        files["finalists"].drop(columns="Splits"),
    ]
    headline = {
        "splits": plan.splits,
        "core": plan.names_in(None),
        "forms": {
            form: [question.name for question in asked] for form, asked in plans.forms(plan).items()
        },
        "length_saved": plans.length_saved(plan),
        "gain_over_random": plans.gain(plan),
        "gain_matters": plans.gain_matters(plan),
    }
    return _Output(plan, shown, files, headline, plan_sections.report(plan))


def _rotate(options: argparse.Namespace) -> _Output:
    settings = _settings(RotationSettings, options)
    comparison = compare_rotations(settings, progress_on_stderr())
    shown: list[str | pd.DataFrame] = []
    files = {}
    for method, label in rotation.METHODS.items():
        files[f"rotation_{method}"] = table = rotation.rotation_table(comparison, method)
        shown += [f"{label}. {rotation.rotation_finding(comparison, method)}", table]
    if options.out:
        for option in OPTIONS:
            files[f"assignment_option_{option}"] = assignment(settings, option, settings.waves)
    return _Output(comparison, shown, files, {}, rotation_sections.report(comparison))


def _analyse(options: argparse.Namespace) -> _Output:
    settings = _settings(ReturnSettings, options)
    result = analyse_returns(_table(options.file, settings.reading), settings, progress_on_stderr())
    shown: list[str | pd.DataFrame] = []
    files = {}
    for section in returns.sections(result):
        files[section.name] = section.table
        shown += [section.finding, section.table]
    return _Output(result, shown, files, {}, returns.report(result))


def _settings(kind: type[Kind], options: argparse.Namespace) -> Kind:
    try:
        saved = kind.from_json(options.settings.read_bytes()) if options.settings else kind()
    except OSError as error:
        cause = f"{options.settings} could not be opened: {error.strerror}."
        raise InputError("unreadable_file", cause, "Check the file's name and folder.") from None
    typed = {name: value for name, value in vars(options).items() if value is not None}
    given = {name: value for name, value in typed.items() if name in _SETTINGS}
    if options.missing is not None:
        given["reading"] = {**saved.model_dump().get("reading", {}), "missing": options.missing}
    design = {name: typed[name] for name in _DESIGN if name in typed}
    if design:
        given["design"] = saved.model_dump().get("design", {}) | design
    if options.regression is not None:
        given["regressions"] = [
            {"outcome": names[0] if names else "", "predictors": names[1:]}
            for names in options.regression
        ]
    if stray := [name for name in given if name not in kind.model_fields]:
        option = next(iter(design)) if stray[0] == "design" else _OPTION_OF.get(stray[0], stray[0])
        cause = f"--{option.replace('_', '-')} does not apply to this task."
        raise InputError("bad_arguments", cause, "`twofold split --help` shows where it belongs.")
    return saved.changed(given)


def _table(path: Path, reading: ReadOptions) -> Table:
    return read_table(path, path.name, reading)


def _text(item: str | pd.DataFrame) -> str:
    if isinstance(item, str):
        return item
    text = item.head(_MOST_PRINTED_ROWS).to_string(
        index=False, na_rep="", float_format=lambda value: f"{value:.5g}"
    )
    hidden = len(item) - _MOST_PRINTED_ROWS
    return f"{text}\n… and {hidden:,} more rows, which --out writes." if hidden > 0 else text
