"""The multilevel model's sections."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from twofold.project.results import Results
from twofold.report.estimates import ESTIMATE_TERMS
from twofold.report.multilevel import figures, findings, tables
from twofold.report.multilevel.adjusted_fit import AdjustedFit, adjusted_fit
from twofold.report.section import Section
from twofold.report.wording import capitalised
from twofold.study.outcomes import Outcome

_EXPLANATIONS = {
    **ESTIMATE_TERMS,
    "Design effect": (
        "The variance, as a multiple of the unadjusted one. If the weights are scaled within "
        "groups, the unadjusted one already allows for some of their effect."
    ),
    "Worst R-hat": "Near 1 when the sampler's chains agree.",
    "Cells": "Rows that share all their predictors are fitted as one.",
    "Design df": "Clusters less strata. The fewer, the wider and noisier the intervals.",
    "Effect of the weights": "Kish's: how much unequal weights alone multiply a variance.",
    "Noise in refits (%)": "The sampler's part of the variance between refits. It is taken out.",
}
_MARGINAL = (
    "The groups were sampled with their clusters, so the sandwich of the marginal likelihood "
    "stands in for Yeo–Johnson. With group weights, it does for the other sandwiches too."
)
_DECIMALS = {"Design effect": 2, "Worst R-hat": 3}
_section = partial(Section, explanations=_EXPLANATIONS, decimals=_DECIMALS)


def multilevel_sections(results: Results, outcome: Outcome) -> Iterator[Section]:
    if (model := adjusted_fit(results, outcome)) is None:
        return
    yield coefficients_section(model)
    if model.fit.positions("sd"):
        yield variance_section(model)
    for columns in model.fit.terms:
        yield effects_section(model, columns)
        yield means_section(model, columns)
        if model.fit.positions("standardised mean", columns=columns):
            yield standardised_section(model, columns)
    for columns in model.fit.slopes:
        yield slopes_section(model, columns)
    yield adjustments_section(model, model.fit.positions("coefficient", "sd"))
    yield replace(sampler_section(model), draw=None)


def coefficients_section(model: AdjustedFit) -> Section:
    return _section(
        "Multilevel coefficients",
        tables.coefficients_table(model),
        findings.coefficients_finding(model),
        partial(figures.coefficients_plot, model),
        is_detail=False,
        name="coefficients",
    )


def variance_section(model: AdjustedFit) -> Section:
    return _section("Variance components", tables.variance_table(model), name="variances")


def effects_section(model: AdjustedFit, columns: tuple[str, ...]) -> Section:
    return _section(
        f"Effects of {model.term_name(columns)}",
        tables.effects_table(model, columns),
        findings.variance_finding(model, columns),
        partial(figures.caterpillar_plot, model, columns),
        is_detail=False,
        name="group_effects",
    )


def means_section(model: AdjustedFit, columns: tuple[str, ...]) -> Section:
    return _section(
        f"The model and the survey weights alone, by {model.term_name(columns)}",
        tables.means_table(model, columns),
        findings.means_finding(model, columns),
        partial(figures.means_plot, model, columns),
        name="group_means",
        caption="The survey weights alone give a direct estimate, from just the group's own rows.",
    )


def standardised_section(model: AdjustedFit, columns: tuple[str, ...]) -> Section:
    return _section(
        f"Standardised estimates by {model.term_name(columns)}",
        tables.standardised_table(model, columns),
        findings.standardised_finding(model, columns),
        partial(figures.standardised_plot, model, columns),
        name="standardised_means",
    )


def slopes_section(model: AdjustedFit, columns: tuple[str, ...]) -> Section:
    return _section(
        capitalised(model.slope_name(columns)),
        tables.effects_table(model, columns, "slope"),
        findings.slopes_finding(model, columns),
        partial(figures.slopes_plot, model, columns),
        name="varying_slopes",
    )


def adjustments_section(model: AdjustedFit, positions: list[int]) -> Section:
    return _section(
        "Adjustments compared",
        tables.adjustments_table(model, positions),
        findings.adjustments_finding(model, positions),
        partial(figures.adjustments_plot, model, positions),
        name="adjustments",
        caption=_MARGINAL if model.fit.is_marginal else "",
    )


def sampler_section(model: AdjustedFit) -> Section:
    return _section(
        "Multilevel sampler",
        tables.sampler_table(model),
        model.fit.sampled.diagnosis.in_words(),
        partial(figures.trace_plot, model),
        name="multilevel_sampler",
    )
