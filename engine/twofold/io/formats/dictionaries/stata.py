"""Stata's dictionaries (.dct), in the forms of `infile` and `infix`."""

import re

from twofold.io.formats.dictionaries.fields import Dictionary, Field, names_in
from twofold.io.journal import Journal, excerpt
from twofold.notices import InputError

OPENING = re.compile(r"^\s*(infile\s+|infix\s+)?dictionary\b[^{]*\{", re.MULTILINE)
QUOTED = r"""`"[^\n]*?"'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({QUOTED})|(?m:^[ \t]*\*.*$)|/\*(?s:.*?)\*/|///.*\n|//.*")
_TYPE = r"(?:(?P<type>byte|int|long|float|double|numeric|str\d*|strL)\s+)?"
_DIRECTIVE = re.compile(
    r"_(column|skip|lines|line|newline|firstlineoffile|first|lrecl)\b(?:\s*\(\s*(\d+)\s*\))?"
)
_INFILE_FIELD = re.compile(
    _TYPE + r"(?P<name>\w+)(?:\s*:\s*\w+)?\s+%(?P<width>\d+)(?:\.(?P<decimals>\d+))?"
    rf"(?P<kind>[fgesS])(?:\s*(?P<label>{QUOTED}))?"
)
_INFIX_DIRECTIVE = re.compile(r"(\d+)\s*(lines|firstlineoffile|first|:)|/")
_INFIX_FIELD = re.compile(
    _TYPE + r"(?P<name>[^\W\d]\w*(?:-\w+)?)\s+(?:(?P<line>\d+)\s*:\s*)?"
    r"(?P<start>\d+)(?:\s*-\s*(?P<end>\d+))?"
)


def parse_stata(text: str, journal: Journal) -> Dictionary:
    text = without_comments(text)
    opening = OPENING.search(text)
    body = opening and re.match(r'((?:"[^"\n]*"|[^}])*)\}', text[opening.end() :])
    if not opening or not body:
        raise _not_understood("{", journal)
    parse = parse_infix if (opening[1] or "").strip() == "infix" else _infile
    return parse(body[1].strip(), journal)


def without_comments(text: str) -> str:
    return _COMMENT.sub(lambda match: match[1] or " ", text)


def unquoted(text: str) -> str:
    if text.startswith('`"'):
        return text[2:-2]
    return text.removeprefix('"').removesuffix('"')


def _infile(rest: str, journal: Journal) -> Dictionary:
    fields, labels = [], {}
    column, line, lines, first = 0, 0, 1, 1
    while rest:
        if found := _DIRECTIVE.match(rest):
            word, count = found[1], int(found[2] or 1)
            if word in ("column", "skip"):
                column = count - 1 if word == "column" else column + count
            elif word in ("line", "newline"):
                line = count - 1 if word == "line" else line + count
                column = 0
                lines = max(lines, line + 1)
            elif word == "lines":
                lines = count
            elif word != "lrecl":
                first = count
        elif found := _INFILE_FIELD.match(rest):
            name, width, is_text = found["name"], int(found["width"]), found["kind"] in "sS"
            is_text = is_text and (found["type"] or "str").startswith("str")
            fields.append(Field(name, column, width, is_text, int(found["decimals"] or 0), line))
            labels[name.upper()] = unquoted(found["label"] or "")
            column += width
        else:
            raise _not_understood(rest, journal)
        rest = rest[found.end() :].lstrip()
    return Dictionary(tuple(fields), _lines(lines, fields), first, labels)


def parse_infix(rest: str, journal: Journal) -> Dictionary:
    fields = []
    line, lines, first = 0, 1, 1
    while rest:
        if found := _INFIX_DIRECTIVE.match(rest):
            if found[2] in (None, ":"):
                line = int(found[1]) - 1 if found[1] else line + 1
            elif found[2] == "lines":
                lines = int(found[1])
            else:
                first = int(found[1])
        elif found := _INFIX_FIELD.match(rest):
            start, end = int(found["start"]), int(found["end"] or found["start"])
            line = int(found["line"]) - 1 if found["line"] else line
            is_text = (found["type"] or "").startswith("str")
            names = names_in(found["name"])
            width, spare = divmod(end - start + 1, len(names))
            if spare or "-" in names[0]:
                raise _not_understood(rest, journal)
            fields += [
                Field(name, start - 1 + place * width, width, is_text, line=line)
                for place, name in enumerate(names)
            ]
        else:
            raise _not_understood(rest, journal)
        rest = rest[found.end() :].lstrip()
    return Dictionary(tuple(fields), _lines(lines, fields), first)


def _lines(stated: int, fields: list[Field]) -> int:
    return max([stated, *(field.line + 1 for field in fields)])


def _not_understood(rest: str, journal: Journal) -> InputError:
    return journal.error(
        "bad_dictionary",
        f"Twofold cannot follow the dictionary from “{excerpt(rest)}”.",
        "Give each variable a name and a width, as in _column(1) age %2f, between { and }.",
    )
