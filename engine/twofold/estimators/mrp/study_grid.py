"""A study's poststratification cells, and what its settings and data say about them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from twofold.design.variables import MISSING_LEVEL, Variable
from twofold.estimators.mrp import label_matches
from twofold.estimators.mrp.grid import LARGE_POPULATION, Grid
from twofold.estimators.mrp.label_matches import Match
from twofold.estimators.mrp.population import Population, Tally, read_population
from twofold.estimators.mrp.population_size import check_size
from twofold.estimators.weighting.direct import sample_weight
from twofold.io.columns import fold_name
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.checks import require_known_in_phase1
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_MOST_LEVELS = 5000


def uses_phase1(study: Study) -> bool:
    source = study.analysis.poststratify.source
    return source == "phase1" or (source is None and study.population is None)


def model_terms(study: Study) -> tuple[tuple[str, ...], ...]:
    settings = study.analysis.poststratify
    main = [
        (name,) for name in settings.poststratifiers if name not in settings.without_main_effect
    ]
    return tuple({frozenset(term): term for term in (*main, *settings.interactions)}.values())


def population_of(study: Study) -> Population:
    return study.remember("population", lambda: _read(study))


def matches_of(study: Study, outcome: Outcome) -> list[Match]:
    """Each known column beside the population's. Labels that do not match raise no error here."""

    def compare() -> list[Match]:
        settings, tallies = study.analysis.poststratify, population_of(study).tallies
        known = [study.columns.categories(name) for name in settings.known]
        used = study.reference_weight > 0
        if not uses_phase1(study):
            used = used & (outcome.measured | ~np.any([column.missing for column in known], axis=0))
        pairs = {} if uses_phase1(study) else settings.labels
        return [
            label_matches.match(column, used, tallies[column.name], pairs.get(column.name, {}))
            for column in known
        ]

    return study.remember(("matches", outcome.column), compare)


def grid_of(study: Study, outcome: Outcome, embedded: bool) -> Grid:
    """With the sample-only columns if `embedded`."""
    if embedded and study.analysis.poststratify.incomplete:
        return study.remember(("embedded", outcome.column), lambda: _embedded(study, outcome))
    return study.remember(("grid", outcome.column), lambda: _known_grid(study, outcome))


def _read(study: Study) -> Population:
    analysis, settings = study.analysis, study.analysis.poststratify
    _check_settings(study)
    if uses_phase1(study):
        study.require_usable_phase1()
        inside, tallies = study.reference_weight > 0, {}
        for name in settings.known:
            codes, labels = study.columns.categories(name).groups()
            tallies[name] = Tally(codes[inside], labels, study.reference_weight[inside])
        cause = "The population is the weighted Phase I sample, whose sampling error is included."
        share = float(study.reference_weight.sum() / study.eligible_weight.sum())
        note = Notice("phase1_cells", cause, level="note")
        return Population(tallies, notices=(note,), share=share)
    if study.population is None:
        remedy = "Supply one (data.population), or use the Phase I sample."
        raise InputError("no_population", "There is no population file to poststratify to.", remedy)
    return read_population(
        study.population,
        analysis.data.population_count,
        settings,
        analysis.prepare,
        analysis.subpopulation,
        study.rows,
        bool(analysis.phase2.limited_to_subpopulation),
    )


def _check_settings(study: Study) -> None:
    settings = study.analysis.poststratify
    if not settings.known:
        cause = "No poststratifier with known population counts is chosen."
        raise InputError("no_poststratifier", cause, "Choose at least one (poststratify.known).")
    chosen = settings.poststratifiers
    for k, name in enumerate((*chosen, *settings.predictors)):
        others = (*study.analysis.analysis.outcomes, *chosen[:k])
        if fold_name(name) in map(fold_name, others):
            cause = f"“{name}” has two roles among the outcomes, poststratifiers and predictors."
            raise InputError("bad_poststratifier", cause, "Keep one.", column=name)
        if k < len(chosen) and len(study.columns.categories(name).groups()[1]) > _MOST_LEVELS:
            cause = f"The poststratifier “{name}” has more than {_MOST_LEVELS:,} categories."
            raise InputError("bad_poststratifier", cause, "Bin or merge it.", column=name)
    named = [
        *settings.without_main_effect,
        *(name for term in settings.interactions for name in term),
    ]
    if strays := [name for name in dict.fromkeys(named) if name not in chosen]:
        cause = f"The model's terms name {quoted(strays)}, which is not a poststratifier."
        raise InputError("bad_poststratifier", cause, "Add it to them, or drop the term.")


