"""A tree of response cells."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from twofold.estimators.common.tree import Tree
from twofold.notices import counted
from twofold.report.figures.tree import tree_plot
from twofold.report.section import Section
from twofold.report.wording import (
    log_p_phrase,
    with_labels,
)
from twofold.study.gaps import Gap
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def tree_section(
    study: Study, outcome: Outcome, name: str, tree: Tree, outline: bool = False
) -> Section:
    return Section(
        f"{name} tree",
        cells_table(study, tree),
        tree_finding(study, tree, study.gaps(outcome)),
        partial(tree_plot, study, tree, outline=outline),
        name=f"{name.lower()}_cells",
        explanations={"Adjustment": "One over the cell's weighted response rate."},
    )


def tree_finding(study: Study, tree: Tree, gaps: Sequence[Gap] = ()) -> str:
    overall = f"{tree.nodes[0].rate:.0%}"
    if gaps:
        where = with_labels(gaps[0].condition.in_words(), study.labels)
        return (
            f"Next to nobody responded where {where}. No cell can be made of them, so the "
            f"tree's {counted(len(tree.leaves), 'cell')} pass their weight to others."
        )
    if len(tree.leaves) == 1:
        return (
            f"The tree found no group whose response differs from the overall {overall}, so "
            "everyone gets the same adjustment."
        )
    lowest = min(tree.leaves, key=lambda number: tree.nodes[number].rate)
    node = tree.nodes[lowest]
    return (
        f"Of {len(tree.leaves)} cells, response is lowest where {tree.rule(lowest, study.label)}: "
        f"{node.rate:.0%} of {node.size:,}, against {overall} overall."
    )


def cells_table(study: Study, tree: Tree) -> pd.DataFrame:
    """The tree's leaves in words, the lowest response first."""
    rows = []
    for cell, number in enumerate(tree.leaves, start=1):
        node = tree.nodes[number]
        p = log_p_phrase(node.log_p_value)
        rows.append(
            {
                "Cell": cell,
                "Who": tree.rule(number, study.label),
                "Size": node.size,
                "Responded": node.respondents,
                "Response (%)": 100 * node.rate,
                "Adjustment": 1 / node.weighted_rate,
                "Why it stops": f"{node.stopped_because} ({p})" if p else node.stopped_because,
            }
        )
    return pd.DataFrame(rows).sort_values("Response (%)", kind="stable")
