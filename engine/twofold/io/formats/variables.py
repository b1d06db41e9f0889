"""Build a table from columns that arrive with types, and perhaps with labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.categories import unify_spellings
from twofold.io.cells import is_blank, trim
from twofold.io.columns import match_name
from twofold.io.decimals import NO_DELIMITER
from twofold.io.formats.cell_text import spell_numbers
from twofold.io.headers import tidy_name, unique_names
from twofold.io.journal import Journal
from twofold.io.limits import FIRST_LONG_INTEGER
from twofold.io.missing import blank_out
from twofold.io.options import ReadOptions
from twofold.io.table import Table
from twofold.io.values import convert_columns, without_missing_codes
from twofold.notices import quoted

ValueLabels = dict[float | str, str]


@dataclass(frozen=True)
class Variable:
    """A column of `numbers` (float64) or `text`. In a spreadsheet each cell is one or the other."""

    name: str
    numbers: np.ndarray | None = None
    text: pa.Array | None = None
    label: str = ""
    value_labels: Mapping[float | str, str] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return len(self.text or ()) if self.numbers is None else len(self.numbers)

    def spelled(self) -> pa.ChunkedArray:
        if self.numbers is None:
            return _cells(self.text)
        digits = spell_numbers(self.numbers)
        return _cells(digits if self.text is None else pc.coalesce(digits, self.text))


def from_integers(name: str, values: pa.Array) -> Variable:
    """Long ids become text, digit for digit."""
    numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if (np.abs(numbers) >= FIRST_LONG_INTEGER).any():
        return Variable(name, text=values.cast(pa.string()))
    return Variable(name, numbers)


def leave_out(names: Sequence[str], journal: Journal) -> None:
    if names:
        journal.warn(
            "unfit_columns",
            f"Twofold left out {quoted(names)}: each cell must be one number or one text.",
            "If you need them, split or convert them and save the file again.",
        )


def build_table(variables: Sequence[Variable], options: ReadOptions, journal: Journal) -> Table:
    if not variables or not variables[0].rows:
        raise journal.error("no_rows", "there is no data.", "Check that this is the right file.")
    names = unique_names(
        dict(enumerate((tidy_name(variable.name) for variable in variables), 1)), journal
    )
    by_name = dict(zip(names, variables, strict=True))
    verbatim = {match_name(names, wanted, journal.file) for wanted in options.text_columns or ()}

    columns: dict[str, object] = {}
    value_labels: dict[str, ValueLabels] = {}
    loose: dict[str, Variable] = {}
    for name, variable in by_name.items():
        if name in verbatim:
            cells = variable.spelled()
            columns[name] = pd.array(pc.if_else(is_blank(cells), None, cells), dtype="str")
            value_labels[name] = {
                _spell(code): label for code, label in variable.value_labels.items()
            }
        elif (
            variable.text is None
            and variable.numbers is not None
            and not np.isinf(variable.numbers).any()
        ):
            columns[name] = np.array(without_missing_codes(variable.numbers, options))
            value_labels[name] = _number_labels(variable.value_labels, options)
        elif variable.numbers is None and variable.value_labels:
            columns[name], value_labels[name] = _labelled_text(name, variable, options, journal)
        else:
            loose[name] = variable
    converted, detected = _convert_as_csv(loose, options, journal)
    columns.update(converted)
    for name, variable in loose.items():
        if isinstance(columns[name], np.ndarray):
            value_labels[name] = _number_labels(variable.value_labels, options)
    return Table(
        journal.file,
        pd.DataFrame({name: columns[name] for name in names}, copy=False),
        tuple(journal.notices),
        dialect=options.model_copy(update=detected),
        labels={
            name: variable.label.strip()
            for name, variable in by_name.items()
            if variable.label.strip()
        },
        value_labels={name: labels for name, labels in value_labels.items() if labels},
    )


def _convert_as_csv(
    variables: Mapping[str, Variable], options: ReadOptions, journal: Journal
) -> tuple[dict[str, object], dict[str, object]]:
    """Stored numbers skip the parser where they can: a stored 1.234 is never a thousand."""
    options = options.model_copy(update={"text_columns": None})

    def convert(
        cells: Mapping[str, pa.ChunkedArray], log: Journal
    ) -> tuple[pd.DataFrame, dict[str, object]]:
        return convert_columns(
            cells,
            options,
            log,
            delimiter=NO_DELIMITER,
            quotes_all_text=False,
            quotes_everything=True,
        )

    texts = {
        name: _cells(variable.text)
        for name, variable in variables.items()
        if variable.text is not None
    }
    mixed = [name for name in texts if variables[name].numbers is not None]
    trial = convert(texts, Journal(journal.file))[0] if mixed else pd.DataFrame()
    # The text 12% is read as 12, but a spreadsheet stores the number 12% as 0.12.
    merging = {
        name
        for name in mixed
        if trial[name].dtype == float and not pc.any(pc.match_substring(texts[name], "%")).as_py()
    }
    cells = {
        name: texts[name] if name in merging else variable.spelled()
        for name, variable in variables.items()
    }
    frame, detected = convert(cells, journal)

    columns: dict[str, object] = {}
    parsed = []
    for name, variable in variables.items():
        if frame[name].dtype != float:
            columns[name] = frame[name].array
            continue
        values = frame[name].to_numpy(copy=True)
        is_text = (
            np.ones(len(values), bool)
            if variable.numbers is None
            else ~np.isfinite(variable.numbers)
        )
        if (is_text & ~np.isnan(values)).any():
            parsed.append(name)
        if variable.numbers is not None:
            values = np.where(is_text, values, without_missing_codes(variable.numbers, options))
        columns[name] = values
    if parsed:
        journal.note(
            "numbers_as_text",
            f"numbers stored as text in {quoted(parsed)} were read as numbers.",
            "To keep them as text, add the column to the reading option “text_columns”.",
        )
    return columns, detected


def _labelled_text(
    name: str, variable: Variable, options: ReadOptions, journal: Journal
) -> tuple[object, ValueLabels]:
    """Labelled values are categories, even when they look like numbers or like NA."""
    markers = ("", *map(str.strip, options.missing or ()))
    written, _ = blank_out(trim(variable.spelled()), markers)
    labels: ValueLabels = {}
    for code, label in variable.value_labels.items():
        if (tidy := str(code).strip()) not in markers:
            labels.setdefault(tidy, label.strip())
    text = written
    if all(code == label for code, label in labels.items()):
        text = unify_spellings(name, written, journal)
        for respelled in {*written.unique().to_pylist()} - {*text.unique().to_pylist()}:
            labels.pop(respelled, None)
    return pd.array(text, dtype="str"), labels


def _number_labels(labels: Mapping[float | str, str], options: ReadOptions) -> ValueLabels:
    codes = np.array([code for code in labels if not isinstance(code, str)], float)
    kept = without_missing_codes(codes, options)
    return {code: labels[code] for code in sorted(kept[~np.isnan(kept)].tolist())}


def _spell(code: float | str) -> str:
    return code if isinstance(code, str) else str(spell_numbers(np.array([code], float))[0])


def _cells(text: pa.Array) -> pa.ChunkedArray:
    """Blank for null, which the text reader takes for a bare NA."""
    filled = pc.fill_null(text.cast(pa.string()), "")
    return filled if isinstance(filled, pa.ChunkedArray) else pa.chunked_array([filled])
