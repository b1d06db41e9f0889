"""`twofold select`: draw the next Phase II batch."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twofold.cli.console import progress_on_stderr, tell
from twofold.cli.lists import names_in
from twofold.cli.outputs import require_not_in_use
from twofold.notices import InputError, Notice, unused_setting

if TYPE_CHECKING:
    from twofold.io.table import Table
    from twofold.planning.phase2_sample.plan import Plan

HELP = "plan and draw a Phase II sample"


def _pairs(text: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in names_in(text)]
    if not all(name and stand_in for name, _, stand_in in pairs):
        raise argparse.ArgumentTypeError("write each as COLUMN=STAND_IN")
    return {name.strip(): stand_in.strip() for name, _, stand_in in pairs}


# Each option's setting, type and help. The settings under `source` are those of an analysis file.
_SETTINGS: dict[str, tuple[str, Any, str]] = {
    "id": ("source.data.id", str, "the id column (default: guessed)"),
    "weight": ("source.design.weight", str, "the Phase I weight"),
    "phase1-strata": ("source.design.strata", str, "the Phase I strata"),
    "cluster": ("source.design.cluster", str, "the Phase I clusters"),
    "method": ("method", str, "simple, proportional, equal, optimal, adaptive or bounded"),
    "size": ("size", int, "people in Phase II, over all batches"),
    "budget": ("budget", float, "for Phase II, in place of --size"),
    "cost": ("costs.phase2", float, "of measuring one person"),
    "phase1-cost": ("costs.phase1", float, "of one person in Phase I, to split a budget"),
    "strata": ("strata", names_in, "columns to stratify Phase II by, with commas"),
    "group": ("group", str, "a column with the two groups to compare"),
    "kind": ("outcome.kind", str, "of the outcome: binary or continuous"),
    "targets": ("targets", names_in, "any of mean, difference and log_odds_ratio"),
    "proxy": ("proxy", str, "a column that stands in for the outcome"),
    "covariates": ("bound.covariates", names_in, "for bounded sampling, with commas"),
    "family": ("model.family", str, "of a model to plan for: linear, logistic, poisson or cox"),
    "outcome": ("model.outcome", str, "the model's outcome, or a Cox model's event"),
    "time": ("model.time", str, "a Cox model's follow-up time"),
    "predictors": ("model.predictors", names_in, "the model's, with commas"),
    "measure": ("measure", names_in, "the model's columns that Phase II measures"),
    "stand-ins": ("model.stand_ins", _pairs, "for those, as in histol=instit, with commas"),
    "coefficient": ("coefficient", str, "to aim at (default: the first that is measured)"),
    "seed": ("seed", int, "of the draw"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a plan (.json), which is updated; an analysis file; or Phase I")
    for option, (_, kind, explanation) in _SETTINGS.items():
        add(f"--{option}", type=kind, dest=option, help=explanation)
    add("--model", metavar="NAME", help="plan for this model of the analysis file")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting of a plan")
    add("--results", type=Path, metavar="FILE", help="add these results before drawing")
    add("--column", help="the outcome's column in the results")
    add("--no-draw", action="store_true", help="report, but draw nobody")
    add("--save", type=Path, metavar="PLAN.json", help="keep the plan in a new file")
    add("--out", type=Path, metavar="FILE", help="write everyone drawn so far, as CSV")
    add("--batch-out", type=Path, metavar="FILE", help="write the latest batch, as CSV")
    add("--report", type=Path, metavar="FILE", help="write a report, as .html or .docx")
    add("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    from twofold.io.atomic_files import write_atomically
    from twofold.io.export import to_csv
    from twofold.io.reader import read_table
    from twofold.planning.phase2_sample import field_files, files, sections
    from twofold.planning.phase2_sample.batches import draw
    from twofold.planning.phase2_sample.frame import build_frame
    from twofold.planning.phase2_sample.proposal import propose
    from twofold.planning.phase2_sample.results import record_results
    from twofold.planning.phase2_sample.summary import summarise
    from twofold.planning.reports import report_writer

    plan = _with_options(files.open_plan(options.file, options.model), options)
    plan_file = options.save or (options.file if files.is_plan_file(options.file) else None)
    _check_files(plan, options, plan_file)
    in_use = [options.file, options.results, options.out, options.batch_out]
    if options.report:
        write_report = report_writer(options.report)
        require_not_in_use(options.report, in_use, "the report")
    table = files.read_phase1(plan, options.file)
    plan, notices = _with_guessed_roles(plan, table, options.file)
    notices += [*table.notices, *_unused_options(options)]
    if options.results:
        results = read_table(options.results, options.results.name)
        plan, remarks = record_results(plan, results, options.column)
        notices += [*results.notices, *remarks]
    proposal = propose(plan, build_frame(plan, table))
    if proposal.size and not options.no_draw:
        notices += proposal.notices
        plan = draw(proposal, progress_on_stderr())
        proposal = propose(plan, build_frame(plan, table))
    found, text, remaining = summarise(proposal)

    outputs = {}
    if (options.out or options.batch_out) and not plan.batches:
        cause = "Nobody has been drawn, so there is no list to write."
        raise InputError("nothing_drawn", cause, "Leave out --no-draw.")
    if options.out:
        outputs[options.out] = field_files.sample_file(plan, proposal.frame)
    if options.batch_out:
        outputs[options.batch_out] = field_files.batch_file(plan, proposal.frame, len(plan.batches))
    # The plan goes first: no list may leave without a record of it.
    if plan_file is not None:
        files.save_plan(plan, options.file, plan_file)
    for path, frame in outputs.items():
        write_atomically(path, to_csv(frame))
    notices = list(dict.fromkeys([*notices, *remaining]))
    if options.report:
        write_atomically(options.report, write_report(sections.report(proposal, tuple(notices))))
    if not (outputs or options.json) and plan.batches:
        notices.append(Notice("ids_not_shown", "For the ids, add --out or --json.", level="note"))
    for notice in notices:
        tell(notice)
    found["warnings"] = [notice.to_dict() for notice in notices]
    print(json.dumps(found, allow_nan=False) if options.json else text)
    return 0


def _with_options(plan: "Plan", options: argparse.Namespace) -> "Plan":
    given = {name: getattr(options, option) for option, (name, *_) in _SETTINGS.items()}
    changes = {name: value for name, value in given.items() if value is not None}
    for pair in options.set:
        name, _, text = pair.partition("=")
        try:
            changes[name] = json.loads(text)
        except ValueError:
            changes[name] = text
    if record := changes.keys() & {"roster", "batches", "results", "more_results"}:
        cause = f"“{min(record)}” is a record of the sample, and not a setting."
        raise InputError("bad_setting", cause, "To start again, make a new plan.")
    of_model = [name for name in changes if name.startswith("model.")]
    if of_model and plan.model is None and "model.family" not in changes:
        cause = f"“{of_model[0]}” belongs to a model, and the plan has none."
        raise InputError("bad_setting", cause, "Give its --family too.")
    if "size" in changes and "budget" in changes:
        raise InputError("bad_setting", "Both a size and a budget are given.", "Give one.")
    if "size" in changes:
        changes["budget"] = None
    elif "budget" not in changes and options.file.suffix.lower() != ".json":
        raise InputError(
            "no_size", "A new plan needs a size.", "Give --size, or --budget and --cost."
        )
    of_source = [name for name in changes if name.startswith("source.")]
    roles = {name.removeprefix("source."): changes.pop(name) for name in of_source}
    return plan.changed({"source": plan.source.changed(roles), **changes})


def _unused_options(options: argparse.Namespace) -> Iterator[Notice]:
    if options.column and not options.results:
        yield unused_setting("--column names a column of the results, and there is no --results")
    overridden = {pair.partition("=")[0] for pair in options.set}
    for option, (name, *_) in _SETTINGS.items():
        if name in overridden and getattr(options, option) is not None:
            yield unused_setting(f"“{name}” is given twice, and the value in --set is used")


def _check_files(plan: "Plan", options: argparse.Namespace, plan_file: Path | None) -> None:
    if options.save and options.save.suffix.lower() != ".json":
        raise InputError("bad_setting", "A plan's name must end in .json.", "Rename it.")
    if options.save and options.save.exists():
        cause = f"{options.save} exists, and may be the only record of people already drawn."
        raise InputError("file_exists", cause, "Continue from that plan, or choose another name.")
    if plan_file is None and plan.method == "adaptive" and not options.no_draw:
        cause = "Adaptive batches need a plan file, to remember who has been drawn."
        raise InputError("plan_not_saved", cause, "Add --save plan.json.")
    folder = options.file.parent / plan.folder
    others = [
        options.file,
        plan_file,
        options.results,
        *(folder / name for name in plan.source.data.files),
    ]
    for path in filter(None, [options.out, options.batch_out]):
        require_not_in_use(path, others, "the list")
        if not path.parent.is_dir():
            cause = f"There is no folder {path.parent} to write {path.name} in."
            raise InputError("unwritable_file", cause, "Make it, or choose another.")
        others.append(path)


def _with_guessed_roles(plan: "Plan", table: "Table", file: Path) -> tuple["Plan", list[Notice]]:
    """The id is guessed. What looks like a design is pointed out, but not used unasked."""
    from twofold.io.joins import guess_id
    from twofold.study.guessed_roles import guess_roles

    notices, source = [], plan.source
    if source.data.id is None and (name := guess_id([table])):
        source = source.changed({"data.id": name})
        notices.append(Notice("id_guessed", f"“{name}” is taken as the id.", level="note"))
    if file.suffix.lower() not in (".json", ".toml"):
        guesses = guess_roles(source, table)
        for role, option in (("weight", "--weight"), ("cluster", "--cluster")):
            if (name := guesses.get(f"design.{role}")) and not getattr(source.design, role):
                cause = f"“{name}” looks like a Phase I {role}, but is not used as one."
                notices.append(Notice("design_unused", cause, f"If it is, add {option} {name}."))
    return plan.changed({"source": source}), notices
