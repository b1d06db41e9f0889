"""What a dictionary says."""

from collections.abc import Mapping
from dataclasses import dataclass, field

ValueLabels = Mapping[float | str, str]


@dataclass(frozen=True)
class Field:
    """`line` and `start` count from 0. A number with no point has `decimals` implied places."""

    name: str
    start: int
    width: int
    is_text: bool = False
    decimals: int = 0
    line: int = 0


@dataclass(frozen=True)
class Dictionary:
    """`formats` are sets of value labels, and `format_of` says which a variable has.

    The names of formats, and those that key `labels` and `format_of`, are in upper case.
    """

    fields: tuple[Field, ...] = ()
    lines: int = 1  # to a record
    first_line: int = 1
    labels: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, ValueLabels] = field(default_factory=dict)
    format_of: Mapping[str, str] = field(default_factory=dict)

    def value_labels(self, name: str, own_format: str = "") -> ValueLabels:
        format_ = self.format_of.get(name.upper(), own_format)
        return self.formats.get(format_.upper().rstrip("0123456789."), {})
