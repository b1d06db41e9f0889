"""The multilevel model's effects, weights and settings."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from components import controls, display, estimate_settings, progress
from components.workspace import Workspace
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.multilevel.model_frame import MOST_PARAMETERS
from twofold.estimators.registry import ESTIMATORS, WEIGHTED, on_screen, weighting_estimators
from twofold.notices import InputError
from twofold.runtime.steps import Step
from twofold.study.settings.multilevel import ADJUSTMENTS, REPLICATIONS
from twofold.study.study import Study

(ID,) = on_screen("multilevel")
_ADJUSTMENT_HELP = (
    "Unadjusted intervals ignore the design. Naive and Prior curvature suit models without "
    "groups. Yeo–Johnson suits most. Refit fits the model again on every replicate, and takes "
    "minutes. The choice also applies to the Estimates screen and the report."
)


def fitted_steps(workspace: Workspace) -> list[Step[EstimatorResult]]:
    """The results whose models are fitted already, so that at most the adjustment has changed."""
    try:
        return workspace.plan().steps_at_hand(ID, workspace.store)
    except InputError:
        return []


def adjustment(workspace: Workspace) -> None:
    def choose(name: str) -> None:
        # Refits that are done stay switched on, so that coming back to them costs nothing.
        settings = workspace.analysis.multilevel
        refit = settings.refit or bool(settings.refits and fitted_steps(workspace))
        workspace.change({"multilevel.adjustment": name, "multilevel.refit": refit})

    binding = controls.Binding("adjustment", workspace.analysis.multilevel.adjustment, choose)
    controls.select("Intervals", binding, ADJUSTMENTS, help=_ADJUSTMENT_HELP, width=260)


def effects(workspace: Workspace, study: Study) -> None:
    analysis, frame = workspace.analysis, study.table.frame
    settings = analysis.multilevel
    distinct = workspace.distinct_counts(study.table)
    taken = {*analysis.analysis.outcomes, analysis.data.id, *analysis.replicates.columns}
    offered = [str(name) for name in frame.columns if name not in taken]
    left, right = st.columns(2, gap="large")
    with left:
        explanation = "A number gets a slope, and each category is compared with the first."
        controls.columns("Fixed effects", "multilevel.fixed", offered, explanation)
        categories = [
            name
            for name in settings.fixed
            if name in offered and (study.columns.kind(name) != "number" or distinct[name] == 2)
        ]
        explanation = (
            "Adds a group for each combination of these categories, whose effect is how far it "
            "departs from the sum of its main effects."
        )
        _cross(workspace, "fixed", categories, settings.groups, explanation)
    with right:
        single = [(name,) for name in offered if distinct[name] <= MOST_PARAMETERS]
        controls.select_several(
            "Groups",
            controls.setting("multilevel.groups"),
            {
                grouping: " × ".join(controls.column_labels(grouping).values())
                for grouping in (*single, *settings.groups)
            },
            help="Each level gets an intercept, and small ones are pulled toward the rest.",
        )
        columns = [grouping[0] for grouping in settings.groups if len(grouping) == 1]
        crossed = [grouping for grouping in settings.groups if len(grouping) > 1]
        explanation = "Replaces these columns with one group for each of their combinations."
        _cross(workspace, "groups", columns, crossed, explanation)
    for group in dict.fromkeys([*columns, *settings.slopes, *settings.group_weights]):
        _of_group(workspace, study, group)


def _of_group(workspace: Workspace, study: Study, group: str) -> None:
    settings = workspace.analysis.multilevel
    label = display.plain(study.label(group))

    def binding(name: str, usual: Any) -> controls.Binding:
        def save(new: Any) -> None:
            changed = {**getattr(settings, name), group: new}
            workspace.change(
                {f"multilevel.{name}": {key: value for key, value in changed.items() if value}}
            )

        return controls.Binding(f"{name} {group}", usual, save)

    left, right = st.columns(2, gap="large")
    with left:
        controls.select_several(
            f"Slopes that vary by {label}",
            binding("slopes", list(settings.slopes.get(group, ()))),
            controls.column_labels(settings.fixed),
            help="Fixed effects whose slope may differ from group to group.",
        )
    with right:
        numbers = list(map(str, study.table.frame.select_dtypes("number")))
        controls.select(
            f"Weight of each {label}",
            binding("group_weights", settings.group_weights.get(group)),
            {None: "(none: these groups were not sampled)", **controls.column_labels(numbers)},
            help="One over the group's own chance of selection, as for schools. The design's "
            "weight stays the row's overall one.",
        )


def _cross(
    workspace: Workspace,
    key: str,
    columns: list[str],
    kept: Sequence[tuple[str, ...]],
    explanation: str,
) -> None:
    st.button(
        "Cross these columns",
        f"cross {key}",
        explanation,
        on_click=lambda: workspace.change({"multilevel.groups": [*kept, columns]}),
        disabled=len(columns) < 2 or any(set(grouping) == set(columns) for grouping in kept),
    )


def options(workspace: Workspace, study: Study) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        plain = "The ready-made Phase II weight" if study.ready_weight else "The survey weights"
        offered = {name: ESTIMATORS[name].label for name in weighting_estimators()} | {
            WEIGHTED.id: plain
        }
        controls.select(
            "Weights",
            controls.setting("multilevel.weights"),
            {WEIGHTED.id: plain} if all(map(study.is_complete, study.outcomes)) else offered,
            help="For a Phase II outcome, any estimator's weights, as set on the Weights screen.",
        )
    with right:
        controls.choice(
            "Prior for the groups",
            "multilevel.prior",
            {"independent": "An SD for each grouping", "global-local": "Global-local interactions"},
            "Global-local adds a crossing's main effects and lower interactions, and shrinks an "
            "interaction hardest when its columns matter little. Use it with Refit.",
        )
    with st.expander("Advanced settings"):
        sampler, adjusting = st.columns(2, gap="large")
        with sampler:
            estimate_settings.nuts_sampler("multilevel")
        with adjusting:
            _replication(workspace)


def _replication(workspace: Workspace) -> None:
    controls.choice(
        "Scale the weights",
        "multilevel.scaling",
        {"groups": "Within groups", "sample": "Over the whole sample, as in the paper"},
        "Otherwise a group that was oversampled is shrunk too far.",
    )
    explanation = "Replicates set up on the Weights screen take the place of these."
    controls.choice("Replication", "multilevel.replication", REPLICATIONS, explanation)
    explanation = "Groups of clusters, or half samples. Refit needs one fit for each."
    controls.number("Replicates", "multilevel.replicates", explanation)
    controls.checkbox(
        "Refit on every replicate",
        controls.setting("multilevel.refit"),
        help="Puts Refit beside the other intervals.",
        disabled=workspace.analysis.multilevel.adjustment == "refit",
    )
    controls.checkbox(
        "Stabilise Yeo–Johnson",
        controls.setting("multilevel.stabilise"),
        help="Without it you get the algorithm as published, which breaks down when groups are "
        "few and large.",
    )


def run_button(workspace: Workspace) -> None:
    chosen = workspace.analysis.analysis.estimators

    def add() -> None:
        workspace.change({"analysis.estimators": (*chosen, ID)})
        workspace.start()

    if ID in chosen:
        progress.run_button(workspace, with_reason=True)
    else:
        st.button("Fit the model", type="primary", on_click=add, disabled=workspace.is_running)
