"""The benchmark's baseline: short guidance on the public servos, with no planner and no retreat.

`python baseline.py FOLDER [PROBLEM...]` scores it. Copy it to start a controller of your own. It
reads neither the scenario's `plant` nor a body's `initial`, which hold the truth.
"""

import sys

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

import freefloat
from freefloat import parts

FIXTURE = "target/grasp_point"
READY = np.radians([0, 0, 45, -90, 0, 0, 45])  # The arm's posture on station, with the hand ahead.
OVERHEAD = np.radians([0, 0, 50, 125, 180, 0, 95])  # And about that from which it berths.
OBSERVING = 8.0  # Between searches for a way in, in s, as are the next five.
HORIZON = 150.0
REPLANNING = 2.0
UNFOLDING = 12.0
SLIDING = 10.0
CARRYING = 50.0
THRUST_SHARE = 0.7  # The rest is left for corrections.
STANDOFF = 0.06  # Of the hand from the fixture once it is unfolded, as a share of the reach.


def pose_of(position=(0, 0, 0), turn=(0, 0, 0)):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
    pose[:3, 3] = position
    return pose


def turn_of(pose):
    return Rotation.from_matrix(pose[:3, :3]).as_rotvec()


def model_of(section):
    """A scenario's robot or body, with its root at the origin."""
    return freefloat.Robot.from_urdf(
        section["urdf"], "fixed", xacro=section["xacro"], compiled=False
    )


def ease(start, end, time, duration):
    """A quintic's value, rate and acceleration. It rests before and after its duration."""
    x = min(max(time / duration, 0.0), 1.0)
    way = np.subtract(end, start)
    return (
        start + way * x**3 * (10 - 15 * x + 6 * x**2),
        way * 30 * (x * (1 - x)) ** 2 / duration,
        way * 60 * x * (1 - x) * (1 - 2 * x) / duration**2,
    )


class Script:
    """A controller that is written as a generator: `seen = yield command`."""

    commanded_grips = ()  # A controller with this attribute guides itself.
    steps = None

    def __call__(self, seen):
        if self.steps is None:
            self.steps = self.run(seen)
            return next(self.steps)
        return self.steps.send(seen)


