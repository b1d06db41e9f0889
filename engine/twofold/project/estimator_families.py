"""The estimators as a few families, and ready-made sets of them."""

from collections.abc import Collection
from typing import NamedTuple

from twofold.estimators.common.estimator import Estimator
from twofold.estimators.registry import ESTIMATORS, USUAL_IMPUTATION, USUAL_WEIGHTING, WEIGHTED
from twofold.project.estimator_choice import has_clusters_for, recommendation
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
    """The estimators on offer. One with a screen of its own is listed only once chosen there."""
    offered = [
        estimator
        for estimator in ESTIMATORS.values()
        if not estimator.is_bayesian or estimator.id in chosen
    ]
    return {
        family: members
        for family in (BASELINES, DESIGN, WEIGHTING, PREDICTION, SMALL_GROUPS)
        if (members := [estimator for estimator in offered if family_of(estimator) is family])
    }


def presets(study: Study) -> dict[str, set[str]]:
    """Named sets of estimators' ids. Each keeps the primary one, and any model of small groups."""
    settings, suited = study.analysis.analysis, recommendation(study).estimator
    kept = {
        estimator.id
        for estimator in ESTIMATORS.values()
        if estimator.is_bayesian and estimator.id in settings.estimators
    }
    if settings.primary:
        kept.add(settings.primary)
    usable = [
        estimator
        for estimator in ESTIMATORS.values()
        if not estimator.is_bayesian
        and has_clusters_for(study, estimator)
        and (study.analysis.cells.columns or not _reads(estimator, "cells.columns"))
    ]
    check = USUAL_WEIGHTING if suited.models_outcome else USUAL_IMPUTATION
    checks = {check.id} if suited.adjusts else set()
    usual = AnalysisSection().estimators
    sets = {
        "The usual comparison": set(usual),
        "The recommended one, and a check": {WEIGHTED.id, suited.id, *checks},
        "Quick, without BART": {
            estimator.id
            for estimator in usable
            if estimator.id in usual and not _reads(estimator, "bart")
        },
        "Every one that applies": {estimator.id for estimator in usable},
    }
    return {name: members | kept for name, members in sets.items()}


def _reads(estimator: Estimator, setting: str) -> bool:
    return any(setting in own.names.split() for own in estimator.own_settings)
