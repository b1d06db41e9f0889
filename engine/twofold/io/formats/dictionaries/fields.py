"""What a dictionary says."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from twofold.io import limits
from twofold.io.journal import Journal, excerpt
from twofold.notices import counted

ValueLabels = Mapping[float | str, str]
_NUMBERED_RANGE = re.compile(r"(\w*?)(\d+)-\1(\d+)", re.IGNORECASE)
_DIVISION = re.compile(r"(?:replace\s+)?(\w+)\s*=\s*\1\s*/\s*(10+)", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    """`line` and `start` count from 0. A number with no point has `decimals` implied places."""

    name: str
    start: int
    width: int
    is_text: bool = False
    decimals: int = 0
    line: int = 0
    divisor: int = 1


@dataclass(frozen=True)
class Dictionary:
    """`formats` are sets of value labels, and `format_of` says which a variable has.

    The names of formats, and those that key `labels` and `format_of`, are in upper case.
    """

    fields: tuple[Field, ...] = ()
    lines: int = 1  # in each record
    first_line: int = 1
    labels: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, ValueLabels] = field(default_factory=dict)
    format_of: Mapping[str, str] = field(default_factory=dict)

    def value_labels(self, name: str, own_format: str = "") -> ValueLabels:
        format_ = self.format_of.get(name.upper(), own_format).upper()
        # In SAS a width may follow the name. In Stata the name itself may end in a digit.
        return self.formats.get(format_) or self.formats.get(format_.rstrip("0123456789."), {})


def names_in(text: str) -> list[str]:
    """The variables that a list names, with a range such as q1-q3 written out."""
    names = []
    for word in re.sub(r"\s*-\s*", "-", text).split():
        found = _NUMBERED_RANGE.fullmatch(word)
        if found and 0 <= int(found[3]) - int(found[2]) < limits.MOST_COLUMNS:
            numbers = range(int(found[2]), int(found[3]) + 1)
            names += [f"{found[1]}{number:0{len(found[2])}}" for number in numbers]
        else:
            names.append(word)
    return names


def with_changes(
    fields: Sequence[Field], statements: Iterable[str], has_blocks: bool, journal: Journal
) -> tuple[Field, ...]:
    """Of the statements that change data, only wt = wt / 100 is followed, as a decimal point.

    In a program that `has_blocks` even that may be conditional.
    """
    changed, unrun = list(fields), []
    numeric = {column.name.upper(): at for at, column in enumerate(fields) if not column.is_text}
    for statement in statements:
        found = None if has_blocks else _DIVISION.fullmatch(statement)
        if found and (at := numeric.get(found[1].upper())) is not None:
            changed[at] = replace(changed[at], divisor=changed[at].divisor * int(found[2]))
        else:
            unrun.append(statement)
    if unrun:
        journal.warn(
            "statements_not_run",
            f"Twofold did not run {counted(len(unrun), 'statement')} that would change the data, "
            f"such as “{excerpt(unrun[0])}”.",
            "Repeat those that matter as preparation steps, such as codes for missing.",
        )
    return tuple(changed)
