"""The plan's settings."""

from typing import Any

import streamlit as st

from components import controls, display
from components.phase2_sample import model, state
from components.workspace import Workspace
from twofold.notices import InputError
from twofold.planning.phase2_sample.findings import DESIGNS, stratum_labels, target_name
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import FIXED_BY_DRAWING, Guess, Plan, TargetName

_METHODS = {
    "simple": "Everyone has the same chance.",
    "proportional": "The same share of every stratum.",
    "equal": "The same number from every stratum, which suits comparisons.",
    "optimal": "More from strata where the outcome varies most. It needs guesses.",
    "adaptive": "Each batch's results decide whom to measure next. It needs no guesses.",
    "bounded": "Redraws until the sample's covariates suit a regression.",
}
_COMPROMISES = {
    "variance_increase": "Least loss against each target's best",
    "average": "Average of the best allocations",
    "relative_error": "Least error relative to the estimates",
}
_TARGETS: tuple[TargetName, ...] = ("mean", "difference", "log_odds_ratio")
_MOST_LEVELS = 30


def main(workspace: Workspace, plan: Plan, coefficients: tuple[str, ...]) -> None:
    """What every plan needs, in the order in which one decides it."""
    everything, few, two = _columns(workspace)
    names = {**DESIGNS, "bounded": "Bounded (balanced) sampling"}
    _select("How to draw", plan, "method", {method: names[method] for method in _METHODS})
    st.caption(_METHODS[plan.method])
    _size(plan)
    model.choose_aim(workspace, plan)
    if plan.model is not None:
        model.settings(plan, everything, coefficients)
    else:
        kinds = {"binary": "Yes or no", "continuous": "A number"}
        targets = [target for target in plan.targets if target != "log_odds_ratio"] or [
            "difference"
        ]
        kind = state.binding("outcome.kind", {"guesses": {}, "targets": targets})
        controls.select("The outcome is", kind, kinds, disabled=bool(plan.results))
    if plan.method == "bounded":
        _bound(plan, everything)
    if plan.method != "bounded" or plan.strata or plan.group:
        _strata(plan, everything, few, two)
    if plan.batches:
        st.caption("Greyed settings are fixed: the probabilities of those drawn depend on them.")


def guesses(workspace: Workspace, plan: Plan, frame: Frame | None) -> None:
    if plan.model or (plan.method == "adaptive" and plan.results):
        return
    with st.expander("Guesses of the outcome", expanded=plan.method == "optimal"):
        frame_columns = controls.column_labels(list(workspace.prepared().frame.columns))
        controls.select(
            "Take guesses from a column",
            state.binding("proxy"),
            {None: "(none)", **frame_columns},
            help="A cheap stand-in for the outcome, or the outcome itself from a pilot.",
        )
        if frame is not None:
            st.caption("Or type them. What you type overrides the column.")
            for name, label in zip(frame.names, stratum_labels(plan, frame), strict=True):
                _guess(plan, name, label)
        if plan.guesses:
            st.button("Clear typed guesses", on_click=state.change, args=({"guesses": {}},))


def costs(plan: Plan) -> None:
    first, second, third = st.columns(3)
    with first:
        _number("Cost per person in Phase I", plan, "costs.phase1")
    with second:
        _number("Cost per person in Phase II", plan, "costs.phase2")
    with third:
        _number("Budget for both phases", plan, "costs.total", placeholder="What this plan costs")
        if plan.costs.total is not None:
            unset = {"costs.total": None}
            st.button("Use what this plan costs", on_click=state.change, args=(unset,))


