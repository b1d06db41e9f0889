"""The choices of estimators, breakdowns and model settings."""

from functools import partial

import streamlit as st

from components import controls
from components.workspace import Workspace, current
from twofold.analysis.estimators import ESTIMATORS
from twofold.tables.table import Table
from twofold.weighting.screening import MANY_COVARIATES

_MOST_GROUPS = 100


def estimators(workspace: Workspace) -> None:
    chosen = workspace.analysis.analysis.estimators
    has_clusters = workspace.analysis.design.cluster is not None

    def tick(name: str, ticked: bool) -> None:
        names = set(workspace.analysis.analysis.estimators) - {name} | ({name} if ticked else set())
        workspace.change({"analysis.estimators": [each for each in ESTIMATORS if each in names]})

    columns = st.columns(2)
    for position, (name, estimator) in enumerate(ESTIMATORS.items()):
        unavailable = estimator.needs_clusters and not has_clusters
        with columns[2 * position // len(ESTIMATORS)]:
            controls.checkbox(
                estimator.label,
                controls.Binding(f"tick {name}", name in chosen, partial(tick, name)),
                help=estimator.explanation + " It needs a cluster column." * unavailable,
                disabled=unavailable and name not in chosen,
            )


def breakdowns(workspace: Workspace, table: Table) -> None:
    by = workspace.analysis.analysis.by
    distinct = workspace.remember("distinct", table, table.frame.nunique)
    taken = {*workspace.analysis.analysis.outcomes, workspace.analysis.data.id}
    usable = [
        name for name in table.frame.columns if distinct[name] <= _MOST_GROUPS and name not in taken
    ]
    crossings = (*((name,) for name in usable), *by)
    options = {each: " × ".join(controls.column_labels(each).values()) for each in crossings}

    def cross() -> None:
        workspace.change({"analysis.by": [*by, st.session_state["crossing"]]})
        st.session_state["crossing"] = []

    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.select_several(
            "Break down by",
            controls.setting("analysis.by"),
            options,
            placeholder="Overall only",
            help=f"Columns with up to {_MOST_GROUPS} values. They also enter the imputation model.",
        )
        with st.popover("Cross columns"):
            describe = controls.column_labels(usable).__getitem__
            crossing = st.multiselect("Columns to cross", usable, None, describe, key="crossing")
            st.button("Add this breakdown", on_click=cross, disabled=len(crossing) < 2)


def advanced() -> None:
    general, sampler, imputation, cells = st.columns(4)
    with general:
        st.markdown("**General**")
        controls.number("Seed", "seed", "Every random draw follows from it.")
        level = controls.value_of("analysis.confidence")
        levels = {each: f"{each * 100:g}%" for each in sorted({0.8, 0.9, 0.95, 0.99, level})}
        controls.choice("Confidence", "analysis.confidence", levels, "The level of the intervals.")
        controls.choice(
            "Lasso screening",
            "propensity.screening",
            {"auto": f"Above {MANY_COVARIATES} covariates", "always": "Always", "never": "Never"},
            "Narrows the covariates of the logistic and CHAID response models.",
        )
    with sampler:
        st.markdown("**BART**")
        controls.select(
            "Sampler",
            controls.Binding("backend", controls.value_of("bart.backend"), _switch_sampler),
            {"numba": "Twofold (fast)", "pymc-bart": "PyMC-BART (slow)"},
            help="PyMC-BART is an independent check. It takes some 20 seconds to start, and "
            "minutes for each model. Switching sets the chains below to that sampler's defaults.",
        )
        controls.number("Trees", "bart.trees")
        controls.number("Chains", "bart.chains", "Independent runs, compared to judge convergence.")
        controls.number("Burn-in", "bart.burn_in", "Iterations discarded as each chain starts.")
        controls.number("Draws per chain", "bart.draws")
        controls.number("Thinning", "bart.thin", "Iterations per kept draw. Raise it to converge.")
    with imputation:
        st.markdown("**Imputation**")
        controls.number("Imputations", "imputation.imputations", "Completed data sets to pool.")
        controls.choice(
            "Degrees of freedom",
            "imputation.degrees_of_freedom",
            {"barnard-rubin": "Barnard–Rubin", "rubin": "Rubin (large sample)"},
            "Barnard–Rubin allows for a design with few clusters.",
        )
        controls.checkbox(
            "Use the Phase II adjustment as a predictor",
            controls.setting("imputation.use_adjustment"),
            help="It guards against an outcome model that misses what drives response.",
        )
    with cells:
        st.markdown("**CHAID**")
        chaid()


def _switch_sampler(backend: str) -> None:
    current().change({"bart": {"backend": backend, "trees": controls.value_of("bart.trees")}})


def chaid() -> None:
    controls.number(
        "Significance level",
        "chaid.alpha",
        "For merging categories, and for splitting after the Bonferroni adjustment.",
    )
    controls.number("Greatest depth", "chaid.max_depth")
    controls.number("Smallest cell", "chaid.min_cell", "Rows, measured or not.")
    controls.number("Fewest measured in a cell", "chaid.min_respondents")
    controls.number("Bins for numbers", "chaid.bins", "Numbers are cut at this many quantiles.")
