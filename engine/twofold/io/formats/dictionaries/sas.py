"""A SAS program's INPUT, LABEL, FORMAT and VALUE statements. Nothing in it is run."""

import re
from collections.abc import Iterator

from twofold.io.formats.dictionaries.fields import Dictionary, Field, names_in, with_changes
from twofold.io.journal import Journal, excerpt
from twofold.notices import InputError

_QUOTED = r"""(?:"(?:[^"]|"")*"|'(?:[^']|'')*')"""
_BLOCK_COMMENT = r"/\*.*?\*/"
_STATEMENT = re.compile(
    rf"(?:\s|{_BLOCK_COMMENT})*+(?:%?\*[^;]*|((?:{_BLOCK_COMMENT}|{_QUOTED}|[^;])*+))(?:;|\Z)",
    re.DOTALL,
)
_POINTER = re.compile(r"([@+#])\s*(\d+)|/")
_NAME = r"(?P<name>[^\W\d]\w*)"
_BY_COLUMNS = re.compile(
    _NAME + r"(?:\s*(?P<text>\$)\s*|\s+)(?P<start>\d++)(?!\.)(?:\s*-\s*(?P<end>\d+))?"
    r"(?:\s*\.(?P<decimals>\d+)|\s+(?P<places>\d+)\b(?![-.]))?"
)
_INFORMAT = (
    r"(?:CHAR|F|BEST|Z|COMMA|(?P<date>MMDDYY|DDMMYY|YYMMDD|DATE))?(?P<width>\d+)\.(?P<decimals>\d*)"
)
_BY_INFORMAT = re.compile(_NAME + r"(?:\s*(?P<text>\$)\s*|\s+)" + _INFORMAT, re.IGNORECASE)
_GROUP = re.compile(
    rf"\((?P<name>[-\w\s]+)\)\s*\(\s*(?:\d+\s*\*\s*)?(?P<text>\$)?{_INFORMAT}\s*\)", re.IGNORECASE
)
# Names with no positions, as for a delimited file.
_LIST_INPUT = re.compile(r"(?:[^\W\d]\w*+|:\s*\$?\w*\.\d*|[-$\s])*+")
_CODE = rf"(?:{_QUOTED}|[^\s=,'\"]+)"
# A long label comes in pieces. A piece that a sign follows is the next code.
_PIECES = rf"{_QUOTED}(?:\s+(?>{_QUOTED})(?!\s*[-=,<]))*"
_VALUE_LABEL = re.compile(rf"({_CODE}(?:\s*(?:,|<?-<?)\s*{_CODE})*)\s*=\s*({_PIECES}|\w+)")
_ATTRIBUTES = re.compile(rf"([-\w\s]+?)((?:\s+\w+\s*=\s*(?:{_QUOTED}|\S+))+)")
_CHANGES_DATA = re.compile(
    r"(if|where|array|select|rename)\b|\w+\s*=|(data|set)\b.*\b(where|rename)\s*=", re.I | re.S
)


def parse_sas(text: str, journal: Journal) -> Dictionary:
    statements = list(_statements(text))
    bodies: dict[str, list[str]] = {}
    for statement in statements:
        word, *rest = statement.split(None, 1)
        bodies.setdefault(word.lower(), []).append("".join(rest))
    inputs = bodies.get("input", [])
    if len(inputs) > 1:
        raise journal.error(
            "bad_dictionary",
            f"there are {len(inputs)} INPUT statements, as for several kinds of record.",
            "Use a file with one kind of record, and keep only its INPUT statement.",
        )
    has_positions = inputs and not _LIST_INPUT.fullmatch(inputs[0])
    fields, lines = _fields(inputs[0].rstrip("@ \t\n"), journal) if has_positions else ((), 1)
    changes = filter(_CHANGES_DATA.match, statements)
    fields = with_changes(fields, changes, "end" in bodies, journal)
    for names, attributes in _ATTRIBUTES.findall(" ".join(bodies.get("attrib", []))):
        for word, value in re.findall(rf"(\w+)\s*=\s*({_QUOTED}|\S+)", attributes):
            sign = "=" if word.lower() == "label" else ""
            bodies.setdefault(word.lower(), []).extend(
                f"{name} {sign} {value}" for name in names_in(names)
            )
    first = re.search(r"firstobs\s*=\s*(\d+)", " ".join(bodies.get("infile", [])), re.IGNORECASE)
    labels = {
        name.upper(): _unquoted(label)
        for name, label in re.findall(
            rf"(\w+)\s*=\s*({_QUOTED})", " ".join(bodies.get("label", []))
        )
    }
    return Dictionary(
        fields,
        lines,
        int(first[1]) if first else 1,
        labels,
        dict(map(_format, bodies.get("value", []))),
        dict(pair for body in bodies.get("format", []) for pair in _formats_given(body)),
    )


