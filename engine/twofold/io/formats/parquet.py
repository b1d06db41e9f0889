"""Read Parquet files."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from twofold.io import limits
from twofold.io.formats.cell_text import (
    drop_zero_fraction,
    spell_booleans,
    spell_times,
    widen_floats,
)
from twofold.io.formats.isolation import reporting_damage
from twofold.io.formats.variables import Variable, build_table, from_integers, leave_out
from twofold.io.journal import Journal
from twofold.io.options import ReadOptions
from twofold.io.table import Table

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_SECONDS_IN = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def read_parquet(data: bytes, kind: str, options: ReadOptions, journal: Journal) -> Table:
    variables: list[Variable] = []
    with reporting_damage(journal.file):
        schema = _checked_schema(data, journal.file)
        unfit = [field.name for field in schema if pa.types.is_nested(field.type)]
        ordered = {field.name for field in schema if getattr(field.type, "ordered", False)}
        table = _load(data, journal.file, [name for name in schema.names if name not in unfit])
        for name, values in zip(table.column_names, table.columns, strict=True):
            variable = _variable(name, values.combine_chunks(), name in ordered)
            if variable is None:
                unfit.append(name)
            elif _PANDAS_INDEX.fullmatch(name) and _counts_rows(variable):
                journal.note("row_numbers", f"“{name}” only numbers the rows and was left out.")
            else:
                variables.append(variable)
    leave_out(unfit, journal)
    return build_table(variables, options, journal)


def _checked_schema(data: bytes, name: str) -> pa.Schema:
    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    rows = max(about.num_rows, sum(group.num_rows for group in groups))
    limits.check_shape(name, rows, about.num_columns)
    limits.check_size(name, sum(group.total_byte_size for group in groups))
    return file.schema_arrow


def _load(data: bytes, name: str, columns: list[str]) -> pa.Table:
    # Text stays encoded until its full size is known: one long value can fill every row.
    file = pq.ParquetFile(
        pa.BufferReader(data), read_dictionary=columns, page_checksum_verification=True
    )
    table = file.read(list(dict.fromkeys(columns))).unify_dictionaries()
    table.validate(full=True)
    limits.check_size(
        name, sum(_text_bytes(chunk) for column in table.columns for chunk in column.chunks)
    )
    return table


def _text_bytes(values: pa.Array) -> int:
    if not pa.types.is_dictionary(values.type):
        return 0
    return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0


def _variable(name: str, values: pa.Array, is_ordered: bool) -> Variable | None:
    type_ = values.type
    if pa.types.is_dictionary(type_):
        try:
            levels = values.dictionary.cast(pa.string())
        except pa.ArrowInvalid:
            return None
        order = {level: level for level in levels.to_pylist()} if is_ordered else {}
        return Variable(name, text=levels.take(values.indices), value_labels=order)
    if pa.types.is_integer(type_):
        return from_integers(name, values)
    if pa.types.is_floating(type_) or pa.types.is_null(type_):
        numbers = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Variable(name, widen_floats(numbers) if type_ == pa.float32() else numbers)
    if pa.types.is_decimal(type_):
        text = values.cast(pa.string())
        numbers = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        is_long = (np.abs(numbers) >= limits.FIRST_LONG_INTEGER).any()
        return Variable(name, text=text) if is_long else Variable(name, numbers)
    if pa.types.is_boolean(type_):
        return Variable(name, text=spell_booleans(values))
    if pa.types.is_duration(type_):
        ticks = values.cast(pa.int64()).to_numpy(zero_copy_only=False)
        return Variable(name, text=spell_times(ticks * _SECONDS_IN[type_.unit]))
    if pa.types.is_temporal(type_):
        return Variable(name, text=drop_zero_fraction(values.cast(pa.string())))
    try:
        return Variable(name, text=values.cast(pa.string()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _counts_rows(variable: Variable) -> bool:
    numbers = variable.numbers
    return numbers is not None and np.array_equal(numbers, np.arange(len(numbers)))
