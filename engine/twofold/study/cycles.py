"""The design of stacked survey cycles: each is a sample of its own, of the whole population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from twofold.io.columns import find_column
from twofold.io.headers import unused_name
from twofold.io.ids import as_text
from twofold.io.table import Table
from twofold.notices import InputError, Notice, listing
from twofold.study.columns import Columns
from twofold.study.settings.analysis import Analysis

# Cycles of one population have weights whose sums are no further apart than this.
_MOST_GROWTH = 1.25


def pool_cycles(analysis: Analysis, table: Table) -> tuple[Analysis, Table]:
    """Divide the weights by the number of cycles, and cross the strata with the cycle."""
    design, combine, marker = analysis.design, analysis.data.combine, table.stacked_by
    if marker is None or combine == "parts":
        return analysis, table
    count = table.frame[marker].nunique()
    _require_weight_for_totals(analysis, count)
    if not (design.weight or design.strata or design.cluster or design.fpc or combine):
        return analysis, table
    columns, frame = Columns(table), table.frame.copy(deep=False)
    done = []
    if design.weight and combine is None:
        _require_one_population(columns.numbers(design.weight, "weight").values, frame[marker])
    if design.weight:
        weights = [design.weight, analysis.phase2.weight, *analysis.replicates.columns]
        for name in {find_column(table, weight) for weight in weights if weight}:
            frame[name] = columns.numbers(name, "weight").values / count
        done.append(f"the weights were divided by {count}, so that totals are the cycles' average")
    if combine != "rounds":
        strata = marker
        if design.strata and not columns.same(design.strata, marker):
            strata = find_column(table, design.strata)
            if (frame.groupby(strata)[marker].nunique() > 1).any():
                crossed = frame[marker] + " / " + as_text(frame[strata])
                strata = unused_name(f"{strata} by cycle", set(frame.columns))
                frame[strata] = crossed
        analysis = analysis.changed({"design.strata": strata})
        done.append("each cycle's strata and clusters were kept apart")
    cause = f"The {count} stacked files are taken as samples of one population"
    cause += f": {', and '.join(done)}." if done else "."
    notice = Notice("pooled_cycles", cause, level="note")
    if combine is None:
        remedy = (
            "If they are parts of one sample, or return to the same clusters, say so "
            "(data.combine)."
        )
        notice = Notice("pooled_cycles", cause, remedy)
    # A model's study is built from this table, and must not pool it again.
    pooled = replace(table, frame=frame, notices=(*table.notices, notice), stacked_by=None)
    return analysis, replace(pooled, cycles=count if design.weight and combine != "rounds" else 1)


def _require_weight_for_totals(analysis: Analysis, count: int) -> None:
    """Weights from any other source are not divided by the number of cycles."""
    design = analysis.design
    is_calibrated = analysis.calibration.targets in ("file", "typed")
    if design.weight or is_calibrated or not analysis.analysis.totals:
        return
    is_one_sample = analysis.data.combine == "rounds" and not design.cluster
    if analysis.phase2.weight or (design.fpc and not is_one_sample):
        raise InputError(
            "undivided_weights",
            "With no Phase I weight to divide among the stacked files, a total would count the "
            f"population {count} times.",
            "Choose a weight column (design.weight), or leave out totals. If the files are parts "
            "of one sample, say so (data.combine).",
        )


def _require_one_population(weight: np.ndarray, cycle: pd.Series) -> None:
    sums = pd.Series(weight).groupby(cycle, sort=False).sum()
    if sums.max() > _MOST_GROWTH * sums.min() > 0:
        each = listing(f"{total:,.0f} in “{name}”" for name, total in sums.items())
        raise InputError(
            "cycles_or_parts",
            f"The weights of the stacked files add up to {each}. Does each file stand for the "
            "whole population, or for a part of it?",
            "Stack them as cycles, or as parts of one sample (data.combine).",
        )
