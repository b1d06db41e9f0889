"""The table of studies, which the command line and the screen read."""

from typing import Any

from twofold.simulation.experiment import Experiment
from twofold.simulation.studies.embedded_mrp import EmbeddedMrp
from twofold.simulation.studies.multilevel import Multilevel
from twofold.simulation.studies.my_data import MyData
from twofold.simulation.studies.phase2_design import Phase2Design
from twofold.simulation.studies.real_populations import RealPopulations
from twofold.simulation.studies.survey_chaid import SurveyChaid
from twofold.simulation.studies.two_phase import TwoPhase

_TABLE: tuple[type[Experiment[Any]], ...] = (
    TwoPhase,
    RealPopulations,
    EmbeddedMrp,
    Multilevel,
    SurveyChaid,
    Phase2Design,
    MyData,
)
STUDIES = {it.study: it for it in _TABLE}
