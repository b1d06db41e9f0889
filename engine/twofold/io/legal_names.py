"""Column and sheet names that Stata, SPSS and Excel accept."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Literal

FileKind = Literal["csv", "dta", "sav"]

_STATA_RESERVED = re.compile(
    r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)?|byte|double|float|if|in|int|long|strL|str\d.*|using|with"
)
_SPSS_RESERVED = re.compile("all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with", re.IGNORECASE)


def legal_names(names: Sequence[str], kind: FileKind) -> list[str]:
    """The names that columns get in a file of this kind. Legal names are unchanged."""
    if kind == "dta":
        return _unique(names, _for_stata, fold=str)
    if kind == "sav":
        return _unique(names, _for_spss, fold=str.casefold)
    return list(names)


def legal_sheet_names(names: Sequence[str]) -> list[str]:
    return _unique(names, _for_excel, fold=str.casefold)


def cut_to_bytes(text: str, most: int) -> str:
    return text.encode()[:most].decode(errors="ignore")


def _unique(
    names: Sequence[str], mend: Callable[[str, str], str], fold: Callable[[str], str]
) -> list[str]:
    """Legal names are served first, so that a mended name never takes the place of one."""
    chosen: dict[int, str] = {}
    taken: set[str] = set()
    for at, name in sorted(enumerate(names), key=lambda pair: mend(pair[1], "") != pair[1]):
        legal, copy = mend(name, ""), 1
        while fold(legal) in taken:
            copy += 1
            legal = mend(name, f"_{copy}")
        chosen[at] = legal
        taken.add(fold(legal))
    return [chosen[at] for at in range(len(names))]


def _for_stata(name: str, suffix: str) -> str:
    return _word(name, "_", "_", _STATA_RESERVED)[: 32 - len(suffix)] + suffix


def _for_spss(name: str, suffix: str) -> str:
    word = _word(name, "", "_.@#$", _SPSS_RESERVED)
    return cut_to_bytes(word, 64 - len(suffix)).rstrip(".") + suffix


def _word(name: str, starts: str, marks: str, reserved: re.Pattern[str]) -> str:
    spaced = "".join(
        character if character.isalpha() or character in f"0123456789{marks}" else " "
        for character in unicodedata.normalize("NFC", name)
    )
    word = "_".join(spaced.split())
    if not (word[:1].isalpha() or (word and word[0] in starts)):
        return f"v{word}"
    return f"v_{word}" if reserved.fullmatch(word.rstrip(".")) else word


def _for_excel(name: str, suffix: str) -> str:
    title = re.sub(r"[][:*?/\\\x00-\x1f]", "_", name).strip("' ") or "Sheet"
    if title.casefold() == "history":  # Excel keeps this name for itself.
        title += "_"
    units = title.encode("utf-16-le")[: 2 * (31 - len(suffix))]
    return units.decode("utf-16-le", errors="ignore").rstrip("' ") + suffix
