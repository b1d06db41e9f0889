"""The choices of estimators, estimands and model settings."""

from collections.abc import Collection
from functools import partial

import streamlit as st

from components import controls
from components.workspace import Workspace, current
from twofold.estimands.quantile import Quantile
from twofold.estimators.imputation.imputation_count import MOST_IMPUTATIONS
from twofold.estimators.registry import ESTIMATORS
from twofold.io.table import Table
from twofold.report.wording import capitalised
from twofold.study.settings.weighting import MANY_COVARIATES

_USUAL_QUANTILES = (0.01, 0.025, 0.05, 0.1, 0.2, 0.25, 0.5, 0.75, 0.8, 0.9, 0.95, 0.975, 0.99)


def estimators(workspace: Workspace, offered: list[str]) -> None:
    chosen = workspace.analysis.analysis.estimators
    has_clusters = workspace.analysis.design.cluster is not None

    def tick(name: str, ticked: bool) -> None:
        settings = workspace.analysis.analysis
        names = {*settings.estimators, name} if ticked else set(settings.estimators) - {name}
        choose(workspace, names, settings.primary)

    columns = st.columns(2)
    for position, name in enumerate(offered):
        estimator = ESTIMATORS[name]
        unavailable = estimator.needs_clusters and not has_clusters
        with columns[2 * position // len(offered)]:
            controls.checkbox(
                estimator.label,
                controls.Binding(f"tick {name}", name in chosen, partial(tick, name)),
                help=estimator.explanation + (" It needs a cluster column." if unavailable else ""),
                disabled=unavailable and name not in chosen,
            )


def choose(workspace: Workspace, names: Collection[str], primary: str | None) -> None:
    """An estimator that is no longer run cannot stay the primary one."""
    workspace.change(
        {
            "analysis.estimators": [name for name in ESTIMATORS if name in names],
            "analysis.primary": primary if primary in names else None,
        }
    )


def more_estimands(workspace: Workspace, table: Table) -> None:
    left, right = st.columns(2)
    with left:
        offered = sorted({*_USUAL_QUANTILES, *workspace.analysis.analysis.quantiles})
        options = {probability: capitalised(Quantile.title(probability)) for probability in offered}
        controls.select_several("Quantiles", controls.setting("analysis.quantiles"), options)
    with right:
        explanation = "The outcome's total over this column's: spending per visit, say."
        controls.columns(
            "Ratios to", "analysis.denominators", list(table.frame.columns), explanation
        )


def advanced() -> None:
    general, sampler, imputation = st.columns(3)
    with general:
        st.markdown("**General**")
        controls.number("Seed", "seed", "Every random draw follows from it.")
        level = controls.value_of("analysis.confidence")
        levels = {option: f"{option * 100:g}%" for option in sorted({0.8, 0.9, 0.95, 0.99, level})}
        controls.choice("Confidence", "analysis.confidence", levels, "The level of the intervals.")
        controls.choice(
            "Lasso screening",
            "propensity.screening",
            {"auto": f"Above {MANY_COVARIATES} covariates", "always": "Always", "never": "Never"},
            "Narrows the covariates of the logistic and CHAID response models.",
        )
        controls.choice(
            "Skewed covariates",
            "propensity.skewed_covariates",
            {"auto": "By rank, if that fits better", "linear": "Always as they are"},
            "In the logistic response model, where a straight line can give extreme weights.",
        )
        controls.choice(
            "Response adjustment",
            "propensity.adjustment",
            {"estimated": "Allow for its estimation", "fixed": "Take as fixed"},
            "In the standard errors of weighting. Taken as fixed, it makes them too large.",
        )
        controls.choice(
            "Intervals",
            "analysis.intervals",
            {"auto": "Allow for a skewed outcome", "symmetric": "Always symmetric"},
            "For the means and totals of propensity weighting and imputation.",
        )
    with sampler:
        st.markdown("**BART**")
        controls.select(
            "Sampler",
            controls.Binding("backend", controls.value_of("bart.backend"), _switch_sampler),
            {"numba": "Twofold (fast)", "pymc-bart": "PyMC-BART (slow)"},
            help="PyMC-BART is an independent check. It takes some 20 seconds to start, and "
            "minutes for each model. Switching sets the chains below to that sampler's defaults.",
        )
        controls.number("Trees", "bart.trees")
        controls.number("Chains", "bart.chains", "Independent runs, compared to judge convergence.")
        controls.number("Burn-in", "bart.burn_in", "Iterations discarded as each chain starts.")
        controls.number("Draws per chain", "bart.draws")
        controls.number("Thinning", "bart.thin", "Iterations per kept draw.")
        controls.checkbox(
            "Sample until the estimate settles",
            controls.setting("bart.extend"),
            help="Until its Monte Carlo error is under a tenth of its standard error. Changing "
            "the burn-in, draws or thinning switches this off.",
        )
        if controls.value_of("bart.extend"):
            controls.number("Budget", "bart.budget", "The longest run, as a multiple of the first.")
    with imputation:
        st.markdown("**Imputation**")
        controls.choice(
            "Errors of the outcome model",
            "imputation.errors",
            {"auto": "Suited to the outcome", "normal": "Normal, as in the paper"},
            "Suited errors can be skewed, unequal, bounded, heaped or mostly zero.",
        )
        controls.columns(
            "Outcomes with no ceiling",
            "imputation.unbounded",
            controls.value_of("analysis.outcomes"),
            "Any other that was measured within 0 to 1, or 0 to 100, is taken to stay there.",
        )
        controls.number("Imputations", "imputation.imputations", "Completed data sets to pool.")
        controls.checkbox(
            "Add more until it settles",
            controls.setting("imputation.extend"),
            help=f"Up to about {MOST_IMPUTATIONS}. Changing their number switches this off.",
            disabled=not controls.value_of("bart.extend"),
        )
        controls.choice(
            "Degrees of freedom",
            "imputation.degrees_of_freedom",
            {"barnard-rubin": "Barnard–Rubin", "rubin": "Rubin (large sample)"},
            "Barnard–Rubin allows for a design with few clusters.",
        )
        controls.checkbox(
            "Use the Phase II adjustment as a predictor",
            controls.setting("imputation.use_adjustment"),
            help="It guards against an outcome model that misses what drives response.",
        )
        if controls.value_of("imputation.covariates") == "chained":
            controls.number("Sets of imputed covariates", "imputation.covariate_sets")
            controls.number("Rounds of chained equations", "imputation.covariate_iterations")


def nuts_sampler(section: str) -> None:
    controls.number(
        "Chains", f"{section}.chains", "Independent runs, compared to judge convergence."
    )
    controls.number("Warm-up", f"{section}.warm_up", "Iterations discarded as each chain starts.")
    controls.number("Draws per chain", f"{section}.draws")
    controls.number(
        "Target acceptance", f"{section}.target_accept", "Raise it against divergences."
    )


def _switch_sampler(backend: str) -> None:
    current().change({"bart": {"backend": backend, "trees": controls.value_of("bart.trees")}})


def tree_sliders() -> None:
    alpha, depth, size, more = st.columns([3, 3, 3, 2], gap="medium", vertical_alignment="center")
    with alpha:
        levels = (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
        controls.slider("Significance level (α)", "chaid.alpha", levels, "Lower gives fewer cells.")
    with depth:
        controls.slider("Greatest depth", "chaid.max_depth", range(1, 9))
    with size:
        sizes = (10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000)
        controls.slider("Smallest cell", "chaid.min_cell", sizes, "Rows, respondents or not.")
    with more.popover("More"):
        controls.number("Fewest respondents in a cell", "chaid.min_respondents")
        controls.number("Bins for numbers", "chaid.bins", "Numbers are cut at this many quantiles.")
        controls.checkbox(
            "Bonferroni-adjust sCHAID",
            controls.setting("chaid.schaid_bonferroni"),
            help="Without it, a covariate with many categories is split more often than α says.",
        )
