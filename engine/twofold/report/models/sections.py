"""What is shown of a model."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from twofold.estimators.registry import UNWEIGHTED
from twofold.notices import listing
from twofold.project.answers import EVERY_TERM, GroupEstimate, ModelFit, TermTest
from twofold.project.question_cautions import changing_terms
from twofold.project.questions import leading
from twofold.project.results import Results
from twofold.report.messages import by_label
from twofold.report.models import figures, wording
from twofold.report.section import Section
from twofold.report.wording import capitalised, decimals_for

_LEVEL = 0.05
_TEST_DECIMALS = {"F": 2}


def leading_fit(results: Results, name: str) -> ModelFit | None:
    fits = {it.estimator: it for it in results.model_fits(name)}
    return fits[leading(results.study.analysis, list(fits))] if fits else None


def compared_fits(results: Results, fit: ModelFit) -> list[ModelFit]:
    """Every estimator's, then the baselines that are not among them."""
    fits = results.model_fits(fit.model.name)
    chosen = {it.estimator for it in fits}
    return [
        *fits,
        *(it for it in results.baseline_fits(fit.model.name) if it.estimator not in chosen),
    ]


def model_sections(results: Results, fit: ModelFit) -> Iterator[Section]:
    yield coefficients_section(results, fit)
    columns = curve_columns(fit) if fit.model.time else ()
    others = (
        terms_section(fit),
        adjusted_section(fit),
        *(survival_section(fit, it) for it in columns),
        phases_section(fit),
        hazards_section(fit),
        comparison_section(results, fit),
    )
    yield from filter(None, others)


def coefficients_section(results: Results, fit: ModelFit) -> Section:
    model, fits = fit.model, compared_fits(results, fit)
    table = _coefficients(fit)
    caption = f"Fitted to {_rows(fit)}. {by_label(fit.result.model_note, fit.inquiry.study.labels)}"
    if any(it.model.is_brief for it in fits):
        caption += " The open markers are shortcuts, which can be far off."
    return Section(
        f"{capitalised(wording.scale_name(model))}s of {wording.outcome_name(fit)}",
        table,
        model_finding(results, fit),
        partial(figures.coefficient_plot, fits),
        is_detail=False,
        name="coefficients",
        caption=" ".join(caption.split()),
        explanations=_explanations(fit),
        decimals=_decimals(table),
    )


def comparison_section(results: Results, fit: ModelFit) -> Section | None:
    fits = compared_fits(results, fit)
    if len(fits) < 2:
        return None
    tables = [_coefficients(it).assign(Estimator=wording.name_of(it)) for it in fits]
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    table.insert(1, "Estimator", table.pop("Estimator"))
    return Section(
        "Every estimator's coefficients",
        table,
        name="coefficients by estimator",
        explanations=_explanations(fit),
        decimals=_decimals(table),
    )


def model_finding(results: Results, fit: ModelFit) -> str:
    model, label = fit.model, fit.inquiry.study.label
    k = wording.main_coefficient(model)
    it, name = list(fit.parameters())[k], wording.coefficient_names(fit)[k]
    if not model.formula.term_of(k):
        return f"The intercept is {it.estimate:.4g}, with a standard error of {it.se:.2g}."
    (column, level), *_ = model.formula.coefficients[k]
    subject = f"per unit of {name}"
    if level is not None:
        reference = (model.by_name[column].levels or ())[model.formula.levels[column][0]]
        subject = f"for {name}, against {reference},"
    elif [it.value for it in model.groups if it.column == column] == [0, 1]:
        subject = f"for {name}"
    crossed = {other for term in model.formula.terms if column in term for other in term} - {column}
    where = f" That is with {listing(map(label, sorted(crossed)))} at 0 or the reference level."
    whose = "" if fit.inquiry.has_one_phase else f", by {wording.name_of(fit)}"
    sentence = (
        f"The {wording.scale_name(model)} of {wording.outcome_name(fit)} {subject} is "
        f"{wording.size(model, it)} ({wording.level(fit)} interval "
        f"{wording.size(model, it, it.lower)} to {wording.size(model, it, it.upper)}){whose}."
    )
    shortcuts = [
        f"{wording.size(model, it, other.coefficients.estimate[k])} "
        + ("from Phase II unweighted" if other.estimator == UNWEIGHTED.id else "from the stand-in")
        for other in results.baseline_fits(model.name)
        if other.estimator != fit.estimator
    ]
    mistaken = f" It would be {listing(shortcuts)}." if shortcuts else ""
    return sentence + (where if crossed else "") + mistaken