def advanced(plan: Plan) -> None:
    with st.expander("Advanced settings"):
        left, right = st.columns(2)
        with left:
            if plan.model is None:
                controls.text("Name of the outcome's column", state.binding("outcome.name"))
            _number("Random seed", plan, "seed", help="The same seed gives the same draw.")
        with right:
            if plan.is_stratified:
                _number("Fewest people from a stratum", plan, "least_per_stratum")
                rules = {"take_all": "Take everyone in it", "stop": "Stop and tell me"}
                _select("If a stratum is too small", plan, "small_strata", rules)
            if plan.method == "adaptive":
                starts = {"auto": "Equal, or optimal for a model"}
                starts |= {design: DESIGNS[design] for design in ("equal", "proportional")}
                _select("First batch", plan, "adaptive.first", starts)
                controls.checkbox(
                    "Floor for each stratum",
                    state.binding("adaptive.floor"),
                    help="Without it, a stratum with few cases so far gets few more people, which "
                    "biases the estimate.",
                )
            if plan.method == "adaptive" and plan.is_binary:
                prior = "Imagined results, added to every stratum: a beta prior."
                _number("Prior count of yes", plan, "adaptive.prior_yes", help=prior)
                _number("Prior count of no", plan, "adaptive.prior_no", help=prior)
            if plan.method == "bounded":
                sources = {"empirical": "This file (empirical)", "theoretical": "Normal theory"}
                _select("Take the bound's quantiles from", plan, "bound.reference", sources)
                _number("Most samples to try", plan, "bound.attempts", step=100_000)


def _columns(workspace: Workspace) -> list[dict[str, str]]:
    """Labels of the Phase I columns: all, those with few values, and those with two."""
    table, data = workspace.prepared(), workspace.analysis.data
    distinct = workspace.distinct_counts(table)
    names = [
        name
        for name in table.frame.columns
        if name != data.id and table.file_of(name) != data.phase2
    ]
    return [
        controls.column_labels([name for name in names if 2 <= distinct[name] <= most])
        for most in (len(table.frame), _MOST_LEVELS, 2)
    ]


def _size(plan: Plan) -> None:
    def switch(has_budget: bool) -> None:
        cost = plan.costs.phase2 or 1.0
        state.change(
            {"budget": plan.size * cost, "costs.phase2": cost} if has_budget else {"budget": None}
        )

    if plan.budget is None:
        _number("People to measure", plan, "size", step=10)
    else:
        _number("Budget for Phase II", plan, "budget")
        cost = state.binding("costs.phase2")
        _input(
            "Cost of measuring one person", controls.Binding("phase2 cost", cost.value, cost.save)
        )
    has_budget = controls.Binding("phase2 has budget", plan.budget is not None, switch)
    controls.checkbox("Work it out from a budget", has_budget)
    if plan.method == "adaptive":
        _number("Batches", plan, "adaptive.batches", help="More than three seldom helps.")


def _strata(
    plan: Plan, everything: dict[str, str], few: dict[str, str], two: dict[str, str]
) -> None:
    is_fixed = bool(plan.batches)
    controls.select_several(
        "Stratify by",
        state.binding("strata", {"guesses": {}}),
        few,
        disabled=is_fixed,
        help="Phase I columns that predict the outcome, such as a screening result. Each "
        f"combination of their values is a stratum. Columns with over {_MOST_LEVELS} are left out.",
    )
    if plan.model is not None and plan.group is None:
        return

    def choose_group(group: str | None) -> None:
        alone = {} if group else {"targets": ["mean"], "classes.covariates": []}
        state.change({"group": group, "guesses": {}, **alone})

    controls.select(
        "Two groups to compare",
        controls.Binding("phase2 group", plan.group, choose_group),
        {None: "(none)", **two},
        disabled=is_fixed,
        help="Needed for a difference or an odds ratio. The groups are also strata.",
    )
    if plan.group is None:
        return
    controls.select_several(
        "Adjust for (propensity classes)",
        state.binding("classes.covariates", {"guesses": {}}),
        {name: label for name, label in everything.items() if name != plan.group},
        disabled=is_fixed,
        help="These columns predict who is in which group. People with like predictions form a "
        "class, and the groups are compared within classes.",
    )
    if plan.classes.covariates:
        _input("Classes", state.binding("classes.count", {"guesses": {}}), disabled=is_fixed)
    if plan.model is not None:
        return
    offered = [target for target in _TARGETS if plan.is_binary or target != "log_odds_ratio"]
    names = {target: target_name(plan, target).capitalize() for target in offered}
    controls.select_several("What to estimate", state.binding("targets"), names)
    if len(plan.targets) > 1 and plan.method in ("optimal", "adaptive"):
        _select("Compromise between them", plan, "compromise", _COMPROMISES)
        for target in plan.targets:
            _importance(plan, target)


