"""Set up a calibration from a study's columns, and check it before anything runs."""

from collections.abc import Mapping

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.survey import require_present
from twofold.design.variables import Variable, cross
from twofold.notices import InputError, Notice
from twofold.study.calibration_targets import (
    CROSS,
    TOTAL,
    Margins,
    check_levels,
    margin_of,
    population_size,
)
from twofold.study.columns import Columns
from twofold.study.settings.weighting import CalibrationSettings

_MOST_TERMS, _MOST_ENTRIES = 2000, 200_000_000
EVERYONE = ("everyone", TOTAL)


def set_up_calibration(
    settings: CalibrationSettings,
    columns: Columns,
    margins: Margins | None,
    weighted: np.ndarray,
    phase1: np.ndarray,
) -> tuple[Calibration, list[Notice]]:
    """For the `weighted` rows. Without `margins`, the targets are the `phase1` rows' totals."""
    if settings.method is None or not (settings.columns or settings.totals):
        cause = "Calibration needs a method and at least one column."
        raise InputError("bad_calibration", cause, "Choose them, or turn calibration off.")
    if settings.method == "poststratify" and settings.totals:
        cause = "Poststratification uses categories alone, not the totals of numbers."
        raise InputError("bad_calibration", cause, "Bin the numbers, or use another method.")
    terms, cells, used = [EVERYONE], [], {}
    for crossing in settings.crossings:
        name = CROSS.join(crossing)
        cell, combinations = cross([columns.categories(column) for column in crossing])
        levels = [CROSS.join(combination) for combination in combinations]
        if margins is None:
            targets: Mapping[str, float] = {levels[code]: 1.0 for code in np.unique(cell[phase1])}
        else:
            targets = _by_sample_levels(margin_of(margins, name), crossing, columns, cell, levels)
        check_levels(name, levels, cell, weighted, targets)
        used[name] = targets
        cells.append((cell, len(levels)))
        terms += [(name, level) for level in levels]
    numbers = [columns.numbers(name, "calibration column") for name in settings.totals]
    for number in numbers:
        require_present(number, "calibration column", phase1 if margins is None else weighted)
    terms += [(number.name, TOTAL) for number in numbers]

    values = [np.nan_to_num(number.values) for number in numbers]
    keys = [Variable("", key.astype(float)) for key in (*(cell for cell, _ in cells), *values)]
    pattern = cross(keys)[0]
    first = np.unique(pattern, return_index=True)[1]
    if len(terms) > _MOST_TERMS or len(terms) * len(first) > _MOST_ENTRIES:
        cause = (
            f"The margins have {len(terms) - 1:,} categories, which is too many to calibrate on."
        )
        raise InputError("bad_calibration", cause, "Merge categories, or bin numbers.")
    blocks = [np.eye(count)[cell[first]] for cell, count in cells]
    patterns = np.column_stack(
        [np.ones(len(first)), *blocks, *(column[first] for column in values)]
    )
    goals, per_person = None, False
    notices: list[Notice] = []
    if margins is not None:
        size, notices = population_size(used, settings)
        shares = [
            used[name].get(level, 0) / sum(used[name].values())
            for name, level in terms[1 : len(terms) - len(numbers)]
        ]
        known = [_total_of(margins, number.name) for number in numbers]
        in_percent = settings.unit == "percent"
        goals = np.array([1, *shares, *(total if in_percent else total / size for total in known)])
        per_person = in_percent and settings.population_size is None
        if not per_person:
            goals *= settings.population_size or size
    calibration = Calibration(
        settings.method, tuple(terms), patterns, pattern, goals, per_person, settings.bounds
    )
    return calibration, notices


def _by_sample_levels(
    margin: Mapping[str, float],
    crossing: tuple[str, ...],
    columns: Columns,
    cell: np.ndarray,
    levels: list[str],
) -> dict[str, float]:
    """Targets under the sample's spelling: they may give a code for a label, or another case."""
    targets: dict[str, float] = {}
    for given, size in margin.items():
        parts, level = given.split(CROSS), given
        if given not in levels and len(parts) == len(crossing):
            marks = [
                columns.among(name, [part], strict=False)
                for name, part in zip(crossing, parts, strict=True)
            ]
            rows = np.all(marks, axis=0)
            level = levels[cell[rows.argmax()]] if rows.any() else given
        if level in targets:
            cause = f"The targets give “{level}” of “{CROSS.join(crossing)}” more than once."
            raise InputError("repeated_target", cause, "Keep one.", column=crossing[0])
        targets[level] = size
    return targets


def _total_of(margins: Margins, name: str) -> float:
    margin = margin_of(margins, name)
    if len(margin) != 1:
        cause = f"“{name}” is calibrated as a number, and has {len(margin)} targets."
        raise InputError("bad_targets", cause, f"Give one, called “{TOTAL}”.", column=name)
    return next(iter(margin.values()))
