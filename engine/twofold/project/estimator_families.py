"""The estimators as a few families, and ready-made sets of them."""

from collections.abc import Collection
from typing import NamedTuple

from twofold.estimators.common.estimator import Estimator
from twofold.estimators.registry import ESTIMATORS, USUAL_IMPUTATION, USUAL_WEIGHTING, WEIGHTED
from twofold.project.estimator_choice import recommendation
from twofold.study.settings.analysis import AnalysisSection
from twofold.study.study import Study


class Family(NamedTuple):
    name: str
    explanation: str


BASELINES = Family("Baselines", "These make no allowance for who is in Phase II.")
DESIGN = Family("Design-based", "These rest on how Phase II was drawn, and on calibration.")
WEIGHTING = Family("Propensity weighting", "These model who was measured, and weight by that.")
PREDICTION = Family("Imputation and prediction", "These model the outcome of the unmeasured.")
SMALL_GROUPS = Family("Small groups", "These are set up on screens of their own.")


def family_of(estimator: Estimator) -> Family:
    if estimator.is_bayesian:
        return SMALL_GROUPS
    if estimator.models_outcome:
        return PREDICTION
    if estimator.weights_by_propensity:
        return WEIGHTING
    return DESIGN if estimator.adjusts else BASELINES


def families(chosen: Collection[str]) -> dict[Family, list[Estimator]]:
    """Those that need a screen of their own are offered only once chosen there."""
    offered = [it for it in ESTIMATORS.values() if not it.is_bayesian or it.id in chosen]
    return {
        family: members
        for family in (BASELINES, DESIGN, WEIGHTING, PREDICTION, SMALL_GROUPS)
        if (members := [it for it in offered if family_of(it) is family])
    }


def presets(study: Study) -> dict[str, set[str]]:
    """By name. Each keeps the primary estimator, and any model of small groups."""
    settings, suited = study.analysis.analysis, recommendation(study).estimator
    kept = {it.id for it in ESTIMATORS.values() if it.is_bayesian and it.id in settings.estimators}
    kept |= {settings.primary} if settings.primary else set()
    usable = [
        it
        for it in ESTIMATORS.values()
        if not it.is_bayesian
        and (study.cluster is not None or not it.needs_clusters)
        and (study.analysis.cells.columns or not _reads(it, "cells.columns"))
    ]
    check = USUAL_WEIGHTING if suited.models_outcome else USUAL_IMPUTATION
    checks = {check.id} if suited.adjusts else set()
    usual = AnalysisSection().estimators
    sets = {
        "The usual comparison": set(usual),
        "The recommended one, and a check": {WEIGHTED.id, suited.id, *checks},
        "Quick, without BART": {
            it.id for it in usable if it.id in usual and not _reads(it, "bart")
        },
        "Every one that applies": {it.id for it in usable},
    }
    return {name: members | kept for name, members in sets.items()}


def _reads(estimator: Estimator, setting: str) -> bool:
    return any(setting in it.names.split() for it in estimator.own_settings)
