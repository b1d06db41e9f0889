"""The notices gathered while one file is read."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from twofold.notices import InputError, Notice

_LONGEST_EXCERPT = 60


@dataclass
class Journal:
    """Starts every message with the file's name, so a cause reads on from "In a.csv, "."""

    file: str
    notices: list[Notice] = field(default_factory=list)

    def note(self, code: str, cause: str, remedy: str = "", *, column: str | None = None) -> None:
        self.notices.append(Notice(code, self._place(cause), remedy, self.file, column, (), "note"))

    def warn(
        self,
        code: str,
        cause: str,
        remedy: str,
        *,
        column: str | None = None,
        rows: Iterable[int] = (),
    ) -> None:
        numbers = tuple(map(int, rows))
        self.notices.append(Notice(code, self._place(cause), remedy, self.file, column, numbers))

    def error(
        self,
        code: str,
        cause: str,
        remedy: str,
        *,
        column: str | None = None,
        rows: Iterable[int] = (),
    ) -> InputError:
        return InputError(
            code, self._place(cause), remedy, file=self.file, column=column, rows=rows
        )

    def _place(self, cause: str) -> str:
        return f"In {self.file}, {cause}"


def excerpt(text: str) -> str:
    """Text from a file, made short enough to quote in a message."""
    line = " ".join(text[: 10 * _LONGEST_EXCERPT].split())
    return line if len(line) <= _LONGEST_EXCERPT else f"{line[:_LONGEST_EXCERPT]}…"
