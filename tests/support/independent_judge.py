"""A second opinion on a run folder, from Pinocchio and coal. It imports nothing of freefloat."""

import itertools

import coal
import numpy as np
import pinocchio as pin
import yaml
from rosbags.highlevel import AnyReader

AXES = ["x", "y", "z", "rx", "ry", "rz"]
EARTH_MU = 3.986004418e14
EARTH_RADIUS = 6378137.0


def pose_of(section):
    rotation = pin.rpy.rpyToMatrix(np.array(section.get("rpy", [0.0, 0, 0]), dtype=float))
    return pin.SE3(rotation, np.array(section.get("position", [0.0, 0, 0]), dtype=float))


class Body:
    """A URDF on a free joint, which follows its columns of the truth."""

    def __init__(self, urdf, name, columns):
        self.model = pin.buildModelFromUrdf(str(urdf), pin.JointModelFreeFlyer())
        self.shapes = pin.buildGeomFromUrdf(self.model, str(urdf), pin.GeometryType.COLLISION)
        self.data = self.model.createData()
        self.placed = self.shapes.createData()
        prefix = f"state/{name}/"
        self.columns = {key.removeprefix(prefix): x for key, x in columns.items() if prefix in key}

    def value(self, name, row):
        return self.columns[name][row] if name in self.columns else 0.0

    def q(self, row):
        q = [self.value(f"q/base/{axis}", row) for axis in ("x", "y", "z", "qx", "qy", "qz", "qw")]
        if "q/base/qw" not in self.columns:
            half = self.value("q/base/yaw", row) / 2
            q[5:] = np.sin(half), np.cos(half)
        for name, joint in list(zip(self.model.names, self.model.joints, strict=True))[2:]:
            angle = self.value(f"q/{name}", row)
            q += [angle] if joint.nq == 1 else [np.cos(angle), np.sin(angle)]
        return np.array(q)

    def pose(self, link, row):
        pin.framesForwardKinematics(self.model, self.data, self.q(row))
        frame = self.model.getFrameId(link, pin.BODY) if link else 1
        return self.data.oMf[frame].copy() if link else self.data.oMi[1].copy()

    def solids(self, row):
        """Each shape's body, joint, geometry and pose."""
        pin.updateGeometryPlacements(self.model, self.data, self.shapes, self.placed, self.q(row))
        for shape, pose in zip(self.shapes.geometryObjects, self.placed.oMg, strict=True):
            yield self, shape.parentJoint, shape.geometry, pose


