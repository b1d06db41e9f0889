"""MRP, embedded MRP and the weighted Bayesian bootstrap, as steps that share their models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.bootstrap import Bootstrap
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.hierarchical import nuts
from twofold.estimators.hierarchical.diagnostics import Diagnosis, diagnose, diagnose_predictions
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.estimators.mrp import checks, counts, design_effects, study_grid
from twofold.estimators.mrp.cautions import cautions, partial_groups
from twofold.estimators.mrp.counts import Counting
from twofold.estimators.mrp.drawn_estimates import drawn_estimates
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.group_draws import CellDraws, group_draws
from twofold.estimators.mrp.ratio_bias import without_ratio_bias
from twofold.estimators.mrp.regression import LevelModel, Regression, level_models, regression
from twofold.estimators.mrp.results import (
    CellCounts,
    Comparison,
    MrpResult,
    Poststratified,
    PredictiveCheck,
)
from twofold.estimators.mrp.survey_regression import survey_regression
from twofold.estimators.weighting.direct import sample_weight
from twofold.notices import InputError, Notice, quoted
from twofold.runtime.monitor import Monitor
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.settings.nuts import SamplerSettings
from twofold.study.study import Study


@dataclass(frozen=True, eq=False)
class _Recipe:
    """All that the cells' draws need, but for the posteriors."""

    counting: Counting
    grid: Grid
    weight: np.ndarray  # of the rows that the counts rest on
    sample_weight: np.ndarray  # of the measured rows
    bootstrap: Bootstrap
    outcome_model: Regression | None
    level_models: tuple[LevelModel, ...]
    draws: int
    pooled_urns: int
    dirichlet: bool
    design_effect: float  # of the clusters, on the counts of the sample-only columns
    is_finite: bool  # whether a group's mean is that of its own people, the measured among them
    is_amount: bool  # whether it is kept from falling below 0
    seed: int


@dataclass(frozen=True)
class _Fit:
    name: str
    regression: Regression
    posterior: Step[Posterior]
    diagnosis: Step[Diagnosis]


def plan_mrp(
    study: Study, target: Target, crossing: tuple[str, ...] | None = None, *, form: Counting
) -> Step[EstimatorResult]:
    """A `crossing` takes the place of the study's breakdowns, and reuses their fits."""
    outcome, settings = target.outcome, study.analysis.poststratify
    grid = study_grid.grid_of(study, outcome, embedded=form != "known")
    known_grid = study_grid.grid_of(study, outcome, embedded=False)
    counting = form
    if counting != "outcome" and grid.splits == 1:
        counting = "known"
    bootstrap = study.remember(
        "bootstrap", lambda: Bootstrap(study.design, study.supplied_replicates)
    )
    draws = settings.chains * settings.draws
    terms = study_grid.model_terms(study)
    splits_cells = counting in ("multinomial", "two-stage") and settings.model == "auto"
    design_effect = design_effects.of_counts(study, grid) if splits_cells else 1.0
    chain: tuple[LevelModel, ...] = ()
    if counting == "two-stage":
        chain = level_models(grid, terms, settings.cell_effects, design_effect)
    fits = [] if counting == "outcome" else [_outcome_fit(study, outcome, grid)]
    is_default = bool(fits) and settings.model == "auto"
    weight = sample_weight(study, outcome)
    recipe = _Recipe(
        counting=counting,
        grid=grid,
        weight=weight if counting == "outcome" else grid.weight,
        sample_weight=weight,
        bootstrap=bootstrap,
        outcome_model=fits[0].regression if fits else None,
        level_models=chain,
        draws=draws,
        pooled_urns=settings.pooled_urns if counting in ("urn", "outcome") else 1,
        dirichlet=counting == "multinomial" and settings.shares == "dirichlet",
        design_effect=design_effect,
        is_finite=is_default and grid.holds_sample,
        is_amount=is_default and outcome.is_amount,
        seed=seed_for(study.analysis.seed, f"{counting} counts"),
    )
    fits += [_level_fit(study, grid, level_model) for level_model in chain]
    predictive = _predictive_checks(study, grid, fits[0]) if fits else ()
    comparison = None
    if fits and grid.splits > 1:
        classical = _outcome_fit(study, outcome, known_grid)
        comparison = _comparison(study, outcome, (known_grid, grid), (classical, fits[0]))
        fits.append(classical)
    fills_every_cell = counting in ("known", "two-stage")
    left_out = 0.0 if fills_every_cell else grid.share_without(recipe.weight > 0)
    wanted = (
        [breakdown.columns for breakdown in study.breakdowns] if crossing is None else [crossing]
    )
    placed = {columns: _positions(study, grid, columns) for columns in wanted}
    unplaced = [columns for columns, positions in placed.items() if positions is None]
    crossings = {
        columns: positions for columns, positions in placed.items() if positions is not None
    }
    notices = [*grid.notices, *cautions(study, target, form, grid, left_out, unplaced)]
    for columns, positions in crossings.items():
        if left_out and positions and min(positions) < grid.known:
            shares = grid.shares_without(recipe.weight > 0, positions)
            notices += partial_groups(target, columns, shares)
    if counting in ("urn", "outcome") or grid.source != "cells":
        notices += bootstrap.notices()
    return Step(
        f"Poststratifying: {target.subject}",
        1,
        _result,
        recipe=recipe,
        posteriors=tuple(fit.posterior for fit in fits),
        known=Step(
            "Counting the population's cells",
            0.5,
            counts.known_counts,
            grid=known_grid,
            bootstrap=bootstrap,
            draws=draws,
            seed=seed_for(study.analysis.seed, "population counts"),
        ),
        diagnoses=tuple(fit.diagnosis for fit in fits),
        target=replace(target, breakdowns=()).with_totals_if(not (left_out or grid.are_shares)),
        crossings=crossings,
        left_out=left_out,
        notices=tuple(notices),
        predictive=predictive,
        comparison=comparison,
    )


