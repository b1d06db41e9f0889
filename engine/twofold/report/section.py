"""A finding, its figure and its table. The screens, the report and the workbook all draw these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd
import plotly.graph_objects as go


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    table: pd.DataFrame
    finding: str = ""
    draw: Callable[[], go.Figure] | None = None
    is_detail: bool = True  # in the report's appendix
    is_printed: bool = True  # or else it is in the workbook alone
    name: str = ""  # of the table's download
    caption: str = ""  # how to read the figure
    explanations: Mapping[str, str] = field(default_factory=dict)  # of the table's columns
    decimals: Mapping[str, int] = field(default_factory=dict)  # where the usual rule does badly
    remarks: tuple[str, ...] = ()  # on the finding, each a point of its own
