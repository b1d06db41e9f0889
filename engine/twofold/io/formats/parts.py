"""Choose among the files of an archive, the sheets of a workbook or R's data frames."""

from collections.abc import Sequence

from twofold.io.journal import Journal
from twofold.notices import quoted


def choose_part(
    parts: Sequence[str], chosen: str | None, noun: str, option: str, journal: Journal
) -> str:
    if not parts:
        raise journal.error(
            "empty_file", f"there is no {noun} with data.", "Check that this is the right file."
        )
    if chosen is None:
        if len(parts) == 1:
            return parts[0]
        raise journal.error(
            f"several_{option}s",
            f"there are {len(parts)} {noun}s: {quoted(parts)}.",
            f"Choose one with the reading option “{option}”.",
        )
    if chosen in parts:
        return chosen
    alike = [part for part in parts if part.strip().casefold() == chosen.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    raise journal.error(
        f"unknown_{option}",
        f"there is no {noun} with data called “{chosen}”.",
        f"Set the reading option “{option}” to one of {quoted(parts)}.",
    )
