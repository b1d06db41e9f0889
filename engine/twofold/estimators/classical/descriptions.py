"""What each estimator did, for the methods paragraph. Each phrase follows its name."""

from twofold.notices import quoted
from twofold.study.study import Study


def unweighted(_: Study) -> str:
    return "is the plain mean of the measured rows, and ignores the design"


def weighted(study: Study) -> str:
    ready = study.analysis.phase2.weight
    weight = f"the ready-made weight “{ready}”" if ready else "their Phase I weight"
    return f"gives the measured rows {weight}, with no model of response"


def double_expansion(study: Study) -> str:
    strata = study.analysis.phase2.strata
    within = f" within {quoted(strata)}" if strata else ""
    return f"divides the Phase I weight by the chance of being measured{within}"


def regression(study: Study) -> str:
    return (
        f"{double_expansion(study)}, and calibrates linearly to Phase I's totals of the covariates"
    )
