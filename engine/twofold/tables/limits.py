"""The largest table Twofold reads."""

from twofold.notices import InputError

MOST_BYTES = 2**30
MOST_ROWS = 2_000_000
MOST_COLUMNS = 5_000
LONGEST_LINE = 2**22
FIRST_LONG_INTEGER = 10**15  # Of 16 digits, which a float or a spreadsheet may round.


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise _too_large(name, "is larger than 1 GB", "rows and columns")


def check_rows(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise _too_large(name, f"has more than {MOST_ROWS:,} rows", "rows")


def check_columns(name: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise _too_large(name, f"has more than {MOST_COLUMNS:,} columns", "columns")


def check_line(name: str, size: int) -> None:
    if size > LONGEST_LINE:
        raise _too_large(name, "has a line longer than 4 MB", "columns")


def _too_large(name: str, excess: str, parts: str) -> InputError:
    return InputError(
        "too_large",
        f"{name} {excess}, the most that Twofold reads.",
        f"Save a copy with only the {parts} you need.",
        file=name,
    )
