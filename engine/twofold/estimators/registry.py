"""The table of estimators, which the screens and the command line read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from twofold.estimators.aipw import steps as aipw
from twofold.estimators.classical import descriptions as classical
from twofold.estimators.classical.baselines import plan_unweighted, plan_weighted
from twofold.estimators.classical.two_phase import plan_classical
from twofold.estimators.common.estimator import Estimator, OwnSetting
from twofold.estimators.imputation import hybrid
from twofold.estimators.imputation.several_columns import plan_imputed_question
from twofold.estimators.imputation.steps import describe_imputation, plan_imputation
from twofold.estimators.mrp import cautions as mrp
from twofold.estimators.mrp.counts import Counting
from twofold.estimators.mrp.steps import plan_mrp
from twofold.estimators.mrp.study_grid import uses_phase1
from twofold.estimators.multilevel.description import describe as describe_multilevel
from twofold.estimators.multilevel.steps import plan_multilevel
from twofold.estimators.raking import steps as raking
from twofold.estimators.weighting import descriptions as weighting
from twofold.estimators.weighting import response_models
from twofold.estimators.weighting.response_models import ResponseModel
from twofold.estimators.weighting.steps import plan_weighting
from twofold.study.study import Study

_OF_MEANS = ("mean", "total", "difference")
_CHAID = partial(response_models.chaid, survey=False)
_SCHAID = partial(response_models.chaid, survey=True)
_POSTSTRATIFY = OwnSetting(
    "poststratify", "Poststratification is set up, but none of its estimators is chosen"
)


def _tuning(names: str, use: str) -> OwnSetting:
    return OwnSetting(names, f"No chosen estimator {use}", is_tuning=True)


_BART = _tuning("bart", "uses BART")
_IMPUTATIONS = _tuning("imputation.imputations imputation.use_adjustment", "imputes the outcome")
_ERRORS = _tuning("imputation.errors imputation.unbounded", "models the outcome's errors")
_TREE = _tuning("chaid", "grows a CHAID tree")
_CLASSES = _tuning("cells.classes", "forms propensity classes")
_SCREENING = _tuning("propensity.screening", "screens its covariates")
_RANKS = _tuning("propensity.skewed_covariates", "fits a logistic model of response")
_ESTIMATED = _tuning("propensity.adjustment", "weights by response propensities")


def _weighting(
    id: str,
    name: str,
    abbreviation: str,
    explanation: str,
    colour: str,
    model: ResponseModel,
    method: Callable[[Study], str],
    *own: OwnSetting,
    **others: Any,
) -> Estimator:
    return Estimator(
        id,
        name,
        abbreviation,
        explanation,
        colour,
        partial(plan_weighting, model=model),
        method,
        gives_weights=True,
        weights_by_propensity=True,
        own_settings=own,
        **others,
    )


def _mrp(
    id: str,
    name: str,
    abbreviation: str,
    explanation: str,
    colour: str,
    form: Counting,
    *own: OwnSetting,
) -> Estimator:
    return Estimator(
        id,
        name,
        abbreviation,
        explanation,
        colour,
        partial(plan_mrp, form=form),
        partial(mrp.describe, form=form),
        estimands=_OF_MEANS,
        screen="poststratify",
        own_settings=(_POSTSTRATIFY, *own),
        adjusts=False,
        uses_covariates=False,
        calibrates=False,
        is_bayesian=True,
        model_columns=lambda study: study.analysis.poststratify.poststratifiers,
        reads_population=lambda study: not uses_phase1(study),
        plan_crossing=partial(plan_mrp, form=form),
    )


# The colours are Okabe and Ito's and Tol's, with greys for the two that do not adjust. Among
# those that do, the later is the one to lead with.
_TABLE = (
    Estimator(
        "unweighted",
        "Unweighted",
        "Unweighted",
        "The plain mean of those measured, ignoring the design: a baseline, not an answer.",
        "#A6A6A6",
        plan_unweighted,
        classical.unweighted,
        uses_design=False,
        adjusts=False,
        uses_covariates=False,
        calibrates=False,
    ),
    Estimator(
        "weighted",
        "Survey weights alone",
        "Survey weights alone",
        "Those measured, under the Phase I weight or a ready-made Phase II weight.",
        "#707070",
        plan_weighted,
        classical.weighted,
        gives_weights=True,
        takes_ready_weight=True,
        adjusts=False,
        uses_covariates=False,
    ),
    Estimator(
        "multilevel",
        "Multilevel model",
        "Multilevel model",
        "A weighted regression with group effects, whose intervals allow for the design.",
        "#B2684A",
        lambda study, target: plan_multilevel(
            study, target, weighting_estimators(), ESTIMATORS["wt-lgm"]
        ),
        describe_multilevel,
        adjusts=False,
        uses_covariates=False,
        estimands=_OF_MEANS,
        screen="multilevel",
        model_columns=lambda study: study.analysis.multilevel.columns,
        is_bayesian=True,
        own_settings=(
            OwnSetting(
                "multilevel", "A multilevel model is set up, but its estimator is not chosen"
            ),
        ),
    ),
    Estimator(
        "double-expansion",
        "Double expansion",
        "Double expansion",
        "Weights by the share measured in each Phase II stratum: the textbook estimator.",
        "#999933",
        partial(plan_classical, regression=False),
        classical.double_expansion,
        gives_weights=True,
        has_classical_variance=True,
        uses_covariates=False,
        calibrates=False,
    ),
    Estimator(
        "regression",
        "Two-phase regression",
        "Two-phase regression",
        "Double expansion, adjusted so that the covariates' totals match Phase I.",
        "#44AA99",
        partial(plan_classical, regression=True),
        classical.regression,
        gives_weights=True,
        has_classical_variance=True,
        calibrates=False,
    ),
    Estimator(
        "gen-raking",
        "Generalised raking",
        "Generalised raking",
        "Weights that use what all of Phase I says about the estimate: precise if a stand-in or "
        "prediction is good, and sound if it is not.",
        "#882255",
        raking.plan_raked_outcome,
        raking.describe,
        plan_question=raking.plan_raked_model,
        gives_weights=True,
        rakes=True,
        calibrates=False,
    ),
    _weighting(
        "wt-cells",
        "Weighting in chosen cells",
        "WT-Cells",
        "Weights by the response rates of cells that you form on the Weights screen.",
        "#A6761D",
        response_models.columns,
        weighting.cells,
        OwnSetting("cells.columns", "The cell columns serve WT-Cells, which is not chosen"),
        _ESTIMATED,
        uses_covariates=False,
    ),
    _weighting(
        "wt-quantiles",
        "Weighting in propensity classes",
        "WT-Classes",
        "Weights by the response rates of classes of the logistic propensity, which tames "
        "extremes.",
        "#CC6677",
        response_models.quantiles,
        weighting.quantiles,
        _CLASSES,
        _SCREENING,
        _RANKS,
        _ESTIMATED,
    ),
    _weighting(
        "wt-lgm",
        "Weighting with logistic regression",
        "WT-LGM",
        "Weights by response chances from a main-effects model, which misses curves and "
        "interactions.",
        "#E69F00",
        response_models.logistic,
        weighting.logistic,
        _SCREENING,
        _RANKS,
        _ESTIMATED,
    ),
    _weighting(
        "wt-chaid",
        "Weighting with CHAID cells",
        "WT-CHAID",
        "Weights by the response rates of groups that a tree finds: coarse, and easy to explain.",
        "#CC79A7",
        _CHAID,
        weighting.chaid,
        _TREE,
        _SCREENING,
        _ESTIMATED,
        tree=("CHAID", partial(response_models.plan_tree, _CHAID)),
    ),
    _weighting(
        "wt-schaid",
        "Weighting with survey CHAID cells",
        "WT-sCHAID",
        "As WT-CHAID, with tests that allow for the weights, strata and clusters.",
        "#8B7FE8",
        _SCHAID,
        weighting.schaid,
        _TREE,
        _ESTIMATED,
        OwnSetting("chaid.schaid_bonferroni", "WT-sCHAID is not chosen", is_tuning=True),
        tree=("sCHAID", partial(response_models.plan_tree, _SCHAID)),
    ),
    _weighting(
        "wt-bart",
        "Weighting with BART",
        "WT-BART",
        "Weights by response chances from a sum of trees, which finds curves and interactions.",
        "#56B4E9",
        partial(response_models.trees, intercepts=False),
        partial(weighting.bart_weighting, intercepts=False),
        _BART,
        _ESTIMATED,
    ),
    _weighting(
        "wt-rbart",
        "Weighting with BART and cluster effects",
        "WT-rBART",
        "As WT-BART, with a random intercept for each cluster.",
        "#0072B2",
        partial(response_models.trees, intercepts=True),
        partial(weighting.bart_weighting, intercepts=True),
        _BART,
        _ESTIMATED,
        needs_clusters=True,
    ),
    Estimator(
        "dr-bart",
        "Weighting and prediction together",
        "DR-BART",
        "Predicts the outcome with BART, then corrects the predictions with BART weights: sound if "
        "either model is.",
        "#AA4499",
        aipw.plan_doubly_robust,
        aipw.describe,
        own_settings=(_BART, _ERRORS),
        models_outcome=True,
    ),
    Estimator(
        "mi-bart",
        "Imputation with BART",
        "MI-BART",
        "Predicts the outcome, many times over, for everyone who was not measured; often the most "
        "precise.",
        "#009E73",
        partial(plan_imputation, intercepts=False),
        partial(describe_imputation, intercepts=False),
        plan_question=partial(plan_imputed_question, intercepts=False),
        models_outcome=True,
        imputes=True,
        own_settings=(_BART, _IMPUTATIONS, _ERRORS),
    ),
    Estimator(
        "mi-rbart",
        "Imputation with BART and cluster effects",
        "MI-rBART",
        "As MI-BART, with a random intercept for each cluster.",
        "#D55E00",
        partial(plan_imputation, intercepts=True),
        partial(describe_imputation, intercepts=True),
        plan_question=partial(plan_imputed_question, intercepts=True),
        models_outcome=True,
        imputes=True,
        own_settings=(_BART, _IMPUTATIONS, _ERRORS),
        needs_clusters=True,
    ),
    Estimator(
        "mi-hybrid",
        "Imputation with curves and BART",
        "MI-Hybrid",
        "As MI-rBART, with lines and curves that carry on where Phase II has no rows.",
        "#6699CC",
        hybrid.plan_hybrid,
        hybrid.describe,
        plan_question=hybrid.plan_question,
        models_outcome=True,
        imputes=True,
        own_settings=(_BART, _IMPUTATIONS, _ERRORS),
    ),
    _mrp(
        "wfpbb",
        "Synthetic populations",
        "WFPBB",
        "Grows the poststratified sample into whole populations by a Bayesian bootstrap: no "
        "model, and noisy in small groups.",
        "#C9A227",
        "outcome",
    ),
    _mrp(
        "mrp",
        "Classical MRP",
        "MRP",
        "Predicts every population cell with a multilevel model, and weights the cells by their "
        "known counts.",
        "#EE6677",
        "known",
    ),
    _mrp(
        "multinomial-mrp",
        "Embedded MRP, multinomial counts",
        "Multinomial MRP",
        "MRP with sample-only columns too: each known cell is split as its sample rows are.",
        "#33BBEE",
        "multinomial",
        OwnSetting(
            "poststratify.shares",
            "The choice of shares serves multinomial MRP, which is not chosen",
        ),
    ),
    _mrp(
        "two-stage-mrp",
        "Embedded MRP, modelled counts",
        "Two-stage MRP",
        "MRP with sample-only columns too: a second model splits each known cell, even an empty "
        "one.",
        "#3FA34D",
        "two-stage",
        OwnSetting(
            "poststratify.cell_effects", "Cell effects serve two-stage MRP, which is not chosen"
        ),
    ),
    _mrp(
        "wfpbb-mrp",
        "Embedded MRP, bootstrapped counts",
        "WFPBB-MRP",
        "MRP with sample-only columns too, counted in synthetic populations: the most cautious "
        "intervals.",
        "#5B6EE1",
        "urn",
    ),
)

ESTIMATORS: dict[str, Estimator] = {estimator.id: estimator for estimator in _TABLE}
WEIGHTED = ESTIMATORS["weighted"]  # all that an outcome of the whole of Phase I needs
# Those that a screen suggests or opens on.
USUAL_WEIGHTING, USUAL_IMPUTATION = ESTIMATORS["wt-bart"], ESTIMATORS["mi-bart"]
USUAL_MRP, USUAL_EMBEDDED_MRP = ("mrp",), ("two-stage-mrp", "wfpbb-mrp")
# What the models' estimates of small groups are set beside. It cannot be chosen.
DIRECT = replace(WEIGHTED, id="direct")
# The same where there is a Phase II, for which those weights are first adjusted.
_ADJUSTED = "Weights adjusted for Phase II"
DIRECT_ADJUSTED = replace(DIRECT, id="direct-adjusted", name=_ADJUSTED, abbreviation=_ADJUSTED)
UNWEIGHTED, USUAL_FOR_MODELS = ESTIMATORS["unweighted"], ESTIMATORS["gen-raking"]
# Where generalised raking starts: if the design says who was measured, and if it does not.
UNRAKED = ESTIMATORS["double-expansion"], ESTIMATORS["wt-lgm"]
# A model fitted to all of Phase I as if the stand-ins were right. It cannot be chosen.
_TRUSTING = "Trusting the stand-in"
STAND_IN = replace(WEIGHTED, id="stand-in", name=_TRUSTING, abbreviation=_TRUSTING)


def described(name: str) -> Estimator:
    """The row of any id in the results, those that cannot be chosen among them."""
    unlisted = {estimator.id: estimator for estimator in (DIRECT, DIRECT_ADJUSTED, STAND_IN)}
    return unlisted.get(name) or ESTIMATORS[name]


def on_screen(screen: str) -> list[str]:
    return [estimator.id for estimator in _TABLE if estimator.screen == screen]


def weighting_estimators() -> dict[str, Estimator]:
    return {estimator.id: estimator for estimator in _TABLE if estimator.gives_weights}
