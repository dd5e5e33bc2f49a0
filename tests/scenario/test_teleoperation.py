"""A stream of twists, played through the same legs that the planner node gives."""

import functools

import numpy as np
import pytest

from freefloat.backends.loop import play
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.teleoperation import Teleoperation
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Trace

IMPERFECT = {
    "sensors": {"joint_position": 2e-4, "base_position": 1e-4, "delay": 0.01},
    "plant.mass_scale": {"link2": 1.2},
}


def flown(twist, until, duration, overrides=(), answers=np.inf):
    """``twist(time)`` is streamed until then. The planner dies after ``answers`` seconds."""
    setup = Setup.load("perseus_workspace", {"duration": duration, **dict(overrides)})
    teleoperation, said = Teleoperation(setup.task), set()

    def command(now):
        said.add(teleoperation.obstruction)
        return np.array(twist(now.time), dtype=float) if now.time < until else None

    def legs(now):
        given = teleoperation.legs(command, None, now)
        now = yield next(given)
        while now.time < answers:
            now = yield given.send(now)

    is_whole = answers == np.inf
    setup.task.legs = functools.partial(teleoperation.legs, command, None) if is_whole else legs
    events = list(play(setup))
    states = np.vstack([event.state for event in events if isinstance(event, Trace)])
    poses = setup.stage.robot.pose(states[:, :6], "gripper")
    results = Results(setup, events, origin=Origin(is_redirected=True))
    return results, poses[:, :3, 3] - poses[0, :3, 3], states, said - {""}


def test_the_hand_takes_the_velocity_that_is_asked_and_stops_with_the_stream():
    results, path, states, said = flown(lambda _: [-0.01, 0.02, 0.5, 1, 0, 0], 1.5, 2.5)
    np.testing.assert_allclose((path[140] - path[60]) / 0.8, [-0.01, 0.02, 0], atol=1e-5)
    assert np.abs(path[185:] - path[-1]).max() < 1e-4
    assert np.abs(states[-1, 9:]).max() < 1e-3
    assert (results.outcome.outcome, said) == ("succeeded", set())


def test_links_that_start_near_each_other_do_not_block_the_manuals_example():
    setup = Setup.load("workspace_pose", {"duration": 2, "task.reference": {"kind": "hold"}})
    teleoperation = Teleoperation(setup.task)
    twist = np.array([0.05, 0, 0, 0, 0, 0])
    setup.task.legs = functools.partial(teleoperation.legs, lambda _: twist, None)
    states = np.vstack([event.state for event in play(setup) if isinstance(event, Trace)])
    first, last = setup.stage.robot.pose(states[[0, -1], :14], setup.task.frame)[:, :3, 3]
    assert last - first == pytest.approx([0.1, 0, 0], abs=0.004) and not teleoperation.obstruction


def test_a_twist_is_held_to_the_top_speed_and_the_hand_stops_if_the_planner_does():
    limited = {"task.teleop.speed": 0.02}
    _, path, _, _ = flown(lambda _: [0, 50, 0, 0, 0, 0], 9, 2, limited, answers=1)
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() == pytest.approx(2e-4, rel=0.02)
    assert np.abs(path[145:] - path[-1]).max() < 1e-4


@pytest.mark.parametrize("imperfect", [{}, IMPERFECT], ids=["exact", "imperfect"])
@pytest.mark.parametrize(
    ("way", "overrides", "why"),
    [
        ([1, 0], {}, "gripper cannot go further that way"),
        ([-1, 0], {"robot.limits.joint2": {"lower": "-75 deg"}}, "joint2 is near its limit"),
        (
            [0, 1],
            {"obstacles.wall": {"shape": "box", "size": [2, 0.1, 2], "position": [0.85, 0.15, 0]}},
            "wall are too near",
        ),
    ],
    ids=["reach", "limit", "wall"],
)
def test_it_stops_short_and_can_be_driven_back(way, overrides, why, imperfect):
    def twist(time):
        return [*np.multiply(way, 1 if time < 4 else -1), 0, 0, 0, 0]

    results, path, _, said = flown(twist, 4.6, 6, overrides | imperfect)
    along = path[:, :2] @ way
    assert any(why in obstruction for obstruction in said), said
    assert along[400] > 0.005
    assert abs(along[400] - along[350]) < 0.002
    assert along[-1] < along[400] - 0.005
    assert results.outcome.outcome == "succeeded", results.outcome
