"""Twofold: estimation from two-phase surveys.

The names in `__all__`, here and in `twofold.bart` and `twofold.planning`, are the public
interface. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twofold.version import VERSION

if TYPE_CHECKING:
    from twofold import bart, planning
    from twofold.api import Results, estimate, run
    from twofold.estimators.common.result import Estimate, Parameter
    from twofold.notices import InputError, Notice
    from twofold.runtime.monitor import Cancelled, Monitor
    from twofold.study.analysis_file import load_analysis
    from twofold.study.settings.analysis import Analysis

__version__ = VERSION
__all__ = [
    "Analysis",
    "Cancelled",
    "Estimate",
    "InputError",
    "Monitor",
    "Notice",
    "Parameter",
    "Results",
    "bart",
    "estimate",
    "load_analysis",
    "planning",
    "run",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Analysis": "study.settings.analysis",
    "Cancelled": "runtime.monitor",
    "Estimate": "estimators.common.result",
    "InputError": "notices",
    "Monitor": "runtime.monitor",
    "Notice": "notices",
    "Parameter": "estimators.common.result",
    "Results": "api",
    "load_analysis": "study.analysis_file",
    "estimate": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name in ("bart", "planning"):
        return import_module(f"twofold.{name}")
    if name in _HOMES:
        return getattr(import_module(f"twofold.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'twofold' has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that a notebook's tab completion finds the names that are not yet imported."""
    return sorted({*globals(), *__all__})
