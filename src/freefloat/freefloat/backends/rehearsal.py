"""Refuses a plan that breaks ``testbed.limits``, before anything is armed."""

import weakref

from freefloat.backends.loop import play
from freefloat.errors import SettingError
from freefloat.scenario.setup import Setup
from freefloat.simulation.actuators import Failure, Supply
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator
from freefloat.simulation.trace import Trace
from freefloat.testbed.rig import Rig
from freefloat.testbed.vehicle.limits import Fence
from freefloat.testbed.vehicle.model import VehicleModel

_approved = weakref.WeakSet[Setup]()


def check_plan(rig: Rig) -> None:
    """Fly the scenario on its own model, from its ``initial`` state. Raises InputError.

    That covers every task and every later step, whatever their references are made of. The
    ``plant``'s differences are left out, since no lab knows them.
    """
    setup = rig.setup
    stage = setup.stage
    if setup in _approved or not stage.robot.tree.base.nv:
        return
    step = setup.scenario.plant.step
    names = stage.model.structure.actuator_names
    known = [
        Failure(names.index(fault.actuator), share=1.0, is_stuck=True)
        for fault in stage.faults
        if fault.mode == "stuck"
    ]
    plant = Plant(
        stage.model, stage.period, step, (), Supply(stage.fuel), known, setup.plant.envelopes
    )
    events = play(setup, Simulator(plant, setup.start, None, 0, None))
    traces = (event for event in events if isinstance(event, Trace))
    if problem := Fence(rig.limits, VehicleModel(stage)).plan_breach(traces):
        with setup.placing_errors():
            raise SettingError("testbed.limits", f"the plan is refused: {problem}")
    _approved.add(setup)
