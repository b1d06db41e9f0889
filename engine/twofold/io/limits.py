"""The largest table Twofold reads."""

from twofold.notices import InputError

MOST_BYTES = 2**30
MOST_ROWS = 2_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 250_000_000  # Compressed formats hold far more of them in 1 GB than text does.
MOST_SHEET_CELLS = 50_000_000
LONGEST_LINE = 2**22
FIRST_LONG_INTEGER = 10**15  # Of 16 digits, which a float or a spreadsheet may round.


def check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise _too_large(name, "is larger than 1 GB unpacked", "rows and columns")


def check_rows(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise _too_large(name, f"has more than {MOST_ROWS:,} rows", "rows")


def check_columns(name: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise _too_large(name, f"has more than {MOST_COLUMNS:,} columns", "columns")


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise _too_large(name, f"has more than {MOST_CELLS:,} cells", "rows and columns")


def check_shape(name: str, rows: int, columns: int) -> None:
    check_rows(name, rows)
    check_columns(name, columns)
    check_cells(name, rows * columns)


def check_sheet(name: str, rows: int, columns: int) -> None:
    """A sheet is loaded as a rectangle, so one stray cell can make it huge."""
    if rows > MOST_ROWS + 1 or columns > MOST_COLUMNS or rows * columns > MOST_SHEET_CELLS:
        raise sheet_too_large(name, f"reaches row {rows:,} and column {columns:,}")


def sheet_too_large(name: str, extent: str) -> InputError:
    return InputError(
        "too_large",
        f"{name} has a sheet that {extent}. Twofold reads sheets of up to {MOST_COLUMNS:,} "
        f"columns and {MOST_SHEET_CELLS:,} cells.",
        "Delete any stray cells outside the table, or save it as a CSV file.",
        file=name,
    )


def out_of_memory(name: str) -> InputError:
    return InputError(
        "too_large",
        f"{name} needs too much memory to read.",
        "Save a copy with only the rows and columns you need.",
        file=name,
    )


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
