"""A caller's data frame as a file's contents, so that it is read, checked and saved like one."""

import io
import os
import re
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from twofold.notices import InputError, quoted

Source = Any  # a path, or a data frame of pandas, Polars or anything else that Arrow reads


def as_file(source: Source, name: str) -> tuple[str, bytes | Path]:
    """What to call it, and its path or contents. A frame is called `name`, and is not changed.

    A pandas index that has a name counts as a column, unless there is one of that name.
    """
    if isinstance(source, str | os.PathLike):
        return os.fspath(source), Path(source)
    if isinstance(source, pd.DataFrame):
        table = _from_pandas(source, name)
    elif hasattr(source, "__arrow_c_stream__"):
        table = _from_arrow(source, name)
    else:
        cause = f"“{name}” is a {type(source).__name__}, and not a data frame or a path."
        raise InputError("not_a_table", cause, "Pass a pandas or Polars data frame, or a path.")
    buffer = io.BytesIO()
    pq.write_table(pa.table(list(map(_storable, table.columns)), table.column_names), buffer)
    return name, buffer.getvalue()


def categorical_columns(*sources: Source) -> set[str]:
    """The names of the categorical columns, in those sources that are data frames."""
    names = set()
    for source in sources:
        if isinstance(source, pd.DataFrame):
            names |= set(map(str, source.select_dtypes("category").columns))
        elif hasattr(source, "__arrow_c_stream__"):
            names |= {
                field.name
                for field in pa.table(source).schema
                if pa.types.is_dictionary(field.type)
            }
    return names


def with_types_of(frame: pd.DataFrame, *sources: Source) -> pd.DataFrame:
    """Booleans and categoricals as the caller's pandas frames had them; the reader gives text."""
    frame = frame.copy(deep=False)
    originals = (source for source in sources if isinstance(source, pd.DataFrame))
    for label, column in chain.from_iterable(original.items() for original in originals):
        copies = frame.columns[frame.columns.str.fullmatch(rf"{re.escape(str(label))}(_imp\d+)?")]
        for name in copies:
            if pd.api.types.infer_dtype(column) == "boolean":
                frame[name] = frame[name].map({"TRUE": True, "FALSE": False}).astype("boolean")
            elif isinstance(column.dtype, pd.CategoricalDtype):
                levels = {_text(level).casefold(): level for level in column.cat.categories}
                values = frame[name].map(lambda value: _text(value).casefold()).map(levels)
                if values.count() == frame[name].count():
                    frame[name] = values.astype(column.dtype)
    return frame


def _from_arrow(source: Source, name: str) -> pa.Table:
    try:
        return pa.table(source)
    except pa.ArrowException as error:
        cause = f"“{name}” could not be read as a table: {error}."
        remedy = "Pass a data frame whose columns hold numbers, text, dates or categories."
        raise InputError("not_a_table", cause, remedy) from None


def _from_pandas(frame: pd.DataFrame, name: str) -> pa.Table:
    columns = [(str(label), column) for label, column in frame.items()]
    for level, label in enumerate(frame.index.names):
        if label is not None and label not in frame.columns:
            columns.append((str(label), pd.Series(frame.index.get_level_values(level))))
    labels = pd.Index([label for label, _ in columns])
    if labels.has_duplicates:
        cause = f"“{name}” has more than one column called {quoted(labels[labels.duplicated()])}."
        raise InputError("duplicate_columns", cause, "Rename or drop one.", file=name)
    return pa.table({label: _array(column) for label, column in columns})


def _array(column: pd.Series) -> pa.Array:
    """Values that Arrow has no one type for, such as intervals or a mixture, become text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels, codes = column.cat.categories, column.cat.codes.to_numpy()
        if levels.dtype.kind == "b":
            return pa.array(column.astype("boolean"))
        texts = [_text(level) for level in levels]
        indices = pa.array(codes, mask=codes < 0)
        return pa.DictionaryArray.from_arrays(
            indices, pa.array(texts, pa.string()), ordered=column.cat.ordered
        )
    try:
        array = pa.array(column, from_pandas=True)
        if not isinstance(array.type, pa.ExtensionType):
            return array
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    return pa.array(
        column.astype(object).map(_text, na_action="ignore"), pa.string(), from_pandas=True
    )


def _text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Parquet has no type for the views in which Polars holds text."""
    if pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        whole = column.unify_dictionaries().combine_chunks()
        levels, ordered = whole.dictionary.cast(pa.string()), column.type.ordered
        return pa.DictionaryArray.from_arrays(
            whole.indices.cast(pa.int32()), levels, ordered=ordered
        )
    return column
