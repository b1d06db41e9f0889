"""Plan a Phase II sample, a split questionnaire or a panel's rotation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twofold.planning.api import analyse_returns, compare_rotations, plan_split, select_phase2

__all__ = ["analyse_returns", "compare_rotations", "plan_split", "select_phase2"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that one planner does not load the others."""
    if name in __all__:
        return getattr(import_module("twofold.planning.api"), name)
    raise AttributeError(f"module 'twofold.planning' has no attribute {name!r}")
