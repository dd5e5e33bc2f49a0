"""``kind: coast``: no reference and no effort. It also stands for a recording of unknown aim."""

from typing import Literal

from freefloat.scenario.idle_task import IdleSettings, IdleTask


class CoastSettings(IdleSettings):
    kind: Literal["coast"]
    """No effort at all, or a controller of your own."""


class CoastTask(IdleTask):
    schema = CoastSettings


TASK = CoastTask
