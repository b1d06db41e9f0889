"""The data and the design, before anything is estimated."""

from collections.abc import Mapping

import pandas as pd

from twofold.io.columns import describe_columns
from twofold.io.table import Table
from twofold.notices import counted, listing
from twofold.study.columns import Columns
from twofold.study.study import Study


def design_finding(study: Study) -> str:
    design, parts = study.design, [counted(study.rows, "row")]
    if study.cluster is not None:
        parts.append(counted(len(design.cluster_stratum), "cluster"))
    if study.strata is not None:
        parts.append(counted(len(design.sampling_fraction), "stratum", "strata"))
    weighted = "" if study.analysis.design.weight or study.analysis.design.fpc else ", unweighted"
    sentences = [f"Phase I has {' in '.join(parts)}{weighted}."]
    if study.selection.is_known:
        sentences.append(f"{study.selection.eligible.sum():,} were invited to Phase II.")
    if not study.subpopulation.all():
        sentences.append(f"{study.subpopulation.sum():,} are in the subpopulation.")
    for outcome in {each.column: each for each in study.outcomes}.values():
        measured = f"{outcome.measured.sum():,} ({outcome.measured.mean():.0%})"
        sentences.append(f"{study.label(outcome.column)} is known for {measured}.")
    return " ".join(sentences)


def columns_table(table: Table, labels: Mapping[str, str]) -> pd.DataFrame:
    summary, columns, labels = describe_columns(table), Columns(table), {**table.labels, **labels}
    summary["Type"] = [columns.kind(name) for name in summary.Column]
    for row, name in enumerate(summary.Column):
        if name in table.value_labels and columns.kind(name) != "number":
            summary.loc[row, "Values"] = listing(columns.categories(name).levels or ())
    if labels:
        summary.insert(1, "Label", [labels.get(name, "") for name in summary.Column])
    return summary.assign(File=summary.Column.map(table.file_of))
