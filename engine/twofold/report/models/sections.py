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
    fits = {fit.estimator: fit for fit in results.model_fits(name)}
    return fits[leading(results.study.analysis, list(fits))] if fits else None


def compared_fits(results: Results, fit: ModelFit) -> list[ModelFit]:
    """Every estimator's, then the baselines that are not among them."""
    fits = results.model_fits(fit.model.name)
    chosen = {other.estimator for other in fits}
    return [
        *fits,
        *(
            baseline
            for baseline in results.baseline_fits(fit.model.name)
            if baseline.estimator not in chosen
        ),
    ]


def model_sections(results: Results, fit: ModelFit) -> Iterator[Section]:
    yield coefficients_section(results, fit)
    columns = curve_columns(fit) if fit.model.time else ()
    others = (
        terms_section(fit),
        adjusted_section(fit),
        *(survival_section(fit, column) for column in columns),
        phases_section(fit),
        hazards_section(fit),
        comparison_section(results, fit),
    )
    yield from filter(None, others)


def coefficients_section(results: Results, fit: ModelFit) -> Section:
    model, fits = fit.model, compared_fits(results, fit)
    table = _coefficients(fit)
    caption = f"Fitted to {_rows(fit)}. {by_label(fit.result.model_note, fit.inquiry.study.labels)}"
    if any(other.model.is_brief for other in fits):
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
    tables = [_coefficients(other).assign(Estimator=wording.name_of(other)) for other in fits]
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
    main, name = list(fit.parameters())[k], wording.coefficient_names(fit)[k]
    if not model.formula.term_of(k):
        return f"The intercept is {main.estimate:.4g}, with a standard error of {main.se:.2g}."
    column, level = model.formula.coefficients[k][0]
    subject = f"per unit of {name}"
    if level is not None:
        reference = (model.by_name[column].levels or ())[model.formula.levels[column][0]]
        subject = f"for {name}, against {reference},"
    elif [group.value for group in model.groups if group.column == column] == [0, 1]:
        subject = f"for {name}"
    size = partial(wording.size, model, main)
    whose = "" if fit.inquiry.has_one_phase else f", by {wording.name_of(fit)}"
    if not wording.stands_for_phase1(fit):
        whose += ", which does not adjust for who was measured"
    sentences = [
        f"The {wording.scale_name(model)} of {wording.outcome_name(fit)} {subject} is {size()} "
        f"({wording.level(fit)} interval {size(main.lower)} to {size(main.upper)}){whose}."
    ]
    crossed = {other for term in model.formula.terms if column in term for other in term} - {column}
    if crossed:
        others = listing(map(label, sorted(crossed)))
        sentences.append(f"That is with {others} at 0 or the reference level.")
    shortcuts = []
    for baseline in results.baseline_fits(model.name):
        if baseline.estimator != fit.estimator:
            source = (
                "Phase II unweighted" if baseline.estimator == UNWEIGHTED.id else "the stand-in"
            )
            shortcuts.append(f"{size(baseline.coefficients.estimate[k])} from {source}")
    if shortcuts:
        sentences.append(f"It would be {listing(shortcuts)}.")
    return " ".join(sentences)


def terms_section(fit: ModelFit) -> Section | None:
    tests = list(fit.term_tests(fit.inquiry.study.labels))
    if not tests:
        return None
    clear = [test.term for test in tests if test.p_value < _LEVEL and test.term != EVERY_TERM]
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
    found = fit.coefficients
    names = wording.coefficient_names(fit)
    rows = wording.slopes(fit.model)
    se = np.sqrt(found.variance[rows])
    shares = np.array([found.phase2_share(k) for k in rows])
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
    column = column if any(row.column == column for row in rows) else str(rows[0].column)
    own = _spread([row for row in rows if row.column == column], label(column), is_share)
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
    columns: list[str | None] = [group.column for group in fit.model.groups]
    return list(dict.fromkeys(columns)) or [None]


def survival_section(fit: ModelFit, column: str | None) -> Section:
    rows = [row for row in fit.kaplan_meier() if row.column in (None, column)]
    label = fit.inquiry.study.label(column) if column else ""
    found = _spread(rows[1:], label, True) if column else f"is {_amount(rows[0], True)}"
    whom = "all of Phase I" if wording.stands_for_phase1(fit) else "those measured alone"
    return Section(
        f"Kaplan–Meier curves by {label}" if column else "Kaplan–Meier curve",
        _groups(fit, rows, True),
        f"The risk of {wording.outcome_name(fit)}{_by_then(fit)} {found}.",
        partial(figures.survival_plot, fit, column),
        is_detail=column != curve_columns(fit)[0],
        name="kaplan-meier",
        caption=f"The curves stand for {whom}, unadjusted for the other predictors.",
        explanations={"Estimate (%)": f"The risk{_by_then(fit)}: 100% less the curve's height."},
    )


def hazards_section(fit: ModelFit) -> Section | None:
    study = fit.inquiry.study
    if not (tests := list(fit.hazard_tests(study.labels))):
        return None
    finding = "No hazard ratio clearly changes with time."
    if changing := [" × ".join(map(study.label, term)) for term in changing_terms(fit)]:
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
        [(row.estimate, row.lower, row.upper, row.estimate, row.se, row.p_value) for row in rows],
        columns=["Ratio", "Lower", "Upper", "Coefficient", "SE", "p"],
    )
    table.insert(0, "Term", wording.coefficient_names(fit))
    if model.family == "linear":
        return table[["Term", "Coefficient", "SE", "Lower", "Upper", "p"]]
    ratios = ["Ratio", "Lower", "Upper"]
    table[ratios] = table[ratios].map(partial(wording.shown, model))
    is_intercept = [not factors for factors in model.formula.coefficients]
    table.loc[is_intercept, ratios] = np.nan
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
    rows = [
        (test.term, test.statistic, round(test.df1), np.round(test.df2), test.p_value)
        for test in tests
    ]
    return pd.DataFrame(rows, columns=["Term", "F", "df", "Denominator df", "p"])


def _groups(fit: ModelFit, rows: Sequence[GroupEstimate], is_share: bool) -> pd.DataFrame:
    label, unit = fit.inquiry.study.label, " (%)" if is_share else ""
    numbers = np.array([(row.estimate, row.se, row.lower, row.upper) for row in rows])
    names = [f"{name}{unit}" for name in ("Estimate", "SE", "Lower", "Upper")]
    table = pd.DataFrame(numbers * (100 if is_share else 1), columns=names)
    groups = [f"{label(row.column)} = {row.level}" if row.column else "Everyone" for row in rows]
    table.insert(0, "Group", groups)
    return table


def _by_then(fit: ModelFit) -> str:
    time = fit.model.time
    return f" up to time {fit.model.horizon:,g} ({fit.inquiry.study.label(time)})" if time else ""


def _spread(rows: Sequence[GroupEstimate], column: str, is_share: bool) -> str:
    known = sorted(
        (row for row in rows if not np.isnan(row.estimate)), key=lambda row: row.estimate
    )
    if len(known) < 2:
        return f"cannot be compared by {column}, whose groups were not all followed so long"
    low, high = known[0], known[-1]
    return (
        f"runs from {_amount(low, is_share)} where {column} is {low.level} to "
        f"{_amount(high, is_share)} where it is {high.level}"
    )


def _amount(group: GroupEstimate, is_share: bool) -> str:
    if is_share:
        return f"{group.estimate:.1%}"
    places = decimals_for(group.se)
    return f"{group.estimate:.4g}" if places is None else f"{group.estimate:,.{places}f}"