def _statements(text: str) -> Iterator[str]:
    for found in _STATEMENT.finditer(text):
        bare = re.sub(
            rf"({_QUOTED})|{_BLOCK_COMMENT}",
            lambda match: match[1] or " ",
            found[1] or "",
            flags=re.S,
        )
        if bare.strip():
            yield bare.strip()


def _fields(rest: str, journal: Journal) -> tuple[tuple[Field, ...], int]:
    fields = []
    column = line = last_line = 0
    while rest:
        if found := _POINTER.match(rest):
            if found[1] in ("@", "+"):
                column = int(found[2]) - 1 if found[1] == "@" else column + int(found[2])
            else:
                line = int(found[2]) - 1 if found[1] == "#" else line + 1
                column = 0
                last_line = max(last_line, line)
        elif found := _GROUP.match(rest) or _BY_INFORMAT.match(rest) or _BY_COLUMNS.match(rest):
            given, names = found.groupdict(), names_in(found["name"])
            if found.re is _BY_COLUMNS:
                column = int(found["start"]) - 1
                width = int(found["end"] or found["start"]) - column
            else:
                width = int(found["width"])
            if "-" in "".join(names):
                raise _not_understood(rest, journal)
            is_text = bool(found["text"] or given.get("date"))
            decimals = int(found["decimals"] or given.get("places") or 0)
            for name in names:
                fields.append(Field(name, column, width, is_text, decimals, line))
                column += width
        else:
            raise _not_understood(rest, journal)
        rest = rest[found.end() :].lstrip()
    return tuple(fields), last_line + 1


def _format(body: str) -> tuple[str, dict[float | str, str]]:
    """A VALUE statement's name and labels. A range is left out: its label would hide values."""
    # The name ends with its first word, and any options in brackets. "_" ensures that there is one.
    name, rest = re.split(r"(?<=\w)(?!\w)\s*(?:\([^)]*\))?", f"{body} _", maxsplit=1)
    name, labels = "".join(name.upper().split()), {}
    for codes, label in _VALUE_LABEL.findall(rest):
        for code in re.findall(rf"(?:{_QUOTED}|[^,])+", codes):
            key = _code(code.strip(), name.startswith("$"))
            if key is not None:
                pieces = re.findall(_QUOTED, label) or [label]
                labels[key] = "".join(map(_unquoted, pieces)).strip()
    return name, labels


def _code(code: str, is_text: bool) -> float | str | None:
    if is_text:
        is_single = re.fullmatch(rf"{_QUOTED}|\w+", code) and code.lower() != "other"
        return _unquoted(code).strip() if is_single else None
    return float(code) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", code) else None


def _formats_given(body: str) -> Iterator[tuple[str, str]]:
    names: list[str] = []
    for word in names_in(body.upper()):
        if "." in word:
            yield from ((name, word) for name in names)
            names = []
        else:
            names.append(word)


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0]) if text[0] in "'\"" else text


def _not_understood(rest: str, journal: Journal) -> InputError:
    return journal.error(
        "bad_dictionary",
        f"Twofold cannot follow the INPUT statement from “{excerpt(rest)}”.",
        "Give each variable its columns (age 7-8, name $ 9-20) or a plain width (@7 age 2.).",
    )
