"""Weights and completed data sets, as tables to use elsewhere."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from twofold.design.adjustments.weights import Weights
from twofold.design.variables import Variable
from twofold.estimators.common.fits import Imputations
from twofold.io.columns import find_column
from twofold.io.export import to_file
from twofold.io.legal_names import FileKind
from twofold.notices import InputError
from twofold.project.results import Results
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_MOST_CELLS = 50_000_000
_R_READERS = {
    "csv": 'read.csv("{}", fileEncoding = "UTF-8-BOM")',
    "dta": 'haven::read_dta("{}")',
    "sav": 'haven::read_sav("{}")',
}
_STATA_READERS = {
    "csv": 'import delimited "{}", clear asdouble varnames(1) encoding("utf-8") bindquote(strict) '
    "maxquotedrows(unlimited)",
    "dta": 'use "{}", clear',
    "sav": 'import spss "{}", clear',
}


@dataclass(frozen=True, eq=False)
class Export:
    frame: pd.DataFrame
    labels: Mapping[str, str] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[float | str, str]] = field(default_factory=dict)

    def to_bytes(self, kind: FileKind) -> bytes:
        return to_file(self.frame, kind, self.labels, self.value_labels)


def final_weights(results: Results, outcome: Outcome) -> pd.DataFrame:
    """Each weighted row's final weight, under every estimator that has weights."""
    fits, ids = results.fits_of(outcome.name), results.study.ids
    frame = pd.DataFrame({name: fit.weights.final for name, fit in fits.items() if fit.weights})
    held = (frame != 0).any(axis=1)
    if len(frame) and ids is not None:
        frame.insert(0, "id", ids)
    frame.insert(0, "row", frame.index + 1)
    return frame[held]


def weighted_data(study: Study, weights: Weights) -> Export:
    """The weighted rows, with their final and replicate weights."""
    held, prefix = weights.final != 0, _free_prefix(study)
    added = {f"{prefix}weight": weights.final[held]}
    if study.analysis.subpopulation:
        added[f"{prefix}in_domain"] = study.subpopulation[held].astype(float)
    if weights.replicates is not None:
        for number, replicate in enumerate(weights.replicates.weights, start=1):
            added[f"{prefix}rep{number}"] = replicate[held]
    data = study.table.frame[held].reset_index(drop=True)
    return _labelled(study, pd.concat([data, pd.DataFrame(added)], axis=1))


def reading_lines(study: Study, weights: Weights, file: str, kind: FileKind) -> dict[str, str]:
    """The code that loads `weighted_data` as a design, by language. It needs replicates."""
    if weights.replicates is None:
        return {}
    prefix, scales = _free_prefix(study), weights.replicates.scales.tolist()
    same = len(set(scales)) == 1
    in_stata = " ".join(map(repr, scales[:1] if same else scales))
    df, domain = weights.replicates.df, f"{prefix}in_domain"
    r = [
        f"design <- survey::svrepdesign(data = {_R_READERS[kind].format(file)}, "
        f'weights = ~{prefix}weight, repweights = "^{prefix}rep[0-9]+$", type = "other", '
        f"scale = 1, rscales = {_in_r(scales)}, combined.weights = TRUE, mse = TRUE)"
    ]
    stata = [
        _STATA_READERS[kind].format(file),
        f"svyset [pweight = {prefix}weight], vce(jackknife) mse dof({df}) "
        f"jkrweight({prefix}rep*, multiplier({in_stata}))",
    ]
    if study.analysis.subpopulation:
        r.append(f"design <- subset(design, {domain} == 1)")
        stata.append(f"keep if {domain} == 1")
    r.append(f"design$degf <- {df}")
    cautions = []
    if study.design.sampling_fraction.any() and (weights.final == 0).any():
        cautions.append(
            "Standard errors will be too small: the finite population correction also removes "
            "Phase II's variance, which Twofold puts back. Export without it to be safe."
        )
    if study.analysis.imputation.covariates == "chained":
        cautions.append("These are the weights of the first completed set of covariates alone.")
    in_stata_alone = []
    if (weights.final < 0).any() or (weights.replicates.weights < 0).any():
        in_stata_alone.append(
            "Some weights are negative, and Stata refuses a negative pweight. Do not drop or zero "
            "them: use the R lines or, if calibration made them negative, rake instead."
        )
    return {
        "R": "\n".join([*(f"# {caution}" for caution in cautions), *r]),
        "Stata": "\n".join([*(f"* {caution}" for caution in cautions + in_stata_alone), *stata]),
    }


