"""``task=``: a class made of parts, in place of a scenario's kind of task."""

import pickle

import pytest

import freefloat
from freefloat import InputError, parts
from freefloat.extend import Leg, Positive, Settings, Task, Trajectory


class Idle(Task):
    """It has the scenario's own section, and so its goals, and holds the joints still."""

    def __init__(self, settings, stage):
        super().__init__(settings, stage)
        self.channels = stage.robot.tree.joint_names

    def control_parts(self):
        return parts.together(parts.JointServo(self.stage))

    def joints(self, now):
        return self.stage.robot_state(now.state)[0][7:]

    def legs(self, now):
        yield Leg("hold", Trajectory.constant(self.channels, self.joints(now)))


class BendSettings(Settings):
    angle: Positive = 0.1


class Bend(Idle):
    schema = BendSettings

    def legs(self, now):
        start = self.joints(now)
        ends = [start, start + self.settings.angle]
        yield Leg("bend", Trajectory.hermite(self.channels, [0, 2], ends))


def test_it_is_judged_on_the_scenarios_goals():
    run = freefloat.simulate("workspace_pose", task=Idle)
    assert run.outcome == "failed"
    assert "from its goal" in run.reason


def test_it_flies_with_keys_of_its_own():
    run = freefloat.simulate("workspace_pose", {"task.angle": 0.2, "duration": 4}, task=Bend)
    assert run.outcome == "succeeded"
    assert (run.q[-1] - run.q[0])[7:] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("task", [Idle, Bend])
def test_its_run_opens_without_the_class(task, tmp_path):
    run = freefloat.simulate("workspace_pose", {"duration": 4}, task=task)
    run.save(tmp_path / "run")
    loaded = freefloat.load(tmp_path / "run")
    assert (loaded.outcome, loaded.reason) == (run.outcome, run.reason)
    assert loaded.q == pytest.approx(run.q)
    loaded.save(tmp_path / "again")
    assert freefloat.load(tmp_path / "again").reason == run.reason


def test_a_scenario_keeps_its_class_through_a_pickle():
    scenario = freefloat.Scenario.load("workspace_pose", task=Bend)
    assert "Bend" in repr(pickle.loads(pickle.dumps(scenario)))


@pytest.mark.parametrize(("task", "message"), [("workspace", "subclass"), (Task, "define legs")])
def test_what_is_no_task_is_refused(task, message):
    with pytest.raises(InputError, match=message):
        freefloat.simulate("workspace_pose", task=task)
