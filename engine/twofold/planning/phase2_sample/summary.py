"""A plan's whole state, for the command to print."""

import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from twofold.notices import Notice
from twofold.planning.phase2_sample import findings, outlook
from twofold.planning.phase2_sample.batches import probabilities, probability_notices
from twofold.planning.phase2_sample.budget import split_budget
from twofold.planning.phase2_sample.estimates import estimate
from twofold.planning.phase2_sample.field_files import name_clashes
from twofold.planning.phase2_sample.proposal import Proposal


def summarise(proposal: Proposal) -> tuple[dict[str, Any], str, list[Notice]]:
    """As an object for JSON, in plain units; as text; and what needs care."""
    plan, frame = proposal.plan, proposal.frame
    estimates, notices = estimate(plan, frame)
    notices += standing_notices(proposal)
    lines, expected, splits = [], [], []
    for target in plan.targets:
        lines.append(findings.outlook_finding(proposal, target))
        curves = outlook.curves(proposal, target)
        expected += [
            {"target": target, "design": design, "size": size, "se": se}
            for design in curves.columns
            for size, se in curves[design].dropna().items()
        ]
        if (split := split_budget(proposal, target)) is not None:
            lines.append(findings.budget_finding(plan, target, split))
            splits.append({"target": target, "total": split.total, **split.best.to_dict()})
    table = findings.strata_table(proposal).to_string(index=False, float_format="{:.4g}".format)
    lines += [findings.assumption(proposal), "", table, ""]
    report = plan.batches[0].bound if plan.batches else None
    lines.append(findings.progress_finding(proposal) if plan.batches else "Nobody is drawn yet.")
    if report:
        lines.append(findings.bound_finding(report))
    lines += [findings.estimate_finding(plan, frame, interim) for interim in estimates]
    found = {
        "method": plan.method,
        "phase1": frame.people,
        "size": proposal.total,
        "coefficient": proposal.influences.name if proposal.influences else None,
        "strata": _strata(proposal),
        "selected": _selected(proposal),
        "bound": report.model_dump() if report else None,
        "estimates": [
            {name: _or_null(value) for name, value in asdict(interim).items()}
            for interim in estimates
        ],
        "expected": expected,
        "budget": splits,
    }
    return found, "\n".join(lines), notices


def standing_notices(proposal: Proposal) -> list[Notice]:
    plan, frame = proposal.plan, proposal.frame
    return [*proposal.notices, *probability_notices(plan, frame), *name_clashes(plan, frame)]


def _strata(proposal: Proposal) -> list[dict[Any, Any]]:
    columns = {
        "stratum": proposal.frame.names,
        "phase1": proposal.frame.cells.people,
        "drawn": proposal.drawn,
        "measured": proposal.measured,
        "next": proposal.places,
    }
    if proposal.influences is not None:
        columns["influence_sd"] = proposal.beliefs.variance**0.5
    return pd.DataFrame(columns).to_dict("records")


def _selected(proposal: Proposal) -> list[dict[str, Any]]:
    plan, frame = proposal.plan, proposal.frame
    if not plan.batches:
        return []
    chance = probabilities(plan, frame)
    return [
        {
            "id": person,
            "batch": number,
            "stratum": frame.names[frame.stratum[at]],
            "probability": float(chance[at]),
        }
        for number, batch in enumerate(plan.batches, 1)
        for person, at in zip(batch.ids, frame.ids.get_indexer(pd.Index(batch.ids)), strict=True)
        if at >= 0
    ]


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
