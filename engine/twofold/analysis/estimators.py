"""The table of estimators, which the screens and the command line read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from twofold.analysis.estimating import Target
from twofold.analysis.methods import describing, doubly_robust, hybrid, multilevel, response
from twofold.analysis.methods.classical import plan_classical
from twofold.analysis.methods.direct import plan_unweighted, plan_weighted
from twofold.analysis.methods.imputation import plan_imputation
from twofold.analysis.methods.multilevel_cautions import describe as describe_multilevel
from twofold.analysis.methods.poststratifying import plan_poststratifying
from twofold.analysis.methods.poststratifying_cautions import describe as describe_poststratifying
from twofold.analysis.methods.weighting import plan_weighting
from twofold.analysis.results import EstimatorResult
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.estimands.registry import ESTIMANDS

_OF_MEANS = ("mean", "total", "difference")


@dataclass(frozen=True)
class Estimator:
    id: str
    name: str
    abbreviation: str
    explanation: str
    colour: str
    plan: Callable[[Study, Target], Step[EstimatorResult]]
    method: Callable[[Study], str]  # for the report
    needs_clusters: bool = False
    adjusts: bool = True  # for who is in Phase II
    uses_covariates: bool = True
    calibrates: bool = True
    models_outcome: bool = False  # with BART
    imputes: bool = False
    estimands: tuple[str, ...] = tuple(ESTIMANDS)  # the kinds that it serves
    screen: Literal["estimates", "poststratify", "multilevel"] = "estimates"  # where it is set up

    @property
    def label(self) -> str:
        is_short_form = self.abbreviation.startswith(("WT-", "MI-", "DR-", "WFPBB"))
        return f"{self.name} ({self.abbreviation})" if is_short_form else self.name


def _poststratifying(id: str, name: str, short: str, explanation: str, colour: str) -> Estimator:
    return Estimator(
        *(id, name, short, explanation, colour),
        plan_poststratifying,
        partial(describe_poststratifying, estimator=id),
        adjusts=False,
        uses_covariates=False,
        calibrates=False,
        estimands=_OF_MEANS,
        screen="poststratify",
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
        describing.unweighted,
        adjusts=False,
        uses_covariates=False,
        calibrates=False,
    ),
    Estimator(
        "weighted",
        "Survey weights alone",
        "Weighted",
        "Those measured, under the Phase I weight or a ready-made Phase II weight.",
        "#707070",
        plan_weighted,
        describing.weighted,
        adjusts=False,
        uses_covariates=False,
    ),
    Estimator(
        "multilevel",
        "Survey-weighted multilevel model",
        "Multilevel",
        "A weighted regression with group effects, whose intervals allow for the design.",
        "#B2684A",
        lambda study, target: multilevel.plan_multilevel(study, target, weightings()),
        describe_multilevel,
        adjusts=False,
        uses_covariates=False,
        estimands=_OF_MEANS,
        screen="multilevel",
    ),
    Estimator(
        "double-expansion",
        "Double expansion",
        "Expansion",
        "Weights by the share measured in each Phase II stratum: the textbook estimator.",
        "#999933",
        partial(plan_classical, regression=False),
        describing.double_expansion,
        uses_covariates=False,
        calibrates=False,
    ),
    Estimator(
        "regression",
        "Two-phase regression",
        "Regression",
        "Double expansion, adjusted so that the covariates' totals match Phase I.",
        "#44AA99",
        partial(plan_classical, regression=True),
        describing.regression,
        calibrates=False,
    ),
    Estimator(
        "wt-cells",
        "Weighting in chosen cells",
        "WT-Cells",
        "Weights by the response rates of cells that you form on the Weights screen.",
        "#A6761D",
        partial(plan_weighting, model=response.columns),
        describing.cells,
        uses_covariates=False,
    ),
    Estimator(
        "wt-quantiles",
        "Weighting in propensity classes",
        "WT-Classes",
        "Weights by the response rates of classes of the logistic propensity, which tames "
        "extremes.",
        "#CC6677",
        partial(plan_weighting, model=response.quantiles),
        describing.quantiles,
    ),
    Estimator(
        "wt-lgm",
        "Weighting with logistic regression",
        "WT-LGM",
        "Weights by response chances from a main-effects model, which misses curves and "
        "interactions.",
        "#E69F00",
        partial(plan_weighting, model=response.logistic),
        describing.logistic,
    ),
    Estimator(
        "wt-chaid",
        "Weighting with CHAID cells",
        "WT-CHAID",
        "Weights by the response rates of groups that a tree finds: coarse, and easy to explain.",
        "#CC79A7",
        partial(plan_weighting, model=partial(response.chaid, survey=False)),
        describing.chaid,
    ),
    Estimator(
        "wt-schaid",
        "Weighting with survey CHAID cells",
        "WT-sCHAID",
        "As WT-CHAID, with tests that allow for the weights, strata and clusters.",
        "#8B7FE8",
        partial(plan_weighting, model=partial(response.chaid, survey=True)),
        describing.schaid,
    ),
    Estimator(
        "wt-bart",
        "Weighting with BART",
        "WT-BART",
        "Weights by response chances from a sum of trees, which finds curves and interactions.",
        "#56B4E9",
        partial(plan_weighting, model=partial(response.trees, intercepts=False)),
        partial(describing.bart_weighting, intercepts=False),
    ),
    Estimator(
        "wt-rbart",
        "Weighting with BART and cluster effects",
        "WT-rBART",
        "As WT-BART, with a random intercept for each cluster.",
        "#0072B2",
        partial(plan_weighting, model=partial(response.trees, intercepts=True)),
        partial(describing.bart_weighting, intercepts=True),
        needs_clusters=True,
    ),
    Estimator(
        "dr-bart",
        "Weighting and prediction together",
        "DR-BART",
        "Predicts the outcome with BART, then corrects the predictions with BART weights: sound if "
        "either model is.",
        "#AA4499",
        doubly_robust.plan_doubly_robust,
        doubly_robust.describe,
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
        partial(describing.bart_imputation, intercepts=False),
        models_outcome=True,
        imputes=True,
    ),
    Estimator(
        "mi-rbart",
        "Imputation with BART and cluster effects",
        "MI-rBART",
        "As MI-BART, with a random intercept for each cluster.",
        "#D55E00",
        partial(plan_imputation, intercepts=True),
        partial(describing.bart_imputation, intercepts=True),
        models_outcome=True,
        imputes=True,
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
        models_outcome=True,
        imputes=True,
    ),
    _poststratifying(
        "wfpbb",
        "Synthetic populations",
        "WFPBB",
        "Grows the poststratified sample into whole populations by a Bayesian bootstrap: no "
        "model, and noisy in small groups.",
        "#C9A227",
    ),
    _poststratifying(
        "mrp",
        "Classical MRP",
        "MRP",
        "Predicts every population cell with a multilevel model, and weights the cells by their "
        "known counts.",
        "#EE6677",
    ),
    _poststratifying(
        "multinomial-mrp",
        "Embedded MRP, multinomial counts",
        "Multinomial MRP",
        "MRP with sample-only columns too: each known cell is split as its sample rows are.",
        "#33BBEE",
    ),
    _poststratifying(
        "two-stage-mrp",
        "Embedded MRP, modelled counts",
        "Two-stage MRP",
        "MRP with sample-only columns too: a second model splits each known cell, even an empty "
        "one.",
        "#3FA34D",
    ),
    _poststratifying(
        "wfpbb-mrp",
        "Embedded MRP, bootstrapped counts",
        "WFPBB-MRP",
        "MRP with sample-only columns too, counted in synthetic populations: the most cautious "
        "intervals.",
        "#5B6EE1",
    ),
)

ESTIMATORS = {estimator.id: estimator for estimator in _TABLE}
# What the models' estimates of small groups are set beside. It cannot be chosen.
DIRECT = replace(ESTIMATORS["weighted"], id="direct", name="Direct estimate", abbreviation="Direct")


def described(name: str) -> Estimator:
    return DIRECT if name == DIRECT.id else ESTIMATORS[name]


def weightings() -> dict[str, Callable[[Study, Target], Step[EstimatorResult]]]:
    """The plans of the estimators whose results hold weights."""
    others = ("weighted", "double-expansion", "regression")
    return {it.id: it.plan for it in _TABLE if it.id in others or it.id.startswith("wt-")}
