"""A notice's words for someone who has no analysis file or command line before them."""

import re
from collections.abc import Mapping

from twofold.io.options import OPTION_LABELS
from twofold.notices import Notice, counted
from twofold.report.wording import with_labels
from twofold.settings import Settings
from twofold.study.settings.analysis import Analysis

_KEYS = {
    f"{section}.{key}"
    for section, settings in Analysis()
    if isinstance(settings, Settings)
    for key in type(settings).model_fields
}
# Users' text is in curly quotes, and is passed over.
_ASIDE = re.compile(
    r"“[^“”]*”| \((--[a-z][^()]*|“\w+” under \[\w+\]|lonely_psu|weighted|\w+\.\w+)\)"
)
_ROWS = r"rows? \d+(?:(?:, | and )\d+(?![\d,]* more))*(?: and ([\d,]+) more)?"


def on_screen(message: str, labels: Mapping[str, str]) -> str:
    """Columns get their labels, and settings lose their keys and flags."""

    def aside(found: re.Match[str]) -> str:
        is_users = found[1] is None or (
            re.fullmatch(r"\w+\.\w+", found[1]) and found[1] not in _KEYS
        )
        return found[0] if is_users else ""

    message = _ASIDE.sub(aside, message)
    message = re.sub(
        r"^The setting “(?:\w+\.)*(\w+)”",
        lambda found: f"The setting for {found[1].replace('_', ' ')}",
        message,
    )
    message = with_labels(message, labels)
    if "reading option" in message:
        for key, control in OPTION_LABELS.items():
            message = re.sub(f"(reading option.*)“{key}”", rf"\1“{control}”", message)
    return message


def for_reader(notice: Notice, labels: Mapping[str, str]) -> str:
    """The cause alone, with counts for row numbers, and labels for columns."""

    def count(found: re.Match[str]) -> str:
        named = len(re.findall(r"\d+", found[0].partition(f" and {found[1]} more")[0]))
        return counted(named + int((found[1] or "0").replace(",", "")), "row")

    cause = re.sub(rf" \({_ROWS}\)", "", on_screen(notice.cause, {}))
    return by_label(re.sub(rf"\b{_ROWS}", count, cause), labels)


def by_label(text: str, labels: Mapping[str, str]) -> str:
    return re.sub("“([^“”]+)”", lambda found: f"“{labels.get(found[1]) or found[1]}”", text)