def _positions(study: Study, grid: Grid, columns: tuple[str, ...]) -> tuple[int, ...] | None:
    """Of the columns in the grid; None if it lacks any."""
    found = [
        next((k for k, column in enumerate(grid.columns) if study.columns.same(column, name)), -1)
        for name in columns
    ]
    return None if -1 in found else tuple(found)


def _fit(study: Study, name: str, key: str, described: Regression) -> _Fit:
    is_papers = study.analysis.poststratify.model == "paper"
    step = Step(
        f"Sampling the {name}",
        4,
        nuts.sample if is_papers else _gibbs_draws,
        model=described.model,
        settings=study.analysis.poststratify.sampler,
        seed=seed_for(study.analysis.seed, f"MRP {key}"),
    )
    if described.uneven is not None:
        step = Step(
            "Allowing for the weights",
            0.1,
            without_ratio_bias,
            posterior=step,
            model=described.model,
            rows=described.uneven,
            seed=seed_for(study.analysis.seed, f"MRP {key} bias"),
        )
    diagnosis = Step(
        "Checking the sampler",
        0.1,
        _diagnosis,
        posterior=step,
        overlapping=None if is_papers else described.model,
        name=name,
    )
    return _Fit(name, described, step, diagnosis)


def _diagnosis(posterior: Posterior, overlapping: HierarchicalModel | None, name: str) -> Diagnosis:
    if overlapping is None:
        return diagnose(posterior, name)
    return diagnose_predictions(posterior, overlapping.design, name)


