"""``kind: mocap``: an imported recording. Simulated, its bodies coast from their first state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import casadi as ca

from freefloat.metrics.probes import MotionProbe
from freefloat.metrics.signals import Probe, Signal, View
from freefloat.scenario.idle_task import IdleSettings, IdleTask


class MocapSettings(IdleSettings):
    kind: Literal["mocap"]
    """A recording that ``freefloat import`` made from motion capture."""


@dataclass(frozen=True)
class _WithoutMotion:
    """Blanks the signals of every run: they single out one body, and need true inertias."""

    def __call__(self, view: View) -> Iterable[Signal]:
        for signal in MotionProbe(conserved=(0,))(view):
            yield replace(signal, value=ca.SX(0), labels=("",), title="", metrics={})


class MocapTask(IdleTask):
    schema = MocapSettings

    def probes(self) -> Sequence[Probe]:
        return [*super().probes(), _WithoutMotion()]


TASK = MocapTask
