"""The standard error that each design is expected to give, by Phase II size."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from twofold.notices import InputError
from twofold.planning.phase2_sample import bounds
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.proposal import Proposal
from twofold.planning.phase2_sample.targets import OVERALL

_STRATIFIED = ("proportional", "equal", "optimal", "adaptive")
_POINTS = 25


def designs(proposal: Proposal, target: TargetName) -> list[str]:
    """Those worth comparing. “regression” is a simple random sample, analysed as a bounded one."""
    frame = proposal.frame
    found = ["simple", *(_STRATIFIED if len(frame.levels) > 1 else ())]
    if frame.balance is not None and target == "mean":
        found += ["regression", "bounded"]
    return found


def own_design(proposal: Proposal, target: TargetName) -> str:
    method = proposal.plan.method
    return method if method in designs(proposal, target) else "simple"


def expected_se(proposal: Proposal, target: TargetName, design: str, size: int) -> float:
    """If everyone drawn is measured. NaN if the design cannot be had at this size."""
    if design not in _STRATIFIED:
        return float(np.sqrt(unstratified_variance(proposal, target, design, size)))
    sizes = _final_sizes(proposal, design, size)
    return np.nan if sizes is None else float(np.sqrt(proposal.variances[target].at(sizes)))


def curves(proposal: Proposal, target: TargetName) -> pd.DataFrame:
    """A row for each size, the planned one among them, and a column for each design."""
    largest = min(proposal.frame.people, 3 * proposal.total)
    grid = np.geomspace(max(2, proposal.total // 4), max(2, largest), _POINTS).round()
    sizes = sorted({*grid.astype(int).tolist(), max(2, proposal.total)})
    columns = {
        design: [expected_se(proposal, target, design, size) for size in sizes]
        for design in designs(proposal, target)
    }
    return pd.DataFrame(columns, index=sizes)


def unstratified_variance(
    proposal: Proposal, target: TargetName, design: str, size: float, people: float | None = None
) -> float:
    """`people` is the size of a Phase I like this one; by default, its own."""
    variance, cells, beliefs = proposal.variances[target], proposal.frame.cells, proposal.beliefs
    actual = proposal.frame.people
    people = people or actual
    if target not in OVERALL:
        expected = cells.people * size / actual
        return float((variance.within / expected).sum() + variance.between * actual / people)
    squares = beliefs.variance + (beliefs.mean - variance.value) ** 2
    unit_variance = actual * (cells.share**2 * cells.unevenness / cells.people) @ squares
    phase2 = 1 / size - 1 / people
    if design != "simple":
        model = proposal.regression(size, people)
        if size <= model.p + 2:
            return np.nan
        kept = _kept(proposal) if design == "bounded" else 1.0
        phase2 = (1 - model.r_squared) * (phase2 + kept * model.imbalance / size)
    return float(variance.at(cells.people) * actual / people + unit_variance * phase2)


def _kept(proposal: Proposal) -> float:
    """Δ of the planned bound, which hardly changes with the size if its quantile stays."""
    bound, model = proposal.plan.bound, proposal.regression(proposal.total)
    if bound.on == "coefficients":
        return 1.0
    try:
        bounds.check_capacity(proposal.total, model.p, proposal.frame.people)
        return model.kept_at(bounds.mean_quantile(bound, model))
    except InputError:
        return np.nan


def _final_sizes(proposal: Proposal, design: str, size: int) -> np.ndarray | None:
    """Each stratum's size in the end, or None if the design cannot be had.

    The plan's own design starts from what is drawn. Adaptive batches are taken to be optimal
    after the first.
    """
    plan, nobody = proposal.plan, np.zeros_like(proposal.drawn)
    room = proposal.room(size, nobody)
    if design == plan.method and plan.batches and size >= proposal.drawn.sum():
        if size == proposal.drawn.sum():
            return proposal.drawn if proposal.drawn.all() else None
        room = replace(room, least=np.maximum(room.least, proposal.drawn))
    elif design == "adaptive":
        first = replace(room, size=math.ceil(size / plan.adaptive.batches))
        if first.least.sum() > first.size:
            return None
        room = replace(room, least=proposal.allocate(plan.first_batch, first))
    return proposal.allocate(design, room) if room.least.sum() <= size else None
