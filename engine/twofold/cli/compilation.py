"""`twofold compile`."""

import argparse
import sys

HELP = "compile the samplers now, so that the first analysis does not wait for them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = HELP


def run(_: argparse.Namespace) -> int:
    from twofold.project import warm_up

    print("Compiling the samplers. This happens once, and takes about a minute.", file=sys.stderr)
    warm_up.warm_up_bart()
    warm_up.warm_up_small_groups()
    return 0
