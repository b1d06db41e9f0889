"""Biases in a model of small groups, for which no interval allows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twofold.estimators.multilevel.model_frame import Grouping, ModelFrame
from twofold.estimators.multilevel.results import MultilevelFit
from twofold.notices import Notice

_DISTORTED = 0.2  # of a variance between groups, at its lower limit
_MATCHED = 2.0  # a ratio of variances between groups
_FEWEST_GROUPS = 5
_DOMINANT_SD = 2.0  # on the logit scale, where the groups then hold most of the variance


@dataclass(frozen=True, eq=False)
class _FittedTerm:
    """On the scale of the linear predictor."""

    grouping: Grouping
    weight: np.ndarray  # of each row, in the likelihood
    effects: np.ndarray
    group_weights: np.ndarray | float  # which are a factor of `weight`
    sd: float
    lowest_sd: float
    noise: float  # the variance of one row
    own_noise: np.ndarray  # the same in each group, where a rare event tells less

    @property
    def name(self) -> str:
        return " × ".join(self.grouping.columns)

    @cached_property
    def weight_sums(self) -> np.ndarray:
        return self.sums(self.weight)

    @property
    def intercept_se(self) -> float:
        return float(self.sd / self.reliability(self.weight_sums).sum() ** 0.5)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.grouping.group, values)

    def reliability(self, sizes: np.ndarray) -> np.ndarray:
        return self.sd**2 / (self.sd**2 + self.own_noise / sizes)

    def is_distorted_by(self, share_of_noise: float) -> bool:
        misjudged = abs(share_of_noise) * self.noise * np.mean(1 / self.grouping.sizes)
        return abs(share_of_noise) > _DISTORTED and misjudged > _DISTORTED * self.lowest_sd**2


def small_group_notices(fit: MultilevelFit, frame: ModelFrame) -> Iterator[Notice]:
    summary = fit.summaries["unadjusted"]
    sds = {fit.quantities[position].columns: summary[position] for position in fit.positions("sd")}
    noise = 1 / frame.model.totals.variance if fit.is_logistic else sds[()][0] ** 2
    weight = frame.weight * frame.emphasis
    model, centre = frame.model, fit.sampled.posterior.linear(slice(None)).mean(axis=0)
    errors = frame.y - model.mean_at(model.design @ centre)[frame.cell]
    for grouping, of_model in zip(frame.terms, model.terms, strict=False):  # slopes come last
        sd, _, lower, _ = sds[grouping.columns]
        effects, means = (
            summary[fit.positions(kind, columns=grouping.columns), 0]
            for kind in ("effect", "group mean")
        )
        own_noise = 1 / (means * (1 - means)) if fit.is_logistic else np.full(len(means), noise)
        of_groups = 1.0 if of_model.weight is None else of_model.weight
        term = _FittedTerm(grouping, weight, effects, of_groups, sd, lower, noise, own_noise)
        yield from _of_scaling(term, frame)
        yield from _of_outcome_rates(term, frame, errors, fit.is_logistic)
        if fit.is_logistic:
            yield from _of_uniform_groups(term, frame)
        if fit.is_logistic and (matched := list(_of_matching(term, frame))):
            yield from matched
        else:
            yield from _of_group_rates(term, frame)


def _of_scaling(term: _FittedTerm, frame: ModelFrame) -> Iterator[Notice]:
    """Weights that add up to the rows misstate the noise in small groups' means."""
    if term.is_distorted_by(frame.overstatement - 1):
        cause = (
            f"The weights are unequal within the small groups of “{term.name}”, so the multilevel "
            f"model of “{frame.outcome}” misjudges how much those differ by chance. Their SD and "
            "their share of the variance are probably too "
            f"{'high' if frame.overstatement > 1 else 'low'}."
        )
        remedy = "Scale the weights within groups (multilevel.scaling)."
        if frame.has_group_weights:
            remedy = "Compare with a fit without group weights, which allows for this."
        yield Notice("distorted_group_sd", cause, remedy, column=term.grouping.columns[0])


