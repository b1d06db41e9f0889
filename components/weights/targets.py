"""The calibration's method, columns and targets."""

from functools import partial

import streamlit as st

from components import controls, display, files
from components.workspace import Workspace
from twofold.design.adjustments.calibration import METHODS
from twofold.design.variables import cross
from twofold.io.table import Table
from twofold.study.calibration_targets import CROSS, TOTAL
from twofold.study.columns import Columns

_SOURCES = {"phase1": "Phase I's totals", "typed": "Typed here", "file": "A population file"}
_MOST_TYPED, _ACROSS = 60, 4


def calibration(workspace: Workspace, table: Table) -> None:
    settings, names = workspace.analysis.calibration, list(table.frame.columns)
    left, right = st.columns(2)
    with left:
        controls.choice(
            "Calibration method",
            "calibration.method",
            {None: "None", **METHODS},
            "Poststratification crosses all its columns. The others match each margin separately.",
        )
    if settings.method is None:
        return
    with right:
        controls.choice(
            "Targets", "calibration.source", _SOURCES, "What the weights must add up to."
        )
    controls.crossings("Margins", "calibration.columns", table, "Categories whose sizes are known.")
    if settings.method != "poststratify" or settings.totals:
        numbers = [name for name in names if table.frame[name].dtype.kind == "f"]
        explanation = "Numbers whose total, or mean, is known."
        controls.columns("Numbers to match", "calibration.totals", numbers, explanation)
    if settings.method == "bounded":
        _bounds(workspace)
    if settings.source == "phase1":
        return
    left, right = st.columns(2)
    with left:
        units = {"counts": "Counts and totals", "percent": "Percentages and means"}
        controls.choice("The targets are", "calibration.unit", units, "Percentages add up to 100.")
    with right:
        explanation = "Leave it at 0 to take it from the counts or, for percentages, from Phase I."
        controls.optional_amount("Population size", "calibration.population_size", explanation)
    if settings.source == "file":
        files.population_card(workspace)
    else:
        _typed(workspace, table)


def _bounds(workspace: Workspace) -> None:
    bounds = workspace.analysis.calibration.bounds

    def save(side: int, value: float) -> None:
        workspace.change(
            {"calibration.bounds": (value, bounds[1]) if side == 0 else (bounds[0], value)}
        )

    for side, (place, label) in enumerate(zip(st.columns(2), ("Lowest", "Highest"), strict=True)):
        with place:
            binding = controls.Binding(f"bound {side}", bounds[side], partial(save, side))
            controls.amount(f"{label} adjustment", binding, help="Relative to the mean adjustment.")


def _typed(workspace: Workspace, table: Table) -> None:
    settings, columns = workspace.analysis.calibration, Columns(table)

    def save(name: str, level: str, value: float) -> None:
        margins = workspace.analysis.calibration.margins
        margin = {
            key: target
            for key, target in {**margins.get(name, {}), level: value}.items()
            if target or key == TOTAL
        }
        kept = {
            column: targets
            for column, targets in {**margins, name: margin}.items()
            if column in wanted
        }
        workspace.change({"calibration.margins": kept})

    wanted = {name: [TOTAL] for name in settings.totals}
    for crossing in settings.crossings:
        if all(name in table.frame for name in crossing):
            levels = cross([columns.categories(name) for name in crossing])[1]
            wanted[CROSS.join(crossing)] = [CROSS.join(combination) for combination in levels]
    for name, levels_found in wanted.items():
        given = settings.margins.get(name, {})
        shown = list(dict.fromkeys([*levels_found, *given]))
        st.markdown(f"**{display.plain(name)}**: {sum(given.values()):,.10g} in all")
        if len(shown) > _MOST_TYPED:
            st.info(f"It has {len(shown):,} categories, too many to type: use a population file.")
            continue
        for level, place in display.in_grid(shown, _ACROSS):
            with place:
                binding = controls.Binding(
                    f"target {name} {level}", given.get(level, 0.0), partial(save, name, level)
                )
                controls.amount(display.plain(level), binding)
