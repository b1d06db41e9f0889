"""The `twofold` command."""

import argparse
import gc
import io
import json
import os
import sys
from collections.abc import Sequence

from twofold.cli import compilation, run, select, simulate, split
from twofold.cli.console import BAD_INPUT, tell
from twofold.cli.dashboard import LOOPBACK, launch_dashboard
from twofold.notices import InputError
from twofold.version import VERSION

_COMMANDS = {
    "run": run,
    "select": select,
    "simulate": simulate,
    "split": split,
    "compile": compilation,
}
_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def command() -> int:
    """`main`, in a process of its own. Importing leaves little garbage to search for."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return main()
    finally:
        gc.freeze()  # or Python would search it all again on its way out


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser(sys.argv[1:] if arguments is None else arguments).parse_args(arguments)
    try:
        if options.command is None:
            return launch_dashboard(
                options.port,
                not options.no_browser,
                options.listen,
                options.memory,
                options.autosave,
            )
        return _COMMANDS[options.command].run(options)
    except InputError as error:
        tell(error.notice)
        if getattr(options, "json", False):
            print(json.dumps({"errors": [error.notice.to_dict()]}))
        return BAD_INPUT
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="twofold", description="Two-phase surveys. With no command, opens the dashboard."
    )
    parser.add_argument("--version", action="version", version=VERSION)
    parser.add_argument("--port", type=int, help="the dashboard's port (default: 8501, if free)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--listen",
        default=LOOPBACK,
        metavar="ADDRESS",
        help="0.0.0.0 lets other computers in, as for a class (default: this one alone)",
    )
    parser.add_argument(
        "--memory", type=float, metavar="GB", help="the server's budget (default: half the RAM)"
    )
    parser.add_argument(
        "--autosave",
        action=argparse.BooleanOptionalAction,
        help="save work on this computer's disk (default: yes, unless others can connect)",
    )
    commands = parser.add_subparsers(dest="command")
    for name, command in _COMMANDS.items():
        own = commands.add_parser(name, help=command.HELP)
        if name in words:  # listing a command's flags may load the whole engine
            command.add_arguments(own)
    return parser