def _of_outcome_rates(
    term: _FittedTerm, frame: ModelFrame, errors: np.ndarray, is_logistic: bool
) -> Iterator[Notice]:
    """A group's weighted mean is a ratio, with a bias of order 1/n where weights go with errors."""
    residuals = errors - (term.sums(term.weight * errors) / term.weight_sums)[term.grouping.group]
    if np.allclose(residuals, 0, atol=1e-8 * frame.y.std()):
        return
    slope = term.weight**2 @ residuals / (term.weight @ residuals**2)
    of_groups = -slope / term.weight_sums * (1 if is_logistic else term.noise)
    bias = np.average(of_groups, weights=term.reliability(term.weight_sums))
    if abs(bias) > term.intercept_se:
        yield Notice(
            "sampled_on_outcome",
            f"The weights go with “{frame.outcome}”, and the groups of “{term.name}” have too few "
            "rows for the weights to undo that in each. The multilevel model's intercept and group "
            f"means are probably too {'high' if bias > 0 else 'low'}, and the groups' SD is "
            "unreliable.",
            "Use fewer and larger groups, or quote a regression without groups.",
            column=term.grouping.columns[0],
        )


def _of_group_rates(term: _FittedTerm, frame: ModelFrame) -> Iterator[Notice]:
    """The intercept averages the groups by their reliability, which oversampling raises."""
    actual, proportional = (
        term.reliability(sums / term.group_weights)
        for sums in (term.weight_sums, term.sums(frame.weight) * term.weight.mean())
    )
    found, expected = (
        np.average(term.effects / actual, weights=reliability * term.group_weights)
        for reliability in (actual, proportional)
    )
    bias = found - expected
    if abs(bias) > term.intercept_se:
        direction = "high" if bias > 0 else "low"
        yield Notice(
            "oversampled_groups",
            f"The groups of “{term.name}” in which “{frame.outcome}” is {direction} were sampled "
            f"at higher rates. So the multilevel model's intercept is probably too {direction}, "
            "and the other groups are shrunk towards it.",
            "Add the column that set the rates, such as the stratum, to the fixed effects. If the "
            "groups were themselves sampled, name their weights too (multilevel.group_weights).",
            column=term.grouping.columns[0],
        )


def _of_uniform_groups(term: _FittedTerm, frame: ModelFrame) -> Iterator[Notice]:
    """A group without cases bounds its effect on one side only."""
    cases = term.sums(frame.y)
    uniform = np.count_nonzero((cases == 0) | (cases == term.grouping.sizes))
    if uniform > len(cases) / 2 and term.lowest_sd > _DOMINANT_SD:
        yield Notice(
            "uniform_groups",
            f"In {uniform:,} of the {len(cases):,} groups of “{term.name}”, every row has the same "
            f"“{frame.outcome}”. So the multilevel model's intercept and the groups' SD rest on "
            "its assumption of normal effects, and larger groups could give quite different ones.",
            "Add a fixed effect that tells those groups apart, or use fewer and larger groups.",
            column=term.grouping.columns[0],
        )


def _of_matching(term: _FittedTerm, frame: ModelFrame) -> Iterator[Notice]:
    """Where cases and controls are matched within groups, only the weights tell groups apart.

    The model still takes chance out of those differences, though the design has left little in.
    """
    cell = 2 * term.grouping.group + frame.y.astype(int)
    counts, totals = (
        np.bincount(cell, values, 2 * len(term.effects)) for values in (None, term.weight)
    )
    has_both = counts.reshape(-1, 2).all(axis=1)
    spare = len(cell) - np.count_nonzero(counts)
    if has_both.sum() < _FEWEST_GROUPS or spare < has_both.sum():
        return
    scatter = ((term.weight * counts[cell] / totals[cell] - 1) ** 2).sum() / spare
    rows, people = (values.reshape(-1, 2)[has_both] for values in (counts, totals))
    unweighted, weighted = (np.diff(np.log(values)).var() for values in (rows, people))
    by_chance = scatter * (1 / rows).sum(axis=1).mean()
    if weighted > max(_MATCHED * (unweighted + by_chance), 1e-8) and term.is_distorted_by(1):
        yield Notice(
            "matched_within_groups",
            f"The weights suggest that the sample was balanced on “{frame.outcome}” within each "
            f"group of “{term.name}”. The multilevel model then shrinks the groups too far, so "
            "their SD and their share of the variance are probably too low.",
            "Take those from a model of the whole cohort, with the predictors known for everyone.",
            column=term.grouping.columns[0],
        )