def _gibbs_draws(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    from twofold.estimators.hierarchical import gibbs  # numba is slow to import

    return gibbs.sample(model, settings, seed, monitor)


def _outcome_model(study: Study, outcome: Outcome, grid: Grid) -> Regression:
    terms = study_grid.model_terms(study)
    if study.analysis.poststratify.model == "paper":
        return regression(grid, terms, outcome.values, outcome.is_binary)
    weight = sample_weight(study, outcome)
    design_effect = design_effects.of_outcome(study, grid, outcome.values, weight)
    return survey_regression(grid, terms, outcome, weight, study.cluster_numbers, design_effect)


def _outcome_fit(study: Study, outcome: Outcome, grid: Grid) -> _Fit:
    if np.ptp(outcome.values[outcome.measured & (grid.cell >= 0)]) == 0:
        cause = f"“{outcome.name}” is the same in every row that is poststratified."
        raise InputError(
            "constant_outcome", cause, "Widen the subpopulation.", column=outcome.column
        )
    embedded = len(grid.columns) > grid.known
    described = study.remember(
        ("regression", outcome.name, embedded),
        lambda: _outcome_model(study, outcome, grid),
    )
    totals = described.model.totals
    has_repeats = totals.size.sum() > len(totals.size)
    if described.model.residual and has_repeats and totals.squares <= 1e-20 * totals.variance:
        raise InputError(
            "constant_outcome",
            f"“{outcome.name}” never varies within a cell of {quoted(grid.columns)}, so its model "
            "has no residual to estimate.",
            "Drop the poststratifier that determines it, or use WFPBB.",
            column=outcome.column,
        )
    name = f"{'embedded' if embedded else 'classical'} model of {study.label(outcome.name)}"
    return _fit(study, name, f"{outcome.name} {embedded}", described)


def _level_fit(study: Study, grid: Grid, level_model: LevelModel) -> _Fit:
    column = grid.columns[level_model.position]
    level = grid.levels[level_model.position][level_model.level]
    name = f"model of {study.label(column)} = {level}"
    return _fit(study, name, f"{column} {level} link", level_model.regression)


def _predictive_checks(study: Study, grid: Grid, fit: _Fit) -> Step[tuple[PredictiveCheck, ...]]:
    reported = (_positions(study, grid, breakdown.columns) for breakdown in study.breakdowns)
    return Step(
        "Checking the model against the sample",
        0.2,
        checks.predictive_checks,
        grid=grid,
        regression=fit.regression,
        posterior=fit.posterior,
        crossings=tuple(filter(None, reported)),
        seed=seed_for(study.analysis.seed, "MRP checks"),
    )


def _comparison(
    study: Study, outcome: Outcome, grids: tuple[Grid, Grid], fits: tuple[_Fit, _Fit]
) -> Step[Comparison]:
    """Each pair is the classical model's, then the embedded one's."""
    used = outcome.measured & (grids[1].cell >= 0)
    return Step(
        "Comparing the models, leaving out one person at a time",
        1,
        checks.compare,
        y=outcome.values[used],
        cells=tuple(grid.cell[used] for grid in grids),
        regressions=tuple(fit.regression for fit in fits),
        posteriors=tuple(fit.posterior for fit in fits),
        seed=seed_for(study.analysis.seed, "MRP checks"),
    )


def drawer_of_cells(
    recipe: _Recipe, y: np.ndarray, posteriors: Sequence[Posterior], known: counts.Draws
) -> tuple[CellDraws, int]:
    """The draws of the cells, and how many values one draw takes."""
    grid, model, rng = recipe.grid, recipe.outcome_model, np.random.default_rng(recipe.seed)
    people, width = known, grid.cells
    if model is None or recipe.counting == "urn":
        carried = y if model is None else np.zeros(len(y))
        synthetic = counts.SyntheticPopulations(
            grid, recipe.weight, carried, recipe.bootstrap, recipe.pooled_urns, known, rng
        )
        if model is None:
            return synthetic.draw, synthetic.width
        people, width = synthetic.people, synthetic.width
    elif recipe.counting == "multinomial":
        people = counts.multinomial(grid, known, recipe.dirichlet, rng, recipe.design_effect)
    elif recipe.counting == "two-stage":
        own = posteriors[1 : 1 + len(recipe.level_models)]
        people = counts.two_stage(grid, known, recipe.level_models, own, rng)

    seen = (recipe.sample_weight > 0) & (grid.cell >= 0)
    rows = grid.rows_in(seen)
    # Weighted, since the rest are drawn around the whole cell's mean, and not around their own.
    cell, weight = grid.cell[seen], recipe.sample_weight[seen]
    observed = np.bincount(cell, weight * y[seen] / np.bincount(cell, weight)[cell], grid.cells)

    def modelled(run: slice) -> tuple[np.ndarray, np.ndarray]:
        drawn = people(run)
        means, residual = model.means(posteriors[0], run, rng), posteriors[0].residual
        if not recipe.is_finite:
            return drawn, drawn * means
        rest = (drawn - rows).clip(0)
        means = model.drawn_means(means, rest, None if residual is None else residual[run], rng)
        return drawn, rest * means + (drawn - rest) * observed

    return modelled, width


def _result(
    recipe: _Recipe,
    posteriors: tuple[Posterior, ...],
    known: np.ndarray,
    diagnoses: tuple[Diagnosis, ...],
    predictive: tuple[PredictiveCheck, ...],
    comparison: Comparison | None,
    target: Target,
    crossings: dict[tuple[str, ...], tuple[int, ...]],
    left_out: float,
    notices: tuple[Notice, ...],
    monitor: Monitor,
) -> EstimatorResult:
    grid, outcome = recipe.grid, target.outcome
    cell_draws, width = drawer_of_cells(recipe, outcome.values, posteriors, counts.given(known))
    positions = list(crossings.values())
    groups, summary = group_draws(
        grid,
        cell_draws,
        recipe.draws,
        width,
        positions,
        outcome.measured,
        target.confidence,
        monitor,
    )
    if recipe.is_amount:
        groups = [replace(drawn, totals=drawn.totals.clip(0)) for drawn in groups]
    if grid.are_shares:
        summary /= grid.population.sum()
    rows = grid.rows_in(outcome.measured)
    cells = CellCounts(grid.columns, grid.levels, grid.codes, rows, summary, grid.are_shares)
    is_skewed = recipe.outcome_model is not None and recipe.outcome_model.model.power is not None
    estimates = (
        estimate
        for columns, drawn in zip(crossings, groups, strict=True)
        for estimate in drawn_estimates(target, columns, drawn, recipe.is_finite, is_skewed)
    )
    return MrpResult(
        tuple(estimates),
        (*notices, *(notice for diagnosis in diagnoses for notice in diagnosis.notices())),
        posteriors=posteriors,
        poststratified=Poststratified(cells, left_out, diagnoses, predictive, comparison),
    )
