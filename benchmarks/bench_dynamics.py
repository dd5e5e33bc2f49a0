"""Forward dynamics of the servicer, called from Python."""

from collections.abc import Iterator

import numpy as np
import pinocchio as pin
from tests.support.peers import pinocchio_model

from benchmarks.figures import Figure, best_times
from freefloat import Robot
from freefloat.resources import share

STATES = 10_000


def measure() -> Iterator[Figure]:
    robot, random = Robot.from_urdf(share() / "urdf/servicer.urdf"), np.random.default_rng(0)
    model, data = pinocchio_model(robot.description.xml)
    q, v, tau = (random.normal(size=(STATES, size)) for size in (14, 13, 7))
    q[:, 3:7] /= np.linalg.norm(q[:, 3:7], axis=1, keepdims=True)
    ours, theirs = (
        list(zip(q, v, tau, strict=True)),
        list(zip(q, v, np.pad(tau, ((0, 0), (6, 0))), strict=True)),
    )
    times = best_times(
        lambda: robot.forward_dynamics(q, v, tau),
        lambda: [robot.forward_dynamics(q, v, tau) for q, v, tau in ours],
        lambda: [pin.aba(model, data, q, v, force) for q, v, force in theirs],
    )
    batch, single, peer = np.array(times) * 1e6 / STATES
    yield Figure(
        "Pinocchio loop / our batch of 10,000",
        peer / batch,
        f"{peer:.2f} µs, {batch:.2f} µs a state",
        at_least=3,
    )
    yield Figure("our single call / Pinocchio's", single / peer, f"{single:.2f} µs", at_most=2)
