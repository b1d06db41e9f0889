"""The data and the design, before anything is estimated."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from twofold.io.columns import describe_columns
from twofold.io.table import Table
from twofold.notices import counted, listing
from twofold.report.figures.flow import STAGES, flow_plot
from twofold.report.section import Section
from twofold.report.wording import with_labels
from twofold.study.columns import Columns
from twofold.study.study import Study


def design_finding(study: Study) -> str:
    parts = [counted(study.rows, "row")]
    if study.cluster is not None:
        parts.append(counted(len(study.cluster.levels or ()), "cluster"))
    if study.strata is not None:
        parts.append(counted(len(study.strata.levels or ()), "stratum", "strata"))
    weighted = "" if study.analysis.design.weight or study.analysis.design.fpc else ", unweighted"
    sentences = [f"Phase I has {' in '.join(parts)}{weighted}."]
    if study.selection.is_known:
        sentences.append(f"{study.selection.eligible.sum():,} were invited to Phase II.")
    if study.analysis.subpopulation:
        sentences.append(f"{study.subpopulation.sum():,} are in the subpopulation.")
    for outcome in {outcome.column: outcome for outcome in study.outcomes}.values():
        known = (outcome.whole or outcome).measured
        measured = f"{known.sum():,} ({known.mean():.0%})"
        sentences.append(f"{study.label(outcome.column)} is known for {measured}.")
    return " ".join(sentences)


def scope_finding(study: Study) -> str:
    """Whom the estimates stand for."""
    analysis, membership = study.analysis, study.membership
    if analysis.design.weight or analysis.design.fpc:
        people = study.eligible_weight[membership.candidates].sum()
        whom = "the population that Phase I was drawn from"
        size = f"By the weights, that is {people:,.0f} in all."
    elif analysis.phase2.weight:
        whom, size = f"those whom “{analysis.phase2.weight}” stands for", ""
    else:
        whom, size = "people like those of Phase I", ""
    limits = [f"where {condition.in_words()}" for condition in analysis.subpopulation]
    if excluded := [condition.in_words() for condition in analysis.phase2.out_of_scope]:
        limits.append(f"except where {', or where '.join(excluded)}")
    if study.fieldwork and not study.eligible_weight.all():
        limits.append("who are eligible")
    sentence = f"The estimates stand for {', '.join([whom, *limits])}."
    if size and membership.candidates.sum() == membership.inside.sum():
        sentence += f" {size}"
    gaps = dict.fromkeys(
        gap.condition.in_words() for outcome in study.outcomes for gap in study.gaps(outcome)
    )
    if gaps:
        sentence += f" They are extrapolated where {', and where '.join(gaps)}."
    return with_labels(sentence, study.labels)


def flow_section(study: Study) -> Section:
    """Outcomes that were measured on the same rows share a row of the table."""
    flows: dict[tuple[int | None, ...], list[str]] = {}  # labels, by the count at each stage
    for outcome in {outcome.column: outcome for outcome in study.outcomes}.values():
        eligible = study.scope(outcome) & (study.eligible_weight > 0)
        selected = None
        if study.is_complete(outcome):
            selected = int(eligible.sum())
        elif study.selection.is_known:
            selected = int((eligible & study.selection.eligible).sum())
        counts = (
            study.rows,
            int(eligible.sum()),
            selected,
            int((eligible & outcome.measured).sum()),
        )
        names = sorted(study.phase2_columns.names) if outcome.whole else [outcome.column]
        flows.setdefault(counts, []).extend(map(study.label, names))
    table = pd.DataFrame(
        [(listing(dict.fromkeys(names)), *counts) for counts, names in flows.items()],
        columns=["Measurement", *STAGES],
    )
    table["Selected"] = pd.to_numeric(table.Selected)
    return Section(
        "The study's flow",
        table,
        scope_finding(study),
        partial(flow_plot, table),
        is_detail=False,
        name="flow",
    )


def columns_table(table: Table, labels: Mapping[str, str]) -> pd.DataFrame:
    summary, columns, labels = describe_columns(table), Columns(table), {**table.labels, **labels}
    summary["Type"] = [columns.kind(name) for name in summary.Column]
    for row, name in enumerate(summary.Column):
        if name in table.value_labels and columns.kind(name) != "number":
            summary.loc[row, "Values"] = listing(columns.categories(name).levels or ())
    if labels:
        summary.insert(1, "Label", [labels.get(name, "") for name in summary.Column])
    return summary.assign(File=summary.Column.map(table.file_of))
