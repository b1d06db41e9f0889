"""Each screen's finding, in a plain sentence computed from the results."""

import math

import pandas as pd

from twofold.analysis.estimators import ESTIMATORS, described
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Results
from twofold.analysis.study import Study
from twofold.analysis.summaries import (
    BEFORE,
    Found,
    View,
    estimates_by_estimator,
    weighting_name,
    weightings,
)
from twofold.analysis.wording import amount, levels_name, quantity
from twofold.estimands.registry import ESTIMANDS
from twofold.models.convergence import HIGHEST_R_HAT, Trace
from twofold.models.importance import Importance
from twofold.notices import counted, listing
from twofold.weighting.balance import BALANCED
from twofold.weighting.tree import Tree
from twofold.weighting.weights import design_effect


def design_finding(study: Study) -> str:
    design, parts = study.design, [counted(study.rows, "row")]
    if study.cluster is not None:
        parts.append(counted(len(design.cluster_stratum), "cluster"))
    if study.strata is not None:
        parts.append(counted(len(design.sampling_fraction), "stratum", "strata"))
    weighted = "" if study.analysis.design.weight or study.analysis.design.fpc else ", unweighted"
    sentences = [f"Phase I has {' in '.join(parts)}{weighted}."]
    if study.selection.is_known:
        sentences.append(f"{study.selection.eligible.sum():,} were invited to Phase II.")
    if not study.subpopulation.all():
        sentences.append(f"{study.subpopulation.sum():,} are in the subpopulation.")
    for outcome in {each.column: each for each in study.outcomes}.values():
        measured = f"{outcome.measured.sum():,} ({outcome.measured.mean():.0%})"
        sentences.append(f"{study.label(outcome.column)} is known for {measured}.")
    return " ".join(sentences)


