"""What Twofold tells its users when input is bad or a result needs care."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

_MOST_LISTED = 5


@dataclass(frozen=True)
class Notice:
    """A cause and its remedy, in plain text. Errors and warnings share this shape.

    `rows` count a file's data rows from 1, not counting the header.
    """

    code: str
    cause: str
    remedy: str = ""
    file: str | None = None
    column: str | None = None
    rows: tuple[int, ...] = ()
    level: Literal["note", "warning", "error"] = "warning"

    @property
    def message(self) -> str:
        return f"{self.cause} {self.remedy}".strip()

    def to_dict(self) -> dict[str, object]:
        return {
            "code": self.code,
            "message": self.message,
            "level": self.level,
            "file": self.file,
            "column": self.column,
            "rows": list(self.rows),
        }


class InputError(ValueError):
    """Data or settings that Twofold cannot use. `notice` says where, why and what to do."""

    def __init__(
        self,
        code: str,
        cause: str,
        remedy: str,
        *,
        file: str | None = None,
        column: str | None = None,
        rows: Iterable[int] = (),
    ) -> None:
        self.notice = Notice(code, cause, remedy, file, column, tuple(map(int, rows)), "error")
        super().__init__(self.notice.message)

    @classmethod
    def of(cls, notice: Notice, preface: str = "") -> "InputError":
        """The error for a notice, with any `preface` before its cause."""
        cause = f"{preface} {notice.cause}".strip()
        return cls(
            notice.code,
            cause,
            notice.remedy,
            file=notice.file,
            column=notice.column,
            rows=notice.rows,
        )

    @property
    def code(self) -> str:
        return self.notice.code


def unused_setting(cause: str) -> Notice:
    return Notice("unused_setting", f"A setting has no effect. {cause}.")


def listing(items: Iterable[object]) -> str:
    """'a', 'a and b', or the first few and a count of the rest."""
    words = [str(item) for item in items]
    if len(words) > _MOST_LISTED:
        return f"{', '.join(words[:_MOST_LISTED])} and {len(words) - _MOST_LISTED:,} more"
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]}"
    return "".join(words)


def quoted(items: Iterable[object]) -> str:
    return listing(f"“{item}”" for item in items)


def row_numbers(selected: Any) -> list[int]:
    """Of the rows that are true, counted from 1."""
    import numpy as np  # the command line's help does without it

    return (np.flatnonzero(selected) + 1).tolist()


def naming_rows(rows: Iterable[int]) -> str:
    """'row 4' or 'rows 4, 9 and 12'."""
    numbers = list(rows)
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers)}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """'1 row' or '1,200 rows'."""
    noun = singular if count == 1 else plural or f"{singular}s"
    return f"{count:,} {noun}"