class Judge:
    def __init__(self, folder):
        self.scenario = yaml.safe_load((folder / "scenario.yaml").read_text("utf-8"))
        with AnyReader([folder / "bag"]) as bag:
            topics = [each for each in bag.connections if each.topic == "/simulator/truth"]
            batches = [bag.deserialize(raw, to.msgtype) for to, _, raw in bag.messages(topics)]
        table = np.concatenate([batch.values for batch in batches])
        names = batches[0].columns
        self.columns = dict(zip(names, table.reshape(-1, len(names)).T, strict=True))
        self.time = self.columns["time"]
        self.bodies = {"robot": Body(folder / "robot.urdf", "robot", self.columns)}
        for name, body in self.scenario["bodies"].items():
            self.bodies[name] = Body(folder / body["urdf"], name, self.columns)
        self.robot = self.bodies["robot"]

    def row_at(self, time):
        return int(np.abs(self.time - time).argmin())

    def anchor(self, end, row):
        return self.bodies[end["body"]].pose(end.get("link"), row) * pose_of(end)

    def errors(self, task, first=0, last=-1):
        """A task's final errors, by the names of their checks, between two rows of the truth."""
        return dict(getattr(self, task["kind"])(task, first, last))

    def clearance(self):
        """The least distance, but for links that a joint joins."""
        obstacles = [
            (None, None, coal.Box(*box["size"]), pose_of(box))
            for box in self.scenario["obstacles"].values()
        ]
        return min(self._least_distance(obstacles, row) for row in range(len(self.time)))

    def _least_distance(self, obstacles, row):
        solids = [solid for body in self.bodies.values() for solid in body.solids(row)]
        least = np.inf
        for a, b in itertools.combinations(solids + obstacles, 2):
            if a[0] is b[0] and (a[0] is None or a[1] in (b[1], a[0].model.parents[b[1]])):
                continue
            places = [coal.Transform3s(each[3].rotation, each[3].translation) for each in (a, b)]
            query = coal.DistanceRequest(), coal.DistanceResult()
            least = min(least, coal.distance(a[2], places[0], b[2], places[1], *query))
        return least

    def _miss(self, link, goal, first, last, body="robot"):
        """From a goal to the link. What the goal omits is as at the start."""
        wanted = self.bodies[body].pose(link, first)
        wanted.translation = goal.get("position", wanted.translation) + np.zeros(3)
        wanted.translation += goal.get("offset", 0)
        wanted.rotation = pose_of(goal).rotation if "rpy" in goal else wanted.rotation
        wanted.rotation = wanted.rotation @ pin.exp3(np.zeros(3) + goal.get("turn", 0))
        return difference(self.bodies[body].pose(link, last), wanted)

    def workspace(self, task, first, last):
        miss = np.abs(self._miss(task["frame"], task["reference"], first, last))
        yield "final_position_error_m", miss[:3].max()
        yield "final_orientation_error_rad", miss[3:].max()

    def whole_body(self, task, first, last):
        for goal in task["goals"]:
            miss = self._miss(goal["frame"], goal["reference"], first, last)
            miss *= np.isin(AXES, goal["axes"])
            yield from lengths(f"final_{goal['frame']}_{{}}_error", miss)

    def optimal(self, task, first, last):
        row = self.row_at(self.time[first] + task["time"]["most"])
        yield from lengths(
            "goal_{}_error", self._miss(task["frame"], task["goal"]["pose"], first, row)
        )

    def cooperative(self, task, first, last):
        (payload,) = self.scenario["bodies"]
        miss = np.abs(self._miss(None, task["goal"], first, last, payload))
        yield "final_position_error_m", miss[:3].max()
        yield "final_orientation_error_rad", miss[3:].max()

    def grasp_and_place(self, task, first, last):
        where = task["destination"]
        goal = {"position": [*where["position"], 0], "rpy": [0, 0, where["yaw"]]}
        yield from lengths("placement_error", self._miss(None, goal, first, last, task["object"]))

    def policy(self, task, first, last):
        grasp = self.bodies[task["target"]].pose(task.get("grasp"), last)
        miss = difference(self.robot.pose(task["frame"], last), grasp)
        yield "final_target_distance_m", np.linalg.norm(miss[:3])
        yield "final_target_angle_rad", np.linalg.norm(miss[3:])

    def _mismatch(self, task, row=None):
        """Of the task's grip, by default as it closed."""
        row = np.argmax(self.columns[f"readings/grip/{task['grip']}"] > 0) if row is None else row
        grip = self.scenario["constraints"][task["grip"]]
        return difference(*(self.anchor(grip[x], row) for x in "ab"))

    def capture(self, task, first, last):
        yield from lengths("grasp_{}_error", self._mismatch(task))

    def mate(self, task, first, last):
        yield from lengths("mate_{}_error", self._mismatch(task))

    def demate(self, task, first, last):
        yield f"{task['grip']}_apart_m", np.linalg.norm(self._mismatch(task, last)[:3])

    def rendezvous(self, task, first, last):
        initial = self.scenario["initial"]
        hill = pin.SE3.Identity()
        if orbit := self.scenario["plant"].get("orbit"):
            rate = np.sqrt(EARTH_MU / (EARTH_RADIUS + orbit["altitude"]) ** 3)
            hill.rotation = pin.exp3(np.array([0, 0, rate * self.time[last]]))
        if target := self.bodies.get(task.get("target")):
            hill.translation = pin.centerOfMass(target.model, target.data, target.q(last))
        goal = hill * pose_of({"position": task["hold_point"]})
        goal.rotation = hill.rotation @ pose_of(task if "rpy" in task else initial).rotation
        miss = difference(self.robot.pose(None, last), goal)
        yield "final_hold_distance_m", np.linalg.norm(miss[:3])
        yield "final_attitude_error_rad", np.abs(miss[3:]).max()

    def detumble(self, task, first, last):
        bodies = self.bodies.values()
        rates = [[body.value(f"v/base/{axis}", last) for axis in AXES[3:]] for body in bodies]
        yield "final_stack_rate_radps", np.linalg.norm(rates, axis=1).max()

    def hop(self, task, first, last):
        goal = task["waypoints"][-1]["joints"].items()
        yield (
            "final_joint_error_rad",
            max(abs(self.robot.value(f"q/{j}", last) - x) for j, x in goal),
        )


def difference(pose, wanted):
    """A translation in the world's axes, and a rotation vector in the wanted pose's."""
    return np.r_[pose.translation - wanted.translation, pin.log3(wanted.rotation.T @ pose.rotation)]


def lengths(name, miss):
    yield name.format("position") + "_m", np.linalg.norm(miss[:3])
    yield name.format("orientation") + "_rad", np.linalg.norm(miss[3:])
