"""The `twofold` command."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import twofold
from twofold.launching import launch_dashboard
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        if options.command == "run":
            return _run(options.file, options.json, options.out)
        return launch_dashboard(options.port, open_browser=not options.no_browser)
    except InputError as error:
        _tell(error.notice)
        if getattr(options, "json", False):
            empty: dict[str, object] = {"estimates": [], "parameters": [], "warnings": []}
            print(json.dumps({**empty, "errors": [error.notice.to_dict()], "convergence": []}))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="twofold", description="Two-phase surveys. With no command, opens the dashboard."
    )
    parser.add_argument("--version", action="version", version=twofold.__version__)
    parser.add_argument("--port", type=int, help="the dashboard's port (default: 8501, if free)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    run = parser.add_subparsers(dest="command").add_parser("run", help="run an analysis file")
    run.add_argument("file", type=Path, help="the analysis file (TOML)")
    run.add_argument("--json", action="store_true", help="print one JSON object")
    run.add_argument("--out", type=Path, metavar="DIR", help="also write the results to a folder")
    return parser


def _run(file: Path, as_json: bool, out: Path | None) -> int:
    from twofold.analysis.exporting import estimates_text, prepare_folder, write_results

    if out is not None:
        prepare_folder(out)
    results = twofold.run(file, monitor=_progress_on_stderr())
    for notice in (*results.warnings, *results.errors):
        _tell(notice)
    print(json.dumps(results.to_dict(), allow_nan=False) if as_json else estimates_text(results))
    if out is not None:
        write_results(results, out)
    return BAD_INPUT if results.errors else 0


def _progress_on_stderr() -> Monitor:
    last = ""

    def show(fraction: float, stage: str) -> None:
        nonlocal last
        if stage != last:
            last = stage
            print(f"{fraction:4.0%} {stage}", file=sys.stderr)

    return Monitor(show)


def _tell(notice: Notice) -> None:
    print(f"{notice.level} [{notice.code}]: {notice.message}", file=sys.stderr)
