"""Choosing poststratifiers: where each is known, and which labels look like pairs."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from twofold.estimators.mrp.label_matches import Match
from twofold.estimators.mrp.population import columns_offered
from twofold.estimators.mrp.study_grid import uses_phase1
from twofold.estimators.registry import USUAL_EMBEDDED_MRP, USUAL_MRP
from twofold.io.columns import fold_name
from twofold.study.population_recodes import recodes_behind
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

_ALIKE = 0.75


def is_in_population(study: Study, name: str) -> bool:
    """Whether the population's counts of a column can be had, under the same name."""
    if uses_phase1(study):
        unmeasured = ~study.outcomes[0].measured
        return not unmeasured.any() or study.columns.variable(name).missing[unmeasured].mean() < 0.5
    if study.population is None:
        return False
    made = recodes_behind(study.population, study.analysis.prepare, [name])
    return bool(made) or fold_name(name) in map(fold_name, columns_offered(study.population))


def with_poststratifiers(
    analysis: Analysis, known: Sequence[str], incomplete: Sequence[str]
) -> dict[str, Any]:
    """Changes that drop the terms of columns no longer chosen. The first known column brings in
    MRP, and the first sample-only one embedded MRP."""
    settings, chosen = analysis.poststratify, {*known, *incomplete}
    added: tuple[str, ...] = USUAL_MRP if known and not settings.known else ()
    added += USUAL_EMBEDDED_MRP if incomplete and not settings.incomplete else ()

    def of_known(by_column: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: value
            for name, value in by_column.items()
            if name in (*known, *settings.predictors)
        }

    return {
        "poststratify.known": known,
        "poststratify.incomplete": incomplete,
        "poststratify.columns": of_known(settings.columns),
        "poststratify.labels": of_known(settings.labels),
        "poststratify.interactions": [
            crossing for crossing in settings.interactions if set(crossing) <= chosen
        ],
        "poststratify.without_main_effect": [
            name for name in settings.without_main_effect if name in chosen
        ],
        "analysis.estimators": list(dict.fromkeys([*analysis.analysis.estimators, *added])),
    }


def look_alikes(match: Match) -> dict[str, str]:
    """For each population label that the sample lacks, an unmatched one spelt much like it.

    Labels whose digits differ are never alike.
    """
    pairs = {}
    for label in match.sample_only:
        free = {
            candidate.casefold(): candidate
            for candidate in match.population_only
            if candidate not in pairs and _digits(candidate) == _digits(label)
        }
        for close in get_close_matches(label.casefold(), free, 1, _ALIKE):
            pairs[free[close]] = label
    return pairs


def _digits(label: str) -> str:
    return "".join(filter(str.isdigit, label))
