"""Compile the samplers, or load them, ahead of the first analysis."""

from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.runtime.monitor import Monitor
from twofold.study.settings.analysis import Analysis

_SHORTEST = {"chains": 1, "warm_up": 100, "draws": 100}


def warm_up_bart() -> None:
    from twofold.bart import interface

    interface.warm_up()


def warm_up_small_groups() -> None:
    """By a small analysis, so that the kernels get the types that a real one gives them."""
    rows = (f"{k},g{k % 4},{k % 7 + k % 4}" for k in range(40))
    project = Project()
    project.files = {"rows.csv": "\n".join(["id,group,y", *rows]).encode()}
    project.analysis = Analysis.from_dict(
        {
            "data": {"phase1": "rows.csv"},
            "analysis": {"outcomes": ["y"], "estimators": ["mrp", "multilevel"]},
            "poststratify": {"known": ["group"], **_SHORTEST},
            "multilevel": {"groups": ["group"], **_SHORTEST},
        }
    )
    complete(project, Monitor())
