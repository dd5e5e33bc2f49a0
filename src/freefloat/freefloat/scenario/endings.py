"""The ways in which the control loop ends a run, in one process and on the graph alike."""

import numpy as np

from freefloat.arrays import Array
from freefloat.control.law import RunningLaw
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


def with_failed_solves(outcome: Outcome, law: RunningLaw) -> Outcome:
    """With a warning in its reason if the PID had to stand in for a predictive law."""
    due, failed = law.solves
    if not failed:
        return outcome
    warning = f"warning: {failed} of the MPC's {due} solves failed, and the PID flew in its place"
    return outcome._replace(reason=f"{outcome.reason}; {warning}")
