"""Constraints, against conservation laws and cases that can be worked by hand."""

import numpy as np
import pytest

from freefloat import Robot
from freefloat.model.constraints import WORLD, Anchor, Constraint
from freefloat.model.system import System
from freefloat.simulation.plant import Plant
from freefloat.simulation.simulator import Simulator
from support.files import SERVICER, joint, link, planar_arm, write_urdf


def robot(path, parts, base):
    return Robot.from_urdf(write_urdf(path, parts), base, compiled=False)


def total(system, state, quantity):
    states = system.structure.split(state)
    return sum(getattr(b.interpreted, quantity)(*states[n]) for n, b in system.bodies.items())


def test_a_grip_conserves_momentum_and_holds_the_pose_found_on_closing(tmp_path):
    servicer = Robot.from_urdf(SERVICER, compiled=False)
    target = robot(tmp_path / "t.urdf", [link("hull", 50, (3, 4, 5))], "floating")
    grip = Constraint("hand", "grip", Anchor("robot", "end_effector"), Anchor("target", "hull"))
    system = System({"robot": servicer, "target": target}, [grip])
    q = np.r_[servicer.neutral()[:7], 0.2, 0.1, 0.8, -1.4, 0.3, 0.2, 0.1]
    tumbling = [0, 4, 0.5, 0, 0, 0, 1, 0.05, -0.02, 0.01, 0.1, 0.2, -0.1]
    simulator = Simulator(Plant(system, 0.01), np.r_[q, np.zeros(13), tumbling])

    def relative():
        states = system.structure.split(simulator.state)
        hull = target.pose(states["target"][0], "hull")
        return np.linalg.solve(hull, servicer.pose(states["robot"][0], "end_effector"))

    momentum, energy = (total(system, simulator.state, x) for x in ("momentum", "kinetic_energy"))
    for _ in range(20):
        simulator.advance(np.zeros(7), np.zeros(1))
    held = relative()
    for _ in range(100):
        simulator.advance(np.zeros(7), np.ones(1))
    np.testing.assert_allclose(relative(), held, atol=1e-10)
    np.testing.assert_allclose(total(system, simulator.state, "momentum"), momentum, atol=1e-8)
    assert total(system, simulator.state, "kinetic_energy") < energy
    for _ in range(50):
        simulator.advance(np.zeros(7), np.zeros(1))
    assert np.abs(relative() - held).max() > 1e-4


def test_a_closed_chain_stays_closed_and_keeps_its_energy(tmp_path):
    arm = robot(tmp_path / "a.urdf", planar_arm(3), "fixed")
    q = np.array([0.9, -1.2, -0.8])
    pin = Anchor(WORLD, position=tuple(arm.pose(q, "tip")[:3, 3]))
    system = System(
        {"robot": arm}, [Constraint("pin", "joint", Anchor("robot", "tip"), pin, (0, 1, 2))]
    )
    assert system.structure.force_names == ["pin/x", "pin/y"]
    simulator = Simulator(Plant(system, 0.01), np.r_[q + 1e-3, 1.0, 0.0, 0.0])
    energy = total(system, simulator.state, "kinetic_energy")
    for _ in range(300):
        simulator.advance(np.zeros(3), np.zeros(0))
        np.testing.assert_allclose(
            arm.pose(simulator.state[:3], "tip")[:3, 3], pin.position, atol=1e-12
        )
    assert np.abs(simulator.state[:3] - q).max() > 0.1
    assert total(system, simulator.state, "kinetic_energy") == pytest.approx(energy, rel=1e-9)


def test_a_contact_stops_a_body_pushes_it_off_and_never_pulls(tmp_path):
    parts = [
        link("base", 9),
        link("foot", 1),
        joint("leg", "base", "foot", "prismatic", axis="1 0 0"),
    ]
    with pytest.warns(match="no <limit>"):
        pusher = robot(tmp_path / "p.urdf", parts, "planar")
    wall = Constraint("wall", "contact", Anchor("robot", "foot"), Anchor(WORLD), (0,))
    system = System({"robot": pusher}, [wall])
    simulator = Simulator(Plant(system, 0.01), np.array([0.00105, 0, 0, 0, -0.1, 0, 0, 0]))
    for _ in range(5):
        simulator.advance(np.zeros(1), np.zeros(0))
    _, _, _, _, base_speed, _, _, leg_rate = simulator.state
    assert (base_speed, base_speed + leg_rate) == pytest.approx((-0.1, 0), abs=1e-9)

    pushes = [simulator.advance(np.array([-9.0]), np.zeros(0))[1] for _ in range(50)]
    np.testing.assert_allclose(pushes, 9.0, rtol=1e-9)
    assert simulator.state[4] == pytest.approx(0.4)
    pulls = [simulator.advance(np.array([1.0]), np.zeros(0))[1] for _ in range(10)]
    assert not np.any(pulls)
    assert simulator.state[0] + simulator.state[3] > 1e-3


def test_joint_friction_sticks_below_its_bound_and_slides_above(tmp_path):
    rubbing = '<dynamics friction="0.5"/>'
    parts = [
        link("base"),
        link("disc", inertia=(1, 1, 2)),
        joint("hub", "base", "disc", extra=rubbing),
    ]
    system = System({"robot": robot(tmp_path / "d.urdf", parts, "fixed")})
    simulator = Simulator(Plant(system, 0.01), np.zeros(2))
    for effort, steps, rate in (
        (0.4, 100, 0.0),
        (1.5, 100, 0.5),
        (0.0, 100, 0.25),
        (0.0, 200, 0.0),
    ):
        for _ in range(steps):
            simulator.advance(np.array([effort]), np.zeros(0))
        assert simulator.state[1] == pytest.approx(rate, abs=1e-12)
