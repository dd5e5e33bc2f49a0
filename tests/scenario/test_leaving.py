"""A task that gives up flies its departure in the plant."""

import numpy as np

import freefloat
from freefloat.planning.departure import CENTER_CHANNELS
from freefloat.planning.trajectory import Trajectory
from freefloat.scenario.leaving import departure, give_up
from freefloat.tasks.rendezvous.task import RendezvousTask


class Quitter(RendezvousTask):
    def legs(self, now):
        def reference(path, start):
            columns = [path.channels.index(x) for x in (*CENTER_CHANNELS, "qx", "qy", "qz", "qw")]

            def channels(times):
                joints = np.tile(start.joints, (len(times), 1))
                return np.c_[joints, path(times)[:, columns], self.stage.orbit_rate * times]

            return Trajectory.fit(self.channels, channels, path.breaks, 1e-6)

        def way_out(start):
            return departure(self.stage, start, origin="target")

        yield from give_up(self.stage, now, "it has had enough", way_out, reference)


def test_it_turns_back_from_a_collision_and_then_fails_with_its_reason():
    closing = {"initial.position": [0, -4, -0.8], "initial.linear_velocity": [0, 0.05, 0]}
    run = freefloat.simulate("rendezvous", closing | {"duration": 200}, task=Quitter)
    assert run.outcome == "failed"
    assert run.reason.startswith("it has had enough. From 0 s the robot left on a clear path")
    assert run.metrics["min_outside_clearance_m"] > 0.1
    assert np.linalg.norm(run.q[-1, :3]) > 7
    assert run.metrics["peak_transfer_error_m"] < 0.01
