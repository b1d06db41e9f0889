"""Matching today's Phase I file with the one that the sample was drawn from."""

import numpy as np
import pandas as pd

from twofold.design.variables import cross
from twofold.notices import InputError, Notice, counted, quoted
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.record import Roster
from twofold.planning.phase2_sample.strata import CLASS_COLUMN
from twofold.study.columns import Columns


def follow_roster(
    plan: Plan, roster: Roster, ids: pd.Index, inside: np.ndarray
) -> tuple[np.ndarray, list[Notice]]:
    """Each row's stratum at the first draw, or −1 for a newcomer."""
    listed = pd.Index(roster.people, dtype=object)
    sizes = [len(original.ids) for original in roster.strata]
    number = np.repeat(np.arange(len(sizes)), sizes)
    stratum = np.append(number, -1)[listed.get_indexer(ids)]
    gone, new = listed[~listed.isin(ids)], ids[inside & (stratum < 0)]
    if len(np.unique(stratum[stratum >= 0])) < len(roster.strata) or 2 * len(gone) > len(listed):
        raise InputError(
            "different_phase1",
            f"This is not the Phase I that the sample was drawn from: {len(gone):,} of its "
            f"{len(listed):,} people are absent ({quoted(gone)}).",
            "Load the original file, or discard the sample and start again.",
        )
    notices = []
    if outside := int((~inside & (stratum >= 0)).sum()):
        cause = (
            f"The subpopulation now leaves out {counted(outside, 'person', 'people')} whom it had "
            "at the first draw. This plan and its estimate still cover them."
        )
        notices.append(Notice("subpopulation_changed", cause))
    if len(gone):
        cause = (
            f"Since the first draw, {counted(len(gone), 'person', 'people')} left the Phase I "
            f"file ({quoted(gone)}), of whom {gone.isin(plan.drawn).sum():,} had been drawn. The "
            "sample file and its probabilities cover those who remain."
        )
        remedy = "If they were removed for not responding, put them back."
        notices.append(Notice("people_left", cause, remedy))
    if len(new):
        cause = (
            f"Since the first draw, {counted(len(new), 'person', 'people')} joined the Phase I "
            f"file ({quoted(new)}). They cannot be drawn, and the sample does not represent them."
        )
        notices.append(Notice("people_joined", cause, "Sample them with a plan of their own."))
    return stratum, notices


def moved_notices(
    columns: Columns, names: tuple[str, ...], rows: np.ndarray, stratum: np.ndarray
) -> list[Notice]:
    direct = [name for name in names if name != CLASS_COLUMN]
    if not direct:
        return []
    now = cross([columns.categories(name) for name in direct])[0][rows]
    strata = stratum.max() + 1
    if len(np.unique(now * strata + stratum)) == strata:  # each still has one set of values
        return []
    cause = (
        f"Values of {quoted(direct)} have changed since the first draw. Everyone keeps the "
        "stratum they had then, and the probabilities follow those strata."
    )
    return [Notice("strata_changed", cause, "Check that each id still names the same person.")]