def terms_section(fit: ModelFit) -> Section | None:
    tests = list(fit.term_tests(fit.inquiry.study.labels))
    if not tests:
        return None
    clear = [it.term for it in tests if it.p_value < _LEVEL and it.term != EVERY_TERM]
    finding = (
        f"At the 5% level, {wording.outcome_name(fit)} depends on {listing(clear)}, given the rest."
        if clear
        else "No term is significant at the 5% level, given the rest."
    )
    table = _tests(tests)
    return Section(
        "Wald tests", table, finding, is_detail=False, name="tests", decimals=_TEST_DECIMALS
    )


def phases_section(fit: ModelFit) -> Section | None:
    if fit.inquiry.has_one_phase or fit.estimator == UNWEIGHTED.id:
        return None
    found, names, rows = fit.coefficients, wording.coefficient_names(fit), wording.slopes(fit.model)
    se, shares = np.sqrt(found.variance[rows]), np.array([found.phase2_share(k) for k in rows])
    share = found.phase2_share(main := wording.main_coefficient(fit.model))
    if np.isnan(share):
        return None
    labels = [names[k] for k in rows]
    table = pd.DataFrame(
        {
            "Term": labels,
            "SE": se,
            "SE from Phase I": se * np.sqrt(1 - shares),
            "SE from Phase II": se * np.sqrt(shares),
            "Phase II's share (%)": 100 * shares,
        }
    )
    return Section(
        "Would measuring more help?",
        table,
        f"Phase II accounts for {share:.0%} of the variance of {names[main]}. Measuring everyone "
        f"would shorten its interval by {1 - np.sqrt(1 - share):.0%}.",
        partial(figures.phases_plot, labels, shares.tolist()),
        name="variance by phase",
        explanations={"SE from Phase I": "What would be left if everyone were measured."},
    )


def adjusted_section(fit: ModelFit) -> Section | None:
    model, rows = fit.model, list(fit.adjusted_means())
    if not rows:
        return None
    is_share, label = model.event is not None, fit.inquiry.study.label
    what = f"{'risk' if is_share else 'mean'} of {wording.outcome_name(fit)}{_by_then(fit)}"
    table = _groups(fit, rows, is_share)
    column = model.column_of(wording.main_coefficient(model))
    column = column if any(it.column == column for it in rows) else str(rows[0].column)
    own = _spread([it for it in rows if it.column == column], label(column), is_share)
    return Section(
        f"Adjusted {'risks' if is_share else 'means'}",
        table,
        f"The adjusted {what} {own}.",
        partial(figures.groups_plot, list(table.Group), rows, f"Adjusted {what}", is_share),
        is_detail=False,
        name="adjusted",
        caption="Each is the model's average prediction, had everyone been in that group.",
    )


def curve_columns(fit: ModelFit) -> list[str | None]:
    columns: list[str | None] = [it.column for it in fit.model.groups]
    return list(dict.fromkeys(columns)) or [None]


def survival_section(fit: ModelFit, column: str | None) -> Section:
    rows = [it for it in fit.kaplan_meier() if it.column in (None, column)]
    label = fit.inquiry.study.label(column) if column else ""
    found = _spread(rows[1:], label, True) if column else f"is {_amount(rows[0], True)}"
    return Section(
        f"Kaplan–Meier curves by {label}" if column else "Kaplan–Meier curve",
        _groups(fit, rows, True),
        f"The risk of {wording.outcome_name(fit)}{_by_then(fit)} {found}.",
        partial(figures.survival_plot, fit, column),
        is_detail=column != curve_columns(fit)[0],
        name="kaplan-meier",
        caption="The curves stand for all of Phase I, unadjusted for the other predictors.",
    )