def _in_r(scales: list[float]) -> str:
    """On short lines, since R's console cuts one at 4,095 bytes."""
    runs = [(scale, len(list(same))) for scale, same in groupby(scales)]
    parts = [repr(scale) if count == 1 else f"rep({scale!r}, {count})" for scale, count in runs]
    if len(parts) == 1:
        return parts[0]
    lines = textwrap.wrap(", ".join(parts), 96, break_on_hyphens=False)
    return "c(\n  " + "\n  ".join(lines) + "\n)"


def completed_data(results: Results, outcome: Outcome, estimator: str, wide: bool) -> Export:
    """The completed data sets: stacked under the original, or as extra columns beside it."""
    study, prefix = results.study, _free_prefix(results.study)
    imputations = _imputations(results, outcome, estimator)
    name = find_column(study.table, outcome.column)
    outcomes = _completed_outcomes(results, outcome, estimator)
    sets = [
        {
            find_column(study.table, variable.name): _as_stored(study, variable)
            for variable in variables
        }
        for variables in imputations.covariates or ((),)
    ]
    frame = study.table.frame.copy(deep=False)
    frame[f"{prefix}weight"] = imputations.weight
    frame[f"{prefix}in_domain"] = (study.reference_weight > 0).astype(float)
    if outcome.family is None and outcome.is_binary and not outcome.choices:
        # One category against several others has no code of the file's own for “not it”.
        name = f"{prefix}outcome"
        frame[name] = outcome.values
    if wide:
        added = {f"{name}_imp{k}": values for k, values in enumerate(outcomes, start=1)}
        for k, completed in enumerate(sets, start=1):
            added |= {f"{column}_set{k}": values for column, values in completed.items()}
        frame = pd.concat(
            [frame.drop(columns=list(added), errors="ignore"), pd.DataFrame(added)], axis=1
        )
    else:
        require_stackable(results, outcome, estimator)
        frame.insert(0, f"{prefix}row", frame.index + 1)
        copies = [frame]
        for k, values in enumerate(outcomes):
            copies.append(frame.copy(deep=False))
            for column, filled in {**sets[k * len(sets) // len(outcomes)], name: values}.items():
                copies[-1][column] = filled
        frame = pd.concat(copies, ignore_index=True)
        frame.insert(0, f"{prefix}imputation", np.arange(len(copies)).repeat(study.rows))
    return _labelled(study, frame)


def require_stackable(results: Results, outcome: Outcome, estimator: str) -> None:
    copies = len(_imputations(results, outcome, estimator).imputed) + 1
    if copies * results.study.table.frame.size > _MOST_CELLS:
        cause = f"{copies} stacked copies of the data would hold more than {_MOST_CELLS:,} values."
        raise InputError("export_too_large", cause, "Export the imputations as columns instead.")


def _imputations(results: Results, outcome: Outcome, estimator: str) -> Imputations:
    found = results.fits[outcome.name, estimator].imputations
    if found is None:
        raise InputError("no_imputations", f"{estimator} imputes nothing.", "Choose MI-BART.")
    return found


def _completed_outcomes(results: Results, outcome: Outcome, estimator: str) -> list[np.ndarray]:
    if outcome.family is None:
        completed = list(_imputations(results, outcome, estimator).completed())
        if not outcome.choices:
            return completed
        codes = _stored_levels(results.study, Variable(outcome.column, outcome.values))
        return [codes[values.astype(int)] for values in completed]
    study = results.study
    members = [other for other in study.outcomes if other.column == outcome.column]
    shares = zip(
        *(_imputations(results, member, estimator).completed() for member in members), strict=True
    )
    stored = _stored_levels(study, outcome.family)
    return [stored[np.argmax(indicators, axis=0)] for indicators in shares]


def _as_stored(study: Study, variable: Variable) -> np.ndarray:
    """A completed variable in the file's own codes."""
    if variable.levels is None or variable.missing.any():
        return variable.values
    return _stored_levels(study, variable)[variable.values.astype(int)]


def _stored_levels(study: Study, variable: Variable) -> np.ndarray:
    column = study.table.frame[find_column(study.table, variable.name)]
    return column.groupby(variable.values).first().to_numpy()


def _labelled(study: Study, frame: pd.DataFrame) -> Export:
    labels = {name: study.label(name) for name in frame.columns if study.label(name) != name}
    return Export(frame, labels, study.table.value_labels)


def _free_prefix(study: Study) -> str:
    prefix = "tf_"
    while any(name.casefold().startswith(prefix) for name in study.table.frame.columns):
        prefix = f"t{prefix}"
    return prefix
