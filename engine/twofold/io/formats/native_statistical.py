"""The calls to ReadStat, which run in a process of their own."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from twofold.io import limits
from twofold.io.formats.signatures import damaged

XPORT_RECORD = 80
_SMALL_FILE = 2**20


@dataclass(frozen=True)
class Stored:
    """A variable as its file has it. `values` are float64, or a list of texts."""

    name: str
    values: Any
    type: str
    format: str
    label: str
    value_labels: dict[Any, str]
    missing_ranges: list[tuple[Any, Any]]
    tags: list[str]


def read_stored(
    data: bytes, name: str, kind: str, encoding: str | None
) -> tuple[list[Stored], bool]:
    """The variables, and whether their text had to be taken for Western Windows text."""
    import pyreadstat

    try:
        return _read(data, name, kind, encoding), False
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        is_encoding = isinstance(error, UnicodeDecodeError) or "encoding" in str(error)
        if encoding or kind == "por" or not is_encoding:
            raise
    return _read(data, name, kind, "CP1252"), True


def read_catalogue(data: bytes, name: str) -> dict[str, dict[float | str, str]]:
    """Each format's labels, by the format's name."""
    import pyreadstat

    try:
        _, about = pyreadstat.read_sas7bcat(io.BytesIO(data), output_format="dict")
    except UnicodeDecodeError:
        _, about = pyreadstat.read_sas7bcat(io.BytesIO(data), "CP1252", output_format="dict")
    return {key.upper().rstrip("."): labels for key, labels in about.value_labels.items()}


def _read(data: bytes, name: str, kind: str, encoding: str | None) -> list[Stored]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    settings: dict[str, object] = {"disable_datetime_conversion": True}
    if encoding:
        settings["encoding"] = encoding
    if kind in ("sav", "dta", "sas7bdat"):
        settings["user_missing"] = True
    _, header = read(io.BytesIO(data), metadataonly=True, output_format="dict", **settings)
    rows = header.number_rows or 0
    limits.check_shape(name, rows, header.number_columns)
    if not rows:  # Some formats do not state it.
        most_rows = min(limits.MOST_ROWS, limits.MOST_CELLS // max(header.number_columns, 1))
        settings["row_limit"] = most_rows + 1
    # Lists spare the import of pandas; arrays take a quarter of the memory.
    output = "dict" if len(data) < _SMALL_FILE else "pandas"
    columns, about = read(io.BytesIO(data), output_format=output, **settings)
    limits.check_shape(name, about.number_rows, about.number_columns)
    if about.number_rows < rows or (kind == "xport" and _ends_within_a_row(data, about)):
        raise damaged(name, "rows are missing")
    return [_stored(column, columns[column], about) for column in about.column_names]


def _ends_within_a_row(data: bytes, about: Any) -> bool:
    """A transport file has no row count, but only spaces may follow its last row."""
    start = data.index(b"HEADER RECORD*******OBS") + XPORT_RECORD
    surplus = (len(data) - start) % sum(about.variable_storage_width.values())
    return bool(data[len(data) - surplus :].strip(b" \0"))


def _stored(name: str, cells: Any, about: Any) -> Stored:
    type_ = about.readstat_variable_types[name]
    tags = sorted(about.missing_user_values.get(name, ()))
    values: Any
    if type_ == "string":
        values = [cell if isinstance(cell, str) else "" for cell in cells]
    else:
        values = np.asarray(
            [None if isinstance(cell, str) else cell for cell in cells] if tags else cells, float
        )
    return Stored(
        name or "",
        values,
        type_,
        about.original_variable_types.get(name) or "",
        about.column_names_to_labels.get(name) or "",
        about.variable_value_labels.get(name, {}),
        [(bounds["lo"], bounds["hi"]) for bounds in about.missing_ranges.get(name, ())],
        tags,
    )
