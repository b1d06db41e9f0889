"""The estimates for any crossing of poststratifiers, the cell counts and the models' checks."""

from collections.abc import Mapping
from dataclasses import replace

import streamlit as st

from components import controls, display, progress
from components.workspace import Workspace
from twofold.estimators.mrp.results import Poststratified
from twofold.estimators.registry import DIRECT, ESTIMATORS
from twofold.notices import InputError, Notice
from twofold.project.results import Results
from twofold.report.estimates import estimates_section
from twofold.report.mrp import sections
from twofold.report.mrp.fits import ModelChecks, model_checks
from twofold.report.views import Found, View, leading_estimator
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def show(
    workspace: Workspace, results: Results, outcome: Outcome, fits: Mapping[str, Poststratified]
) -> None:
    view = View("mean", _crossing(workspace, results.study))
    groups, shrinkage, counts, checks = display.tabs(
        ["Estimates", "Shrinkage", "Cell counts", "Checks"], "poststratified"
    )
    if groups.open or shrinkage.open:
        with groups if groups.open else shrinkage:
            found, notices = _estimates(workspace, results, outcome, view)
            if not found.keys() & fits.keys():
                display.notices(notices)
            elif groups.open:
                section = estimates_section(results, outcome, view, found)
                every = dict.fromkeys((*results.errors, *notices, *results.warnings))
                display.section(replace(section, name="poststratified"), every)
            else:
                _shrinkage(results, outcome, view, found)
    elif counts.open:
        with counts:
            _counts(results.study, fits)
    else:
        with checks:
            _checks(results.study, outcome, model_checks(fits))


def _crossing(workspace: Workspace, study: Study) -> tuple[str, ...]:
    by, offered = study.analysis.analysis.by, study.analysis.poststratify.poststratifiers
    usual = next((columns for columns in by if set(columns) <= set(offered)), ())
    chosen = tuple(name for name in workspace.view.get("crossing", usual) if name in offered)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.select_several(
            "Break down by",
            controls.Binding(
                "poststratified by", list(chosen), lambda new: workspace.view.update(crossing=new)
            ),
            {name: study.label(name) for name in offered},
            placeholder="Overall",
            help="Several columns are crossed. No model is fitted again.",
        )

        def keep() -> None:
            workspace.change({"analysis.by": [*by, chosen]})
            workspace.start()

        st.button(
            "Keep in the analysis",
            on_click=keep,
            disabled=not chosen or chosen in by or workspace.is_running,
            help="Puts this breakdown in the report and the analysis file, for every estimator.",
        )
    return chosen


def _estimates(
    workspace: Workspace, results: Results, outcome: Outcome, view: View
) -> tuple[Found, list[Notice]]:
    fits = results.fits_of(outcome.name)
    if view.columns in [breakdown.columns for breakdown in results.study.breakdowns]:
        notices = [notice for fit in fits.values() for notice in fit.notices]
        return sections.beside_direct(results, outcome, view), notices
    planned = workspace.plan().crossing(outcome, view.columns, fits)
    steps = [step for step in planned.values() if isinstance(step, Step)]
    progress.compute_now(workspace, "breakdown", steps, in_turn=True)
    found, notices = {}, []
    for name, step in planned.items():
        result = workspace.store[step] if isinstance(step, Step) else step
        if isinstance(result, InputError):
            notices.append(result.notice)
            continue
        notices += result.notices
        if result.statistics:
            found[name] = list(result.statistics)
    return found, list(dict.fromkeys(notices))


def _shrinkage(results: Results, outcome: Outcome, view: View, found: Found) -> None:
    if not view.columns or DIRECT.id not in found:
        st.info("Choose a breakdown above, to see how far the model moves each group's estimate.")
        return
    names, usual = list(found)[1:], leading_estimator(results, outcome, view, found)
    name = controls.view("Estimator", "shrunk by", names, lambda key: ESTIMATORS[key].label, usual)
    display.section(sections.shrinkage_section(results, outcome, view, found, name))


def _counts(study: Study, fits: Mapping[str, Poststratified]) -> None:
    names = list(fits)
    name = controls.view(
        "Counted by", "counts", names, lambda key: ESTIMATORS[key].label, names[-1]
    )
    display.section(sections.counts_section(study, name, fits[name].cells))


def _checks(study: Study, outcome: Outcome, checks: ModelChecks) -> None:
    if not checks.diagnoses:
        st.info("WFPBB has no model to check. Choose a form of MRP below.")
        return
    display.section(sections.sampler_section(checks.diagnoses))
    if checks.comparison is not None:
        display.section(sections.comparison_section(study, checks.comparison))
    models = list(checks.predictive)
    model = controls.view("Model", "checked", models, str, models[-1])
    display.section(sections.predictive_section(study, outcome, model, checks.predictive[model]))
