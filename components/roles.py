"""The choices of the Design screen."""

from functools import partial

import streamlit as st

from components import controls, display
from components.workspace import Workspace
from twofold.design.survey import LONELY_RULES
from twofold.io.table import Table
from twofold.notices import counted
from twofold.report.messages import on_screen
from twofold.study.columns import Columns
from twofold.study.guessed_roles import likely_outcomes
from twofold.study.study import Study

_MOST_OFFERED = 6


def ask_for_outcome(workspace: Workspace, table: Table) -> None:
    def choose(name: str) -> None:
        were_guesses, others = workspace.roles_are_guesses, workspace.analysis.analysis.covariates
        covariates = [other for other in others if other != name]
        workspace.change({"analysis.outcomes": [name], "analysis.covariates": covariates})
        workspace.roles_are_guesses = were_guesses
        workspace.view.pop("roles shown", None)  # this change is no guess

    display.finding("Which column is the outcome?")
    likely = list(likely_outcomes(workspace.analysis, table).items())[:_MOST_OFFERED]
    st.markdown(
        "It is what you want to estimate. Phase II is the rows that have it."
        + (" These columns are known for only part of the sample:" if likely else "")
    )
    with st.container(horizontal=True):
        for name, known in likely:
            label = f"{controls.column_labels([name])[name]}: {counted(known, 'row')}"
            st.button(display.plain(label), f"outcome {name}", on_click=choose, args=(name,))
    offered = controls.with_none("Choose one", controls.column_labels(list(table.frame.columns)))
    binding = controls.Binding("first outcome", None, choose)
    controls.select("Another column" if likely else "Outcome", binding, offered, width=420)


def measurements(workspace: Workspace, table: Table, study: Study | None) -> None:
    names = list(table.frame.columns)
    st.subheader("What was measured", anchor=False)
    controls.columns(
        "Outcomes", "analysis.outcomes", names, "What to estimate: a number, or a yes or no."
    )
    _events(workspace, table, study)
    controls.columns(
        "Covariates",
        "analysis.covariates",
        names,
        "Phase I columns that may predict the outcome, or who is in Phase II. They may have "
        "missing values.",
    )
    _outcomes_among_covariates(workspace)
    if workspace.analysis.imputation.covariates == "chained" or (
        study is not None and any(covariate.missing.any() for covariate in study.covariates)
    ):
        controls.choice(
            "Missing values in covariates",
            "imputation.covariates",
            {
                "category": "Treat as a category of their own",
                "chained": "Impute by chained equations (slower)",
            },
            "Either way, no row is dropped.",
        )
    controls.columns(
        "Numbers that are codes for categories",
        "analysis.categorical",
        [name for name in names if table.frame[name].dtype.kind == "f"],
        "Such as a region coded 1 to 4, where the order means nothing.",
    )


def _outcomes_among_covariates(workspace: Workspace) -> None:
    """One can still predict the other outcomes, so it stays unless the user takes it out."""
    chosen = workspace.analysis.analysis
    for name in chosen.outcomes:
        if name not in chosen.covariates:
            continue
        text = f"“{name}” is an outcome, so it is left out of the covariates of its own models."
        rest = {"analysis.covariates": [other for other in chosen.covariates if other != name]}
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(display.plain(on_screen(text, workspace.labels)), width="content")
            st.button(
                "Take it out", f"not a covariate {name}", on_click=workspace.change, args=(rest,)
            )


def _events(workspace: Workspace, table: Table, study: Study | None) -> None:
    """Ask which value counts, unless the outcome is coded 0 and 1."""
    events = workspace.analysis.analysis.events

    def save(name: str, event: str | None) -> None:
        others = {outcome: value for outcome, value in events.items() if outcome != name}
        workspace.change({"analysis.events": others if event is None else {**others, name: event}})

    for name in workspace.analysis.analysis.outcomes:
        if study is not None:
            outcome = study.outcome(name)
            choices, assumed = outcome.choices, outcome.event
        elif name in events and name in table.frame:
            choices = (Columns(table).categories(name).levels or ())[:10]
            assumed = None
        else:
            choices, assumed = (), None
        if name in events or choices not in ((), ("0", "1")):
            label = display.plain(controls.column_labels([name])[name])
            automatic = "Automatic" if name in events else f"{assumed} (automatic)"
            controls.select(
                f"Estimate the share whose {label} is",
                controls.Binding(f"event {name}", events.get(name), partial(save, name)),
                {None: automatic, **{choice: choice for choice in choices}},
            )


def phase1(workspace: Workspace, names: list[str], offer_lonely_rules: bool) -> None:
    st.subheader("How Phase I was drawn", anchor=False)
    controls.column("Weight", "design.weight", names, "How many people each row stands for.")
    controls.column("Strata", "design.strata", names, "Groups that were sampled separately.")
    controls.column(
        "Clusters",
        "design.cluster",
        names,
        "The first-stage units (PSUs). Their numbers may repeat from stratum to stratum.",
    )
    controls.column(
        "Population size",
        "design.fpc",
        names,
        "For the finite population correction: the number of clusters in the row's stratum, or "
        "its sampling fraction. Leave it empty if only a small share was sampled.",
    )
    design = workspace.analysis.design
    if (
        design.cluster2
        or design.fpc2
        or (design.cluster and (design.fpc or design.lonely_psu == "certainty"))
    ):
        explanation = "For sampling within clusters: how many units the row's cluster has in all."
        controls.column("Cluster's size", "design.fpc2", names, explanation)
        explanation = (
            "Such as households. Leave it empty if the second stage drew the rows themselves."
        )
        controls.column("Second-stage units", "design.cluster2", names, explanation)
    if offer_lonely_rules or workspace.analysis.design.lonely_psu != "fail":
        controls.choice(
            "Rule for a stratum with one cluster",
            "design.lonely_psu",
            {rule: f"{rule.title()}: {meaning}" for rule, meaning in LONELY_RULES.items()},
            "The same five rules as in R's survey package.",
        )


def phase2(workspace: Workspace, names: list[str], study: Study | None) -> None:
    st.subheader("How Phase II was drawn", anchor=False)
    declared = workspace.analysis.phase2.columns
    found = sorted(study.phase2_columns.names) if study else []
    controls.select_several(
        "Measured in Phase II alone",
        controls.Binding(
            "phase2 columns",
            found if declared is None else list(declared),
            lambda new: workspace.change({"phase2.columns": new}),
        ),
        controls.column_labels(names),
        help="Any estimate that uses one of these columns is weighted or imputed for Phase II.",
    )
    controls.column(
        "Invited",
        "phase2.selected",
        names,
        "Yes for those asked to take part, whether or not they did. Without it, one model covers "
        "both selection and response.",
    )
    controls.column(
        "Selection probability",
        "phase2.probability",
        names,
        "Each row's chance of being invited. Without it, the share invited in each Phase II "
        "stratum is used.",
    )
    controls.columns(
        "Phase II strata", "phase2.strata", names, "Groups that were invited at different rates."
    )
    controls.column(
        "Ready-made Phase II weight",
        "phase2.weight",
        names,
        "A final weight supplied with the data. It is zero or blank outside Phase II.",
    )
