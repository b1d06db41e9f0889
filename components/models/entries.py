"""Editing one entry of the analysis's list of models, or of checks of accuracy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from components import controls
from components.workspace import Workspace
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import InputError
from twofold.project.questions import estimators_for
from twofold.study.columns import Columns

MOST_LEVELS = 100


@dataclass(frozen=True)
class Entry:
    workspace: Workspace
    section: str
    position: int

    @property
    def settings(self) -> Any:
        return getattr(self.workspace.analysis, self.section)[self.position]

    def change(self, changes: Mapping[str, Any]) -> None:
        self._put([{**self.settings.model_dump(), **changes}])

    def remove(self) -> None:
        self._put([])

    def binding(self, field: str, save: controls.Save | None = None) -> controls.Binding:
        return controls.Binding(
            f"{self.section} {self.position} {field}",
            getattr(self.settings, field),
            save or (lambda new: self.change({field: new})),
        )

    def estimators(self, label: str) -> None:
        offered = {
            name: estimator.label for name, estimator in ESTIMATORS.items() if estimator.fits_models
        }
        chosen = self.binding("estimators")
        known = [name for name in chosen.value if name in ESTIMATORS]
        chosen.value = chosen.value or [
            estimator.id for estimator in estimators_for(self.workspace.analysis, known)
        ]
        controls.select_several(label, chosen, offered)

    def _put(self, entries: list[Mapping[str, Any]]) -> None:
        every: list[Any] = list(getattr(self.workspace.analysis, self.section))
        every[self.position : self.position + 1] = entries
        self.workspace.change({self.section: every})


def add(workspace: Workspace, section: str, settings: Mapping[str, Any]) -> None:
    every = getattr(workspace.analysis, section)
    workspace.change({section: [*every, settings]})


def columns_of(workspace: Workspace) -> Columns:
    return Columns(workspace.prepared(), workspace.analysis.analysis.categorical)


def levels_of(workspace: Workspace, name: str | None) -> tuple[str, ...]:
    """Empty if the column is missing, or has too many to offer."""
    try:
        columns = columns_of(workspace)
        if name is None or columns.distinct(name) > MOST_LEVELS:
            return ()
        return columns.categories(name).levels or ()
    except InputError:
        return ()


def offered_columns(workspace: Workspace) -> dict[str, str]:
    names = workspace.prepared().frame.columns
    return controls.column_labels([name for name in names if name != workspace.analysis.data.id])


def incomplete_columns(workspace: Workspace) -> list[str]:
    table = workspace.prepared()
    has_gaps = workspace.remember("columns with gaps", table, lambda: table.frame.isna().any())
    return list(table.frame.columns[has_gaps])
