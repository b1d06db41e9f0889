"""Plan a study's estimates, compute them, and collect what is up to date."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from twofold.analysis.description import Analysis
from twofold.analysis.estimating import Target, group_notices, interval_notices
from twofold.analysis.estimators import ESTIMATORS, Estimator
from twofold.analysis.files import join_tables, load_analysis, read_tables
from twofold.analysis.methods.direct import plan_weighted
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import EstimatorResult, Results
from twofold.analysis.steps import Step, Store
from twofold.analysis.study import Study, build_study
from twofold.monitor import Monitor
from twofold.notices import InputError, Notice, quoted
from twofold.weighting.overlap import overlaps, uneven_invitation


def run(
    analysis: Analysis | str | Path,
    *,
    folder: str | Path | None = None,
    monitor: Monitor | None = None,
) -> Results:
    """Run an analysis, or the analysis file at a path.

    Data files are sought in `folder`: by default the analysis file's, or else the current one.
    Bad data or settings raise `InputError`. An estimator that cannot answer is listed in
    `Results.errors`, and the others go on.
    """
    if not isinstance(analysis, Analysis):
        folder = folder or Path(analysis).parent
        analysis = load_analysis(analysis)
    table = join_tables(analysis, read_tables(analysis, Path(folder or ".")))
    plan, store = Plan(build_study(analysis, table)), Store()
    store.compute(plan.steps, monitor or Monitor())
    return plan.results(store)


class Plan:
    """The steps that give a study's results. Making one computes nothing."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._estimators = _chosen_estimators(study.analysis)
        self._estimates = {
            (outcome.name, estimator.id): _plan_estimate(study, outcome, estimator)
            for outcome in study.outcomes
            for estimator in self._estimators
        }
        self._overlaps = {
            outcome.name: Step(
                "Overlap",
                0.2,
                overlaps,
                covariates=study.covariates_of(outcome),
                y=outcome.values,
                weight=study.design.weight,
            )
            for outcome in study.outcomes
            if not outcome.measured.all()
        }
        phase2 = study.analysis.phase2
        assumed_random = phase2.selected and not (phase2.probability or phase2.strata)
        self._invitation = Step(
            "Checking invitations",
            0.1,
            uneven_invitation,
            covariates=study.covariates if assumed_random else (),
            invited=study.selection.eligible,
        )

    @property
    def steps(self) -> list[Step[Any]]:
        estimates = [step for step in self._estimates.values() if isinstance(step, Step)]
        return [*self._overlaps.values(), self._invitation, *estimates]

    def results(self, store: Store) -> Results:
        """Whatever the store lacks is listed as out of date; nothing stale is ever returned."""
        fits, out_of_date = {}, []
        failures: dict[Notice, dict[str, None]] = {}
        for key, step in self._estimates.items():
            if isinstance(step, Step) and step not in store:
                out_of_date.append(key)
                continue
            result = store[step] if isinstance(step, Step) else step
            if isinstance(result, InputError):
                failures.setdefault(result.notice, {})[ESTIMATORS[key[1]].abbreviation] = None
            else:
                fits[key] = result
        errors = tuple(
            replace(notice, cause=f"No estimate from {', '.join(names)}. {notice.cause}")
            for notice, names in failures.items()
        )
        overlap = {name: _stored(store, step) for name, step in self._overlaps.items()}
        results = Results(self.study, fits, overlap, (), errors, tuple(out_of_date))
        notices = dict.fromkeys([*self._notices(results), *_stored(store, self._invitation)])
        return replace(results, warnings=tuple(sorted(notices, key=lambda it: it.level == "note")))

    def _notices(self, results: Results) -> Iterator[Notice]:
        study = self.study
        yield from study.table.notices
        yield from study.notices
        yield from _unused_settings(study, self._estimators)
        for outcome in study.outcomes:
            for overlap in results.overlap.get(outcome.name, ()):
                if overlap.is_risky:
                    yield overlap.notice(outcome.name)
            for breakdown in study.breakdowns:
                yield from group_notices(outcome, breakdown)
        for fit in results.fits.values():
            yield from fit.notices
        yield from interval_notices(results.estimates)


def _stored(store: Store, step: Step[tuple[Any, ...]]) -> tuple[Any, ...]:
    if step not in store:
        return ()
    result = store[step]
    if isinstance(result, InputError):
        raise result
    return result


def _chosen_estimators(analysis: Analysis) -> list[Estimator]:
    chosen = analysis.analysis.estimators
    unknown = [name for name in chosen if name not in ESTIMATORS]
    if unknown:
        cause = f"This version of Twofold has no estimator {quoted(unknown)}."
        raise InputError("unknown_estimator", cause, f"Choose from: {', '.join(ESTIMATORS)}.")
    if not chosen:
        raise InputError("no_estimator", "No estimator is chosen.", "Choose at least one.")
    return [ESTIMATORS[name] for name in chosen]


def _plan_estimate(
    study: Study, outcome: Outcome, estimator: Estimator
) -> Step[EstimatorResult] | InputError:
    subject = f"{estimator.abbreviation} for “{outcome.name}”"
    confidence = study.analysis.analysis.confidence
    target = Target(outcome, estimator.id, subject, study.design, study.breakdowns, confidence)
    if estimator.needs_clusters and study.cluster is None:
        return InputError(
            "needs_clusters",
            "Cluster effects need clusters, and the design has none.",
            "Name the cluster column, or use the estimator without cluster effects.",
        )
    try:
        if estimator.adjusts and outcome.measured.all():
            return plan_weighted(study, target)
        return estimator.plan(study, target)
    except InputError as error:
        return error


def _unused_settings(study: Study, estimators: list[Estimator]) -> Iterator[Notice]:
    phase2, chosen = study.analysis.phase2, study.analysis.analysis
    adjusting = any(estimator.adjusts for estimator in estimators)
    if all(outcome.measured.all() for outcome in study.outcomes):
        return
    if phase2.weight and (adjusting or "weighted" not in chosen.estimators):
        yield Notice(
            "ready_weight_unused",
            f"The ready-made weight “{phase2.weight}” is used by the estimator "
            f"“{ESTIMATORS['weighted'].name}” (weighted), and by no other.",
            column=phase2.weight,
            level="note" if "weighted" in chosen.estimators else "warning",
        )
    if not adjusting and (phase2.selected or phase2.probability or phase2.strata):
        yield Notice(
            "selection_unused",
            "None of the chosen estimators uses the settings on how Phase II was selected.",
            "Add a weighting or imputation estimator.",
        )
    if adjusting and not study.covariates:
        yield Notice(
            "no_covariates",
            "There are no covariates, so the estimators can adjust for the design alone.",
            "Choose Phase I columns that are related to the outcome or to taking part.",
        )
