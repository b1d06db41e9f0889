"""How a coefficient's influence values vary in each stratum.

A coefficient's error is that of the mean of its influence values, so Neyman allocation applies to
them as to any outcome (McIsaac and Cook 2015; Chen and Lumley 2020). They need the Phase II
columns, which are imputed for everyone several times. Under adaptive batches, the variances from
that are then averaged with those among the people measured.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.estimands.regression import Regression
from twofold.io.columns import find_column
from twofold.notices import InputError, Notice, counted, quoted
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.model_columns import (
    aimed_at,
    check_model,
    is_known_in_phase1,
    measured_columns,
    model_on,
)
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.posterior import FEWEST_CASES, POOLED_DEGREES, observe
from twofold.planning.phase2_sample.targets import Beliefs

Basis = Literal["prediction", "stand-in", "nothing"]
STAND_IN_ERROR = 0.2  # the share of a stand-in's values that are taken to tell nothing
_FEWEST_TO_PREDICT = 20
# The columns are filled in often enough to make this many rows, within the limits.
_ROWS_IN_ALL, _FEWEST_FILLS, _MOST_FILLS = 40_000, 2, 20


@dataclass(frozen=True, eq=False)
class Influences:
    """`beliefs` are of values whose weighted mean is the coefficient's error."""

    name: str
    names: tuple[str, ...]  # of all the coefficients
    beliefs: Beliefs
    bases: dict[str, Basis]  # of each Phase II column
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class MeasuredFit:
    name: str
    coefficient: float
    influence: np.ndarray  # (people,): scaled as for `Influences`; NaN if not measured


