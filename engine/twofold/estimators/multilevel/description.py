"""The multilevel model in words."""

from twofold.estimators.multilevel.extensions import has_marginal_sandwich
from twofold.notices import counted, quoted
from twofold.study.study import Study


def describe(study: Study) -> str:
    """For the report's methods, to follow the model's name."""
    settings = study.analysis.multilevel
    return (
        f"is a logistic or linear regression, as suits the outcome, with {_effects(study)}, "
        f"whose likelihood takes the {_weights(study)} "
        f"(NUTS; {counted(settings.chains, 'chain')} of {settings.warm_up} warm-up and "
        f"{settings.draws} draws), and whose intervals {_intervals(study)}"
    )


def _effects(study: Study) -> str:
    settings, effects = study.analysis.multilevel, []
    if settings.fixed:
        effects.append(f"fixed effects for {', '.join(map(study.label, settings.fixed))}")
    if settings.groups:
        groups = ", ".join(" × ".join(map(study.label, crossing)) for crossing in settings.groups)
        prior = " under a global-local prior" if settings.prior == "global-local" else ""
        effects.append(f"varying intercepts for {groups}{prior}")
    for group, names in settings.slopes.items():
        effects.append(
            f"slopes on {', '.join(map(study.label, names))} that vary over {study.label(group)}"
        )
    return " and ".join(effects) or "an intercept alone"


def _weights(study: Study) -> str:
    settings = study.analysis.multilevel
    if not settings.is_usual("weights"):
        weights = f"weights of “{settings.weights}”"
    elif all(map(study.is_complete, study.outcomes)):
        weights = "survey weights"
    else:
        weights = "survey weights, adjusted for Phase II by a logistic model,"
    if settings.group_weights:
        of_groups = quoted(settings.group_weights.values())
        return f"{weights} scaled within groups, times the group weights {of_groups}"
    if settings.groups and settings.scaling == "groups":
        return f"{weights} scaled within groups to their effective size"
    return f"{weights} scaled to the sample size"


def _intervals(study: Study) -> str:
    settings, source = study.analysis.multilevel, _source_of_variance(study)
    if has_marginal_sandwich(study):
        return f"come from the sandwich of the marginal likelihood, by {source}"
    if settings.adjustment == "unadjusted":
        return "are not adjusted for the design"
    if settings.adjustment == "refit":
        return f"come from refitting it on {source}"
    if settings.adjustment != "yeo-johnson":
        return f"have the {settings.adjustment} sandwich adjustment, from {source}"
    centring = " in partly centred coordinates" if settings.stabilise else ""
    return f"have the Yeo–Johnson sandwich adjustment{centring}, from {source}"


def _source_of_variance(study: Study) -> str:
    settings = study.analysis.multilevel
    if study.replicates is not None:
        return "the replicates"
    if settings.replication == "half-sample":
        return f"{settings.replicates} half samples"
    if settings.replication == "grouped-jackknife":
        return f"a delete-a-group jackknife of up to {settings.replicates} groups"
    if settings.adjustment == "refit":
        return f"a jackknife of the clusters in up to {settings.replicates} groups"
    return "a jackknife of the clusters"
