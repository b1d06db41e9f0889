"""A model's settings, read against the columns and checked."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from twofold.design.variables import Variable, number_text
from twofold.estimands.formula import Formula
from twofold.estimands.question import Question
from twofold.estimands.regression import Group, Regression
from twofold.io.columns import find_column
from twofold.notices import InputError, Notice, counted, naming_rows, quoted, row_numbers
from twofold.study.columns import NO, YES, Columns, looks_like_id
from twofold.study.outcomes import read_outcomes
from twofold.study.settings.models import FAMILIES, ModelSettings

_MOST_COEFFICIENTS, _MOST_GROUPS, _CURVE_POINTS = 150, 12, 300
_EVENTS_PER_COEFFICIENT, _NOTABLY_OUTSIDE = 10, 0.02


def read_model(settings: ModelSettings, columns: Columns, inside: np.ndarray) -> Regression:
    """The model of the rows `inside`. Its columns may have gaps."""
    require_coherent(settings, columns)
    outcome, event = _outcome(settings, columns, inside)
    time = (_time(settings.time, columns, inside),) if settings.time else ()
    predictors = [_predictor(name, settings, columns) for name in settings.all_predictors]
    levels = {
        predictor.name: _levels(predictor, settings, columns, inside)
        for predictor in predictors
        if predictor.levels
    }
    formula = Formula(_terms(settings), levels)
    _require_few_coefficients(settings.title, formula)
    model = Regression(
        (outcome, *time, *predictors),
        inside,
        settings.title,
        settings.family,
        formula,
        outcome.name,
        event,
        settings.time,
        groups=tuple(group for predictor in predictors for group in _groups(predictor, inside)),
    )
    return _with_times(model, settings.horizon) if time else model


def require_coherent(settings: ModelSettings, columns: Columns) -> None:
    def refuse(fault: str, remedy: str, column: str | None = None) -> None:
        cause = f"The model “{settings.title}” {fault}."
        raise InputError("bad_model", cause, remedy, column=column)

    is_cox, predictors = settings.family == "cox", settings.all_predictors
    if settings.outcome is None:
        refuse(f"has no {'event' if is_cox else 'outcome'}", "Choose its column.")
    if is_cox and settings.time is None:
        refuse("has no follow-up time", "Choose the column with the time to event or censoring.")
    if is_cox and not predictors:
        refuse("has no predictors", "Choose at least one.")
    if not is_cox and (settings.time or settings.horizon):
        fault = f"is {FAMILIES[settings.family]}, and only a Cox model has a time or a horizon"
        refuse(fault, "Leave that out, or change the family.", settings.time)
    spelt = [find_column(columns.table, name) for name in settings.columns]
    for name in spelt:
        if spelt.count(name) > 1:
            refuse(f"uses “{name}” twice", "Give it one role, under one spelling.", name)
    for name in settings.reference.keys() - predictors:
        refuse(f"has a reference level for “{name}”, which is no predictor", "Remove it.", name)
    for name, stand_in in settings.stand_ins.items():
        if name not in settings.columns:
            refuse(f"has a stand-in for “{name}”, which it does not use", "Remove it.", name)
        if columns.same(name, stand_in):
            refuse(f"has “{name}” as its own stand-in", "Choose a Phase I column.", name)


def read_binary(
    columns: Columns, name: str, event: str | None, inside: np.ndarray
) -> tuple[Variable, str] | None:
    """The column as 0 and 1, and the value that counts as 1; None if it is no yes or no."""
    variable = columns.variable(name)
    if event is None and len(np.unique(variable.values[inside & ~variable.missing])) > 2:
        return None
    found = read_outcomes(columns, name, event, inside)[0]
    if found.event is None:
        return None
    values = np.where(variable.missing, np.nan, columns.among(name, [found.event], strict=False))
    return Variable(name, values), found.event


def assumed_event(name: str, event: str | None, given: str | None) -> Iterator[Notice]:
    if event is not None and given is None and event.casefold() not in YES | NO:
        cause = f"Of the two values of “{name}”, “{event}” is taken for the event."
        remedy = "Choose which value counts, to confirm or change that."
        yield Notice("event_assumed", cause, remedy, column=name)


def check_measured(model: Regression) -> Iterator[Notice]:
    """Refuse what the complete rows cannot estimate, and warn of what they barely can."""
    values, name = model.values(model.complete), model.outcome
    y, count = values[name], len(model.formula.coefficients)
    slopes = count if model.family == "cox" else count - 1
    size, what = len(y), "complete row"
    if model.family != "linear":
        size, what = int(np.count_nonzero(y)), "event"
    if model.family == "logistic" and 2 * size > len(y):
        size, what = len(y) - size, "non-event"
    cause = (
        f"The model “{model.name}” has {counted(size, what)} of “{name}” among its complete rows"
        if what != "complete row"
        else f"The model “{model.name}” of “{name}” has {counted(size, what)}"
    ) + f", for {counted(count, 'coefficient')}."
    remedy = "Use fewer predictors, merge categories, or measure more."
    if size <= count:
        raise InputError("too_few_events", cause, remedy, column=name)
    for column, levels in model.formula.levels.items():
        for level in levels:
            _require_estimable(model, column, level, y[values[column] == level])
    if size < _EVENTS_PER_COEFFICIENT * slopes:
        cause += " With so few, estimates are exaggerated and intervals too short."
        yield Notice("few_events", cause, remedy, column=name)


def beyond_phase2(title: str, question: Question, weight: np.ndarray) -> Iterator[Notice]:
    """A random Phase II of n rows leaves about 2 / n of Phase I outside its range."""
    complete = question.complete
    if not complete.any():
        return
    for variable in question.variables:
        if variable.levels is not None:
            continue
        seen = variable.values[complete]
        outside = question.inside & (
            (variable.values < seen.min()) | (variable.values > seen.max())
        )
        share = weight @ outside / weight.sum()
        if share > max(_NOTABLY_OUTSIDE, 10 / len(seen)):
            rows = row_numbers(outside)
            yield Notice(
                "poor_overlap",
                f"{share:.1%} of Phase I ({naming_rows(rows)}) lies outside the range of "
                f"“{variable.name}” in the complete rows of {title}. Every estimator may be "
                "biased, by more than its interval shows.",
                "Measure more people from that range, or keep to a subpopulation within it.",
                column=variable.name,
                rows=tuple(rows),
            )


def _require_estimable(model: Regression, column: str, level: int, y: np.ndarray) -> None:
    where = f"with “{column}” of “{(model.by_name[column].levels or ())[level]}”"
    remedy = "Merge that category with a similar one, or leave it out of the subpopulation."
    if not len(y):
        cause = f"The model “{model.name}” has no complete row {where}."
        raise InputError("unmeasured_level", cause, remedy, column=column)
    if model.family != "linear" and (not y.any() or (model.family == "logistic" and y.all())):
        cause = (
            f"In the model “{model.name}”, {'all' if y.any() else 'none'} of the "
            f"{counted(len(y), 'complete row')} {where} had the event “{model.outcome}” "
            "(separation), so its ratio would be 0 or infinite."
        )
        raise InputError("model_separation", cause, remedy, column=column)


def _outcome(
    settings: ModelSettings, columns: Columns, inside: np.ndarray
) -> tuple[Variable, str | None]:
    name, family = str(settings.outcome), settings.family
    is_binary = family in ("logistic", "cox")
    known = columns.variable(name).values[inside]
    known = known[~np.isnan(known)]
    if len(np.unique(known)) < 2 and not (family == "cox" and known.any()):
        cause = f"“{name}” does not vary, so the model “{settings.title}” has nothing to explain."
        remedy = "Choose another column. If blank means no, fill in the blanks."
        raise InputError("too_few_events", cause, remedy, column=name)
    is_plain = columns.kind(name) == "number" and not np.isin(known, (0, 1)).all()
    may_be_binary = is_binary or settings.event is not None or not is_plain
    if may_be_binary and (binary := read_binary(columns, name, settings.event, inside)):
        return binary
    if is_binary or columns.kind(name) != "number":
        raise InputError(
            "bad_model",
            f"The {FAMILIES[family]} model “{settings.title}” needs "
            f"{'a yes or no' if is_binary else 'a number, or a yes or no'}, but “{name}” has "
            f"{counted(len(np.unique(known)), 'value')}.",
            "Choose which value counts as the event, or another family.",
            column=name,
        )
    variable = columns.numbers(name, "outcome")
    if family == "poisson" and (rows := row_numbers((variable.values < 0) & inside)):
        cause = f"The count “{name}” is negative in {naming_rows(rows)}."
        remedy = "If those values mean missing, declare them so; or use a linear model."
        raise InputError("negative_count", cause, remedy, column=name, rows=rows)
    return variable, None


def _time(name: str, columns: Columns, inside: np.ndarray) -> Variable:
    time = columns.numbers(name, "follow-up time")
    if rows := row_numbers((time.values <= 0) & inside):
        raise InputError(
            "nonpositive_time",
            f"The follow-up time “{name}” is zero or less in {naming_rows(rows)}.",
            "Correct those values, give a same-day event half a day, or keep to a subpopulation "
            "whose time is above zero.",
            column=name,
            rows=rows,
        )
    return time


def _predictor(name: str, settings: ModelSettings, columns: Columns) -> Variable:
    variable = columns.categories(name) if name in settings.reference else columns.variable(name)
    if variable.levels is not None and looks_like_id(variable):
        raise InputError(
            "id_as_predictor",
            f"The predictor “{name}” has {len(variable.levels):,} different categories, as an id, "
            "a date or free text would.",
            "Take it out of the model. If it should be a number, correct its text values.",
            column=name,
        )
    return variable


def _levels(
    variable: Variable, settings: ModelSettings, columns: Columns, inside: np.ndarray
) -> tuple[int, ...]:
    name, known = variable.name, inside & ~variable.missing
    held = np.unique(variable.values[known]).astype(int).tolist()
    if len(held) < 2:
        cause = f"The predictor “{name}” of the model “{settings.title}” does not vary."
        raise InputError("collinear_predictors", cause, "Take it out of the model.", column=name)
    if name not in settings.reference:
        return tuple(held)
    rows = columns.among(name, [settings.reference[name]]) & known
    if not rows.any():
        cause = f"No row of the model has “{name}” of “{settings.reference[name]}”, its reference."
        raise InputError("unknown_category", cause, "Choose another reference.", column=name)
    reference = int(variable.values[rows.argmax()])
    return (reference, *(level for level in held if level != reference))


def _terms(settings: ModelSettings) -> tuple[tuple[str, ...], ...]:
    """An interaction brings those of lower order."""
    predictors = settings.all_predictors
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for crossed in settings.interactions:
        for order in range(2, len(crossed) + 1):
            terms |= {frozenset(term): term for term in combinations(crossed, order)}
    intercept = [] if settings.family == "cox" else [()]
    return (*intercept, *((name,) for name in predictors), *sorted(terms.values(), key=len))


def _require_few_coefficients(title: str, formula: Formula) -> None:
    widths = {name: len(levels) - 1 for name, levels in formula.levels.items()}
    count = sum(np.prod([widths.get(name, 1) for name in term]) for term in formula.terms)
    if count > _MOST_COEFFICIENTS:
        widest = sorted(widths, key=widths.__getitem__)[-1:]
        cause = (
            f"The model “{title}” has {count:,.0f} coefficients, of {_MOST_COEFFICIENTS} allowed."
        )
        remedy = f"Merge the categories of {quoted(widest)}." if widest else "Use fewer predictors."
        raise InputError("too_many_terms", cause, remedy, column=next(iter(widest), None))


def _groups(variable: Variable, inside: np.ndarray) -> list[Group]:
    """The groups of a category, or of a number with two values; none if there are many."""
    known = variable.values[inside & ~variable.missing]
    if not len(known) or not (variable.levels or np.isin(known, (known.min(), known.max())).all()):
        return []
    held, levels = np.unique(known).tolist(), variable.levels
    if len(held) > _MOST_GROUPS:
        return []
    return [
        Group(variable.name, levels[int(value)] if levels else number_text(value), value)
        for value in held
    ]


def _with_times(model: Regression, horizon: float | None) -> Regression:
    """By default the horizon is about the median follow-up, and not before the median event."""
    time, event = (
        model.by_name[str(name)].values[model.inside] for name in (model.time, model.outcome)
    )
    known = ~np.isnan(time + event)
    time, events = time[known], time[known & (event == 1)]
    if not len(events):
        return model
    if horizon is not None and not events.min() <= horizon <= time.max():
        raise InputError(
            "bad_model",
            f"The horizon of the model “{model.name}” is {horizon:g}, but “{model.time}” runs from "
            f"a first event at {events.min():g} to {time.max():g}.",
            "Choose a horizon between those, in the column's units.",
            column=model.time,
        )
    usual = float(f"{max(np.median(time), np.median(events)):.2g}")
    grid = np.unique(events)
    if len(grid) > _CURVE_POINTS:
        grid = np.unique(np.quantile(events, np.linspace(0, 1, _CURVE_POINTS), method="nearest"))
    grid = np.unique([*grid, *np.linspace(0, time.max(), 41)])
    horizon = horizon or float(np.clip(usual, events.min(), time.max()))
    return replace(model, horizon=horizon, grid=tuple(grid.tolist()))
