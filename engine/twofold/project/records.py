"""Results as JSON and plain arrays. Only the kinds listed here can be read back.

The names of these kinds and of their fields are part of the project format. A new field needs a
default; any other change needs a new format and a migration.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.weights import Margin, Weights
from twofold.design.joint import Joint
from twofold.design.replicates import ReplicateWeights
from twofold.design.variables import Variable
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.fits import Importance, Imputations, Propensity
from twofold.estimators.common.result import Estimate, EstimatorResult, Parameter
from twofold.estimators.common.tree import Node, Tree
from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.hierarchical.model import Posterior
from twofold.estimators.mrp.results import (
    CellCounts,
    Comparison,
    MrpResult,
    Poststratified,
    PredictiveCheck,
)
from twofold.estimators.multilevel.results import (
    MultilevelFit,
    MultilevelResult,
    Quantity,
    Refits,
    Sampled,
)
from twofold.notices import Notice

_KINDS: dict[str, type] = {
    "multilevel": MultilevelFit,
    "quantity": Quantity,
    "refits": Refits,
    "sampled": Sampled,
    "cell counts": CellCounts,
    "cells": Cells,
    "comparison": Comparison,
    "diagnosis": Diagnosis,
    "estimate": Estimate,
    "importance": Importance,
    "imputations": Imputations,
    "joint": Joint,
    "margin": Margin,
    "node": Node,
    "notice": Notice,
    "parameter": Parameter,
    "posterior": Posterior,
    "poststratified": Poststratified,
    "predictive check": PredictiveCheck,
    "propensity": Propensity,
    "replicates": ReplicateWeights,
    "result": EstimatorResult,
    "trace": Trace,
    "tree": Tree,
    "variable": Variable,
    "weights": Weights,
}
# These are all stored as "result", and told apart by the field that each adds.
_RESULTS: dict[str, type] = {"poststratified": MrpResult, "multilevel": MultilevelResult}
_NAMES = {kind: name for name, kind in _KINDS.items()} | dict.fromkeys(_RESULTS.values(), "result")


def to_record(value: Any, put_array: Callable[[np.ndarray], str]) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": put_array(value)}
    if type(value) in _NAMES:
        content = {
            field.name: to_record(getattr(value, field.name), put_array) for field in fields(value)
        }
        return {_NAMES[type(value)]: content}
    if isinstance(value, Mapping):
        return {"mapping": {key: to_record(item, put_array) for key, item in value.items()}}
    if isinstance(value, tuple):
        return [to_record(item, put_array) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def from_record(record: Any, get_array: Callable[[str], np.ndarray]) -> Any:
    if isinstance(record, list):
        return tuple(from_record(item, get_array) for item in record)
    if not isinstance(record, dict):
        return record
    ((kind, content),) = record.items()
    if kind == "array":
        return get_array(content)
    parts = {name: from_record(item, get_array) for name, item in content.items()}
    if kind == "result":
        # An empty field is left to its default, since this kind of result may not have it.
        parts = {name: part for name, part in parts.items() if part or name == "statistics"}
        result_type = next((_RESULTS[name] for name in parts if name in _RESULTS), EstimatorResult)
        return result_type(**parts)
    return parts if kind == "mapping" else _KINDS[kind](**parts)
