"""The base's recoil, against Pinocchio's momentum."""

import numpy as np
import pinocchio as pin

from freefloat.model.recoil import Recoil
from freefloat.model.robot import Robot
from support.files import SERVICER
from support.peers import pinocchio_model


def test_a_rollout_keeps_the_momentum_of_the_robot_and_its_load():
    robot = Robot.from_urdf(SERVICER)
    model, data = pinocchio_model(SERVICER.read_text())
    crate = pin.Inertia(40.0, np.array([0.1, 0.3, 0]), np.diag([2.0, 3, 4]))
    model.inertias[model.njoints - 1] += crate
    random = np.random.default_rng(0)
    first, rates = random.uniform(-0.5, 0.5, (2, 7))
    momentum = random.uniform(-5, 5, 6)

    times = np.linspace(0, 2, 41)
    motion = np.array([[first + time * rates, rates] for time in np.linspace(0, 2, 81)])
    recoil = Recoil(robot.tree, robot.parameters, robot.tree.frame("end_effector").body)
    constants = [np.tile(each.ravel(), (41, 1)) for each in (momentum, crate.matrix())]
    found = recoil.rollout(robot.neutral()[:7], times, motion, *constants)

    def velocity(q):
        centroidal = pin.computeCentroidalMap(model, data, q)
        about_center = momentum - np.r_[0, 0, 0, np.cross(data.com[0], momentum[:3])]
        base = np.linalg.solve(centroidal[:, :6], about_center - centroidal[:, 6:] @ rates)
        return np.r_[base, rates]

    q = np.r_[robot.neutral()[:7], first]
    for _ in range(1000):
        q = pin.integrate(model, q, 2e-3 * velocity(pin.integrate(model, q, 1e-3 * velocity(q))))
    assert np.abs(found[-1, 3:6]).max() > 0.05
    np.testing.assert_allclose(found[-1], q[:7], atol=1e-6)