class Capture(Script):
    """Fly to a station before the fixture, turn with it, unfold, slide in, grip and hold."""

    def __init__(self, scenario):
        self.robot = robot = scenario.robot
        self.joints = parts.JointServo(scenario, bandwidth=2)
        self.hand = parts.FrameServo(scenario, "hand", relative_to=FIXTURE, bandwidth=2)
        self.base = parts.BaseServo(scenario, bandwidth=0.4, attitude_bandwidth=0.6)
        self.jets = parts.Allocator(scenario)
        self.fixture = parts.Predictor(scenario, FIXTURE)
        self.latest = scenario.duration - UNFOLDING - 3 * SLIDING

        q = robot.neutral()
        self.standoff = STANDOFF * robot.pose(q, "hand")[1, 3]
        q[7:14] = READY
        self.station = pose_of([0, -self.standoff, 0]) @ np.linalg.inv(robot.pose(q, "hand"))
        force = next(iter(robot.thrusters.values())).force
        self.most = THRUST_SHARE * force * np.array([2, 4, 2]) / robot.total_mass
        target = model_of(scenario.to_dict()["bodies"]["target"])
        farthest = np.linalg.norm(target.link_poses(target.neutral())[:, :3, 3], axis=1).max()
        self.sweep = 1.7 * farthest + 5 * self.standoff  # A wing's frame is at its middle.

    def run(self, seen):
        folded = seen.q[7:14]
        arrival = None
        while arrival is None:
            began = seen.time
            while seen.time < began + OBSERVING:
                seen = yield self.joints(seen, folded) + self.jets(seen, np.zeros(6))
            arrival = self.arrival(seen)
        seen = yield from self.fly(seen, folded, arrival)

        began = seen.time
        while seen.time < began + UNFOLDING:
            arm = self.joints(seen, *ease(folded, READY, seen.time - began, UNFOLDING))
            seen = yield arm + self.base(seen, self.station, relative_to=FIXTURE)

        began = seen.time
        start = np.linalg.solve(self.fixture(seen, began)[0], self.robot.pose(seen.q, "hand"))
        start = np.r_[start[:3, 3], turn_of(start)]
        while not seen.grips:
            time = seen.time - began
            self.commanded_grips = ["grasp"] if time > SLIDING + 1 and time % 1 < 0.5 else []
            error, twist, acceleration = ease(start, np.zeros(6), time, SLIDING)
            arm = self.hand(seen, pose_of(error[:3], error[3:]), twist, acceleration)
            seen = yield arm + self.base(seen, self.station, relative_to=FIXTURE)

        self.commanded_grips = ["grasp"]
        held = seen.q[7:14]
        self.joints.reset()
        while True:  # The allocator still cancels a stuck valve.
            seen = yield self.joints(seen, held) + self.jets(seen, np.zeros(6))

    def fly(self, seen, folded, arrival):
        """Along a cubic to where the station will be. Positions count from the target's centre."""
        here = self.robot.pose(seen.q, "base_link")
        state = seen.q[:3] - self.center(seen)[0], np.zeros(3)
        turn = np.zeros(3), np.zeros(3)
        while (began := seen.time) < arrival - 0.01:
            goal, twist = self.station_at(seen, arrival)
            path = self.cubic(began, state, arrival, (goal[:3, 3], twist[:3]))
            turning = self.turning(here, turn[1], goal, twist[3:], began, arrival)
            while (now := seen.time) < min(began + REPLANNING, arrival - 0.01):
                center, velocity = self.center(seen)
                pose = pose_of(center + path(now), turning(now))
                pose[:3, :3] = pose[:3, :3] @ here[:3, :3]
                rates = np.r_[velocity + path(now, 1), turning(now, 1)]
                push = self.base(seen, pose, rates, np.r_[path(now, 2), turning(now, 2)])
                seen = yield self.joints(seen, folded) + push
            state = path(now), path(now, 1)
            turn = turning(now), turning(now, 1)
            here = pose_of(turn=turn[0]) @ here
        return seen

    def arrival(self, seen):
        """The soonest time whose way is clear and within the thrust, or None to wait for one."""
        times = np.arange(seen.time, min(seen.time + HORIZON, self.latest), 3.0)
        fixtures = np.array([self.fixture(seen, time)[0] for time in times])
        center, velocity = self.center(seen)
        fixtures[:, :3, 3] -= center + np.outer(times - seen.time, velocity)
        state = seen.q[:3] - center, np.zeros(3)
        costs = {}
        for last in range(4, len(times)):
            goal, twist = self.station_at(seen, times[last])
            path = self.cubic(seen.time, state, times[last], (goal[:3, 3], twist[:3]))
            first, final = path([seen.time, times[last]], 2)
            thrust = np.linalg.norm(first) / self.most[0], *abs(final @ goal[:3, :3]) / self.most
            room = self.room(path(times[: last + 1]), fixtures[: last + 1])
            costs[times[last]] = max(*thrust, 1 / room, 1)
        best = min(costs, key=costs.get)
        # It grows less choosy as time runs out.
        return best if costs[best] <= 1 + (seen.time / HORIZON) ** 2 or len(costs) < 8 else None

    def room(self, places, fixtures):
        """Under 1, the base comes too near. The target is behind its fixture and in its sweep."""
        ahead = np.sum((fixtures[:, :3, 3] - places) * fixtures[:, :3, 1], axis=1)
        distance = np.linalg.norm(places, axis=1)
        return np.maximum(ahead / (7 * self.standoff), distance / self.sweep).min()

    def station_at(self, seen, time):
        """The base's pose and twist on station at a later time, from the target's centre."""
        fixture, twist = self.fixture(seen, time)
        pose = fixture @ self.station
        center, velocity = self.center(seen)
        twist[:3] += np.cross(twist[3:], pose[:3, 3] - fixture[:3, 3]) - velocity
        pose[:3, 3] -= center + (time - seen.time) * velocity
        return pose, twist

    @staticmethod
    def center(seen):
        """The position and the velocity of the target's centre of mass."""
        q, v = seen.body("target")
        lever = seen.center_of_mass("target")
        offset, velocity = Rotation.from_quat(q[3:]).apply([lever, v[:3] + np.cross(v[3:], lever)])
        return q[:3] + offset, velocity

    @staticmethod
    def cubic(began, start, arrival, end):
        return CubicHermiteSpline([began, arrival], *zip(start, end, strict=True))

    def turning(self, here, spin, goal, goal_spin, began, arrival):
        """The rotation vector from ``here``, in world axes."""
        whole = turn_of(goal @ np.linalg.inv(here))
        return self.cubic(began, (np.zeros(3), spin), arrival, (whole, goal_spin))


