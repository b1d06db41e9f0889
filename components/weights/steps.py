"""The settings of each step from base weight to final weight."""

import streamlit as st

from components import controls, display, estimate_settings
from components.weights import targets
from components.workspace import Workspace
from twofold.design.replicates import HELD_FIXED, METHODS, ONLY_SUPPLIED
from twofold.estimators.registry import ESTIMATORS
from twofold.io.table import Table
from twofold.notices import listing
from twofold.study.columns import Columns
from twofold.study.guessed_roles import numbered_families

_STATUSES = {
    "respondent": "Respondents",
    "nonrespondent": "Eligible nonrespondents",
    "ineligible": "Ineligible",
    "unknown": "Eligibility unknown",
}
_TRIMMING_BOUNDS = (
    ("upper", "Largest weight", (2, 3, 3.5, 4, 5, 6, 8, 10)),
    ("lower", "Smallest weight", (0.1, 0.2, 0.25, 0.3, 0.5)),
)
_MOST_CODES = 200


def all_steps(workspace: Workspace, table: Table) -> None:
    titles = ("Eligibility", "Nonresponse", "Calibration", "Trimming", "Replicates")
    tabs = st.tabs(
        [f"{k}. {title}" for k, title in enumerate(titles, start=1)], key="weighting_tab"
    )
    draws = (_eligibility, _nonresponse, targets.calibration, _trimming, replicates)
    for tab, draw in zip(tabs, draws, strict=True):
        with tab:
            draw(workspace, table)


def _eligibility(workspace: Workspace, table: Table) -> None:
    names = list(table.frame.columns)
    column = workspace.analysis.dispositions.column

    def choose(name: str | None) -> None:
        workspace.change({"dispositions": {}, "dispositions.column": name})

    controls.select(
        "Disposition codes",
        controls.Binding("disposition", column, choose),
        {None: "(none)", **controls.column_labels(names)},
        help="What became of each sampled case. Without it, everyone is eligible, and whoever has "
        "the outcome is a respondent.",
    )
    if column not in names:
        return
    codes = Columns(table).categories(column).groups()[1][:_MOST_CODES]
    for place, (status, label) in zip(st.columns(4), _STATUSES.items(), strict=True):
        with place:
            binding = controls.setting(f"dispositions.{status}")
            controls.select_several(label, binding, {code: code for code in codes})
    controls.columns(
        "Cells for unknown eligibility",
        "dispositions.cells",
        names,
        "Within each cell, the cases whose eligibility is known take over the weight of the rest.",
    )


def _nonresponse(workspace: Workspace, table: Table) -> None:
    st.caption("Each estimator ticked here makes its own set of weights.")
    estimate_settings.estimators(
        workspace,
        [name for name, estimator in ESTIMATORS.items() if estimator.weights_by_propensity],
    )
    left, right = st.columns(2)
    with left:
        explanation = "Every combination of their values is a cell, for WT-Cells."
        controls.columns(
            "Columns for chosen cells", "cells.columns", list(table.frame.columns), explanation
        )
    with right:
        controls.number("Propensity classes", "cells.classes", "Of equal size, for WT-Classes.")
    display.link("trees", "Shape the CHAID and sCHAID cells")


def _trimming(workspace: Workspace, table: Table) -> None:
    st.caption(
        "Weights beyond a bound are set to it, and the rest make up the total. If there is a "
        "calibration, the two are repeated until both hold."
    )
    for (side, label, usual), place in display.in_grid(_TRIMMING_BOUNDS, 2):
        binding = controls.setting(f"trimming.{side}")
        limits = {limit: f"{limit:g} times the mean" for limit in (*usual, binding.value) if limit}
        with place:
            controls.select(
                label,
                binding,
                {None: "No limit", **limits},
                accept_new_options=True,
                help="You can type another number.",
            )


def replicates(workspace: Workspace, table: Table) -> None:
    settings = workspace.analysis.replicates
    families = workspace.remember("families", table, lambda: numbered_families(table))
    offered = {
        columns: f"In the file: {listing(columns)}"
        for columns in (*families.values(), settings.columns)
        if columns
    }

    def choose(changes: dict[str, object]) -> None:
        """What belonged to the last method does not carry over."""
        workspace.change(
            {
                "replicates": {"method": settings.method},
                "replicates.columns": settings.columns,
                **changes,
            }
        )

    left, right = st.columns(2)
    with left:
        controls.select(
            "Replicate weights",
            controls.Binding(
                "replicate columns",
                settings.columns,
                lambda new: choose({"replicates.columns": new}),
            ),
            {(): "Built by Twofold, if a method is chosen", **offered},
            help="A file's replicate weights are found by their numbered names.",
        )
    with right:
        methods = {
            name: label
            for name, label in METHODS.items()
            if settings.columns or name not in ONLY_SUPPLIED
        }
        controls.select(
            "Replication method",
            controls.Binding(
                "replicate method", settings.method, lambda new: choose({"replicates.method": new})
            ),
            {None: "None: Taylor linearisation", **methods},
        )
    if settings.method in ("dagjk", "bootstrap") and not settings.columns:
        controls.number("Number of replicates", "replicates.count")
    if settings.method == "fay":
        controls.number("Fay's ρ", "replicates.rho")
    if settings.method and settings.columns:
        controls.text(
            "Scale",
            controls.Binding(
                "replicate scales",
                " ".join(map(repr, settings.scales)),
                lambda typed: workspace.change({"replicates.scales": controls.numbers_in(typed)}),
            ),
            placeholder="The method's usual one",
            help="What multiplies each squared deviation: one number, or one for each replicate.",
        )
    if settings.method:
        st.caption(HELD_FIXED)
