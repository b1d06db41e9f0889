"""An experiment with known answers, whose replicates can be made to fail, die or hang."""

import os
import signal
import time
from pathlib import Path

from twofold.lab.experiment import Answer, Experiment, LabSettings
from twofold.notices import InputError
from twofold.settings import Names

SHIFTS = {"fair": 0.0, "shifted": 1.0, "fussy": 0.0}


class ToySettings(LabSettings):
    scenario: str = "toy"
    estimators: Names = ("fair", "shifted")


class Toy(Experiment):
    """Estimates are N(shift, 1) about a truth of 5. Each visit leaves its pid in `folder`."""

    study, settings_type, offers = "toy", ToySettings, tuple(SHIFTS)

    def __init__(self, folder=None, deaths=None, hangs=(), **settings):
        super().__init__(ToySettings(**settings))
        self.folder, self.deaths, self.hangs = folder, deaths or {}, hangs

    def visits(self, replicate="*"):
        return [int(it.name.split("-")[1]) for it in Path(self.folder).glob(f"{replicate}-*")]

    def draw(self, replicate):
        if self.folder:
            Path(self.folder, f"{replicate}-{os.getpid()}-{time.time_ns()}").touch()
            if len(self.visits(replicate)) <= self.deaths.get(replicate, 0):
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        if replicate in self.hangs:
            time.sleep(600)
        noise = self.rng(replicate).normal()

        def solve(method):
            if method == "fussy" and replicate % 4 == 0:
                raise InputError("fussy", "Not this one.", "Try another.")
            if method == "fussy" and replicate % 4 == 1:
                return [1 / 0]
            value = 5 + noise + SHIFTS[method]
            reach = float("nan") if method == "fussy" and replicate % 4 == 2 else 1.96
            return [Answer("Mean", 5.0, value, value - reach, value + reach)]

        return solve