def hazards_section(fit: ModelFit) -> Section | None:
    study = fit.inquiry.study
    if not (tests := list(fit.hazard_tests(study.labels))):
        return None
    finding = "No hazard ratio clearly changes with time."
    if changing := [" × ".join(map(study.label, it)) for it in changing_terms(fit)]:
        finding = (
            f"The hazard ratio changes with time for {listing(changing)}, so it is an average."
        )
    return Section(
        "Proportional hazards",
        _tests(tests),
        finding,
        name="proportional hazards",
        explanations={"p": "Small if the hazard ratio rises or falls over the follow-up."},
        decimals=_TEST_DECIMALS,
    )


def _coefficients(fit: ModelFit) -> pd.DataFrame:
    model, rows = fit.model, list(fit.parameters())
    table = pd.DataFrame(
        [(it.estimate, it.lower, it.upper, it.estimate, it.se, it.p_value) for it in rows],
        columns=["Ratio", "Lower", "Upper", "Coefficient", "SE", "p"],
    )
    table.insert(0, "Term", wording.coefficient_names(fit))
    if model.family == "linear":
        return table[["Term", "Coefficient", "SE", "Lower", "Upper", "p"]]
    ratios = ["Ratio", "Lower", "Upper"]
    table[ratios] = table[ratios].map(partial(wording.shown, model))
    table.loc[[not it for it in model.formula.coefficients], ratios] = np.nan  # the intercept
    return table.rename(columns={"Ratio": capitalised(wording.scale_name(model))})


def _decimals(table: pd.DataFrame) -> dict[str, int]:
    places = max(2, decimals_for(table.SE.min()) or 0)
    return dict.fromkeys(table.select_dtypes("number").columns, min(places, 6))


def _explanations(fit: ModelFit) -> dict[str, str]:
    scale = (
        "" if fit.model.family == "linear" else f" The log of the {wording.scale_name(fit.model)}."
    )
    return {
        "Coefficient": f"Per unit of a number, or against a category's reference level.{scale}",
        "SE": "The coefficient's standard error, which allows for the design.",
        "Lower": f"The {wording.level(fit)} interval's lower limit.",
        "Upper": "Its upper limit.",
    }


def _rows(fit: ModelFit) -> str:
    model = fit.model
    complete, events = int(model.complete.sum()), ""
    if model.event is not None:
        events = (
            f", {model.by_name[model.outcome].values[model.complete].sum():,.0f} with the event"
        )
    if complete == model.inside.sum():
        return f"{complete:,} rows{events}"
    return f"{model.inside.sum():,} rows, of which {complete:,} are complete{events}"


def _tests(tests: Sequence[TermTest]) -> pd.DataFrame:
    rows = [(it.term, it.statistic, round(it.df1), np.round(it.df2), it.p_value) for it in tests]
    return pd.DataFrame(rows, columns=["Term", "F", "df", "Denominator df", "p"])


def _groups(fit: ModelFit, rows: Sequence[GroupEstimate], is_share: bool) -> pd.DataFrame:
    label, unit = fit.inquiry.study.label, " (%)" if is_share else ""
    numbers = np.array([(it.estimate, it.se, it.lower, it.upper) for it in rows])
    names = [f"{it}{unit}" for it in ("Estimate", "SE", "Lower", "Upper")]
    table = pd.DataFrame(numbers * (100 if is_share else 1), columns=names)
    groups = [f"{label(it.column)} = {it.level}" if it.column else "Everyone" for it in rows]
    table.insert(0, "Group", groups)
    return table


def _by_then(fit: ModelFit) -> str:
    time = fit.model.time
    return f" up to time {fit.model.horizon:,g} ({fit.inquiry.study.label(time)})" if time else ""


def _spread(rows: Sequence[GroupEstimate], column: str, is_share: bool) -> str:
    known = sorted((it for it in rows if not np.isnan(it.estimate)), key=lambda it: it.estimate)
    if len(known) < 2:
        return f"cannot be compared by {column}, whose groups were not all followed so long"
    low, high = known[0], known[-1]
    return (
        f"runs from {_amount(low, is_share)} where {column} is {low.level} to "
        f"{_amount(high, is_share)} where it is {high.level}"
    )


def _amount(it: GroupEstimate, is_share: bool) -> str:
    if is_share:
        return f"{it.estimate:.1%}"
    places = decimals_for(it.se)
    return f"{it.estimate:.4g}" if places is None else f"{it.estimate:,.{places}f}"
