"""Compare the six rotations by Fisher information, multiple imputation and KL divergence."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from twofold.notices import Notice, listing
from twofold.planning.split_questionnaire.designs import form_splits
from twofold.planning.split_questionnaire.incomplete import thinning
from twofold.planning.split_questionnaire.rotation.formulas import PanelInformation
from twofold.planning.split_questionnaire.rotation.imputation import imputation_ratios
from twofold.planning.split_questionnaire.rotation.options import OPTIONS, deal, sequences
from twofold.planning.split_questionnaire.rotation.settings import (
    RotationSettings,
    panel_correlation,
)
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor
from twofold.settings import Settings

_MOST_SIMULATED, _RESPONDENTS_PER_VARIABLE = 2000, 3


class Costs(Settings):
    """Averages over the estimates of each kind. None is for what cannot be estimated."""

    means: float
    variances: float
    covariances: float | None
    change: float


class OptionCosts(Settings):
    """`fisher` and `imputation` are percent increases in variance; divergences are in nats."""

    option: Literal[1, 2, 3, 4, 5, 6]
    fisher: Costs
    imputation: Costs | None
    imputation_error: Costs | None
    divergence: Costs
    joint_divergence: float


class RotationComparison(Settings):
    format: Literal[1] = 1
    settings: RotationSettings
    options: Annotated[tuple[OptionCosts, ...], Field(min_length=6, max_length=6)]
    notices: tuple[Notice, ...] = ()


def compare_rotations(
    settings: RotationSettings, monitor: Monitor | None = None
) -> RotationComparison:
    monitor, correlation = monitor or Monitor(), panel_correlation(settings)
    shape = settings.replicates, min(settings.respondents, _MOST_SIMULATED), len(correlation)
    with one_thread():
        # Every option hides answers in the same simulated panels.
        noise = np.random.default_rng([settings.seed, 11]).standard_normal(shape)
        values = noise @ np.linalg.cholesky(correlation).T
        options = [_costs(option, correlation, values, settings, monitor) for option in OPTIONS]
    notices = _notices(options, settings)
    return RotationComparison(settings=settings, options=tuple(options), notices=tuple(notices))


def asked_by(dealt: np.ndarray, settings: RotationSettings) -> np.ndarray:
    """(rows, variables), from each row's form at each wave."""
    return form_splits(settings.splits, settings.splits_per_form)[dealt].reshape(len(dealt), -1)


def _costs(
    option: int,
    correlation: np.ndarray,
    values: np.ndarray,
    settings: RotationSettings,
    monitor: Monitor,
) -> OptionCosts:
    total = len(OPTIONS)
    monitor = monitor.part((option - 1) / total, option / total, f"Option {option} of {total}")
    monitor.report(0)
    _, count, size = values.shape
    rng = np.random.default_rng([settings.seed, 12])
    groups = sequences(option, settings.forms, settings.waves, rng)
    information = PanelInformation(correlation, asked_by(groups, settings), settings)
    fisher = {
        name: 100 * (ratio.mean() - 1) for name, ratio in information.variance_ratios().items()
    }
    monitor.check()
    divergence = information.divergences()
    joint = divergence.pop("joint")
    seen = asked_by(deal(option, settings.forms, settings.waves, count, rng), settings)
    imputation = error = None
    # With a pair seen in fewer respondents than there are variables, the imputations drift.
    if count >= _RESPONDENTS_PER_VARIABLE * size and (seen.T @ seen.astype(float)).min() > size:
        steps = thinning(information.most_missing())
        ratios = imputation_ratios(values, seen, correlation, steps, settings, rng, monitor)
        increases = {name: 100 * (ratio.mean(axis=1) - 1) for name, ratio in ratios.items()}
        imputation = Costs(**{name: values.mean() for name, values in increases.items()})
        error = Costs(
            **{name: values.std(ddof=1) / len(values) ** 0.5 for name, values in increases.items()}
        )
    return OptionCosts.model_validate(
        {
            "option": option,
            "fisher": {
                name: increase if np.isfinite(increase) else None
                for name, increase in fisher.items()
            },
            "imputation": imputation,
            "imputation_error": error,
            "divergence": divergence,
            "joint_divergence": joint,
        }
    )


def _notices(options: list[OptionCosts], settings: RotationSettings) -> list[Notice]:
    def naming(numbers: list[int]) -> str:
        if len(numbers) == len(OPTIONS):
            return "every option"
        return f"option{'s' if len(numbers) > 1 else ''} {listing(numbers)}"

    notices = []
    never: list[int] = [costs.option for costs in options if costs.fisher.covariances is None]
    if never:
        cause = (
            f"Under {naming(never)}, some pairs of splits and waves are never asked together: "
            "their covariances cannot be estimated, and multiple imputation was not run."
        )
        remedy = "Choose an option with more orders, or put more splits on each form."
        notices.append(Notice("never_asked_together", cause, remedy))
    not_imputed: list[int] = [costs.option for costs in options if costs.imputation is None]
    if thin := [option for option in not_imputed if option not in never]:
        cause = f"Under {naming(thin)}, too few respondents answer some pairs to impute them."
        notices.append(Notice("too_few_to_impute", cause, "Plan for more respondents."))
    if settings.respondents > _MOST_SIMULATED:
        cause = f"Multiple imputation was simulated with {_MOST_SIMULATED:,} of the respondents."
        notices.append(Notice("smaller_simulation", cause, level="note"))
    return notices
