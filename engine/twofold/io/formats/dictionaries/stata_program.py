"""A do-file's `infix` and `label` commands. Nothing in it is run."""

import re
from dataclasses import replace

from twofold.io.formats.dictionaries import stata
from twofold.io.formats.dictionaries.fields import Dictionary, names_in, with_changes
from twofold.io.journal import Journal

MARK = re.compile(
    r"^\s*(qui\w*\s+)?(infix\b|lab(el)?\s+(var(iable)?|def(ine)?|val(ues)?)\s+\w+\s+[^=\s])",
    re.MULTILINE,
)
_DELIMITER = re.compile(r"^[ \t]*#d\w*[ \t]*(;|cr).*$", re.MULTILINE)
_PREFIX = re.compile(r"^((qui|cap)\w*:?\s+)+")
_LABEL = re.compile(r"la\w*\s+(var|de|val)\w*\s+(.*)", re.DOTALL)
_CODE_AND_LABEL = re.compile(rf"(-?\d+|\.[a-z]?)\s+({stata.QUOTED}|[^\s,]+)")
_ROW_FILTER = re.compile(rf"{stata.QUOTED}|(?<=\s)(i[fn]\s.*)", re.DOTALL)  # outside any quotes
_CHANGES_DATA = re.compile(r"(replace|recode|mvdecode|gen(erate)?|egen|rename|(drop|keep) i[fn])\b")


def parse_do_file(text: str, journal: Journal) -> Dictionary:
    commands = _commands(text)
    layouts = [
        command.removeprefix("infix")
        for command in commands
        if re.match(r"infix\s+(?!using)", command)
    ]
    if len(layouts) > 1:
        raise journal.error(
            "bad_dictionary",
            f"there are {len(layouts)} infix commands, as for several kinds of record.",
            "Use a file with one kind of record, and keep only its infix command.",
        )
    layout, changes = Dictionary(), list(filter(_CHANGES_DATA.match, commands))
    if layouts:
        positions, *source = re.split(r"\busing\b", layouts[0], maxsplit=1)
        layout = stata.parse_infix(positions.strip(), journal)
        changes += filter(None, _ROW_FILTER.findall("".join(source)))
    labels: dict[str, str] = {}
    format_of: dict[str, str] = {}
    formats: dict[str, dict[float | str, str]] = {}
    for found in filter(None, map(_LABEL.fullmatch, commands)):
        name, *remainder = found[2].split(None, 1)
        rest = "".join(remainder)
        if found[1] == "var":
            labels[name.upper()] = stata.unquoted(rest)
        elif found[1] == "val":
            *names, label_set = names_in(found[2].partition(",")[0].upper()) or [""]
            format_of |= dict.fromkeys(names, label_set)
        else:
            formats.setdefault(name.upper(), {}).update(
                (float(code), stata.unquoted(label))
                for code, label in _CODE_AND_LABEL.findall(rest)
                if not code.startswith(".")
            )
    has_blocks = "}" in commands
    fields = with_changes(layout.fields, changes, has_blocks, journal)
    return replace(layout, fields=fields, labels=labels, formats=formats, format_of=format_of)


def _commands(text: str) -> list[str]:
    """A command ends with its line or, after `#delimit ;`, at a semicolon."""
    parts = ["cr", *_DELIMITER.split(stata.without_comments(text))]
    commands = []
    for delimiter, part in zip(parts[::2], parts[1::2], strict=True):
        end = ";" if delimiter == ";" else "\n"
        commands += re.findall(rf"(?:{stata.QUOTED}|[^{end}])+", part)
    return [_PREFIX.sub("", command.strip()) for command in commands]
