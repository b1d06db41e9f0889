"""The analysis description: every choice that the numbers depend on."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Literal

from pydantic import Field, ValidationError

from twofold.design.adjustments.trimming import Trimming
from twofold.design.replicates import ReplicateSettings
from twofold.design.survey import LonelyRule
from twofold.io.options import ReadOptions
from twofold.notices import InputError
from twofold.settings import Crossings, Level, Names, Probabilities, Settings
from twofold.study.settings.bart import BartSettings, ImputationSettings
from twofold.study.settings.models import AccuracySettings, ModelSettings, StandardSettings
from twofold.study.settings.mrp import MrpSettings
from twofold.study.settings.multilevel import MultilevelSettings
from twofold.study.settings.recodes import Condition, Recode
from twofold.study.settings.report import ReportSettings
from twofold.study.settings.weighting import (
    CalibrationSettings,
    CellSettings,
    ChaidSettings,
    DispositionSettings,
    PropensitySettings,
)

FORMAT = 1

_LONGEST_VALUE = 200  # characters that an error repeats


class DataSection(Settings):
    phase1: Names = ()
    phase2: str | None = None
    id: str | None = None
    population: str | None = None
    population_count: str | None = None
    # Of several Phase I files; by default, their columns and ids decide.
    combine: Literal["join", "cycles", "rounds", "parts"] | None = None

    @property
    def all_files(self) -> tuple[str, ...]:
        return (*self.files, self.population) if self.population else self.files

    @property
    def files(self) -> tuple[str, ...]:
        return (*self.phase1, self.phase2) if self.phase2 else self.phase1


class DesignSection(Settings):
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    fpc: str | None = None
    lonely_psu: LonelyRule = "fail"
    cluster2: str | None = None  # by default, the second stage draws rows
    fpc2: str | None = None

    def unused(self) -> Iterator[str]:
        has_first = self.cluster and (self.fpc or self.lonely_psu == "certainty")
        if (self.cluster2 or self.fpc2) and not has_first:
            yield "A second stage adds variance only where clusters have a population size"


class Phase2Section(Settings):
    """A row that meets any condition of `out_of_scope` could not have been in Phase II, and the
    estimates leave it out. `extrapolate_to` says that they stand for such rows all the same."""

    columns: Names | None = None
    selected: str | None = None
    probability: str | None = None
    strata: Names = ()
    weight: str | None = None
    limited_to_subpopulation: bool | None = None
    out_of_scope: tuple[Condition, ...] = ()
    extrapolate_to: tuple[Condition, ...] = ()


class AnalysisSection(Settings):
    outcomes: Names = ()
    covariates: Names = ()
    categorical: Names = ()
    by: Crossings = ()
    estimators: Names = ("unweighted", "weighted", "wt-lgm", "wt-chaid", "wt-bart", "mi-bart")
    primary: str | None = None  # the estimator that headlines quote
    events: Mapping[str, Level] = Field(default_factory=dict)
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    totals: bool = False
    differences: bool = False
    tests: bool = False  # of whether each outcome differs between the groups of each breakdown
    quantiles: Probabilities = ()
    denominators: Names = ()
    intervals: Literal["auto", "symmetric"] = "auto"

    def unused(self) -> Iterator[str]:
        if self.differences and not self.by:
            yield "Differences need a breakdown"
        if self.tests and not self.by:
            yield "Tests between groups need a breakdown"


class Analysis(Settings):
    """The contents of an analysis file. It may be incomplete while it is being edited."""

    format: Literal[1] = 1
    seed: int = Field(default=1, ge=0, le=2**53 - 1)
    title: str | None = None
    data: DataSection = DataSection()
    reading: Mapping[str, ReadOptions] = Field(default_factory=dict)
    prepare: tuple[Recode, ...] = ()
    subpopulation: tuple[Condition, ...] = ()
    design: DesignSection = DesignSection()
    phase2: Phase2Section = Phase2Section()
    analysis: AnalysisSection = AnalysisSection()
    propensity: PropensitySettings = PropensitySettings()
    chaid: ChaidSettings = ChaidSettings()
    dispositions: DispositionSettings = DispositionSettings()
    cells: CellSettings = CellSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    trimming: Trimming = Trimming()
    replicates: ReplicateSettings = ReplicateSettings()
    bart: BartSettings = BartSettings()
    imputation: ImputationSettings = ImputationSettings()
    poststratify: MrpSettings = MrpSettings()
    multilevel: MultilevelSettings = MultilevelSettings()
    standardise: StandardSettings = StandardSettings()
    models: tuple[ModelSettings, ...] = ()
    accuracy: tuple[AccuracySettings, ...] = ()
    report: ReportSettings = ReportSettings()
    labels: Mapping[str, str] = Field(default_factory=dict)
    truth: Mapping[str, float] = Field(default_factory=dict)

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], file: str | None = None) -> "Analysis":
        """Check settings laid out as in the analysis file."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            raise _setting_error(error, file) from None

    def changed(self, changes: Mapping[str, Any]) -> "Analysis":
        """A copy with settings replaced, named as in `{"design.weight": "wt", "seed": 2}`."""
        settings = self.model_dump()
        for name, value in changes.items():
            section, _, key = name.partition(".")
            if key and not isinstance(settings.get(section, {}), dict):
                raise unknown_setting(name, [section])
            settings[section] = {**settings.get(section, {}), key: value} if key else value
            is_length = key in getattr(getattr(self, section, None), "lengths", ())
            if is_length and f"{section}.extend" not in changes:
                settings[section]["extend"] = False
        return self.from_dict(settings)

    def unused(self) -> Iterator[str]:
        for _, section in self:
            if isinstance(section, Settings):
                yield from section.unused()
        defining = {condition.column for condition in self.subpopulation}
        if self.poststratify.stray_pairings - defining:
            yield "A label or name is paired for a column that is not a known poststratifier"
        if self.phase2.limited_to_subpopulation and not self.subpopulation:
            yield "There is no subpopulation for Phase II to be limited to"
        if set(self.imputation.unbounded) - set(self.analysis.outcomes):
            yield "A column is said to have no ceiling, but is not an outcome"


