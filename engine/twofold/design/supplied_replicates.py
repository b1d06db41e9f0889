"""Replicate weights that come in the file, checked against the method that they are said to have.

Whatever the method, Σ scale · (factor − 1)² is near 1 for each row: a row's own weight varies by
as much as that weight.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twofold.design.replicates import (
    METHODS,
    Method,
    Replicates,
    ReplicateSettings,
    refuse_replicates,
    usual_scale,
)
from twofold.design.survey import SurveyDesign, require_present
from twofold.design.variables import Variable
from twofold.notices import InputError, Notice, naming_rows, row_numbers

_NEAR = 0.15  # by which later adjustments may blur a factor
_PLAUSIBLE, _POSSIBLE = 1.5, 2.5  # ratios by which that sum may miss 1
_MOST_EXAMINED = 2000  # rows


class _Reading(NamedTuple):
    """What the replicate columns might be."""

    base: np.ndarray  # the weight that they belong to
    of_phase2: bool
    are_factors: bool


def supplied_replicates(
    design: SurveyDesign,
    ready: Variable | None,
    columns: Sequence[Variable],
    settings: ReplicateSettings,
) -> Replicates:
    """They may be weights or factors, of Phase I or of the `ready`-made Phase II weight.

    Degrees of freedom are their rank less one.
    """
    if settings.method is None or len(columns) < 2:
        refuse_replicates(
            "Replicate weights need two or more columns, and the method that made them.",
            "See the survey's documentation, and set both.",
        )
    if design.sampling_fraction.any():
        refuse_replicates(
            "A finite population correction cannot be applied to replicate weights from a file.",
            "Leave it out; if the replicates lack it, fold it into their scale.",
        )
    values = np.nan_to_num([column.values for column in columns])
    base, of_phase2, are_factors = _best_reading(values, design.weight, ready)
    for column in columns:
        require_present(column, "replicate weight", base > 0)
    factors = np.divide(
        values, 1 if are_factors else base, out=np.ones_like(values), where=base > 0
    )
    _require_totals_alike(factors, base, of_phase2)
    if not are_factors and (rows := row_numbers(values.any(axis=0) & (base == 0))):
        cause = f"The weight is zero in {naming_rows(rows)}, but the replicate weights are not."
        remedy = "Choose the weight that they belong to."
        raise InputError("bad_replicates", cause, remedy, rows=rows)
    scales, notices = _scales(factors[:, base > 0], settings)
    if of_phase2 or are_factors:
        whose = f"the Phase II weight “{ready.name}”" if ready and of_phase2 else "Phase I's weight"
        cause = f"The replicates are read as {'factors' if are_factors else 'versions'} of {whose}."
        notices.append(Notice("replicates_read_as", cause, level="note"))
    df = settings.degrees_of_freedom or int(np.linalg.matrix_rank(factors * base, rtol=1e-5)) - 1
    return Replicates(factors, np.arange(len(base)), scales, df, of_phase2, tuple(notices))


def _best_reading(values: np.ndarray, phase1: np.ndarray, ready: Variable | None) -> _Reading:
    """The one that their mean fits best: weights average to their base, and factors to 1."""
    bases = [(phase1, False)]
    if ready is not None:
        bases.append((np.nan_to_num(ready.values), True))
    readings = [
        _Reading(base, of_phase2, are_factors)
        for are_factors in (False, True)
        for base, of_phase2 in bases
    ]
    mean = values.mean(axis=0)

    def misfit(reading: _Reading) -> float:
        expected = (reading.base > 0).astype(float) if reading.are_factors else reading.base
        rows = (phase1 > 0) if reading.are_factors else slice(None)
        return float(np.abs(mean - expected)[rows].sum() / max(expected.sum(), 1e-300))

    return min(readings, key=misfit)


def _require_totals_alike(factors: np.ndarray, base: np.ndarray, of_phase2: bool) -> None:
    ratio = np.median(factors @ base) / base.sum()
    if not 0.8 < ratio < 1.25:
        refuse_replicates(
            f"The replicate weights add up to {ratio:.3g} times the "
            f"Phase {'II' if of_phase2 else 'I'} weight.",
            "Choose the weight that they belong to.",
        )


def _scales(factors: np.ndarray, settings: ReplicateSettings) -> tuple[np.ndarray, list[Notice]]:
    method, count = settings.method, len(factors)
    assert method is not None
    scales = np.array(settings.scales)
    if not len(scales) and method not in ("jkn", "other"):
        scales = np.array([usual_scale(method, count, settings.rho if method == "fay" else 0)])
    if len(scales) not in (1, count) or (scales <= 0).any():
        refuse_replicates(
            f"These {count} replicate weights need one positive scale, or one each.",
            "Take it from the survey's documentation. For JKn it is (n − 1) / n, with n the "
            "clusters in the replicate's stratum.",
        )
    scales = scales * np.ones(count)
    changes = factors[:, :: math.ceil(factors.shape[1] / _MOST_EXAMINED)] - 1
    changes = changes[:, np.abs(changes).max(axis=0) > _NEAR]  # not the rows taken for certain
    if not changes.size:
        return scales, []
    excess = float(np.median(scales @ changes**2))
    declared = f"The replicates are declared as {_in_words(method, settings.rho)}"
    found = None if settings.scales else _recognised(changes)
    if found is not None:
        found_method, found_rho = found
        scale = usual_scale(found_method, count, found_rho)
        # A correction for a finite population that was folded in can take a little off.
        if not 0.9 < scale / scales[0] < 1.2:
            name = _in_words(found_method, found_rho)
            cause = f"{declared}, but their factors are those of {name}, whose scale is used."
            remedy = "Check the survey's documentation. To keep another scale, give it."
            return np.full(count, scale), [Notice("replicate_method", cause, remedy)]
    if 1 / _PLAUSIBLE < excess < _PLAUSIBLE:
        return scales, []
    cause = (
        f"{declared}, but at that scale their variances are {excess:.2g} times what they should be."
    )
    remedy = (
        "Check the survey's documentation. Their factors suggest a scale of "
        f"{scales.mean() / excess:.3g}."
    )
    if not settings.scales and not 1 / _POSSIBLE < excess < _POSSIBLE:
        refuse_replicates(cause, remedy)
    return scales, [Notice("replicate_method", cause, remedy)]


def _in_words(method: Method, rho: float) -> str:
    return f"{METHODS[method]} with ρ = {rho:g}" if method == "fay" else METHODS[method]


def _recognised(changes: np.ndarray) -> tuple[Method, float] | None:
    """The method and ρ, if the factors less one have the plain pattern of any."""
    sizes, count = np.abs(changes), len(changes)
    step = float(np.median(sizes))
    if step > _NEAR and (np.abs(sizes / step - 1) < 2 * _NEAR).mean() > 0.9:
        is_exact = np.median(np.abs(sizes - step)) < 0.005
        rho = round(1 - step, 2) if is_exact else round(20 * (1 - step)) / 20
        if rho < 0:
            return None
        return ("fay", rho) if rho > 0 else ("brr", 0.0)
    still, moved = sizes < _NEAR, np.abs(sizes - 0.5**0.5) < _NEAR
    if (still | moved).mean() > 0.9 and 0.4 < moved.mean() < 0.6:
        return "sdr", 0.0
    dropped, others = changes < -0.999, np.abs(changes - 1 / (count - 1)) < _NEAR / 3
    if (dropped.sum(axis=0) == 1).mean() > 0.9 and (dropped | others).mean() > 1 - 0.2 / count:
        return "jk1", 0.0
    return None
