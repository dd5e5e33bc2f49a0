"""Scenarios to play on both plants: seeded random robots, and blows between two free bodies."""

import numpy as np

import freefloat
from support.files import joint, link, write_urdf
from support.shapes import block

BASES = ("floating", "planar", "pivot", "fixed")
PLAIN = ("revolute", "continuous", "prismatic")
EVERY = (*PLAIN, "mimic", "passive", "helical", "cylindrical", "planar", "spherical")


def random_robot(random, kinds):
    """A tree with skew axes, damping, and any moments of inertia, even those that no solid has."""

    def numbers(scale):
        return " ".join(map(repr, random.uniform(-scale, scale, 3).tolist()))

    def body(name):
        text = link(name, random.uniform(1, 5), random.uniform(0.05, 0.5, 3), numbers(0.2))
        return text.replace("<origin ", f'<origin rpy="{numbers(3)}" ')

    parts = [body("l0")]
    for index, kind in enumerate(["revolute", *kinds], 1):
        extra = '<limit lower="-99" upper="99" effort="50" velocity="50"/>'
        extra += f'<dynamics damping="{random.uniform(0.05, 0.3)}"/>'
        extra += {
            "mimic": f'<mimic joint="j1" multiplier="{random.uniform(-2, 2)}" offset="0.3"/>',
            "passive": '<freefloat role="passive" stiffness="3" rest="0.1"/>',
            "helical": '<freefloat type="helical" pitch="0.05"/>',
            "cylindrical": '<freefloat type="cylindrical"/>',
            "spherical": '<freefloat type="spherical"/>',
        }.get(kind, "")
        written = kind if kind in (*PLAIN, "planar") else "revolute"
        parent = f"l{random.integers(max(0, index - 2), index)}"
        text = joint(f"j{index}", parent, f"l{index}", written, numbers(0.4), numbers(1), extra)
        parts += [body(f"l{index}"), text.replace("<origin ", f'<origin rpy="{numbers(3)}" ')]
    return parts


def on_both(scenario, controller=None):
    return [freefloat.simulate(scenario, None, controller, name) for name in ("sim", "mujoco")]


def gap(ours, theirs):
    assert len(ours.time) == len(theirs.time)
    return max(np.abs(ours.q - theirs.q).max(), np.abs(ours.v - theirs.v).max())


def coasting(path, parts, base="floating", **sections):
    robot = {"urdf": str(write_urdf(path / "robot.urdf", parts)), "base": base}
    robot |= sections.pop("robot", {})
    return {"duration": 10, "robot": robot, "task": {"kind": "coast"}, **sections}


def driven_gap(path, seed, base, kinds):
    random = np.random.default_rng(seed)
    scenario = coasting(path, random_robot(random, kinds), base, plant={"step": 0.002})
    if base != "fixed":
        scenario["initial"] = {"rpy": [0, 0, 0.7], "angular_velocity": [0, 0, 0.2]}
    if base in ("floating", "planar"):
        scenario["initial"] |= {"position": [1, -2, 0], "linear_velocity": [0.1, 0.05, 0]}
    count = len(freefloat.Simulation(scenario).command_names)
    rates, phases = random.uniform(1, 4, (2, count))
    ours, theirs = on_both(scenario, lambda seen: 0.2 * np.sin(rates * seen.time + phases))
    assert np.ptp(ours.q[:, -count:], axis=0).max() > 0.02
    return gap(ours, theirs)


def random_gap(path, seed, base):
    """For a robot of five joints, of any kinds."""
    seed = [seed, len(base), ord(base[1])]
    return driven_gap(path, seed, base, np.random.default_rng(seed).choice(EVERY, 4).tolist())


def random_blow(path, seed, speed):
    """A tumbling brick meets a tumbling cube off its centre, at this speed in m/s."""
    random = np.random.default_rng(seed)
    brick = write_urdf(path / "brick.urdf", [block("brick", 4, (0.1, 0.2, 0.3))])
    initial = {
        "position": [0.6, *random.uniform(-0.15, 0.15, 2).tolist()],
        "rpy": random.uniform(-3, 3, 3).tolist(),
        "angular_velocity": random.uniform(-speed, speed, 3).tolist(),
    }
    own = {"linear_velocity": [speed, 0, 0], "angular_velocity": [0, 0.3 * speed, 0]}
    return coasting(
        path,
        [block("bus", 30, (0.4, 0.4, 0.4))],
        duration=0.6 / speed,
        collisions="off",
        initial=own,
        bodies={"other": {"urdf": str(brick), "initial": initial}},
    )


def momentum_error(run):
    """The greatest change of the total momentum, as a share of the most that the robot's changed.

    It is the worse of the linear and the angular share.
    """
    total = run.signals["conserved_momentum"]
    own = run.robot.interpreted.momentum(run.q[::5], run.v[::5])
    lost, passed = (
        np.linalg.norm((x - x[0]).reshape(-1, 2, 3), axis=2).max(axis=0) for x in (total, own)
    )
    return float((lost / passed).max())