def unknown_setting(name: str, known: list[str], file: str | None = None) -> InputError:
    """`known` are the names that its section has."""
    close = get_close_matches(name.rpartition(".")[2], known, n=1)
    remedy = f"Use one of: {', '.join(known)}." if known else "Check its spelling."
    remedy = f"Did you mean “{close[0]}”?" if close else remedy
    cause = f"This version of Twofold has no setting “{name}”{f' in {file}' if file else ''}."
    return InputError("unknown_setting", cause, remedy, file=file)


def _setting_error(error: ValidationError, file: str | None) -> InputError:
    fault = error.errors()[0]
    path = [part for part in fault["loc"] if isinstance(part, str)]
    name, place = ".".join(path), f" in {file}" if file else ""
    if fault["type"] == "extra_forbidden":
        return unknown_setting(name, _known_settings(path[:-1]), file)
    cause = f"The setting “{name}”{place} cannot be {_in_brief(fault['input'])}."
    if fault["type"] == "missing" or isinstance(fault["input"], dict):
        cause = f"The setting “{name}”{place} is incomplete or inconsistent."
    advice = fault["msg"].removeprefix("Value error, ").replace("Input", "It", 1)
    advice = advice.replace("a valid tuple", "a list")
    return InputError("bad_setting", cause, f"{advice[0].upper()}{advice[1:]}.", file=file)


def _in_brief(value: object) -> str:
    """A column that was passed in place of its name must not be printed: it is microdata."""
    is_plain = isinstance(value, str | int | float | list | tuple | None)
    return (
        repr(value)
        if is_plain and len(repr(value)) <= _LONGEST_VALUE
        else f"that {type(value).__name__}"
    )


def _known_settings(section: list[str]) -> list[str]:
    if not section:
        return list(Analysis.model_fields)
    if section[0] == "reading":
        return list(ReadOptions.model_fields)
    if section[0] in ("models", "accuracy"):
        return list((ModelSettings if section[0] == "models" else AccuracySettings).model_fields)
    return list(getattr(type(getattr(Analysis(), section[0])), "model_fields", ()))
