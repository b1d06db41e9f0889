"""The analysis file, and the data files that it names."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from twofold.analysis.description import FORMAT, Analysis
from twofold.notices import InputError, quoted
from twofold.tables.joining import join_phase1, join_phase2
from twofold.tables.reading import read_table
from twofold.tables.table import Table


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
    chosen = settings["analysis"]
    chosen["by"] = [columns[0] if len(columns) == 1 else columns for columns in chosen["by"]]
    if not chosen["events"]:
        del chosen["events"]
    return tomli_w.dumps({name: value for name, value in settings.items() if value != {}})


def read_tables(analysis: Analysis, folder: Path) -> dict[str, Table]:
    strays = [name for name in analysis.reading if name not in analysis.data.files]
    if strays:
        raise InputError(
            "bad_setting",
            f"There are reading options for {quoted(strays)}, which [data] does not name.",
            "Spell the file's name as it is under [data].",
        )
    return {
        name: read_table(folder / name, name, analysis.reading.get(name))
        for name in analysis.data.files
    }


def join_tables(analysis: Analysis, tables: Mapping[str, Table]) -> Table:
    """One row for each row of the first Phase I file."""
    data = analysis.data
    if not data.phase1:
        raise InputError("no_data", "There is no Phase I file.", "Supply one (data.phase1).")
    joined = join_phase1([tables[name] for name in data.phase1], data.id)
    return join_phase2(joined, tables[data.phase2], data.id) if data.phase2 else joined
