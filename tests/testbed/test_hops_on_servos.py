"""The push and the swing on emulated servos and a simulated clock, as accurate as documented."""

from dataclasses import replace

import numpy as np
import pytest

from freefloat.planning.sequencer import Measurement, Sequencer
from freefloat.scenario.endings import FINISHED
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.testbed.rig import Rig
from support.testbed import Lab


def flown(name, duration):
    """The metrics, with what the controller's node would send reduced to its grips."""
    setup = Setup.load(name, {"duration": duration})
    lab, legs = Lab(Rig(setup), waits_for_run=True).start(), Sequencer(setup.task.legs)
    arm, commands, bench = lab.loop.arm, lab.loop.commands, lab.bench
    arm.grip(0.0 if lab.loop.rig.starts_gripping() else np.pi)
    lab.run(1.0)
    commands.flies_reference, epoch = True, bench.now()
    played = [legs.next(Measurement(0.0, setup.start))]
    commands.take_leg(arm, played[0])
    bench.begin(epoch)

    def control(commands, arm):
        if (time := arm.reading.time - epoch) >= played[-1].end:
            played.append(legs.next(Measurement(time, bench.mechanics.state.copy())))
            commands.take_leg(arm, played[-1])
        commands.obey(arm, "effort", np.zeros(3), epoch)
        commands.grip(arm, bool(played[-1].grips))

    lab.controller = control
    lab.run(duration)
    assert arm.is_armed, arm.fault
    trace = bench.take_trace()
    planned = played[0].reference.sample(trace.time).reshape(len(trace), -1)
    results = Results(setup, [*played, replace(trace, reference=planned), FINISHED])
    assert results.outcome.outcome == "succeeded", results.outcome.reason
    return results.metrics


@pytest.mark.parametrize(("name", "duration"), [("perseus_push_rail", 3), ("perseus_swing", 3.2)])
def test_it_leaves_within_two_percent_of_the_plan(name, duration):
    metrics = flown(name, duration)
    planned = metrics["planned_release_speed_mps"]
    assert metrics["release_speed_mps"] == pytest.approx(planned, rel=0.02)
    assert metrics["peak_joint_error_rad"] < 0.013
    assert metrics.get("peak_contact_force_n", 1) > 0.5
