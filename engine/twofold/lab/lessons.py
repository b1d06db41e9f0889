"""Guided lessons: a question, settings, and a takeaway from the run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from twofold.lab.experiment import Experiment
from twofold.lab.findings import FEWEST_REPLICATES, Evidence

_UNSETTLED = "This run does not show the usual pattern clearly; more replicates may."


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    settings: Mapping[str, Any]
    reading: Callable[[Evidence], tuple[str, bool]]  # what the run shows; whether the moral holds
    moral: str
    next_step: str
    replicates: int = 60
    study: str = "two-phase"

    def fits(self, experiment: Experiment[Any]) -> bool:
        """Whether the methods that it compares are still among those run."""
        estimators, variants = self.settings["estimators"], self.settings.get("compare", ())
        varied = [f"{estimator}+{name}" for estimator in estimators for name in variants]
        return {*estimators, *varied} <= set(experiment.methods)

    def takeaway(self, evidence: Evidence) -> str:
        if not all(map(evidence.has_enough, evidence.run.experiments[0].methods)):
            return f"A takeaway needs at least {FEWEST_REPLICATES} answers from every method."
        facts, holds = self.reading(evidence)
        if not self._is_unchanged(evidence.run.experiments[0]):
            return facts  # the moral is about the lesson's own settings
        return f"{facts} {self.moral if holds else _UNSETTLED}"

    def _is_unchanged(self, experiment: Experiment[Any]) -> bool:
        free = {"seed", "estimators", "compare", "sampler"}
        own = experiment.settings_type.checked(self.settings)
        return own.model_dump(exclude=free) == experiment.settings.model_dump(exclude=free)


def _bad_model(evidence: Evidence) -> tuple[str, bool]:
    facts = (
        f"{evidence.bias('wt-lgm')}, and covers {evidence.coverage('wt-lgm')} of the time. "
        f"{evidence.bias('wt-bart')}, and covers {evidence.coverage('wt-bart')}."
    )
    return facts, evidence.is_biased("wt-lgm") and evidence.compare("wt-bart", "wt-lgm")[0]


def _clusters(evidence: Evidence) -> tuple[str, bool]:
    by_method = evidence.by_method
    times = by_method["weighted"].width.value / by_method["unweighted"].width.value
    facts = (
        f"Ignoring the design, intervals cover {evidence.coverage('unweighted')} of the time. "
        f"{evidence.bias('unweighted')}; with that taken out, they would cover "
        f"{evidence.coverage_without_bias('unweighted'):.0%}. Allowing for the design, they are "
        f"{times:.1f} times as wide, and cover {evidence.coverage('weighted')}."
    )
    fails = evidence.under_covers("unweighted") and evidence.is_biased("unweighted")
    return facts, fails and times > 1


def _precision(evidence: Evidence) -> tuple[str, bool]:
    better, facts = evidence.compare("mi-bart", "wt-bart")
    return facts, better


def _quantiles(evidence: Evidence) -> tuple[str, bool]:
    facts = (
        f"Rubin's intervals cover {evidence.coverage('mi-bart')} of the time; the posterior "
        f"quantiles cover {evidence.coverage('mi-bart+quantiles')}."
    )
    return facts, evidence.under_covers("mi-bart+quantiles")


def _overlap(evidence: Evidence) -> tuple[str, bool]:
    better, comparison = evidence.compare("mi-hybrid", "mi-rbart")
    facts = f"{evidence.bias('wt-bart')}; {evidence.bias('mi-rbart')}. {comparison}"
    return facts, better and evidence.is_biased("wt-bart") and evidence.is_biased("mi-rbart")


def _machine_labels(evidence: Evidence) -> tuple[str, bool]:
    facts = (
        f"{evidence.bias('stand-in')}, and covers {evidence.coverage('stand-in')} of the time. "
        f"{evidence.bias('unweighted')}. {evidence.bias('gen-raking')}, and covers "
        f"{evidence.coverage('gen-raking')}."
    )
    return facts, evidence.is_biased("stand-in") and evidence.compare("gen-raking", "stand-in")[0]


_QUICK = {"scenario": "S1", "sampler": "quick"}
LESSONS = (
    Lesson(
        "A bad propensity model",
        "Response rises at both ends of x2, but the logistic model can only draw a straight line. "
        "Do its weights still remove the bias?",
        {**_QUICK, "estimators": ("wt-lgm", "wt-bart"), "clustering": 0.3},
        _bad_model,
        "Weights are only as good as the model of who responds.",
        "Lower the selection strength to 0: then any model will do.",
        replicates=100,
    ),
    Lesson(
        "Ignoring the design",
        "Phase II is a random subsample here, but Phase I holds too many of some kinds of people, "
        "and those in a cluster are alike. What happens to the plain mean and its textbook "
        "interval, s / √n?",
        {**_QUICK, "estimators": ("unweighted", "weighted"), "strength": 0, "clustering": 2},
        _clusters,
        "Ignoring the weights biases the estimate. Ignoring the clusters makes its interval too "
        "narrow as well.",
        "Lower the clustering to 0: the widths come together, and the bias stays.",
    ),
    Lesson(
        "Weight, or impute?",
        "Only a tenth of Phase I is invited. Weighting uses the measured people; imputation also "
        "predicts the outcome of everyone else. Which lands closer?",
        {**_QUICK, "estimators": ("wt-bart", "mi-bart"), "invited": 0.1},
        _precision,
        "When the covariates predict the outcome, imputation puts all of Phase I to work.",
        "Raise the Phase II size, and watch both near the benchmark.",
    ),
    Lesson(
        "Why Rubin's rules",
        "BART gives a whole posterior of the completed sample's mean. Why not take its middle 95% "
        "as the interval?",
        {**_QUICK, "estimators": ("mi-bart",), "compare": ("quantiles",)},
        _quantiles,
        "Quantiles count the doubt about those not measured, and forget that Phase I is a sample.",
        "Raise the Phase I size to 0.9, where there is less to forget.",
        replicates=40,
    ),
    Lesson(
        "No overlap",
        "Almost nobody with an extreme x2 responds, and their outcomes are the highest. Can any "
        "method speak for people unlike those it measured?",
        {**_QUICK, "estimators": ("wt-bart", "mi-rbart", "mi-hybrid"), "overlap": 0},
        _overlap,
        "Weights and trees cannot reach beyond the data. A curve can, if it really does carry on.",
        "Set the outcome's shape to saturation, where the curve levels off.",
        replicates=40,
    ),
    Lesson(
        "Trust the machine?",
        "A machine labels 4,000 posts as abusive or not, and is right about seven times in eight. "
        "400 labels are checked. Is the machine good enough for an odds ratio?",
        {"estimators": ("stand-in", "unweighted", "double-expansion", "gen-raking")},
        _machine_labels,
        "Errors in a predictor pull its ratio towards 1, however many rows there are. A checked "
        "subsample corrects that, if it is weighted.",
        "Raise the number of posts: the machine's intervals shrink about the wrong answer.",
        study="machine-labels",
    ),
)
