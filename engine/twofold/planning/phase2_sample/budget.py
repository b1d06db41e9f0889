"""The best split of a budget between a Phase I like this one and Phase II."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from twofold.notices import InputError
from twofold.planning.phase2_sample.outlook import own_design, unstratified_variance
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.proposal import Proposal

_POINTS = 120


@dataclass(frozen=True, eq=False)
class BudgetSplit:
    total: float
    options: pd.DataFrame  # phase1, phase2 (people), phase2_share (of the budget), se
    single_phase_se: float  # of a mean, with no Phase I at all; NaN for other targets

    @property
    def best(self) -> pd.Series:
        return self.options.iloc[int(self.options["se"].argmin())]


def split_budget(proposal: Proposal, target: TargetName) -> BudgetSplit | None:
    """None until both costs are known. Optimal and adaptive designs aim at `target` alone."""
    costs, frame = proposal.plan.costs, proposal.frame
    if costs.phase1 is None or costs.phase2 is None:
        return None
    phase1_cost, phase2_cost = costs.phase1, costs.phase2
    total = costs.total or frame.people * phase1_cost + proposal.total * phase2_cost
    design, fewest = own_design(proposal, target), 2 * len(frame.levels)
    if design == "bounded":
        fewest = proposal.regression(proposal.total).p + 3
    most = np.floor(total / (phase1_cost + phase2_cost) + 1e-9)
    if most < fewest:
        cause = f"A budget of {total:,g} does not pay for {fewest:,} people in both phases."
        raise InputError("budget_too_small", cause, "Check the budget and the costs.")

    def options_between(low: float, high: float) -> pd.DataFrame:
        sizes = np.unique(np.linspace(low, high, _POINTS).round())
        people = np.maximum(np.floor((total - phase2_cost * sizes) / phase1_cost + 1e-9), sizes)
        se = np.sqrt(_variances(proposal, target, design, sizes, people))
        share = sizes * phase2_cost / total
        return pd.DataFrame({"phase1": people, "phase2": sizes, "phase2_share": share, "se": se})

    coarse = options_between(fewest, most)
    if coarse["se"].isna().all():
        return None
    best, step = coarse["phase2"].iloc[int(coarse["se"].argmin())], (most - fewest) / _POINTS + 1
    fine = options_between(max(fewest, best - step), min(most, best + step))
    options = pd.concat([coarse, fine]).drop_duplicates("phase2").sort_values("phase2")
    single_phase_se = np.nan
    if target == "mean":
        unit_variance = proposal.variances[target].at(frame.cells.people) * frame.people
        single_phase_se = float(np.sqrt(unit_variance / np.floor(total / phase2_cost + 1e-9)))
    return BudgetSplit(total, options.reset_index(drop=True), single_phase_se)


def _variances(
    proposal: Proposal, target: TargetName, design: str, sizes: np.ndarray, people: np.ndarray
) -> np.ndarray:
    """For each pair of a Phase II size and a Phase I size (`people`)."""
    if design in ("simple", "bounded"):
        pairs = zip(sizes, people, strict=True)
        return np.array([unstratified_variance(proposal, target, design, *pair) for pair in pairs])
    variance, held = proposal.variances[target], proposal.frame.cells.people
    shares = {"proportional": held, "equal": np.ones(len(held))}.get(design, variance.within**0.5)
    # Sizes are min(held, λ·share), whose total is piecewise linear in λ.
    knots = np.append(0, np.sort(held / shares))
    totals = np.minimum(held, knots[:, None] * shares).sum(axis=1)
    level = np.interp(sizes / people * held.sum(), totals, knots)
    return variance.at(np.minimum(held, level[:, None] * shares)) * held.sum() / people
