"""The analysis file, and the data files that it names."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from twofold.io.joins import join_phase1, join_phase2
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.study.settings.analysis import FORMAT, Analysis


def load_analysis(path: str | Path) -> Analysis:
    """Read an analysis file. The data files that it names are not opened."""
    name = Path(path).name
    try:
        raw = Path(path).read_bytes()
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        settings = tomllib.loads(raw.decode(encoding))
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


def to_toml(analysis: Analysis) -> str:
    """Defaults are written out, so the file keeps its meaning if they ever change."""
    settings = analysis.model_dump(exclude_none=True)
    for section, name in (("analysis", "by"), ("calibration", "columns")):
        crossings = settings[section][name]
        settings[section][name] = [each[0] if len(each) == 1 else each for each in crossings]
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
    return {k: it for k, it in kept.items() if it not in ({}, []) or k in ("missing", "estimators")}


def join_tables(analysis: Analysis, tables: Mapping[str, Table]) -> Table:
    """One row for each row of the first Phase I file."""
    data = analysis.data
    if not data.phase1:
        raise InputError("no_data", "There is no Phase I file.", "Supply one (data.phase1).")
    joined = join_phase1([tables[name] for name in data.phase1], data.id)
    return join_phase2(joined, tables[data.phase2], data.id) if data.phase2 else joined
