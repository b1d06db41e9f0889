"""How to read one file. An option left out is detected."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
}

OPTION_LABELS = {
    "member": "File in the archive",
    "sheet": "Sheet or data frame",
    "encoding": "Encoding",
    "delimiter": "Delimiter",
    "decimal": "Decimal mark",
    "thousands": "Thousands mark",
    "header_row": "Header row",
    "label_rows": "Rows of labels under the header",
    "dictionary": "Dictionary",
    "event": "Event",
    "missing": "Values that mean missing",
    "text_columns": "Columns to keep as text",
}


class ReadOptions(BaseModel):
    """Set under `[reading."file.csv"]` in the analysis file. None means detect."""

    # Numbers are taken as text so that `missing = [-9, 999]` works.
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Literal["", ",", ".", " ", "'"] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    label_rows: Annotated[int, Field(ge=0)] | None = None
    dictionary: str | None = None
    event: str | None = None
    missing: tuple[str, ...] | None = None
    text_columns: tuple[str, ...] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                "a".encode(encoding)
            except (LookupError, ValueError):
                raise ValueError(
                    f"“{encoding}” is not a known encoding; try utf-8 or cp1252"
                ) from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        mark = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if not can_delimit(mark):
            raise ValueError(
                "the delimiter must be one punctuation mark, or comma, semicolon, tab, pipe "
                "or space"
            )
        return mark

    @model_validator(mode="after")
    def _distinct_marks(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError("decimal and thousands must be different marks")
        return self


def can_delimit(mark: str) -> bool:
    return len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'


def name_delimiter(mark: str) -> str:
    """'semicolons', 'tabs' and so on, for use in a sentence."""
    return next(
        (f"{name}s" for name, known in _DELIMITER_NAMES.items() if known == mark), f"“{mark}”"
    )
