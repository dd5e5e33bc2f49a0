"""``follow_manoeuvre`` on a real graph, for two kinds of manoeuvre."""

from itertools import pairwise

import numpy as np
import pytest

import freefloat
from freefloat.recording.recording import Recording
from support.commands import summary
from support.ros import needs_ros

pytestmark = needs_ros

QUICK = {"control_rate": 25, "task.rates.base": 1.0, "task.rates.turn": 1.0}


def follow(graph, scenario, folder, overrides):
    """Start a run, and follow it. Returns the process, the goal and its growing feedback."""
    from freefloat_msgs.action import FollowManoeuvre

    changes = [word for item in overrides.items() for word in ("--set", "{}={}".format(*item))]
    process = graph.freefloat("run", scenario, "--out", folder, *changes)
    heard = []
    with graph.holding(process, "workspace_controller"):
        client = graph.action(FollowManoeuvre, "follow_manoeuvre")
        sent = client.send_goal_async(FollowManoeuvre.Goal(), lambda x: heard.append(x.feedback))
        return process, graph.result(sent), heard


@pytest.mark.slow
def test_a_client_gets_each_phase_and_the_outcome(graph, tmp_path):
    process, goal, heard = follow(graph, "grasp_and_place", tmp_path / "run", QUICK)
    result = graph.result(goal.get_result_async()).result
    assert result.success and result.outcome == "succeeded"
    assert process.wait(120) == 0
    assert (result.phases[0], result.phases[-1]) == ("alignment: open the arms", "done")
    assert np.all(np.diff(result.phase_starts) > 0)

    told = dict.fromkeys((each.phase_number, each.phase) for each in heard)
    since_joining = list(enumerate(result.phases, 1))[heard[0].phase_number - 1 :]
    assert list(told) in (since_joining, since_joining[:-1]) and len(told) > 1
    assert all(0 <= each.progress <= 1 for each in heard)
    in_process = freefloat.simulate("grasp_and_place", QUICK).metrics
    assert summary(tmp_path / "run")["metrics"] == pytest.approx(in_process, rel=1e-6, abs=1e-9)


@pytest.mark.exhaustive
@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "overrides", "phase", "progress"),
    [
        ("grasp_and_place", QUICK | {"task.destination.position": [60, 0]}, "task: carry", 0.1),
        ("workspace_circle", {"duration": 600}, "circle", 0.002),
    ],
)
def test_cancelling_brings_it_to_rest(graph, tmp_path, scenario, overrides, phase, progress):
    from action_msgs.msg import GoalStatus

    process, goal, heard = follow(graph, scenario, tmp_path / "run", overrides)
    graph.until(lambda: any(each.phase == phase and each.progress > progress for each in heard))
    goal.cancel_goal_async()
    answer = graph.result(goal.get_result_async())
    assert answer.status == GoalStatus.STATUS_CANCELED and not answer.result.success
    assert answer.result.phases[-2:] == [phase, "stop"]
    assert process.wait(120) == 1

    results = Recording(tmp_path / "run").results()
    assert results.outcome.outcome == "aborted" and phase in results.outcome.reason
    before, stop = next(pair for pair in pairwise(results.legs) if pair[1].name == "stop")
    assert stop.grips == before.grips
    assert np.abs(stop.reference.sample(stop.start)[0, 1]).max() > 0.02
    for _, velocity in results.setup.structure.split(results.motion()[1][-1]).values():
        assert np.abs(velocity).max() < 2e-3
