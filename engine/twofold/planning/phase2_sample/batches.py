"""Drawing the next batch, and the chance that each person had."""

import numpy as np
import pandas as pd

from twofold.notices import InputError, Notice, counted
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import Proposal
from twofold.planning.phase2_sample.record import Batch
from twofold.planning.phase2_sample.rejection import bounded_sample
from twofold.runtime.monitor import Monitor


def check_drawable(proposal: Proposal) -> None:
    plan = proposal.plan
    if plan.source.data.id is None:
        raise InputError(
            "no_id",
            "Drawing needs an id, so that the people drawn can be found, and not drawn again.",
            "Choose the id column (--id, on the command line). If the file has none, add one.",
        )
    if not proposal.size:
        cause = f"All {len(plan.drawn):,} people have been drawn."
        raise InputError("sample_complete", cause, "Raise the sample size to draw more.")
    if proposal.awaits_results:
        cause = f"The next batch depends on the results of batch {len(plan.batches)}."
        raise InputError("results_needed", cause, "Add those results first.")


def draw(proposal: Proposal, monitor: Monitor | None = None) -> Plan:
    """The plan with one more batch."""
    check_drawable(proposal)
    plan, frame = proposal.plan, proposal.frame
    if plan.method == "bounded":
        assert frame.balance is not None
        model = proposal.regression(proposal.size)
        chosen, chance, report = bounded_sample(
            frame.balance, plan.bound, model, plan.seed, monitor or Monitor()
        )
        ids, chances = tuple(frame.ids[chosen]), tuple(chance[chosen])
        batch = Batch(ids=ids, probabilities=chances, bound=report)
    else:
        rng = np.random.default_rng([plan.seed, len(plan.batches)])
        queue = rng.permutation(np.flatnonzero(~frame.among(plan.drawn)))
        if proposal.places is None:
            chosen = queue[: proposal.size]
        else:
            stratum = frame.stratum[queue]
            turn = pd.Series(stratum).groupby(stratum).cumcount().to_numpy()
            chosen = queue[turn < proposal.places[stratum]]
        batch = Batch(ids=tuple(frame.ids[chosen]))
    roster = plan.roster or frame.roster(plan)
    return plan.changed({"roster": roster, "batches": (*plan.batches, batch)})


def probabilities(plan: Plan, frame: Frame) -> np.ndarray:
    """Each person's chance of being in the batches so far; under a bound, NaN if not drawn.

    Batches from what is left of a stratum add up to one simple random sample of it.
    """
    drawn = frame.among(plan.drawn)
    if plan.method == "bounded":
        batch = plan.batches[0]
        return pd.Series(batch.probabilities, list(batch.ids)).reindex(frame.ids).to_numpy()
    if plan.method == "simple":
        return np.full(frame.people, drawn.mean())
    return (frame.count(drawn) / frame.cells.people)[frame.stratum]


def probability_notices(plan: Plan, frame: Frame) -> list[Notice]:
    notices = []
    if plan.method == "adaptive" and plan.batches:
        notices.append(_adaptive_notice(plan))
    if plan.batches and (report := plan.batches[0].bound):
        cause = (
            f"The bound makes selection probabilities unequal, from {report.least_probability:.3g} "
            f"to {report.greatest_probability:.3g}. They were found by simulation, with a typical "
            f"error of {report.probability_error:.1%} of their value."
        )
        notices.append(Notice("simulated_probabilities", cause, level="note"))
        if report.seldom_drawn:
            cause = (
                f"The bound gave {counted(report.seldom_drawn, 'person', 'people')} under a tenth "
                "of the average chance, so weighting can hardly represent them."
            )
            remedy = "Look for outliers in the covariates, or loosen the bound."
            notices.append(Notice("seldom_drawn", cause, remedy))
    empty = frame.count(frame.among(plan.drawn)) == 0
    if plan.batches and plan.is_stratified and empty.any():
        cause = f"Nobody drawn from {frame.naming(empty)} is still in the file."
        notices.append(Notice("empty_stratum", cause, "Raise the sample size, and draw again."))
    return notices


def _adaptive_notice(plan: Plan) -> Notice:
    cause = (
        "A selection probability is the share of the stratum that was drawn, and adaptive batches "
        "let that share depend on earlier results."
    )
    if plan.adaptive.floor:
        cause += " The floor for each stratum keeps the bias from that small."
        return Notice("adaptive_probabilities", cause, level="note")
    cause += " With small strata, that biases a rare or skewed outcome downwards."
    remedy = (
        "Switch on the floor for each stratum (--set adaptive.floor=true) before the second batch."
    )
    return Notice("adaptive_probabilities", cause, remedy)
