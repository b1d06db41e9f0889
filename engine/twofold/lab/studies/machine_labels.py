"""The machine-labels study: an odds ratio, when the predictor is a machine's guess."""

from typing import Literal

from pydantic import Field

from twofold.estimators.registry import STAND_IN, UNRAKED, UNWEIGHTED, USUAL_FOR_MODELS, described
from twofold.lab import machine_labels
from twofold.lab.estimates import table_of
from twofold.lab.experiment import Answer, Experiment, LabSettings, Solver
from twofold.notices import InputError
from twofold.project.plan import Plan
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis

_SOUND = (UNRAKED[0].id, USUAL_FOR_MODELS.id)
_METHODS = (STAND_IN.id, UNWEIGHTED.id, *_SOUND)


class MachineLabelsSettings(LabSettings):
    scenario: Literal["posts"] = "posts"
    estimators: Names = _METHODS
    posts: int = Field(default=4000, ge=2000, le=20_000, title="Posts")
    size: int = Field(default=400, ge=200, le=1000, title="Labels checked")
    error_rate: float = Field(default=0.12, ge=0.02, le=0.3, title="The machine's error rate")


class MachineLabels(Experiment[MachineLabelsSettings]):
    """A logistic model whose predictor a machine labelled, with a checked subsample."""

    study, title, settings_type = "machine-labels", "Machine labels", MachineLabelsSettings
    scenarios = {"posts": "Are abusive posts more often removed?"}  # noqa: RUF012
    offers = _METHODS

    @classmethod
    def label(cls, method: str) -> str:
        return "Phase II unweighted" if method == UNWEIGHTED.id else described(method).abbreviation

    def draw(self, replicate: int) -> Solver:
        rng, chosen = self.rng(replicate), self.settings
        posts = machine_labels.draw_posts(rng, chosen.posts, chosen.error_rate)
        posts["abusive"] = posts.abusive.where(machine_labels.draw_checked(posts, rng, chosen.size))
        analysis = Analysis.from_dict(
            {
                "phase2": {"strata": ["flagged", "removed"], "columns": ["abusive"]},
                "models": [{**machine_labels.MODEL, "estimators": _SOUND}],
            }
        )
        plan, store = Plan(build_study(analysis, table_of(posts))), Store()
        store.compute(plan.steps, Monitor())
        results = plan.results(store)

        def solve(method: str) -> list[Answer]:
            for parameter in (*results.parameters, *results.baselines):
                if (parameter.estimator, parameter.name) == (method, "abusive"):
                    truth = machine_labels.LOG_ODDS_RATIO
                    found = parameter.estimate, parameter.lower, parameter.upper
                    return [Answer("Log odds ratio", truth, *found)]
            raise InputError.of(results.errors[0])

        return solve
