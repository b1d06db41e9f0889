"""The model whose coefficient the sample is to estimate."""

from typing import Any

import streamlit as st

from components import controls, display
from components.phase2_sample import state
from components.workspace import Workspace
from twofold.planning.phase2_sample.plan import Plan, measured_in
from twofold.study.settings.models import FAMILIES, ModelSettings

_NO_GUESSES: dict[str, Any] = {"guesses": {}, "proxy": None, "targets": ["mean"]}


def choose_aim(workspace: Workspace, plan: Plan) -> None:
    saved = {f"saved {number}": model for number, model in enumerate(workspace.analysis.models)}
    aims = {"outcome": "A share, a mean or a difference", "model": "A model's coefficient"}
    aims |= {key: f"Copy the model “{model.title}”" for key, model in saved.items()}

    def save(aim: str) -> None:
        model = None if aim == "outcome" else saved.get(aim, ModelSettings(family="logistic"))
        measure = measured_in(model, workspace.analysis, workspace.prepared()) if model else ()
        state.change({**_NO_GUESSES, "model": model, "measure": measure, "coefficient": None})

    binding = controls.Binding("phase2 aim", "model" if plan.model else "outcome", save)
    controls.select("Plan for", binding, aims, disabled=bool(plan.results))


def settings(plan: Plan, phase1: dict[str, str], coefficients: tuple[str, ...]) -> None:
    """`phase1` labels its columns. `coefficients` are known once the model can be fitted."""
    model = plan.model
    assert model is not None
    controls.select_several(
        "Columns that Phase II measures",
        controls.Binding(
            "phase2 measure", list(plan.to_measure), lambda names: _measure(model, names)
        ),
        {name: name for name in plan.to_measure},
        accept_new_options=True,
        placeholder="Type a name for each",
        disabled=bool(plan.results),
        help="Name them as the file of results will.",
    )
    columns = {name: name for name in plan.to_measure} | phase1
    optional: dict[str | None, str] = {None: "(none)"} | columns
    family = state.binding("model.family", {"model.time": None, "model.horizon": None})
    controls.select("Kind of model", family, FAMILIES)
    outcome = state.binding("model.outcome", {"model.event": None})
    controls.select("Event" if model.family == "cox" else "Outcome", outcome, optional)
    if model.family == "cox":
        controls.select("Follow-up time", state.binding("model.time"), optional)
    predictors = controls.Binding(
        "phase2 predictors", list(model.all_predictors), lambda names: _predict_by(model, names)
    )
    controls.select_several("Predictors", predictors, columns)
    for name in plan.to_measure:
        controls.select(
            f"Stand-in for {display.plain(name)}",
            _stand_in(plan, model, name),
            {
                None: "(none)",
                **{column: label for column, label in phase1.items() if column != name},
            },
            help="A Phase I column that approximates it. It guides the first batch.",
        )
    if model.all_predictors:
        offered = coefficients or model.all_predictors
        usual: dict[str | None, str] = {None: "The first that Phase II measures"}
        options = usual | {name: name for name in offered}
        controls.select("Coefficient to aim at", state.binding("coefficient"), options)
    st.caption("Stratify by the outcome and the stand-in: the gain comes from the strata.")


def _measure(model: ModelSettings, names: list[str]) -> None:
    stand_ins = {name: stand_in for name, stand_in in model.stand_ins.items() if name in names}
    state.change({"measure": names, "model.stand_ins": stand_ins})


def _predict_by(model: ModelSettings, names: list[str]) -> None:
    state.change(
        {
            "model.predictors": names,
            "model.interactions": [pair for pair in model.interactions if set(pair) <= set(names)],
            "model.reference": {
                name: level for name, level in model.reference.items() if name in names
            },
            "coefficient": None,
        }
    )


def _stand_in(plan: Plan, model: ModelSettings, name: str) -> controls.Binding:
    def save(column: str | None) -> None:
        stand_ins = {
            key: stand_in for key, stand_in in {**model.stand_ins, name: column}.items() if stand_in
        }
        state.change({"measure": plan.to_measure, "model.stand_ins": stand_ins})

    return controls.Binding(f"phase2 stand-in {name}", model.stand_ins.get(name), save)
