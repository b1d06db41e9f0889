"""The works that the methods cite."""

from collections.abc import Iterator

from twofold.estimators.common.estimator import Estimator

REFERENCES = {
    "Barnard and Rubin 1999": "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with "
    "multiple imputation. Biometrika 86(4), 948–955.",
    "Binder 1983": "Binder DA (1983). On the variances of asymptotically normal estimators from "
    "complex surveys. International Statistical Review 51(3), 279–292.",
    "Breslow and others 2009": "Breslow NE, Lumley T, Ballantyne CM, Chambless LE, Kulich M "
    "(2009). Improved Horvitz–Thompson estimation of model parameters from two-phase stratified "
    "samples: applications in epidemiology. Statistics in Biosciences 1(1), 32–49.",
    "Chipman, George and McCulloch 2010": "Chipman HA, George EI, McCulloch RE (2010). BART: "
    "Bayesian additive regression trees. Annals of Applied Statistics 4(1), 266–298.",
    "Deville and Särndal 1992": "Deville J-C, Särndal C-E (1992). Calibration estimators in survey "
    "sampling. Journal of the American Statistical Association 87(418), 376–382.",
    "Gelman and Little 1997": "Gelman A, Little TC (1997). Poststratification into many categories "
    "using hierarchical logistic regression. Survey Methodology 23(2), 127–135.",
    "Kass 1980": "Kass GV (1980). An exploratory technique for investigating large quantities of "
    "categorical data. Applied Statistics 29(2), 119–127.",
    "Li and Si 2022": "Li K, Si Y (2022). Embedded multilevel regression and poststratification: "
    "model-based inference with incomplete auxiliary information. arXiv:2205.02775.",
    "Little 1986": "Little RJA (1986). Survey nonresponse adjustments for estimates of means. "
    "International Statistical Review 54(2), 139–157.",
    "Little and Rubin 2002": "Little RJA, Rubin DB (2002). Statistical Analysis with Missing Data, "
    "2nd edition. Wiley.",
    "Neyman 1938": "Neyman J (1938). Contribution to the theory of sampling human populations. "
    "Journal of the American Statistical Association 33(201), 101–116.",
    "Rao and Scott 1984": "Rao JNK, Scott AJ (1984). On chi-squared tests for multiway contingency "
    "tables with cell proportions estimated from survey data. Annals of Statistics 12(1), 46–60.",
    "Robins, Rotnitzky and Zhao 1994": "Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of "
    "regression coefficients when some regressors are not always observed. Journal of the American "
    "Statistical Association 89(427), 846–866.",
    "Rubin 1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Särndal, Swensson and Wretman 1992": "Särndal C-E, Swensson B, Wretman J (1992). Model "
    "Assisted Survey Sampling. Springer.",
    "van Buuren 2018": "van Buuren S (2018). Flexible Imputation of Missing Data, 2nd edition. "
    "Chapman and Hall/CRC.",
    "Wang and others 2023": "Wang X, Zhu A, Kennedy L, Greenleaf A, Chen Q (2023). Improving "
    "survey inference in two-phase designs using Bayesian machine learning. arXiv:2306.04119.",
    "Williams, McGuire and Savitsky 2026": "Williams MR, McGuire FH, Savitsky TD (2026). "
    "Uncertainty quantification for multi-level models using the survey-weighted pseudo-posterior. "
    "Journal of Data Science. doi:10.6339/26-JDS1238.",
    "Wolter 2007": "Wolter KM (2007). Introduction to Variance Estimation, 2nd edition. Springer.",
    "Woodruff 1952": "Woodruff RS (1952). Confidence intervals for medians and other position "
    "measures. Journal of the American Statistical Association 47(260), 635–646.",
}


def cited_in(text: str) -> list[str]:
    def is_cited(key: str) -> bool:
        return f"({key}" in text or f"; {key}" in text

    return [REFERENCES[key] for key in sorted(filter(is_cited, REFERENCES), key=str.casefold)]


def citation(estimator: Estimator) -> str:
    """To follow the description of its method."""
    keys = "; ".join(_sources(estimator))
    return f" ({keys})" if keys else ""


def _sources(estimator: Estimator) -> Iterator[str]:
    uses_bart = any(setting.names == "bart" for setting in estimator.own_settings)
    if estimator.plan_crossing:
        yield from ("Gelman and Little 1997", "Li and Si 2022")
    elif estimator.is_bayesian:
        yield "Williams, McGuire and Savitsky 2026"
    elif estimator.rakes:
        yield "Breslow and others 2009"
    elif estimator.imputes:
        yield "Rubin 1987"
    elif estimator.models_outcome:
        yield "Robins, Rotnitzky and Zhao 1994"
    elif estimator.tree:
        yield "Kass 1980"
    elif estimator.weights_by_propensity:
        yield "Little 1986"
    elif estimator.adjusts:
        yield "Särndal, Swensson and Wretman 1992"
    if uses_bart:
        yield "Chipman, George and McCulloch 2010"
    if uses_bart and (estimator.imputes or estimator.weights_by_propensity):
        yield "Wang and others 2023"