class Mating(Script):
    """What the berthing and the insertion share. Their poses are in the base, as they are drawn."""

    def __init__(self, scenario):
        self.settings = scenario.to_dict()
        self.arm = model_of(self.settings["robot"])
        self.target = model_of(self.settings["bodies"]["target"])
        self.joints = parts.JointServo(scenario, bandwidth=4)
        berth = self.settings["constraints"]["berth"]["a"]
        self.berth = pose_of(
            berth["position"], Rotation.from_euler("xyz", berth["rpy"]).as_rotvec()
        )

    def berthed(self, link):
        """The pose of the target's link, once its ring is on the berth."""
        ring, own = (self.target.pose([], name) for name in ("ring", link))
        return self.berth @ np.linalg.solve(ring, own)

    def hold(self, seen):
        held = seen.q[7:14]
        while True:
            seen = yield self.joints(seen, held)


class Berthing(Mating):
    """A quintic in each joint to above the berth, and another down to it."""

    def run(self, seen):
        self.commanded_grips = ["grasp"]
        start = seen.q[7:]
        end = np.r_[OVERHEAD, start[7:]]
        for height, duration in ((0.4, CARRYING), (0.0, 2 * SLIDING)):
            hand = pose_of([0, 0, height]) @ self.berthed("grasp_point")
            end = self.arm.inverse_kinematics(end, "hand", hand)
            began = seen.time
            while seen.time < began + duration + 1:
                seen = yield self.joints(seen, *ease(start, end, seen.time - began, duration))
            start = end
        self.commanded_grips = ["grasp", "berth"]
        yield from self.hold(seen)


class Insertion(Mating):
    """The nozzle hangs on a spring that is soft across the bore, and is led straight in."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.nozzle = parts.FrameServo(scenario, "nozzle", stiffness=[150, 600, 150, 3, 3, 3])

    def run(self, seen):
        self.commanded_grips = ["berth"]
        port = self.berthed("fuel_port")
        start = np.linalg.solve(port, self.arm.pose(seen.q[7:], "nozzle"))[1, 3]
        while "coupling" not in seen.grips:
            depth, speed, _ = ease(start, 0.05, seen.time, 3 * SLIDING)  # Past the bore's floor.
            pose = pose_of(seen.q[:3], Rotation.from_quat(seen.q[3:7]).as_rotvec()) @ port
            is_trying = depth > 0.035 and seen.time % 0.2 < 0.1
            self.commanded_grips = ["berth", "coupling"] if is_trying else ["berth"]
            twist = np.r_[speed * pose[:3, 1], 0, 0, 0]
            seen = yield self.nozzle(seen, pose @ pose_of([0, depth, 0]), twist)
        self.commanded_grips = ["berth", "coupling"]
        yield from self.hold(seen)


def baseline(scenario):
    """Makes the controller for one run."""
    grips = scenario.to_dict()["constraints"]
    kind = Insertion if "coupling" in grips else Berthing if "berth" in grips else Capture
    return kind(scenario)


if __name__ == "__main__":
    summary = freefloat.benchmark(sys.argv[1], controller=baseline, problems=sys.argv[2:] or None)
    print("{succeeded} of {runs} runs succeeded".format(**summary["all"]))
