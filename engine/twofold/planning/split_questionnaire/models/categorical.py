"""Categorical answers: the saturated multinomial, and the log-linear model of pairs."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from twofold.planning.split_questionnaire.information import log_determinant
from twofold.planning.split_questionnaire.models import chib, jeliazkov
from twofold.planning.split_questionnaire.models.cells import (
    Margins,
    form_information,
    indicators,
    pairwise_terms,
    whitened,
)
from twofold.planning.split_questionnaire.models.interface import form_of_each
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.runtime.monitor import Monitor

_CACHE_BYTES = 50_000_000
# Interactions that no form sees have no information at all without a trace of the prior.
_ALMOST_ALL = 1 - 1e-9


class Categorical(ABC):
    """Cell `shares`, and `scores` (cells, parameters) whose complete-data information is I."""

    def __init__(
        self,
        levels: tuple[int, ...],
        shares: np.ndarray,
        pilot_size: float,
        settings: SplitSettings,
    ) -> None:
        self.levels, self.shares = levels, shares
        self.pilot_size, self.settings = pilot_size, settings
        # The survey's share of the posterior's information; the rest is the pilot's.
        self.survey_share = settings.respondents / (settings.respondents + pilot_size)
        self.scores = self._scores()
        self.answers = [whitened(question, shares) for question in indicators(levels)]
        self.targets = (self.scores.T * shares) @ np.hstack(self.answers)
        cells, size = self.scores.shape
        self.cost = self.guide_cost = 3e-4 + 3e-9 * settings.forms * cells * size + 3e-11 * size**3
        self._information = lru_cache(_CACHE_BYTES // (8 * size**2))(self._form_information)

    @abstractmethod
    def _scores(self) -> np.ndarray: ...

    @cached_property
    def _spans(self) -> list[slice]:
        ends = np.cumsum([count - 1 for count in self.levels])
        return [slice(end - count + 1, end) for end, count in zip(ends, self.levels, strict=True)]

    def association(self) -> np.ndarray:
        """Cramér's V between each pair of questions."""
        answers = np.hstack(self.answers)
        starts, free = [span.start for span in self._spans], np.array(self.levels) - 1
        squares = ((answers.T * self.shares) @ answers) ** 2
        summed = np.add.reduceat(np.add.reduceat(squares, starts, axis=0), starts, axis=1)
        return np.sqrt(summed / np.minimum.outer(free, free))

    def guide(self, asked: np.ndarray) -> np.ndarray:
        return self.divergence(asked)

    def divergence(self, asked: np.ndarray) -> np.ndarray:
        if self.settings.goal == "joint":
            precisions = (self._precision(design, self.survey_share) for design in asked)
            return np.array([-log_determinant(precision) / 2 for precision in precisions])
        return np.array([self._log_ratios(design, self.survey_share).sum() / 2 for design in asked])

    def variance_ratios(self, asked: np.ndarray) -> np.ndarray:
        """With several categories, the geometric mean over the question's free shares."""
        logs = np.array([self._log_ratios(design, _ALMOST_ALL) for design in asked])
        return np.exp(logs / (np.array(self.levels) - 1))

    def _form_information(self, form: bytes) -> np.ndarray:
        margins = Margins(self.levels, np.frombuffer(form, dtype=bool))
        return form_information(self.scores, self.shares, margins)

    def _precision(self, forms: np.ndarray, survey_share: float) -> np.ndarray:
        observed = sum(self._information(form.tobytes()) for form in forms)
        of_pilot = (1 - survey_share) * np.eye(self.scores.shape[1])
        return of_pilot + survey_share / len(forms) * observed

    def _log_ratios(self, forms: np.ndarray, survey_share: float) -> np.ndarray:
        factor = cho_factor(self._precision(forms, survey_share))
        ratios = self.targets.T @ cho_solve(factor, self.targets)
        return np.array([log_determinant(ratios[span, span]) for span in self._spans])

    def _surveys(self, shares: np.ndarray, forms: int, rng: np.random.Generator) -> np.ndarray:
        """(forms, datasets, cells), from each dataset's shares."""
        sizes = np.bincount(form_of_each(self.settings.respondents, forms))
        return rng.multinomial(sizes[:, None], shares)


class Saturated(Categorical):
    """Every cell has its own share, with the prior Dirichlet(pilot size × shares)."""

    def _scores(self) -> np.ndarray:
        # The direction of the constant is included; every design knows it fully, so it adds 0.
        return np.diag(self.shares**-0.5)

    def drawn(self, rng: np.random.Generator) -> "Saturated":
        shares = np.maximum(chib.draw_shares(self.pilot_size * self.shares, rng), 1e-12)
        return Saturated(self.levels, shares / shares.sum(), self.pilot_size, self.settings)

    def simulate(self, asked: np.ndarray, settings: SplitSettings, monitor: Monitor) -> np.ndarray:
        kept = np.linalg.eigvalsh(self._precision(asked[0], self.survey_share))[:-1]
        chib.check_draws(1 - kept, settings.draws)
        rng, prior = np.random.default_rng([settings.seed, 3]), self.pilot_size * self.shares
        shares = chib.draw_shares(np.tile(prior, (settings.datasets, 1)), rng)
        complete, found = self._surveys(shares, asked.shape[1], rng), []
        for number, design in enumerate(asked):
            part = monitor.part(number / len(asked), (number + 1) / len(asked))
            forms = [Margins(self.levels, form) for form in design]
            rng = np.random.default_rng([settings.seed, 4])
            found.append(
                chib.saturated_divergence(complete, forms, prior, settings.draws, rng, part)
            )
        return np.array(found)


class LogLinear(Categorical):
    """Main effects and pairs, with a normal prior that holds the pilot's information."""

    def _scores(self) -> np.ndarray:
        return whitened(pairwise_terms(self.levels), self.shares)

    @property
    def prior(self) -> jeliazkov.LogLinearPrior:
        return jeliazkov.LogLinearPrior(np.log(self.shares), self.scores, self.pilot_size)

    def drawn(self, rng: np.random.Generator) -> "LogLinear":
        return LogLinear(self.levels, self.prior.draw(rng), self.pilot_size, self.settings)

    def simulate(self, asked: np.ndarray, settings: SplitSettings, monitor: Monitor) -> np.ndarray:
        rng, prior = np.random.default_rng([settings.seed, 3]), self.prior
        everything = Margins(self.levels, np.ones(len(self.levels), dtype=bool))
        designs = [[Margins(self.levels, form) for form in design] for design in asked]
        found = []
        for dataset in range(settings.datasets):
            monitor.report(dataset / settings.datasets)
            complete = self._surveys(prior.draw(rng)[None], asked.shape[1], rng)[:, 0]
            seed = int(rng.integers(2**62))
            found.append(
                jeliazkov.divergences(
                    prior, complete, everything, designs, settings.draws, seed, monitor
                )
            )
        return np.array(found).T
