"""A fitted tree of response cells, and its rules in words."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Node:
    """`condition` says which values of the parent's split variable lead here: “is at most 3”."""

    parent: int | None
    condition: str
    size: int
    respondents: int
    weighted_rate: float
    split_variable: str | None = None
    # Of the split; for a leaf, of the best split that was refused, if there was one to test.
    log_p_value: float | None = None
    statistic: float | None = None  # of the split: χ², or Rao and Scott's F
    stopped_because: str = ""

    @property
    def rate(self) -> float:
        return self.respondents / self.size


@dataclass(frozen=True)
class Tree:
    """Node 0 is the root; every node comes before its children, depth first."""

    nodes: tuple[Node, ...]

    @property
    def leaves(self) -> list[int]:
        return [k for k, node in enumerate(self.nodes) if node.split_variable is None]

    def children(self, number: int) -> list[int]:
        return [k for k, node in enumerate(self.nodes) if node.parent == number]

    def rule(self, number: int, label: Callable[[str], str] = str) -> str:
        """Who is in a node. A variable's deepest condition implies its earlier ones."""
        conditions: dict[str, str] = {}
        node = self.nodes[number]
        while node.parent is not None:
            parent = self.nodes[node.parent]
            conditions.setdefault(parent.split_variable or "", node.condition)
            node = parent
        parts = [f"{label(name)} {text}" for name, text in reversed(conditions.items())]
        return "; ".join(parts) or "Everyone"
