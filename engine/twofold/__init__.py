"""Twofold: estimation from two-phase surveys.

The names in `__all__`, here and in `twofold.bart` and `twofold.planning`, are the public
interface. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twofold.version import VERSION

if TYPE_CHECKING:
    from twofold import bart, planning
    from twofold.analysis.description import Analysis
    from twofold.analysis.files import load_analysis
    from twofold.analysis.results import Estimate, Parameter
    from twofold.api import Results, estimate, run
    from twofold.monitor import Cancelled, Monitor
    from twofold.notices import InputError, Notice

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
    "Analysis": "analysis.description",
    "Cancelled": "monitor",
    "Estimate": "analysis.results",
    "InputError": "notices",
    "Monitor": "monitor",
    "Notice": "notices",
    "Parameter": "analysis.results",
    "Results": "api",
    "load_analysis": "analysis.files",
    "estimate": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name in ("bart", "planning"):
        return import_module(f"twofold.{name}")
    if name in _HOMES:
        return getattr(import_module(f"twofold.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'twofold' has no attribute {name!r}")
