"""Apply the workbench's own estimators to a simulated sample."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from twofold.estimators.bart_models.importance import importances
from twofold.estimators.common.fits import Propensity
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.estimators.hierarchical.model import Posterior
from twofold.estimators.mrp import counts, steps
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.weighting.propensity import bart_propensity
from twofold.io.table import Table
from twofold.lab.experiment import Answer
from twofold.notices import InputError
from twofold.project.plan import Plan
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Step, Store
from twofold.study.overlap import overlaps, uneven_invitation
from twofold.study.study import Study

Sampler = Literal["paper", "quick", "workbench"]
SAMPLERS: dict[Sampler, dict[str, int]] = {
    "paper": {"chains": 1, "burn_in": 100, "draws": 1000, "thin": 1},
    "quick": {"chains": 1, "burn_in": 100, "draws": 100, "thin": 2},
    "workbench": {},
}
# Steps that only the diagnostic screens read, and what stands in for each.
_SKIPPED: dict[Callable[..., Any], Any] = {
    importances: (),
    overlaps: (),
    uneven_invitation: (),
}


def table_of(frame: pd.DataFrame) -> Table:
    # Names held as objects are several times quicker to look up than pandas' own strings.
    names = pd.Index(list(frame), dtype=object)
    return Table("the simulated sample", pd.DataFrame(frame.to_numpy(float), columns=names))


def estimate(
    study: Study,
    estimator: str,
    store: Store,
    changes: Mapping[str, Any] | None = None,
    propensity: np.ndarray | None = None,
) -> EstimatorResult:
    """Estimators given the same `store` share their fits.

    `changes` are to settings that building the study does not read. A known `propensity` takes
    the place of BART's.
    """
    plan = _plan(study, estimator, changes)
    store = store if propensity is None else Store()
    for step in (need for last in plan.steps for need in last.with_needs()):
        if step.function in _SKIPPED:
            store[step] = _SKIPPED[step.function]
        elif step.function is bart_propensity and propensity is not None:
            store[step] = Propensity(propensity)
    store.compute(plan.steps, Monitor())
    results = plan.results(store)
    if results.errors:
        raise InputError.of(results.errors[0])
    (result,) = results.fits.values()
    return result


def cell_draws(
    study: Study, estimator: str, store: Store, changes: Mapping[str, Any] | None = None
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """What a poststratifying estimator averages: its cells' people and outcome totals, by draw.

    With them, a group may be any set of cells. The model checks are not run.
    """
    plan = _plan(study, estimator, changes)
    if errors := plan.results(Store()).errors:
        raise InputError.of(errors[0])
    given = plan.steps[-1].arguments
    step = Step(
        "Drawing the cells",
        1,
        _all_draws,
        y=study.outcomes[0].values,
        **{name: given[name] for name in ("recipe", "posteriors", "known")},
    )
    store.compute([step], Monitor())
    if isinstance(found := store[step], InputError):
        raise found
    return given["recipe"].grid, *found


def _all_draws(
    recipe: Any, y: np.ndarray, posteriors: tuple[Posterior, ...], known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    draw, _ = steps.drawer_of_cells(recipe, y, posteriors, counts.given(known))
    return draw(slice(0, recipe.draws))


def _plan(study: Study, estimator: str, changes: Mapping[str, Any] | None) -> Plan:
    analysis = study.analysis.changed({**(changes or {}), "analysis.estimators": [estimator]})
    return Plan(replace(study, analysis=analysis))


def answer_of(found: Estimate, quantity: str, truth: float) -> Answer:
    return Answer(quantity, truth, found.estimate, found.lower, found.upper)
