"""`twofold simulate`: repeat a study, and report how each estimator did."""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from twofold.cli.console import progress_on_stderr, tell
from twofold.cli.lists import names_in
from twofold.cli.outputs import write_results
from twofold.runtime.monitor import Monitor

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from twofold.lab.experiment import Experiment

HELP = "run a simulation study"
_SECONDS_BETWEEN_REPORTS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from twofold.lab.catalogue import STUDIES

    studies = parser.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        own = studies.add_parser(name, help=study.__doc__, description=study.__doc__)
        for setting, field in study.settings_type.model_fields.items():
            _add_setting(own, setting, field)
        if name in ("two-phase", "embedded-mrp"):
            own.add_argument("--population", type=Path, metavar="FILE", help="sample from this")
        if name == "my-data":
            own.add_argument("file", type=Path, help="the analysis file, or a .twofold project")
        own.add_argument("--replicates", type=int, default=100, help="(default: 100)")
        own.add_argument("--workers", type=int, help="processes (default: one for each core)")
        own.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
        own.add_argument(
            "--checkpoint", type=Path, metavar="DIR", help="keep replicates here, and resume"
        )
        own.add_argument("--out", type=Path, metavar="DIR", help="also write the tables as CSV")
        own.add_argument("--json", action="store_true", help="print one JSON object")


def _add_setting(parser: argparse.ArgumentParser, name: str, field: "FieldInfo") -> None:
    """The settings check their own values, so that a bad one is reported like any bad input."""
    flag, default = f"--{name.replace('_', '-')}", field.default
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    about = {"scenario": "one, several with commas, or all", "estimators": "ids, with commas"}
    shown = ",".join(default) if isinstance(default, tuple) else default
    text = about.get(name) or ". ".join(filter(None, (field.title, field.description)))
    if not field.is_required() and shown not in ("", None):
        text += f" (default: {shown})"
    how: dict[str, Any] = {"metavar": f"{{{','.join(choices)}}}" if choices else None}
    if field.annotation is bool:
        how = {"action": argparse.BooleanOptionalAction}
    elif isinstance(default, tuple):
        how["type"] = names_in
    parser.add_argument(flag, help=text.replace("%", "%%"), required=field.is_required(), **how)


def run(options: argparse.Namespace) -> int:
    from twofold.io.atomic_files import prepare_folder
    from twofold.lab import tables
    from twofold.lab.runner import Run

    data, in_use = _data(options)
    study = Run(_experiments(options, data), options.replicates)
    if options.out is not None:
        prepare_folder(options.out)
    study.complete(
        _now_and_then(progress_on_stderr()),
        workers=options.workers,
        checkpoint=options.checkpoint,
        scheduler=options.scheduler,
    )
    for notice in study.notices():
        tell(notice)
    if options.out is not None:
        write_results(options.out, tables.files(study), in_use)
    print(json.dumps(study.to_dict(), allow_nan=False) if options.json else tables.text(study))
    return 0


def _experiments(options: argparse.Namespace, data: tuple[Any, ...]) -> Sequence["Experiment[Any]"]:
    from twofold.lab.catalogue import STUDIES

    study = STUDIES[options.study]
    fields = study.settings_type.model_fields
    given = {name: value for name in fields if (value := getattr(options, name)) is not None}
    scenarios = names_in(given.get("scenario", fields["scenario"].default)) or [""]
    if scenarios == ["all"]:
        scenarios = list(get_args(fields["scenario"].annotation))
    return [
        study(study.settings_type.checked({**given, "scenario": scenario}), *data)
        for scenario in dict.fromkeys(scenarios)
    ]


def _data(options: argparse.Namespace) -> tuple[tuple[Any, ...], list[Path]]:
    """What the study takes after its settings, and the files that this comes from."""
    from twofold.io.reader import read_table
    from twofold.project.runs import project_of

    if options.study == "my-data":
        project = project_of(options.file)
        return (project,), project.paths
    if (population := getattr(options, "population", None)) is None:
        return (), []
    return (read_table(population, population.name),), [population]


def _now_and_then(monitor: Monitor) -> Monitor:
    """Passes progress on only every few seconds, and at the end."""
    last = -float("inf")

    def show(fraction: float, stage: str) -> None:
        nonlocal last
        if fraction == 1 or time.monotonic() - last > _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            monitor.report(fraction, stage)

    return Monitor(show)