def leading_estimator(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> str:
    """The one to quote. The choice follows the table's order, and never the numbers."""
    found, study = found or estimates_by_estimator(results, outcome, view), results.study
    names, fits = [name for name in ESTIMATORS if name in found], results.fits_of(outcome.name)
    left_out = {it: own.left_out for it in names if (own := fits[it].poststratified)}
    if left_out:
        return min(reversed(left_out), key=lambda name: (name == "wfpbb", left_out[name] > 0))
    if "weighted" in found and (study.is_complete(outcome) or study.ready_weight is not None):
        return "weighted"
    return names[-1]


def estimates_finding(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> str:
    study, found = results.study, found or estimates_by_estimator(results, outcome, view)
    leader = leading_estimator(results, outcome, view, found)
    subject = quantity(study, outcome, view.estimand, view.argument)
    ranked = sorted(
        (it for it in found[leader] if not math.isnan(it.estimate)), key=lambda it: it.estimate
    )
    if not ranked:
        return "Too few groups were measured to compare any."
    lead = max(ranked, key=lambda each: abs(each.estimate))

    def show(value: float) -> str:
        return amount(value, outcome, lead.se, view.estimand)

    interval = f"{study.analysis.analysis.confidence * 100:g}% interval {show(lead.lower)} to "
    interval = "no interval" if math.isnan(lead.lower) else interval + show(lead.upper)
    short = ESTIMATORS[leader].abbreviation
    if ESTIMANDS[view.estimand].is_contrast:
        largest = "largest " * (len(ranked) > 1)
        return (
            f"By {short}, the {largest}{subject} is {show(lead.estimate)}, for "
            f"{levels_name(lead)} ({interval})."
        )
    if view.columns:
        low, high = (f"{show(it.estimate)} ({levels_name(it)})" for it in (ranked[0], ranked[-1]))
        return f"By {short}, the {subject} runs from {low} to {high}."
    sentences = [
        f"{ESTIMATORS[leader].label} puts the {subject} at {show(lead.estimate)} ({interval})."
    ]
    adjusted = [own[0].estimate for name, own in found.items() if described(name).adjusts]
    if adjusted and show(min(adjusted)) != show(max(adjusted)):
        sentences.append(
            f"The {len(adjusted)} estimates that adjust for Phase II run from "
            f"{show(min(adjusted))} to {show(max(adjusted))}."
        )
    if view.estimand == "mean" and (truth := study.analysis.truth.get(outcome.name)) is not None:
        sentences.append(f"The true value is {show(truth)}.")
    return " ".join(sentences)


def balance_finding(differences: pd.DataFrame) -> str:
    sizes = differences.abs()
    off, worst = (sizes > BALANCED).sum(), sizes.max()
    if not off[BEFORE]:
        first = (
            f"Phase II already looks like Phase I: none of the {len(sizes)} comparisons is more "
            f"than {BALANCED} standard deviations apart."
        )
    else:
        first = (
            f"Before adjusting, Phase II is more than {BALANCED} standard deviations from Phase I "
            f"on {off[BEFORE]} of {len(sizes)} comparisons. The widest gap is "
            f"{worst[BEFORE]:.2f}, on {sizes[BEFORE].idxmax()}."
        )
    if len(worst) == 1:
        return first
    best = str(worst.drop(BEFORE).idxmin())
    return f"{first} {weighting_name(best)} balances best, with no gap above {worst[best]:.2f}."


def overlap_finding(results: Results, outcome: Outcome) -> str:
    found, label = results.overlap[outcome.name], results.study.label
    risky = [f"{label(it.covariate)} ({it.share_outside:.1%})" for it in found if it.is_risky]
    if risky:
        return (
            "Part of Phase I lies outside Phase II's range on covariates that matter to the "
            f"outcome: {listing(risky)}."
        )
    if not found[0].share_outside:
        return "Phase II covers the whole range of Phase I on every covariate."
    return (
        "Phase II covers Phase I's range where it matters to the outcome. The most left outside "
        f"is {found[0].share_outside:.1%}, on {label(found[0].covariate)}."
    )


def weights_finding(results: Results, outcome: Outcome) -> str:
    effects = {name: design_effect(w.final) for name, w in weightings(results, outcome).items()}
    most = max(effects, key=effects.__getitem__)
    weighted = weightings(results, outcome)[most].final != 0
    rows = int(weighted.sum())
    whose = ESTIMATORS[most].abbreviation
    before = design_effect(results.study.design.weight * weighted)
    opening = f"The {whose} weights vary most:" if len(effects) > 1 else "With these weights,"
    return (
        f"{opening} the {rows:,} weighted rows count as {rows / effects[most]:,.0f} of equal "
        f"weight, a design effect of {effects[most]:.2f}. The Phase I weights alone give "
        f"{before:.2f}."
    )


def tree_finding(study: Study, tree: Tree) -> str:
    overall = f"{tree.nodes[0].rate:.0%}"
    if len(tree.leaves) == 1:
        return (
            f"The tree found no group whose response differs from the overall {overall}, so "
            "everyone "
            "gets the same adjustment."
        )
    lowest = min(tree.leaves, key=lambda number: tree.nodes[number].rate)
    node = tree.nodes[lowest]
    return (
        f"Of {len(tree.leaves)} cells, response is lowest where {tree.rule(lowest, study.label)}: "
        f"{node.rate:.0%} of {node.size:,}, against {overall} overall."
    )


def importance_finding(study: Study, found: tuple[Importance, ...], subject: str) -> str:
    names = [
        study.label(each.name) for each in found[:3] if each.effect[0] >= found[0].effect[0] / 3
    ]
    return f"The model of {subject} leans most on {listing(names)}."


def convergence_finding(trace: Trace) -> str:
    verdict = "The chains agree" if trace.converged else "The chains have not settled"
    if trace.converged and trace.r_hat > HIGHEST_R_HAT:
        verdict = "The chains differ a little, but their average has settled"
    finding = (
        f"{verdict} on the estimate: R-hat is {trace.r_hat:.2f}, with "
        f"{trace.effective_draws:,.0f} effective draws out of {trace.values.size:,}."
    )
    if math.isnan(trace.relative_error):
        return finding
    return f"{finding} Its Monte Carlo error is {trace.relative_error:.2f} of its standard error."


def imputation_finding(study: Study, outcome: Outcome, imputed_mean: float) -> str:
    measured, weight = outcome.measured, study.reference_weight
    observed = float(weight[measured] @ outcome.values[measured] / weight[measured].sum())
    return (
        f"The weighted {quantity(study, outcome)} is {amount(observed, outcome)} among the "
        f"{(weight[measured] > 0).sum():,} measured, and is imputed at "
        f"{amount(imputed_mean, outcome)} among the other {(weight[~measured] > 0).sum():,}."
    )
