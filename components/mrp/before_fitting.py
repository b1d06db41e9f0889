"""Before fitting: the sample against the population, sparse cells, and labels to pair."""

from contextlib import suppress
from functools import partial

import streamlit as st

from components import controls, display
from components.mrp import poststratifiers
from components.workspace import Workspace
from twofold.design.variables import MISSING_LEVEL
from twofold.estimators.mrp import study_grid
from twofold.estimators.mrp.label_matches import Match
from twofold.estimators.mrp.population_size import SIZE_CODES
from twofold.notices import InputError, listing, quoted
from twofold.report.mrp.sections import occupancy_section, shares_section
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_MOST_PAIRED, _ACROSS = 60, 3


def before_fitting(workspace: Workspace, study: Study, outcome: Outcome) -> None:
    outcome = study.analysed_with(outcome, study.analysis.poststratify.poststratifiers)
    try:
        matches = study_grid.matches_of(study, outcome)
    except InputError as error:
        display.notice(error.notice)
        return
    if not study_grid.uses_phase1(study):
        for match in matches:
            _labels(workspace, study, match)
        with suppress(InputError):  # the labels above, or the button below, say what is wrong
            grid = study_grid.grid_of(study, outcome, embedded=False)
            display.notices([notice for notice in grid.notices if notice.code in SIZE_CODES])
    parts = {"Sample and population": _shares, "Sparse cells": _cells}
    for tab, show in zip(display.tabs(list(parts), "before"), parts.values(), strict=True):
        if tab.open:
            with tab:
                show(study, outcome)


def _shares(study: Study, outcome: Outcome) -> None:
    display.section(shares_section(study, outcome))


def _cells(study: Study, outcome: Outcome) -> None:
    kinds = [False, True] if study.analysis.poststratify.incomplete else [False]
    names = {False: "The known poststratifiers", True: "All the poststratifiers"}
    embedded = controls.view("Cells of", "cells of", kinds, names.__getitem__)
    try:
        display.section(occupancy_section(study, outcome, embedded))
    except InputError as error:
        display.notice(error.notice)


def _labels(workspace: Workspace, study: Study, match: Match) -> None:
    every = workspace.analysis.poststratify.labels
    pairs, name = every.get(match.column, {}), study.label(match.column)
    strays = [level for level in match.sample_only if level != MISSING_LEVEL]
    if not (strays or match.population_only or pairs):
        return

    def save(changed: dict[str, str | None]) -> None:
        own = {
            label: partner for label, partner in {**pairs, **changed}.items() if partner is not None
        }
        kept = {column: paired for column, paired in {**every, match.column: own}.items() if paired}
        workspace.change({"poststratify.labels": kept})

    def pair(label: str, sampled: str | None) -> None:
        save({label: sampled})

    if strays:
        st.error(display.plain(f"{name}: the population has no {quoted(strays)}. Pair the labels."))
    if alike := poststratifiers.look_alikes(match):
        told = listing(f"“{label}” with “{sampled}”" for label, sampled in alike.items())
        st.button(
            display.plain(f"Pair {told}"), f"pair {match.column}", on_click=save, args=(alike,)
        )
    lacking = f"the sample has no {quoted(match.population_only)}"
    title = f"{name}: {lacking if match.population_only else 'paired labels'}"
    with st.expander(display.plain(title), expanded=bool(strays)):
        sampled = [level for level in match.levels if level not in match.population_only]
        options = {level: level or "(not in the sample)" for level in (None, *strays, *sampled)}
        labels = [*pairs, *(label for label in match.population_only if label not in pairs)]
        st.caption("For each of the population's labels, choose what the sample calls it.")
        for label, place in display.in_grid(labels[:_MOST_PAIRED], _ACROSS):
            key = f"label {match.column} {label}"
            with place:
                binding = controls.Binding(key, pairs.get(label), partial(pair, label))
                controls.select(display.plain(label), binding, options)
        if len(labels) > _MOST_PAIRED:
            st.caption(f"The first {_MOST_PAIRED} are shown. Recode the rest on the Data screen.")
