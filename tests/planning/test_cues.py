import math

import numpy as np
import pytest

import freefloat
from freefloat.errors import InputError
from freefloat.planning.cues import Cues
from freefloat.planning.sequencer import Measurement
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.scenario.setup import Setup


def leg(details):
    return Leg("swing", Trajectory.constant(["a"], [0.0]), details=details)


def test_a_swing_foretells_the_efforts_that_it_then_takes():
    run = freefloat.simulate("perseus_swing", overrides={"duration": 3})
    setup = Setup.load("perseus_swing")
    cues = Cues.of(next(setup.task.legs(Measurement(0.0, setup.start))))
    foretold = cues.loads(run.time + 0.005)
    assert cues.release == pytest.approx(1.5)
    assert np.abs(foretold).max() > 1
    assert np.abs(foretold - run.tau)[np.abs(run.time - 1.5) > 0.02].max() < 0.05


@pytest.mark.parametrize("details", [{}, [], {"other": 1}])
def test_a_leg_needs_no_cues(details):
    assert Cues.of(leg(details)) == (math.inf, None)


@pytest.mark.parametrize(
    "change",
    [{"times": [1, 1]}, {"loads": [[1]]}, {"loads": [[1], [math.nan]]}, {"releases": "soon"}],
)
def test_malformed_cues_are_refused(change):
    good = {"times": [0, 1], "loads": [[1], [3]], "releases": []}
    assert Cues.of(leg({"cues": good})).loads.at(0.5)[0] == pytest.approx([2])
    with pytest.raises(InputError, match="the cues of 'swing' are malformed"):
        Cues.of(leg({"cues": good | change}))
