"""The table of studies, which the command line and the screen read."""

from typing import Any

from twofold.lab.experiment import Experiment
from twofold.lab.studies.embedded_mrp import EmbeddedMrp
from twofold.lab.studies.machine_labels import MachineLabels
from twofold.lab.studies.multilevel import Multilevel
from twofold.lab.studies.my_data import MyData
from twofold.lab.studies.phase2_design import Phase2Design
from twofold.lab.studies.real_populations import RealPopulations
from twofold.lab.studies.survey_chaid import SurveyChaid
from twofold.lab.studies.two_phase import TwoPhase

_TABLE: tuple[type[Experiment[Any]], ...] = (
    TwoPhase,
    RealPopulations,
    EmbeddedMrp,
    Multilevel,
    SurveyChaid,
    Phase2Design,
    MachineLabels,
    MyData,
)
STUDIES = {experiment.study: experiment for experiment in _TABLE}
