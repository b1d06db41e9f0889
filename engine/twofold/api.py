"""`run`, `estimate` and their results."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from twofold.io.atomic_files import write_atomically
from twofold.io.columns import fold_name
from twofold.io.frames import Source, as_file, categorical_columns, with_types_of
from twofold.notices import InputError, counted, quoted
from twofold.project import results
from twofold.project.project import Project
from twofold.project.runs import complete, project_of
from twofold.report import data_exports
from twofold.report.models.plain_text import model_tables
from twofold.report.plain_text import brief_table, table_html, table_text
from twofold.report.views import View
from twofold.runtime.monitor import Monitor
from twofold.settings import Settings
from twofold.study.outcomes import Outcome
from twofold.study.settings.analysis import (
    Analysis,
    AnalysisSection,
    DesignSection,
    Phase2Section,
    unknown_setting,
)

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MOST_ROWS, _MOST_NOTICES = 20, 3  # in the printed summary
# The section of each setting that can go by its own name. Of two with one name, the last wins.
_SECTIONS = {
    **dict.fromkeys(Phase2Section.model_fields, "phase2"),
    **dict.fromkeys(DesignSection.model_fields, "design"),
    **dict.fromkeys(AnalysisSection.model_fields, "analysis"),
    **dict.fromkeys(("id", "population_count"), "data"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Results(results.Results):
    """What `run` and `estimate` return.

    The numbers are in `estimates`, `totals`, `differences`, `quantiles`, `ratios` and `parameters`,
    or together from `to_frame` and `to_dict`. Read `warnings` and `errors` too. A method needs
    its `outcome` only if there are several.
    """

    index: pd.Index | None = None  # of the caller's Phase I frame
    _frames: tuple[Source, ...] = ()  # copies of the caller's, for their types

    def weights(
        self, estimator: str, outcome: str | None = None, *, model: str | None = None
    ) -> pd.Series:
        """Each Phase I row's final weight, in that data's order and index; 0 if it has none.

        They are an outcome's, or those under which a `model` was fitted.
        """
        from twofold.report.gallery import part_of
        from twofold.report.models.gallery import model_fit

        if outcome is not None and model is not None:
            raise InputError("bad_setting", "Both an outcome and a model are named.", "Name one.")
        if model is None and (outcome or self.study.outcomes):
            chosen = self._outcome(outcome)
            _, found = part_of(self, chosen, estimator, "set of weights", lambda fit: fit.weights)
            weights = found.final
        elif (of_model := model_fit(self, model, estimator).result.weights) is not None:
            weights = of_model.final
        else:
            cause = f"“{estimator}” gives no weights."
            raise InputError("not_available", cause, "Choose a weighting estimator.")
        return pd.Series(weights, self.index, name=estimator, copy=True)

    def completed(
        self, estimator: str, outcome: str | None = None, *, wide: bool = False
    ) -> pd.DataFrame:
        """The completed data sets, as the dashboard exports them.

        They are stacked under the original and numbered in `tf_imputation`, from 1. If `wide`, each
        is one more column.
        """
        from twofold.report.gallery import part_of

        chosen = self._outcome(outcome)
        # It raises, naming the estimators that do impute, if this one does not.
        part_of(self, chosen, estimator, "set of imputations", lambda fit: fit.imputations)
        frame = data_exports.completed_data(self, chosen, estimator, wide).frame
        frame = with_types_of(frame, *self._frames)
        return frame.set_axis(self.index) if wide and self.index is not None else frame

    def plot(
        self,
        figure: str = "estimates",
        outcome: str | None = None,
        *,
        estimator: str | None = None,
        by: str | Sequence[str] = (),
        estimand: str = "mean",
        of: float | str | None = None,
        model: str | None = None,
    ) -> "go.Figure":
        """A Plotly figure: estimates, balance, weights, tree, importance or tipping.

        `estimator` keeps to that one. For estimates, `by` picks a breakdown, `estimand` what is
        estimated, and `of` a quantile's probability or a ratio's denominator.

        A `model` has the figures coefficients and survival, whose curves can be `by` a predictor.
        A check of accuracy has roc; its name, as `model`, is “measure against truth”.
        """
        from twofold.report.gallery import FIGURES, part_of
        from twofold.report.models.gallery import MODEL_FIGURES, model_figure

        view = View(estimand, (by,) if isinstance(by, str) else tuple(by), of)
        if figure in MODEL_FIGURES:
            if outcome is not None or View(estimand, (), of) != View():
                cause = f"`outcome`, `estimand` and `of` have no bearing on “{figure}”."
                raise InputError("bad_setting", cause, "Leave them out.")
            return model_figure(self, figure, model, estimator, view.columns)
        if model is not None:
            cause = f"`model` is for the figures {quoted(MODEL_FIGURES)}."
            raise InputError("bad_setting", cause, "Choose one of those, or leave it out.")
        if figure not in FIGURES:
            cause = f"There is no figure “{figure}”."
            remedy = f"Choose from {quoted([*FIGURES, *MODEL_FIGURES])}."
            raise InputError("not_available", cause, remedy)
        if figure != "estimates" and view != View():
            cause = "`by`, `estimand` and `of` are for the figure “estimates” alone."
            raise InputError("bad_setting", cause, "Leave them out.")
        chosen, kept = self._outcome(outcome), self
        if estimator is not None:
            _, fit = part_of(self, chosen, estimator, "result", lambda fit: fit)
            kept = replace(self, fits={(chosen.name, estimator): fit})
        return FIGURES[figure](kept, chosen, view)

    def report(self, path: str | Path) -> None:
        """Write the report, as a Word file if the name ends in .docx, or else as one HTML file."""
        from twofold.report.documents import report_writer

        write_atomically(Path(path), report_writer(Path(path))(self))

    def __repr__(self) -> str:
        table = brief_table(self)
        text = "\n\n".join(map(table_text, self._tables(table))) or "No estimates."
        return "\n".join([text, *self._remarks(len(table))])

    def _repr_html_(self) -> str:
        table = brief_table(self)
        remarks = (f"<p>{html.escape(remark)}</p>" for remark in self._remarks(len(table)))
        return "\n".join([*map(table_html, self._tables(table) or [table]), *remarks])

    def _tables(self, estimates: pd.DataFrame) -> list[pd.DataFrame]:
        return [table for table in (estimates.head(_MOST_ROWS), *model_tables(self)) if len(table)]

    def _remarks(self, rows: int) -> list[str]:
        """The lines under the summary of a table with this many `rows`."""
        notices = (*self.errors, *self.warnings)
        shown = [notice for notice in notices if notice.level != "note"][:_MOST_NOTICES]
        remarks = [f"{notice.level.capitalize()}: {notice.message}" for notice in shown]
        if rows > _MOST_ROWS:
            remarks.insert(0, f"And {counted(rows - _MOST_ROWS, 'more row')}, in .to_frame().")
        if unseen := len(notices) - len(shown):
            remarks.append(f"And {counted(unseen, 'other remark')}, in .warnings and .errors.")
        return remarks

    def _outcome(self, name: str | None) -> Outcome:
        """The named outcome, or the only one. A column of several categories gives its first."""
        outcomes = self.study.outcomes
        if not outcomes:
            remedy = "Name some in `outcomes`, or ask for a model's figures, such as coefficients."
            raise InputError("unknown_outcome", "The analysis has no outcomes.", remedy)
        found = [outcome for outcome in outcomes if name in (None, outcome.name, outcome.column)]
        if len({outcome.column for outcome in found}) != 1:
            cause = "There are several outcomes." if found else f"There is no outcome “{name}”."
            remedy = f"Name one of {quoted(outcome.name for outcome in outcomes)}."
            raise InputError("unknown_outcome", cause, remedy)
        return found[0]


def run(
    analysis: Analysis | str | Path,
    *,
    folder: str | Path | None = None,
    monitor: Monitor | None = None,
) -> Results:
    """Run an analysis, or the analysis file or saved project at a path.

    Data files are sought in `folder`: by default the analysis file's, or else the current one.
    Bad data or settings raise `InputError`. An estimator that cannot answer is listed in
    `Results.errors`, and the others go on.
    """
    if not isinstance(analysis, Analysis | str | os.PathLike):
        cause = f"`run` takes an `Analysis` or a path, and not a {type(analysis).__name__}."
        remedy = "Use `Analysis.from_dict` for a dictionary, or `estimate` for a data frame."
        raise InputError("bad_arguments", cause, remedy)
    return _results(project_of(analysis, folder), monitor)


def estimate(
    data: Source,
    /,
    measured: Source | None = None,
    *,
    population: Source | None = None,
    monitor: Monitor | None = None,
    **settings: Any,
) -> Results:
    """Estimate from Phase I's `data` and, unless it holds them, the `measured` rows of Phase II.

    Each is a pandas or Polars data frame, or a path; so is a `population` table. The settings are
    the analysis file's. `id` and those of [design], [analysis] and [phase2] go by their own names,
    as in `weight="wt", outcomes=["y"], selected="invited"`; `weight` and `strata` are Phase I's.
    Any section can be a dictionary, as in `phase2={"strata": "screen"}` or `bart={"trees": 50}`.
    """
    project, changes = Project(), _changes(settings)
    for slot, source in {"phase1": data, "phase2": measured, "population": population}.items():
        if f"data.{slot}" in changes:
            cause = f"The setting “data.{slot}” names a file, which is an argument here."
            raise InputError("bad_setting", cause, "Pass the path as an argument, or use `run`.")
        if source is not None:
            changes[f"data.{slot}"], content = as_file(source, slot)
            project.files[changes[f"data.{slot}"]] = content
    project.analysis = Analysis().changed(changes)
    project.require_reading_of_its_files()
    if categorical := categorical_columns(data, measured):
        columns = set(project.joined().frame.columns)
        project.analysis = _with_categories(project.analysis, categorical, columns)
    found = _results(project, monitor, data.index if isinstance(data, pd.DataFrame) else None)
    frames = (
        frame.copy(deep=False) for frame in (data, measured) if isinstance(frame, pd.DataFrame)
    )
    return replace(found, _frames=tuple(frames))


def _with_categories(analysis: Analysis, categorical: set[str], columns: set[str]) -> Analysis:
    """A frame's categories stay categories, even if they are numbers."""
    chosen = analysis.analysis
    predictors = (name for model in analysis.models for name in model.all_predictors)
    used = (*chosen.outcomes, *chosen.covariates, *predictors, *analysis.multilevel.fixed)
    # A setting may spell a column's name in another case, unless another column is spelt so.
    folded, others = set(map(fold_name, categorical)), columns - categorical
    declared = [name for name in used if fold_name(name) in folded and name not in others]
    return analysis.changed({"analysis.categorical": [*chosen.categorical, *declared]})


