"""Flies a hop on the model, with its controller, before it is flown on the plant."""

import itertools
import math

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import Law, RunningLaw
from freefloat.scenario.stage import Stage
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator
from freefloat.tasks.hop.planner.forecast import leaving
from freefloat.tasks.hop.planner.hop import Hop


def rehearse(stage: Stage, law: Law, state: Array, hop: Hop) -> tuple[float, float]:
    """The speed and the spin at the end of the hop, or where the controller gave it up."""
    simulator = Simulator(Plant(stage.model, stage.period), state)
    control = RunningLaw(law)
    marks = [0, *(round(t / stage.period) for t in hop.switches)]
    for first, last in itertools.pairwise([*marks, math.ceil(hop.duration / stage.period)]):
        times = stage.period * np.arange(first, last, dtype=float)
        if len(times):
            grips = np.full(len(stage.model.structure.grip_names), float(hop.is_closed(times[0])))
            simulator.run(control, times, hop.path.sample(times), grips)
    return leaving(stage.model, simulator.state)
