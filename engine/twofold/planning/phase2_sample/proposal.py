"""How many to draw next, and from which strata."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twofold.notices import InputError, Notice, counted
from twofold.planning.phase2_sample import allocation, bounds
from twofold.planning.phase2_sample.allocation import Room
from twofold.planning.phase2_sample.beliefs import (
    allocating_beliefs,
    check_targets,
    current_beliefs,
    is_informed,
    learns_from_results,
    variance_of,
)
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.influence import Influences, expected_influences
from twofold.planning.phase2_sample.plan import Plan, TargetName
from twofold.planning.phase2_sample.targets import Beliefs, Variance


@dataclass(frozen=True, eq=False)
class Proposal:
    """Arrays have an entry per stratum."""

    plan: Plan
    frame: Frame
    beliefs: Beliefs
    variances: dict[TargetName, Variance]
    total: int  # the size of Phase II when it is complete
    drawn: np.ndarray
    measured: np.ndarray
    size: int  # of the next batch; 0 if the sample is complete
    places: np.ndarray | None = None  # of the next batch, if it is stratified and can be drawn
    notices: tuple[Notice, ...] = ()
    influences: Influences | None = None  # if the target is a coefficient

    @property
    def awaits_results(self) -> bool:
        plan = self.plan
        if plan.method != "adaptive" or not plan.batches:
            return False
        return plan.results.keys().isdisjoint(plan.batches[-1].ids)

    def regression(self, size: float, people: float | None = None) -> bounds.Regression:
        assert self.frame.balance is not None
        terms = self.frame.balance.shape[1]
        return bounds.Regression(people or self.frame.people, size, terms, self.plan.r_squared)

    def room(self, size: int, drawn: np.ndarray) -> Room:
        people = self.frame.cells.people
        least = np.maximum(np.minimum(self.plan.least_per_stratum, people) - drawn, 0)
        return Room(size, least, people - drawn, drawn)

    def allocate(self, method: str, room: Room) -> np.ndarray:
        if method == "proportional":
            return allocation.in_proportion(self.frame.cells.people, room)
        if method == "equal":
            return allocation.in_proportion(np.ones(len(self.frame.levels)), room)
        importance = np.array([self.plan.importance.get(name, 1.0) for name in self.variances])
        variances = list(self.variances.values())
        return allocation.compromise(self.plan.compromise, variances, importance, room)


def propose(plan: Plan, frame: Frame) -> Proposal:
    total = plan.total_size()
    if total > frame.people and not (plan.batches and total <= len(plan.drawn)):
        raise InputError(
            "larger_than_phase1",
            f"A sample of {total:,} is larger than Phase I, which has {frame.people:,} people.",
            "Lower the sample size or the budget.",
        )
    check_targets(plan, frame)
    influences = expected_influences(plan, frame) if plan.model else None
    if influences is not None:
        beliefs, notices = influences.beliefs, list(influences.notices)
    else:
        beliefs, notices = current_beliefs(plan, frame)
    variances = {name: variance_of(name, frame, beliefs) for name in plan.targets}
    drawn = frame.count(frame.among(plan.drawn))
    measured = frame.count(frame.among(list(plan.results)))
    # People who were drawn and then left the file are not replaced unasked.
    remaining = max(total - len(plan.drawn), 0)
    if plan.method == "bounded" and plan.batches and remaining:
        cause = "A bounded sample cannot be added to, so the larger size has no effect."
        notices.append(Notice("drawn_once", cause, "To change it, discard it and draw again."))
        remaining = 0
    batches_left = plan.adaptive.batches - len(plan.batches) if plan.method == "adaptive" else 1
    size = math.ceil(remaining / max(batches_left, 1))
    total = int(drawn.sum()) + remaining
    proposal = Proposal(plan, frame, beliefs, variances, total, drawn, measured, size)
    places = None
    if plan.method == "bounded" and size:
        _check_bound(proposal)
    if plan.is_stratified and size and not proposal.awaits_results:
        places = _places(proposal, notices)
    notices += _weak_guesses(proposal)
    return replace(
        proposal, places=places, notices=(*frame.notices, *notices), influences=influences
    )


def _check_bound(proposal: Proposal) -> None:
    plan, frame = proposal.plan, proposal.frame
    if frame.balance is None:
        cause = "Bounded sampling needs covariates to balance."
        raise InputError("no_covariates", cause, "Choose some (--covariates).")
    bounds.check_capacity(proposal.size, frame.balance.shape[1], frame.people)
    if plan.bound.on != "coefficients":
        bounds.mean_quantile(plan.bound, proposal.regression(proposal.size))


def _places(proposal: Proposal, notices: list[Notice]) -> np.ndarray:
    """How many to draw from each stratum. One that runs short is added to `notices`."""
    plan, frame = proposal.plan, proposal.frame
    room, method = proposal.room(proposal.size, proposal.drawn), str(plan.method)
    if method == "adaptive" and not learns_from_results(plan):
        method = plan.first_batch
    elif method == "adaptive":
        # Only results count as information: a stratum that responds poorly is asked again.
        prior = plan.adaptive.prior_yes + plan.adaptive.prior_no + 1 if plan.is_binary else 1e-9
        room = replace(room, held=proposal.measured + prior * frame.cells.unevenness)
        beliefs = allocating_beliefs(plan, frame, proposal.beliefs)
        variances = {
            name: replace(variance_of(name, frame, beliefs), value=variance.value)
            for name, variance in proposal.variances.items()
        }
        proposal = replace(proposal, variances=variances)
    if room.least.sum() > room.size:
        raise InputError(
            "too_many_strata",
            f"{counted(len(room.least), 'stratum', 'strata')} with at least "
            f"{plan.least_per_stratum:,} in each need {room.least.sum():,} people, and this draw "
            f"has {room.size:,}.",
            "Use fewer strata, or a larger sample"
            + (", or fewer batches." if plan.method == "adaptive" else "."),
        )
    wanted = proposal.allocate(method, replace(room, most=np.full_like(room.most, room.size)))
    if (short := wanted > room.most).any():
        cause = (
            f"The allocation wants more people than are left in {frame.naming(short)}: "
            f"{wanted[short].sum():,}, against {room.most[short].sum():,}."
        )
        if plan.small_strata == "stop":
            remedy = "Lower the sample size, merge strata, or take all of a small stratum."
            raise InputError("larger_than_stratum", cause, remedy)
        remedy = "All of them are taken, and the other strata get the spare places."
        notices.append(Notice("larger_than_stratum", cause, remedy))
    return proposal.allocate(method, room)


def _weak_guesses(proposal: Proposal) -> list[Notice]:
    plan, notices = proposal.plan, []
    if plan.method == "optimal" and not is_informed(plan):
        cause = "Nothing is known of the outcome, so it is taken to be the same in every stratum."
        remedy = "Give guesses or a stand-in column, or let adaptive batches find out."
        notices.append(Notice("no_guesses", cause, remedy))
    is_used = plan.method == "optimal" or learns_from_results(plan)
    if is_used and len(plan.targets) > 1 and plan.compromise == "relative_error":
        people = proposal.frame.cells.people
        if any(variance.value**2 < variance.at(people) for variance in proposal.variances.values()):
            cause = "A target is expected to be near zero, so its relative error rules the rest."
            notices.append(Notice("target_near_zero", cause, "Choose another compromise."))
    return notices
