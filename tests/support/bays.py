"""Seeded problems whose straight move is blocked. Each is built round a motion that solves it."""

import numpy as np
from scipy.spatial.transform import Rotation

from freefloat.planning.pseudospectral.sampling import space_of
from freefloat.planning.sequencer import Measurement
from freefloat.scenario.setup import Setup
from support.files import joint, write_urdf
from support.shapes import block

TIME = 30
_X, _Y, _Z = "1 0 0", "0 1 0", "0 0 1"
_ARMS = {  # The bus' mass, then each joint's axis, its link's length and its starting angle.
    6: (400, [_Z, _Y, _Y, _X, _Y, _X], [0.2, 0.9, 0.6, 0.3, 0.2, 0.15], [0, -0.8, 1.5, 0, -0.7, 0]),
    7: (
        150,
        [_X, _Y, _X, _Y, _X, _Y, _X],
        [0.2, 0.35, 0.35, 0.3, 0.3, 0.15, 0.15],
        [0, -0.7, 0, 1.4, 0, -0.7, 0],
    ),
}
_UNIT = 0.18  # The edge of the cube in the hand.


def arm_with_unit(path, joints):
    mass, axes, lengths, _ = _ARMS[joints]
    inertia = f'ixx="{mass / 6}" iyy="{mass / 6}" izz="{mass / 6}" ixy="0" ixz="0" iyz="0"'
    parts = [
        f'<link name="link0"><inertial><mass value="{mass}"/><inertia {inertia}/></inertial>'
        '<collision><geometry><box size="0.8 0.8 0.8"/></geometry></collision></link>'
    ]
    limit = '<limit lower="-2.7" upper="2.7" effort="30" velocity="0.6"/>'
    for n, (axis, before, length) in enumerate(zip(axes, [0.45, *lengths], lengths, strict=False)):
        name = f"link{n + 1}"
        parts += [block(name, 8 * length, (0.8 * length, 0.05, 0.05), f"{length / 2} 0 0")]
        parts += [joint(f"j{n + 1}", f"link{n}", name, "revolute", f"{before} 0 0", axis, limit)]
    parts += [block("hand", 3, (_UNIT,) * 3, f"{_UNIT / 2} 0 0")]
    parts += [joint("tool", f"link{joints}", "hand", "fixed", f"{lengths[-1]} 0 0")]
    return write_urdf(path, parts)


def blocked(folder, kind, joints, seed):
    """The scenario of a ``bay`` that leaves the unit 3 cm a side, or of ``clutter``."""
    start = np.array(_ARMS[joints][3])
    scenario = {
        "duration": TIME + 1,
        "robot": {"urdf": str(arm_with_unit(folder / f"arm{joints}.urdf", joints))},
        "initial": {"joints": {f"j{n + 1}": float(x) for n, x in enumerate(start)}},
        "task": {"kind": "optimal", "frame": "hand", "time": TIME, "clearance": {"margin": 0.01}},
    }
    scenario["task"]["goal"] = {"pose": {"offset": [0, 0, 0]}}
    empty = _space(scenario)
    random = np.random.default_rng([seed, joints])
    while True:
        way = empty.straight(empty.start, 10, start + random.uniform(-0.8, 0.8, joints))
        if kind == "bay":
            axis = empty.robot.pose(way.q[-1], "hand")[:3, 0]
            way = way.then(empty.slid(way, np.linspace(11, TIME, 20), axis * 0.3 / 20))
        else:
            way = way.then(empty.straight(way, TIME, start + random.uniform(-1, 1, joints)))
        if not empty.is_clear(way).all():
            continue
        goal = empty.robot.pose(way.q[-1], "hand")
        scenario["task"]["goal"] = {"pose": _placed(goal)}
        straight = empty.straight(empty.start, TIME, way.x[-1])
        hands = empty.robot.pose(straight.q, "hand")[:, :3, 3]
        scenario["obstacles"] = _bay(goal) if kind == "bay" else _clutter(hands, random)
        if kind == "clutter":
            problem = _space(scenario).problem
            is_near = problem.distances(way.times, way.q, 0.03).min(axis=0) < 0.03
            for _, solid in problem.clearance.only(is_near).pairs:
                scenario["obstacles"].pop(solid.name, None)
        space = _space(scenario)
        is_blocked = space.problem.distances(straight.times, straight.q).min() < -0.02
        if is_blocked and space.is_clear(way).all():
            return scenario


def _space(scenario):
    setup = Setup.load(scenario)
    return space_of(setup.task.request(Measurement(0.0, setup.start)), TIME)


def _placed(pose, offset=(0, 0, 0)):
    position = pose[:3, 3] + pose[:3, :3] @ offset
    rpy = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    return {"position": position.tolist(), "rpy": rpy.tolist()}


def _bay(goal):
    side = _UNIT / 2 + 0.04
    walls = {"back": {"size": [0.02, 0.28, 0.28], **_placed(goal, [_UNIT + 0.04, 0, 0])}}
    for sign in (-1, 1):
        walls[f"side{sign + 1}"] = {
            "size": [0.28, 0.02, 0.28],
            **_placed(goal, [0.08, sign * side, 0]),
        }
        walls[f"deck{sign + 1}"] = {
            "size": [0.28, 0.28, 0.02],
            **_placed(goal, [0.08, 0, sign * side]),
        }
    return {name: {"shape": "box", **wall} for name, wall in walls.items()}


def _clutter(hands, random):
    things = {}
    for n in range(20):
        place = {"position": (random.choice(hands) + random.normal(0, 0.3, 3)).tolist()}
        box = {"shape": "box", "size": random.uniform(0.05, 0.4, 3).tolist()}
        box["rpy"] = random.uniform(-1, 1, 3).tolist()
        ball = {"shape": "sphere", "size": [random.uniform(0.05, 0.15)]}
        things[f"thing{n}"] = place | (box if n % 3 else ball)
    return things
