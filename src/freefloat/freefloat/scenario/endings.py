"""The ways in which the control loop ends a run, in one process and on the graph alike."""

import numpy as np

from freefloat.arrays import Array
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Outcome

FINISHED = Outcome("succeeded", "ran to its end")


def stopped(setup: Setup, fault: str, time: float, state: Array) -> Outcome:
    """The outcome when the controller has ended the run itself. With no fault, it is done."""
    if not fault:
        return FINISHED
    rates = setup.stage.robot_state(state)[1][setup.structure.robot.base.nv :]
    rates = np.delete(rates * setup.structure.robot.is_arm, list(setup.task.spinning))
    fastest = np.abs(rates).max(initial=0.0)
    how = "were at rest" if fastest < 1e-3 else f"were still moving at {fastest:.2g} per second"
    return Outcome("aborted", f"{fault}. The joints {how} at {time:.2f} s")


def diverged(time: float, is_command: bool) -> Outcome:
    what = "the controller's command" if is_command else "the simulated state"
    advice = "" if is_command else ". Lower the gains, or raise control_rate"
    return Outcome("aborted", f"{what} was not finite at {time:.3f} s{advice}")