def _known_grid(study: Study, outcome: Outcome) -> Grid:
    population, matches = population_of(study), matches_of(study, outcome)
    settings, from_phase1 = study.analysis.poststratify, uses_phase1(study)
    if from_phase1:
        known = [study.columns.categories(name) for name in settings.known]
        require_known_in_phase1(known, "known poststratifier", outcome, study)
    for match in matches:
        match.require_matched()
    is_late = study.phase2_columns.touch(settings.known)
    weight = sample_weight(study, outcome) if is_late else study.reference_weight
    weight = np.where(matches[0].row_level >= 0, weight, 0)
    codes, sizes, cell = label_matches.known_cells(matches, population, weight)
    label_matches.require_few_cells(len(sizes))
    if not sizes[cell[outcome.measured & (cell >= 0)]].any():
        cause = "No measured row is in a cell that has people in the population."
        raise InputError("bad_population", cause, "Check the population's counts and labels.")
    total, rows = sizes.sum() / population.share, (weight > 0).sum()
    notices = [*population.notices, *(notice for match in matches for notice in match.notices())]
    is_below_sample = total < (outcome.measured & (weight > 0)).sum()
    are_percentages = total < 101 and (sizes % 1).any()
    has_size = from_phase1 or settings.population_size
    are_shares = not has_size and bool(is_below_sample or are_percentages)
    if are_shares:
        cause = (
            f"The population's counts add up to {total:,.6g}, beside a sample of {rows:,}, so they "
            "are taken as shares of a very large population."
        )
        remedy = "For totals and cell counts, give its size (poststratify.population_size)."
        notices.append(Notice("population_shares", cause, remedy, level="note"))
    scale = (settings.population_size or (LARGE_POPULATION if are_shares else total)) / total
    holds_sample = False
    if not (from_phase1 or are_shares):
        measured = np.bincount(cell[outcome.measured & (cell >= 0)], minlength=len(sizes))
        holds_sample, of_size = check_size(study, sizes * scale, measured)
        notices += of_size
    predictors = [
        _predictor(study, name, population, matches, codes) for name in settings.predictors
    ]
    return Grid(
        columns=settings.known,
        levels=tuple(match.levels for match in matches),
        z_codes=codes,
        population=sizes * scale,
        predictors=np.array(predictors).reshape(-1, len(sizes)).T,
        cell=cell,
        weight=weight,
        source="phase1" if from_phase1 else "margins" if population.are_margins else "cells",
        are_shares=are_shares,
        notices=(*notices, *_placement_notices(matches, sizes, cell, outcome)),
        phase1=(cell, weight * scale) if from_phase1 else None,
        holds_sample=holds_sample,
    )


def _predictor(
    study: Study, name: str, population: Population, matches: Sequence[Match], codes: np.ndarray
) -> np.ndarray:
    """By Z cell. It belongs to the coarsest known column within whose levels it is constant."""
    listed = population.predictors.get(name)
    values = (
        study.columns.numbers(name, "group-level predictor").values if listed is None else listed
    )
    for k in np.argsort([len(match.levels) for match in matches], kind="stable"):
        owner = matches[k]
        levels = owner.row_level if listed is None else owner.entry_level
        if (found := label_matches.group_values(name, values, levels, owner)) is not None:
            if np.ptp(found) == 0:
                break
            return ((found - found.mean()) / found.std())[codes[:, k]]
    raise InputError(
        "poststratum_predictor",
        f"“{name}” cannot be a group-level predictor: it must differ between the levels of one "
        "known poststratifier, and be the same within each.",
        "Use the groups' means, or bin it and make it a poststratifier.",
        column=name,
    )


def _placement_notices(
    matches: Sequence[Match], sizes: np.ndarray, cell: np.ndarray, outcome: Outcome
) -> Iterator[Notice]:
    measured = outcome.measured & (cell >= 0)
    for match in matches:
        lacking = np.setdiff1d(np.flatnonzero(match.totals), match.row_level[measured])
        if len(lacking):
            yield Notice(
                "unsampled_levels",
                f"No measured row has {quoted(match.levels[k] for k in lacking)} of "
                f"“{match.column}” ({match.totals[lacking].sum() / match.totals.sum():.1%} of the "
                "population), so the models predict it from the other levels.",
                "If the sample spells it another way, pair the labels.",
                column=match.column,
            )
    if rows := row_numbers(measured & (sizes[cell] == 0)):
        gaps = [match.column for match in matches if MISSING_LEVEL in match.sample_only]
        why = f", as when {quoted(gaps)} is missing" if gaps else ""
        yield Notice(
            "rows_outside_population",
            f"The population has nobody in the cells of {naming_rows(rows)}{why}. Those rows "
            "inform the models, and stand for nobody.",
            "Check the population's table.",
            rows=tuple(rows),
        )


def _embedded(study: Study, outcome: Outcome) -> Grid:
    grid, names = grid_of(study, outcome, False), study.analysis.poststratify.incomplete
    variables, weight = [study.columns.categories(name) for name in names], grid.weight
    others = (weight > 0) & ~outcome.measured
    notices = list(grid.notices)
    are_complete = (_is_as_complete(variable, others, outcome.measured) for variable in variables)
    if others.any() and all(are_complete):
        cause = f"Phase I has {quoted(names)}, so all its rows go to estimate the cell counts."
        notices.append(Notice("counts_from_phase1", cause, level="note"))
    else:
        weight = sample_weight(study, outcome)
    cell, levels, seen = grid.cell, list(grid.levels), weight > 0
    for variable in variables:
        codes, labels = variable.groups()
        held = np.unique(codes[seen])
        cell = cell * len(held) + np.searchsorted(held, codes)
        levels.append(tuple(labels[k] for k in held))
        notices += _missing_notices(variable, seen)
    label_matches.require_few_cells(len(grid.population) * prod(map(len, levels[grid.known :])))
    return replace(
        grid,
        columns=(*grid.columns, *names),
        levels=tuple(levels),
        cell=np.where(seen, cell, -1),
        weight=weight,
        notices=tuple(notices),
    )


def _is_as_complete(variable: Variable, others: np.ndarray, measured: np.ndarray) -> bool:
    """Whether the `others` have it about as often as the `measured` do.

    If not, “missing” would be a large level that the measured rows say little about.
    """
    return variable.missing[others].mean() <= 1.5 * variable.missing[measured].mean()


def _missing_notices(variable: Variable, seen: np.ndarray) -> Iterator[Notice]:
    if rows := row_numbers(variable.missing & seen):
        cause = f"“{variable.name}” is missing in {naming_rows(rows)}, which form a level of it."
        yield Notice("missing_poststratifier", cause, column=variable.name, rows=tuple(rows))
