"""The analysis file, and the data files that it names."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from twofold.io.joins import join_phase1, join_phase2
from twofold.io.redcap import events_of, is_event_column, one_row_each, without_arm
from twofold.io.stacking import groups_to_stack, stack
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.study.settings.analysis import FORMAT, Analysis

_FILE_ENDINGS = (
    "csv|tsv|txt|dat|asc|raw|prn|tab|xls[xmb]?|ods|z?sav|por|dta|dct|do|sas|sas7b[dc]at|xpt|parquet"
    "|rds|rda|rdata|zip|gz|bz2|xz"
)
_FILE_NAME = re.compile(rf'"[^"\n]*\.(?:{_FILE_ENDINGS})"', re.IGNORECASE)
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")


def load_analysis(path: str | Path) -> Analysis:
    """Read an analysis file. The data files that it names are not opened."""
    name = Path(path).name
    try:
        raw = Path(path).read_bytes()
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        settings = tomllib.loads(_FILE_NAME.sub(_with_slashes, raw.decode(encoding)))
    except OSError as error:
        cause = f"The analysis file {path} could not be opened: {error.strerror}."
        raise InputError("missing_file", cause, "Check its name and folder.", file=name) from None
    except UnicodeDecodeError:
        cause = f"{name} is not UTF-8 text."
        raise InputError("bad_analysis_file", cause, "Save it as UTF-8.", file=name) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            "bad_analysis_file",
            f"{name} is not valid TOML: {error}.",
            "Correct that line. Text needs straight quotes, and paths need forward slashes.",
            file=name,
        ) from None
    version = settings.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        cause = f"{name} has format {version}, and this version of Twofold reads format {FORMAT}."
        raise InputError("newer_format", cause, "Upgrade Twofold.", file=name)
    return Analysis.from_dict(settings, name)


def _with_slashes(name: re.Match[str]) -> str:
    """TOML would read the Windows path "data\\nhanes.csv" as having a line break."""
    is_pasted = "\\" in _ESCAPE.sub("", name[0])
    return name[0].replace("\\", "/") if is_pasted else name[0]


def to_toml(analysis: Analysis) -> str:
    """Defaults are written out, so the file keeps its meaning if they ever change."""
    settings = analysis.model_dump(exclude_none=True)
    for section, name in (("analysis", "by"), ("calibration", "columns")):
        crossings = settings[section][name]
        settings[section][name] = [
            crossing[0] if len(crossing) == 1 else crossing for crossing in crossings
        ]
    kept = _without_empties(settings)
    if analysis.phase2.columns == ():  # which says that there are none
        kept.setdefault("phase2", {})["columns"] = []
    return tomli_w.dumps(kept)


def _without_empties(value: Any) -> Any:
    """An empty list is left out, unless it stands for something: no markers, or no estimators."""
    if isinstance(value, tuple | list):
        return [_without_empties(item) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {name: _without_empties(item) for name, item in value.items()}
    return {
        name: item
        for name, item in kept.items()
        if item not in ({}, []) or name in ("missing", "estimators")
    }


def join_tables(analysis: Analysis, tables: Mapping[str, Table]) -> Table:
    """One row for each row of the first Phase I file, and of any that are stacked under it."""
    data = analysis.data
    if not data.phase1:
        raise InputError("no_data", "There is no Phase I file.", "Supply one (data.phase1).")
    event = event_in_subpopulation(analysis)
    tables = {name: _of_people(tables[name], event) for name in data.files}
    phase1 = [tables[name] for name in data.phase1]
    if data.combine == "join":
        groups = [[table] for table in phase1]
    else:
        groups = groups_to_stack(phase1, data.id, asked=data.combine is not None)
    joined = join_phase1([stack(group, data.id) for group in groups], data.id)
    return join_phase2(joined, tables[data.phase2], data.id) if data.phase2 else joined


def event_in_subpopulation(analysis: Analysis) -> str | None:
    """The one REDCap event that the estimates are limited to, if they are."""
    for condition in analysis.subpopulation:
        events = set(map(without_arm, condition.among))
        if is_event_column(condition.column) and len(events) == 1:
            return condition.among[0]
    return None


def _of_people(table: Table, event: str | None) -> Table:
    is_long = table.dialect.event is None and events_of(table) is not None
    return one_row_each(table, event) if is_long else table
