"""The base of the tasks that apply no effort."""

from collections.abc import Sequence

from freefloat.control.controller import Controller
from freefloat.inputs.settings import Settings
from freefloat.metrics.probes import PathProbe
from freefloat.metrics.signals import Probe
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.refusals import check_frame
from freefloat.scenario.stage import Stage
from freefloat.scenario.task import Task


class IdleSettings(Settings):
    """The keys of a task that applies no effort."""

    frame: str | None = None
    """A link whose path is shown."""


class IdleTask(Task[IdleSettings]):
    controller_node = "idle_controller"
    channels = ()

    def __init__(self, settings: IdleSettings, stage: Stage) -> None:
        super().__init__(settings, stage)
        self.frame = settings.frame and check_frame(stage.robot, settings.frame, "task.frame")

    def legs(self, now: Measurement) -> Legs:
        yield Leg("coast", Trajectory.constant((), (), now.time))

    def control_parts(self) -> Controller:
        return Controller.of(self.stage.platform, 0)

    def probes(self) -> Sequence[Probe]:
        return [PathProbe(self.frame)] if self.frame else []
