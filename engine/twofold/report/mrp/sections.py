"""MRP's sections."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.mrp.results import CellCounts, Comparison, PredictiveCheck
from twofold.estimators.mrp.study_grid import grid_of
from twofold.estimators.registry import DIRECT, ESTIMATORS
from twofold.project.results import Results
from twofold.report.estimates import ESTIMATE_TERMS, estimates_table
from twofold.report.mrp import figures, findings, tables
from twofold.report.mrp.fits import model_checks, mrp_fits
from twofold.report.section import Section
from twofold.report.views import Found, View, estimates_by_estimator, leading_estimator, view_name
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_EXPLANATIONS = {
    "Worst R-hat": "Near 1 when the sampler's chains agree.",
    "Fewest effective draws": "How many independent draws the chains are worth.",
    "Divergences": "Steps at which the sampler lost its way.",
    "Log score": "How well each person is predicted from all the others. Higher is better.",
    "Highest Pareto k": "Above 0.7, a person sways the model too much for the score to hold.",
}


def mrp_sections(results: Results, outcome: Outcome) -> Iterator[Section]:
    study, fits = results.study, mrp_fits(results, outcome)
    if not fits:
        return
    yield shares_section(study, outcome)
    yield occupancy_section(study, outcome)
    for breakdown in study.breakdowns[1:]:
        view = View("mean", breakdown.columns)
        found = beside_direct(results, outcome, view)
        if DIRECT.id in found and len(found) > 1:
            leader = leading_estimator(results, outcome, view)
            yield shrinkage_section(results, outcome, view, found, leader)
    for name, fit in fits.items():
        yield replace(counts_section(study, name, fit.cells), draw=None)
    checks = model_checks(fits)
    if checks.diagnoses:
        yield sampler_section(checks.diagnoses)
    for model, predictive in checks.predictive.items():
        yield predictive_section(study, outcome, model, predictive)
    if checks.comparison is not None:
        yield comparison_section(study, checks.comparison)


def beside_direct(results: Results, outcome: Outcome, view: View) -> Found:
    """The direct estimates, then those of each form of MRP."""
    direct = list(filter(view.holds, results.direct.get(outcome.name, ())))
    found = estimates_by_estimator(results, outcome, view)
    fits = mrp_fits(results, outcome)
    modelled = {name: estimates for name, estimates in found.items() if name in fits}
    return {DIRECT.id: direct, **modelled} if direct else modelled


def shares_section(study: Study, outcome: Outcome) -> Section:
    shares = tables.shares_table(study, _as_modelled(study, outcome))
    return Section(
        "Sample and population",
        shares,
        findings.shares_finding(shares),
        partial(figures.shares_plot, shares),
        name="sample_and_population",
    )


def occupancy_section(study: Study, outcome: Outcome, embedded: bool = False) -> Section:
    """The figure can show the `embedded` cells, whose population is unknown."""
    outcome = _as_modelled(study, outcome)
    known = grid_of(study, outcome, embedded=False)
    return Section(
        "Sparse cells",
        tables.occupancy_table(study, outcome, known),
        findings.occupancy_finding(outcome, known),
        partial(figures.occupancy_plot, study, outcome, grid_of(study, outcome, embedded)),
        name="sparse_cells",
    )


def _as_modelled(study: Study, outcome: Outcome) -> Outcome:
    return study.analysed_with(outcome, study.analysis.poststratify.poststratifiers)


def shrinkage_section(
    results: Results, outcome: Outcome, view: View, found: Found, estimator: str
) -> Section:
    direct, modelled = found[DIRECT.id], found[estimator]
    return Section(
        f"Shrinkage {view_name(results.study, view).replace('By', 'by', 1)}",
        estimates_table(results, outcome, view, {DIRECT.id: direct, estimator: modelled}),
        findings.shrinkage_finding(direct, modelled),
        partial(figures.shrinkage_plot, results.study, outcome, direct, modelled),
        name="shrinkage",
        explanations=ESTIMATE_TERMS,
    )


def counts_section(study: Study, estimator: str, cells: CellCounts) -> Section:
    return Section(
        f"{ESTIMATORS[estimator].abbreviation} cell counts",
        tables.counts_table(study, cells),
        findings.counts_finding(estimator, cells),
        partial(figures.counts_plot, estimator, cells),
        name="cell_counts",
    )


def sampler_section(diagnoses: Sequence[Diagnosis]) -> Section:
    return Section(
        "MRP sampler",
        tables.diagnoses_table(diagnoses),
        findings.diagnoses_finding(diagnoses),
        name="sampler",
        explanations=_EXPLANATIONS,
    )


def predictive_section(
    study: Study, outcome: Outcome, model: str, checks: Sequence[PredictiveCheck]
) -> Section:
    table = tables.predictive_table(study, outcome, checks)
    return Section(
        f"{model} against the sample",
        table,
        findings.predictive_finding(study, checks),
        partial(figures.predictive_plot, study, outcome, table),
        name="predictive_checks",
    )


def comparison_section(study: Study, comparison: Comparison) -> Section:
    return Section(
        "Model comparison",
        tables.comparison_table(comparison),
        findings.comparison_finding(study, comparison),
        name="model_comparison",
        explanations=_EXPLANATIONS,
        decimals={"Log score": 1},
    )
