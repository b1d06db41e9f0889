"""The settings that go beyond the paper's model: varying slopes, and groups that were sampled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from twofold.design.survey import SurveyDesign, survey_design
from twofold.design.variables import Variable, cross
from twofold.estimators.multilevel.model_frame import Extensions
from twofold.estimators.multilevel.sampled_groups import is_nested
from twofold.notices import InputError
from twofold.study.study import Study


def read_extensions(study: Study, spelling: Mapping[str, str]) -> tuple[Extensions, SurveyDesign]:
    """And the design, whose clusters are any groups with weights if it names none."""
    settings, columns = study.analysis.multilevel, study.columns
    cluster = study.cluster_numbers if _integrates_effects(study) else None
    slopes = tuple(_slopes(study, spelling))
    extensions = Extensions(slopes, None, settings.scaling == "groups", cluster)
    if not settings.group_weights:
        return extensions, study.design
    (name, weight), *others = settings.group_weights.items()
    for applies, cause, remedy in (
        (others, "Only one grouping can have weights.", "Keep those of the one sampled first."),
        (settings.refits, "Refit cannot take group weights.", "Choose the default intervals."),
        (
            settings.prior != "independent",
            "The global-local prior cannot take group weights.",
            "Give each grouping an SD of its own.",
        ),
    ):
        if applies:
            raise InputError("bad_setting", cause, remedy, column=name)
    group = columns.categories(spelling[_among_groups(study, name)])
    design = _clustered(study, group)
    cluster = group.groups()[0] if study.cluster_numbers is None else study.cluster_numbers
    group_weight = (group.name, columns.numbers(weight, "group weight"))
    return replace(extensions, group_weight=group_weight, cluster=cluster), design


def has_marginal_sandwich(study: Study) -> bool:
    """Whether the intervals that are quoted come from it."""
    settings, cluster = study.analysis.multilevel, study.cluster_numbers
    if settings.group_weights:
        return settings.adjustment != "unadjusted"
    if cluster is None or settings.adjustment != "yeo-johnson" or not settings.stabilise:
        return False
    groups = (
        cross([study.columns.categories(name) for name in crossing])[0]
        for crossing in settings.groups
    )
    return _integrates_effects(study) and any(is_nested(group, cluster) for group in groups)


def _integrates_effects(study: Study) -> bool:
    settings = study.analysis.multilevel
    return settings.scaling == "groups" and settings.prior == "independent"


def _slopes(study: Study, spelling: Mapping[str, str]) -> Iterator[tuple[str, Variable]]:
    settings = study.analysis.multilevel
    for group, names in settings.slopes.items():
        for name in dict.fromkeys(
            _among(study, wanted, settings.fixed, "fixed effects") for wanted in names
        ):
            predictor = study.columns.variable(spelling[name])
            if len(predictor.levels or ()) > 2:
                cause = f"“{name}” has more than two categories, and so no one slope to vary."
                remedy = "Make a yes or no of it, or cross it with the group."
                raise InputError("bad_setting", cause, remedy, column=name)
            yield spelling[_among_groups(study, group)], predictor


def _among_groups(study: Study, name: str) -> str:
    single = [crossing[0] for crossing in study.analysis.multilevel.groups if len(crossing) == 1]
    return _among(study, name, single, "groups")


def _among(study: Study, name: str, offered: Sequence[str], role: str) -> str:
    for found in offered:
        if study.columns.same(found, name):
            return found
    cause = f"“{name}” is not one of the multilevel model's {role}."
    raise InputError("bad_setting", cause, "Add it to them.", column=name)


def _clustered(study: Study, group: Variable) -> SurveyDesign:
    """The design, in which groups that were sampled must lie within the clusters."""
    design, name = study.design, group.name
    if study.cluster_numbers is not None:
        if is_nested(group.groups()[0][~group.missing], study.cluster_numbers[~group.missing]):
            return design
        cause = f"The groups of “{name}” cut across the design's clusters, so were not sampled."
        remedy = "Make them the clusters, or leave out their weights."
        raise InputError("bad_group_weight", cause, remedy, column=name)
    if study.replicates is not None and not study.analysis.replicates.columns:
        cause = f"The groups of “{name}” were sampled, but the replicates resample single rows."
        remedy = "Make the groups the design's clusters."
        raise InputError("bad_group_weight", cause, remedy, column=name)
    weights = Variable("", design.weight)
    return survey_design(study.rows, weights, study.strata, group, lonely_psu=design.lonely_psu)
