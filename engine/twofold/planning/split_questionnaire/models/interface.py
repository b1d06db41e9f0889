"""What the search and the plan need from a model."""

from typing import Protocol

import numpy as np

from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.runtime.monitor import Monitor


class Unreliable(Exception):
    """Simulation would give a wrong divergence here. The message says why."""


class AnswerModel(Protocol):
    """A prior for the answers' parameters. `asked` is (designs, forms, questions).

    Averaged over the prior, the divergence between the complete-data and observed-data posteriors
    is half the log ratio of their covariances' determinants: exactly for the means of a normal
    with known covariance, and in large samples otherwise. The goal `joint` takes that over all
    parameters. The goal `questions` takes it for each question's own parameters, and adds up.
    """

    # Nominal seconds for one design, by `guide` and by `divergence`.
    guide_cost: float
    cost: float

    def guide(self, asked: np.ndarray) -> np.ndarray:
        """What the search minimises: the divergence, or the part of it that is quick."""

    def divergence(self, asked: np.ndarray) -> np.ndarray:
        """At the prior's centre, in nats."""

    def variance_ratios(self, asked: np.ndarray) -> np.ndarray:
        """(designs, questions): split over full questionnaire, with no help from the pilot."""

    def drawn(self, rng: np.random.Generator) -> "AnswerModel":
        """The model centred on a draw from the prior."""

    def simulate(self, asked: np.ndarray, settings: SplitSettings, monitor: Monitor) -> np.ndarray:
        """(designs, datasets): the joint divergence in simulated surveys that the designs share."""


def form_of_each(respondents: int, forms: int) -> np.ndarray:
    return np.arange(respondents) * forms // respondents
