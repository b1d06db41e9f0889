"""The planners, for data frames and paths. Their settings are those of the saved settings files."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from twofold.io.columns import find_column
from twofold.io.frames import Source, as_file
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.io.table import Table
from twofold.notices import Notice
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.field_files import sample_file
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import propose
from twofold.planning.phase2_sample.summary import summarise
from twofold.planning.split_questionnaire import planner
from twofold.planning.split_questionnaire.results import SplitPlan
from twofold.planning.split_questionnaire.returns import estimates
from twofold.planning.split_questionnaire.returns.results import ReturnedEstimates
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.planning.split_questionnaire.rotation import comparison
from twofold.planning.split_questionnaire.rotation.settings import RotationSettings
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.runtime.monitor import Monitor
from twofold.study.prepared_table import prepare
from twofold.study.settings.analysis import Analysis


@dataclass(frozen=True, eq=False)
class Phase2Sample:
    """`sample` lists those drawn, with their chances. `details` is what `select --json` prints."""

    sample: pd.DataFrame
    summary: str
    details: dict[str, Any]
    warnings: tuple[Notice, ...]

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(warning.message for warning in self.warnings)])


def select_phase2(
    data: Source,
    /,
    *,
    id: str,
    design: dict[str, str] | None = None,
    monitor: Monitor | None = None,
    **settings: Any,
) -> Phase2Sample:
    """Draw a Phase II sample, as in `size=200, method="equal", strata=["screen"], seed=1`.

    `design` is Phase I's, laid out as in the analysis file. Of adaptive batches this draws the
    first; the screen and `twofold select` keep the plan that later ones need.
    """
    table = prepare(_table(data, "phase1"), ())
    source = Analysis().changed({"data.phase1": table.name, "data.id": id, "design": design or {}})
    plan = Plan(source=source).changed(settings)
    first = propose(plan, build_frame(plan, table))
    plan = draw(first, monitor or Monitor())
    after = propose(plan, build_frame(plan, table))
    details, summary, remaining = summarise(after)
    warnings = tuple(dict.fromkeys([*table.notices, *first.notices, *remaining]))
    sample = sample_file(plan, after.frame)
    if table.frame[find_column(table, id)].dtype.kind == "f":  # so that it merges with the caller's
        sample[sample.columns[0]] = pd.to_numeric(sample.iloc[:, 0])
    return Phase2Sample(sample, summary, details, warnings)


def plan_split(pilot: Source, /, *, monitor: Monitor | None = None, **settings: Any) -> SplitPlan:
    """Assign a pilot's questions to splits, as in `splits=3`."""
    chosen = SplitSettings().changed(settings)
    return planner.plan_split(_table(pilot, "pilot", chosen.reading), chosen, monitor)


def compare_rotations(
    *, monitor: Monitor | None = None, **settings: Any
) -> comparison.RotationComparison:
    """Compare the ways to rotate forms over a panel's waves, as in `waves=3`."""
    return comparison.compare_rotations(RotationSettings().changed(settings), monitor)


def analyse_returns(
    returns: Source, /, *, monitor: Monitor | None = None, **settings: Any
) -> ReturnedEstimates:
    """Estimate from the returned forms, which have a blank wherever a question was not answered."""
    chosen = ReturnSettings().changed(settings)
    return estimates.analyse_returns(_table(returns, "returns", chosen.reading), chosen, monitor)


def _table(source: Source, name: str, options: ReadOptions | None = None) -> Table:
    name, content = as_file(source, name)
    return read_table(content, name, options)
