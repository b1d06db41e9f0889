"""What every command writes to standard error."""

import sys

from twofold.notices import Notice
from twofold.runtime.monitor import Monitor

BAD_INPUT = 2


def tell(notice: Notice) -> None:
    print(f"{notice.level} [{notice.code}]: {notice.message}", file=sys.stderr)


def progress_on_stderr() -> Monitor:
    last = ""

    def show(fraction: float, stage: str) -> None:
        nonlocal last
        if stage != last:
            last = stage
            print(f"{fraction:4.0%} {stage}", file=sys.stderr)

    return Monitor(show)
