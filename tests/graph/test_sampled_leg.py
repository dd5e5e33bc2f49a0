import numpy as np

from freefloat.backends.loop import play
from freefloat.graph.sampled_leg import SampledLeg
from freefloat.planning.trajectory import Leg
from freefloat.scenario.setup import Setup
from freefloat.simulation.trace import Trace


def test_it_gives_the_references_of_one_process_to_the_last_bit():
    setup = Setup.load("workspace_circle", {"duration": 50})
    count = 0
    for event in play(setup):
        if isinstance(event, Leg):
            leg = event
            sampled = SampledLeg(setup, leg)
        elif isinstance(event, Trace):
            found = [sampled.at(time) for time in event.time.tolist()]
            np.testing.assert_array_equal(found, np.asarray(event.reference))
            count += len(found)
    assert count == 5001
    np.testing.assert_array_equal(sampled.at(1.0051), leg.reference.at(1.0051))