def expected_influences(plan: Plan, frame: Frame) -> Influences:
    """Only adaptive batches learn from results: other methods' probabilities stay exact."""
    check_model(plan, frame)
    learning = plan if plan.method == "adaptive" else plan.without_sample()
    rng = np.random.default_rng([plan.seed, 30])
    model, bases = _working_model(learning, frame, rng)
    target, usable = aimed_at(learning, model), is_known_in_phase1(plan, model, frame)
    fills = int(np.clip(_ROWS_IN_ALL // frame.people, _FEWEST_FILLS, _MOST_FILLS))
    found, faults = [], []
    for values in _filled(plan, frame, model, bases, fills, rng):
        try:
            found.append(_fit(model, values, usable, frame.weight, target)[1])
        except InputError as error:
            faults.append(error)
    if not found:
        raise InputError.of(faults[0].notice, "Planning fits the model to all of Phase I.")
    stratum, weight = np.tile(frame.stratum, len(found)), np.tile(frame.weight, len(found))
    influence = np.concatenate(found)
    expected = observe(stratum, influence, weight, len(frame.levels))
    variance = expected.spread + 1e-9 * expected.spread.max()
    if learning.results and (fit := _fit_if_possible(plan, frame)) is not None:
        seen = observe(frame.stratum, fit.influence, frame.weight, len(frame.levels))
        # Where a few people have all the influence, it takes many to learn its spread.
        squares = (influence - expected.mean[stratum]) ** 2 / variance[stratum]
        kurtosis = np.bincount(stratum, squares**2) / np.bincount(stratum)
        trust = FEWEST_CASES * kurtosis.clip(1) if plan.adaptive.floor else POOLED_DEGREES
        degrees = (seen.effective - 1).clip(0)
        variance = (trust * variance + seen.effective * seen.spread) / (trust + degrees)
    notices = _notices(plan, bases, int((~usable).sum()))
    beliefs = Beliefs(expected.mean, variance)
    return Influences(model.names[target], model.names, beliefs, bases, notices)


def measured_fit(plan: Plan, frame: Frame, chance: np.ndarray | float = 1.0) -> MeasuredFit:
    """The weighted fit, in which those measured stand for their stratum.

    Their `chance` of selection matters only if it varies within a stratum, as under a bound.
    """
    assert plan.model is not None
    columns = measured_columns(plan, frame, with_pilot=False)
    model = model_on(plan, frame, plan.model, columns)
    measured = np.all(
        [column.notna().to_numpy()[frame.rows] for column in columns.values()], axis=0
    )
    weight = np.divide(frame.weight, chance, out=np.zeros(frame.people), where=measured)
    stratum_total = np.bincount(frame.stratum, weight).clip(1e-300)
    weight *= (frame.cells.share / stratum_total)[frame.stratum]
    target, usable = aimed_at(plan, model), measured & is_known_in_phase1(plan, model, frame)
    coefficient, influence = _fit(model, model.values(frame.rows), usable, weight, target)
    return MeasuredFit(model.names[target], coefficient, np.where(measured, influence, np.nan))


def _fit_if_possible(plan: Plan, frame: Frame) -> MeasuredFit | None:
    """The estimate so far says why a fit fails. The next batch can do without it."""
    try:
        return measured_fit(plan, frame)
    except InputError:
        return None


def _fit(
    model: Regression,
    values: dict[str, np.ndarray],
    usable: np.ndarray,
    weight: np.ndarray,
    target: int,
) -> tuple[float, np.ndarray]:
    """The coefficient numbered `target`, and each person's influence value (0 if not usable)."""
    usable = usable & (weight > 0)
    if usable.sum() <= len(model.names):
        cause = f"The model has {counted(int(usable.sum()), 'complete row')}, too few to fit it."
        raise InputError("too_few_results", cause, "Fill in the gaps in its columns.")
    kept = {name: column[usable] for name, column in values.items()}
    solution, influence = model.solve(kept, weight[usable]), np.zeros(len(weight))
    influence[usable] = solution.influence[:, target] * weight.sum()
    return float(solution.coefficients[target]), influence


def _working_model(
    plan: Plan, frame: Frame, rng: np.random.Generator
) -> tuple[Regression, dict[str, Basis]]:
    """Each Phase II column is as measured if enough is, or else its stand-in, or else noise."""
    assert plan.model is not None
    settings, table = plan.model, frame.columns.table
    columns, bases = measured_columns(plan, frame, with_pilot=True), dict[str, Basis]()
    for name, column in columns.items():
        known = column.iloc[frame.rows].dropna()
        is_event = name == settings.outcome and settings.family in ("logistic", "cox")
        if len(known) >= _FEWEST_TO_PREDICT and known.nunique() > 1:
            bases[name] = "prediction"
            continue
        made = np.full(len(column), np.nan)
        if name in settings.stand_ins:
            bases[name] = "stand-in"
            columns[name] = stand_in = table.frame[find_column(table, settings.stand_ins[name])]
            if stand_in.iloc[frame.rows].nunique() < 2:
                cause = f"The stand-in “{stand_in.name}” does not vary."
                raise InputError("bad_proxy", cause, "Choose another.", column=str(stand_in.name))
            is_chance = stand_in.dtype.kind == "f" and stand_in.dropna().between(0, 1).all()
            if not (is_event and is_chance and stand_in.nunique() > 2):
                continue
            # A predicted risk stands in for the event by a draw with that chance.
            made[frame.rows] = rng.random(frame.people) < stand_in.to_numpy()[frame.rows]
        else:
            bases[name] = "nothing"
            if is_event:
                made[frame.rows] = rng.integers(0, 2, frame.people)
            else:  # with an SD of 1, and positive, as a count or a time must be
                made[frame.rows] = rng.gamma(9, 1 / 3, frame.people)
        columns[name] = pd.Series(made)
        reference = {key: level for key, level in settings.reference.items() if key != name}
        event = None if name == settings.outcome else settings.event
        settings = settings.model_copy(update={"reference": reference, "event": event})
    return model_on(plan, frame, settings, columns), bases


def _filled(
    plan: Plan,
    frame: Frame,
    model: Regression,
    bases: dict[str, Basis],
    fills: int,
    rng: np.random.Generator,
) -> list[dict[str, np.ndarray]]:
    """The model's columns for everyone, `fills` times."""
    assert plan.model is not None
    given = model.values(frame.rows)
    sets = [dict(given) for _ in range(fills)]
    helpers = [variable for variable in model.variables if variable.name not in bases]
    helpers += [frame.columns.variable(stand_in) for stand_in in plan.model.stand_ins.values()]
    predictors = [
        Variable(variable.name, variable.values[frame.rows], variable.levels)
        for variable in helpers
    ]
    predictors.append(Variable("stratum", frame.stratum.astype(float), tuple(frame.names)))
    terms = main_effects(predictors, np.ones(frame.people, bool))[0]
    for name, basis in bases.items():
        column, known = given[name], ~np.isnan(given[name])
        if basis == "prediction":
            is_category = model.by_name[name].levels is not None or len(set(column[known])) == 2
            drawn = _predicted(column, is_category, terms, fills, rng)
        else:
            error = STAND_IN_ERROR if basis == "stand-in" else 1
            is_kept = known & (rng.random((fills, len(column))) >= error)
            drawn = np.where(is_kept, column, rng.choice(column[known], is_kept.shape))
        for values, fill in zip(sets, drawn, strict=True):
            values[name] = fill
    return sets


def _predicted(
    column: np.ndarray, is_category: bool, terms: np.ndarray, fills: int, rng: np.random.Generator
) -> np.ndarray:
    """(fills, people): draws from a ridge regression. Known values stay."""
    from sklearn.linear_model import LogisticRegression, Ridge

    known, shape = ~np.isnan(column), (fills, len(column))
    terms = np.column_stack([np.zeros(len(column)), terms])  # scikit-learn needs a column
    if is_category:
        classes, codes = np.unique(column[known], return_inverse=True)
        fit = LogisticRegression(max_iter=1000).fit(terms[known], codes)
        below = fit.predict_proba(terms).cumsum(axis=1)[:, :-1] < rng.random((*shape, 1))
        drawn = classes[below.sum(axis=2)]
    else:
        fitted = Ridge().fit(terms[known], column[known]).predict(terms)
        drawn = fitted + rng.choice((column - fitted)[known], shape)
        drawn = drawn.clip(column[known].min(), column[known].max())
    return np.where(known, column, drawn)


def _notices(plan: Plan, bases: dict[str, Basis], incomplete: int) -> tuple[Notice, ...]:
    notices = []
    if unknown := [name for name, basis in bases.items() if basis == "nothing"]:
        cause = (
            f"Nothing is known of {quoted(unknown)} yet, so the plan takes it to be unrelated to "
            "the other columns. Expected standard errors are only a rough guide."
        )
        remedy = "Give it a stand-in, or let adaptive batches find out."
        notices.append(Notice("no_stand_in", cause, remedy, column=unknown[0]))
    if incomplete:
        cause = (
            f"The model's Phase I columns have gaps for {counted(incomplete, 'person', 'people')}. "
            "They can be drawn, but count for nothing in the allocation or the estimate so far."
        )
        notices.append(Notice("incomplete_rows", cause, "Fill in the gaps, if you can."))
    if not plan.strata and not plan.group:
        cause = "With no strata, no allocation can help the coefficient."
        remedy = (
            "Stratify by the model's outcome and by the stand-in, in bands if they are numbers."
        )
        notices.append(Notice("no_strata", cause, remedy))
    return tuple(notices)