def _importance(plan: Plan, target: TargetName) -> None:
    name = f"importance.{target}"
    weight = plan.importance.get(target, 1.0)
    binding = controls.Binding(f"phase2 {name}", weight, lambda new: state.change({name: new}))
    _input(f"Importance of the {target_name(plan, target)}", binding)


def _bound(plan: Plan, everything: dict[str, str]) -> None:
    is_fixed = bool(plan.batches)
    covariates = state.binding("bound.covariates")
    controls.select_several(
        "Covariates of the regression", covariates, everything, disabled=is_fixed
    )
    aims = {"mean": "The mean", "coefficients": "The regression coefficients", "both": "Both"}
    _select("Improve", plan, "bound.on", aims)
    ways = {
        "quantile": "Share of samples to keep",
        "reduction": "Reduction in variance",
        "gain": "Gain in sample size",
    }
    _select("Set the bound by", plan, "bound.given_as", ways)
    way = plan.bound.given_as
    if way == "gain":
        _number("As good as this many more people", plan, "bound.gain")
    else:
        label = "Keep the best (%)" if way == "quantile" else "Lower the variance by (%)"
        _input(label, _as_percent(state.binding(f"bound.{way}")), disabled=is_fixed)
    explained = "Your guess of how much of the outcome's variance the covariates explain."
    _input("Expected R² (%)", _as_percent(state.binding("r_squared")), help=explained)


def _guess(plan: Plan, name: str, label: str) -> None:
    def binding(field: str) -> controls.Binding:
        def save(value: float | None) -> None:
            others = dict(plan.guesses)
            guess = {**others.pop(name, Guess()).model_dump(), field: value}
            is_blank = all(part is None for part in guess.values())
            state.change({"guesses": others if is_blank else {**others, name: guess}})

        value = getattr(plan.guesses.get(name, Guess()), field)
        return controls.Binding(f"phase2 {plan.outcome.kind} {field} {name}", value, save)

    shown = display.plain(label)
    if plan.is_binary:
        _input(f"% with yes in {shown}", _as_percent(binding("mean")))
    else:
        _input(f"Mean in {shown}", binding("mean"))
        _input(f"Standard deviation in {shown}", binding("sd"))


def _as_percent(binding: controls.Binding) -> controls.Binding:
    def save(percent: float | None) -> None:
        if percent is not None and not 0 <= percent < 100:
            cause = f"{percent:g}% is out of range."
            raise InputError("bad_setting", cause, "Give a percentage from 0 to below 100.")
        binding.save(None if percent is None else percent / 100)

    shown = None if binding.value is None else round(binding.value * 100, 9)
    return controls.Binding(binding.name, shown, save)


def _is_fixed(plan: Plan, name: str) -> bool:
    return bool(plan.batches) and name.partition(".")[0] in FIXED_BY_DRAWING


def _select(label: str, plan: Plan, name: str, options: dict[str, str]) -> None:
    controls.select(label, state.binding(name), options, disabled=_is_fixed(plan, name))


def _number(label: str, plan: Plan, name: str, **extras: Any) -> None:
    _input(label, state.binding(name), disabled=_is_fixed(plan, name), **extras)


def _input(label: str, binding: controls.Binding, **extras: Any) -> None:
    if not isinstance(binding.value, int):
        extras |= {"format": "%.10g", "step": 1.0}
    st.number_input(label, value=binding.value, **extras, **binding.arguments())
