"""The multilevel model's tables."""

import numpy as np
import pandas as pd

from twofold.estimators.multilevel.results import Kind
from twofold.estimators.registry import DIRECT
from twofold.report.multilevel.adjusted_fit import AdjustedFit
from twofold.report.wording import display_scale
from twofold.study.settings.multilevel import ADJUSTMENTS

_PARTS = ["Estimate", "SE", "Lower", "Upper"]


def coefficients_table(model: AdjustedFit) -> pd.DataFrame:
    positions = model.fit.positions("coefficient")
    table = _table(model, positions, "Term")
    if model.fit.is_logistic and len(positions) > 1:
        ratios = odds_ratios(model.summary[positions])
        ratios[0] = np.nan  # the intercept compares nothing
        table[["Odds ratio", "OR lower", "OR upper"]] = ratios
    return table


def odds_ratios(summary: np.ndarray) -> np.ndarray:
    """The estimates and the limits. A predictor in tiny units can have an infinite one."""
    with np.errstate(over="ignore"):
        return np.exp(summary[:, [0, 2, 3]])


def variance_table(model: AdjustedFit) -> pd.DataFrame:
    positions = model.fit.positions("sd", "share")
    table = _table(model, positions, "Quantity")
    is_share = np.isin(positions, model.fit.positions("share"))
    table.loc[is_share, _PARTS] *= 100
    table.loc[is_share, "Quantity"] += " (%)"
    return table


def effects_table(
    model: AdjustedFit, columns: tuple[str, ...], kind: Kind = "effect"
) -> pd.DataFrame:
    positions = model.by_size(model.fit.positions(kind, columns=columns))
    table = _table(model, positions, "Group")
    table.insert(1, "Rows", [model.fit.quantities[k].rows for k in positions])
    return table


def means_table(model: AdjustedFit, columns: tuple[str, ...]) -> pd.DataFrame:
    fit, scale = model.fit, display_scale(model.outcome)
    positions = model.by_size(fit.positions("group mean", columns=columns))
    sign = " (%)" if scale > 1 else ""
    table = pd.DataFrame(
        {"Group": map(model.name, positions), "Rows": [fit.quantities[k].rows for k in positions]}
    )
    table[[part + sign for part in _PARTS]] = model.summary[positions] * scale
    direct = [DIRECT.abbreviation, "Its SE", "Its lower", "Its upper"]
    table[[part + sign for part in direct]] = fit.direct[positions] * scale
    return table


def standardised_table(model: AdjustedFit, columns: tuple[str, ...]) -> pd.DataFrame:
    fit, scale = model.fit, display_scale(model.outcome)
    positions = model.by_size(fit.positions("standardised mean", columns=columns))
    sign = " (%)" if scale > 1 else ""
    own = {
        fit.quantities[k].levels: model.summary[k, 0]
        for k in fit.positions("group mean", columns=columns)
    }
    table = pd.DataFrame({"Group": map(model.name, positions)})
    table[[part + sign for part in _PARTS]] = model.summary[positions] * scale
    table[f"Unstandardised{sign}"] = [scale * own[fit.quantities[k].levels] for k in positions]
    return table


def adjustments_table(model: AdjustedFit, positions: list[int]) -> pd.DataFrame:
    """Parameter by parameter, under every adjustment."""
    fit, rows = model.fit, []
    effects = {name: fit.design_effects(name) for name in fit.summaries}
    for k in positions:
        for name, summary in fit.summaries.items():
            rows.append((model.name(k), ADJUSTMENTS[name], *summary[k], effects[name][k]))
    return pd.DataFrame(rows, columns=["Parameter", "Adjustment", *_PARTS, "Design effect"])


def sampler_table(model: AdjustedFit) -> pd.DataFrame:
    fit, diagnosis = model.fit, model.fit.sampled.diagnosis
    row = {
        "Worst R-hat": diagnosis.r_hat,
        "Fewest effective draws": round(diagnosis.effective_draws),
        "Divergences": diagnosis.divergences,
        "Draws": diagnosis.draws,
        "Rows": fit.rows,
        "Cells": fit.cells,
        "Design df": fit.df,
        "Effect of the weights": fit.weight_effect,
    }
    if fit.refits is not None:
        row |= {"Refits": fit.refits.count, "Noise in refits (%)": 100 * fit.refits.noise}
    return pd.DataFrame([row])


def _table(model: AdjustedFit, positions: list[int], heading: str) -> pd.DataFrame:
    table = pd.DataFrame(model.summary[positions], columns=_PARTS)
    table.insert(0, heading, [model.name(k) for k in positions])
    table["Design effect"] = model.fit.design_effects(model.adjustment)[positions]
    return table
