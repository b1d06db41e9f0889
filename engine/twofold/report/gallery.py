"""The figures that Python can ask for by name."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import plotly.graph_objects as go

from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import InputError, quoted
from twofold.project.results import Results
from twofold.report.balance import differences_table
from twofold.report.figures.balance import love_plot
from twofold.report.figures.bart_models import importance_plot
from twofold.report.figures.estimates import forest_plot
from twofold.report.figures.tree import tree_plot
from twofold.report.figures.weights import weights_plot
from twofold.report.tipping_point import tipping_section
from twofold.report.views import View, view_name, views
from twofold.report.weightings import weightings
from twofold.study.outcomes import Outcome

Part = TypeVar("Part")


def part_of(
    results: Results,
    outcome: Outcome,
    estimator: str | None,
    what: str,
    read: Callable[[EstimatorResult], Part | None],
) -> tuple[str, Part]:
    """That part of one estimator's result; with none named, of the last that has it."""
    parts = {name: read(fit) for name, fit in results.fits_of(outcome.name).items()}
    held = {name: part for name, part in parts.items() if part is not None}
    name = estimator or next(reversed(held), "")
    if name not in held:
        cause = f"There is no {what} {f'from “{name}” ' if name else ''}for “{outcome.name}”."
        remedy = f"Choose from {quoted(held)}." if held else "Run an estimator that gives it."
        raise InputError("not_available", cause, remedy)
    return name, held[name]


def _estimates(results: Results, outcome: Outcome, view: View) -> go.Figure:
    if view not in (offered := views(results, outcome)):
        cause = f"These results have no such estimates of “{outcome.name}”."
        names = quoted(view_name(results.study, other) for other in offered)
        raise InputError("not_available", cause, f"They have {names or 'none'}.")
    return forest_plot(results, outcome, view)


def _balance(results: Results, outcome: Outcome, view: View) -> go.Figure:
    differences = differences_table(results, outcome)
    if differences.empty:
        raise InputError("not_available", "There are no covariates to compare.", "Name some.")
    return love_plot(differences)


def _weights(results: Results, outcome: Outcome, view: View) -> go.Figure:
    part_of(results, outcome, None, "set of weights", lambda fit: fit.weights)
    return weights_plot(weightings(results, outcome))


def _tree(results: Results, outcome: Outcome, view: View) -> go.Figure:
    _, tree = part_of(
        results,
        outcome,
        None,
        "CHAID tree",
        lambda fit: fit.propensity.tree if fit.propensity else None,
    )
    return tree_plot(results.study, tree)


def _importance(results: Results, outcome: Outcome, view: View) -> go.Figure:
    """Of the outcome's model; for weighting, of the response model."""
    name, found = part_of(
        results,
        outcome,
        None,
        "BART model",
        lambda fit: fit.outcome_importance or fit.response_importance or None,
    )
    is_chance = outcome.is_binary or not results.fits[outcome.name, name].outcome_importance
    return importance_plot(results.study, found, ESTIMATORS[name].colour, is_chance, False)


def _tipping(results: Results, outcome: Outcome, view: View) -> go.Figure:
    section = tipping_section(results, outcome)
    if section is None or section.draw is None:
        cause = f"There is no tipping point for “{outcome.name}”."
        remedy = "It needs an overall mean with an interval, and rows that were not measured."
        raise InputError("not_available", cause, remedy)
    return section.draw()


FIGURES: Mapping[str, Callable[[Results, Outcome, View], go.Figure]] = {
    "estimates": _estimates,
    "balance": _balance,
    "weights": _weights,
    "tree": _tree,
    "importance": _importance,
    "tipping": _tipping,
}