def _changes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `estimate`, under the dotted names that `Analysis.changed` takes."""
    pairs: list[tuple[str, Any]] = []
    for name, value in settings.items():
        if name in _SECTIONS.values():
            pairs += _keys_of_section(name, value)
        elif name in _SECTIONS:
            pairs.append((f"{_SECTIONS[name]}.{name}", value))
        else:
            pairs.append((name, value))
    names = [name for name, _ in pairs]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError("bad_setting", f"{quoted(sorted(twice))} is given twice.", "Give it once.")
    known = [*_SECTIONS, *Analysis.model_fields]
    for name in settings:
        if name.partition(".")[0] not in known:
            raise unknown_setting(name, known)
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in pairs}


def _keys_of_section(name: str, section: Any) -> list[tuple[str, Any]]:
    """One by one, because the whole section would overwrite its settings given as keywords."""
    if isinstance(section, Settings):
        section = section.model_dump(exclude_defaults=True)
    if not isinstance(section, Mapping):
        cause = f"“{name}” is a section of settings, and must be a dictionary."
        raise InputError("bad_setting", cause, "Give one, or leave it out.")
    return [(f"{name}.{key}", value) for key, value in section.items()]


def _results(project: Project, monitor: Monitor | None, index: pd.Index | None = None) -> Results:
    found = complete(project, monitor or Monitor())
    if index is not None and len(index) != found.study.rows:
        index = None  # the reader left rows out, and has said so
    return Results(
        **{field.name: getattr(found, field.name) for field in fields(found)}, index=index
    )
