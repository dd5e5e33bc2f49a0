"""A vehicle with six valves, and its logs. Its equations are written out here, and share nothing
with freefloat's."""

import cmath
import math
from typing import NamedTuple

import numpy as np

MASS = 12.0
PLACES = [0.15 * cmath.exp(1j * math.tau * (index // 2) / 3) for index in range(6)]
AIMS = [place / abs(place) * 1j * (-1) ** index for index, place in enumerate(PLACES)]
# Each pair leans outwards, or its valves could only be told apart by their sum.
AIMS = [aim * cmath.exp(0.4j * (-1) ** index) for index, aim in enumerate(AIMS)]
PUCK = (
    f'<robot name="puck"><link name="deck"><inertial><mass value="{MASS}"/>'
    '<inertia ixx="0.2" iyy="0.2" izz="0.25" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    + "".join(
        f'<link name="jet{index}"><freefloat role="thruster" force="0.5" isp="60"/></link>'
        f'<joint name="to{index}" type="fixed"><parent link="deck"/><child link="jet{index}"/>'
        f'<origin xyz="{place.real} {place.imag} 0" rpy="0 0 {cmath.phase(aim)}"/></joint>'
        for index, (place, aim) in enumerate(zip(PLACES, AIMS, strict=True))
    )
    + "</robot>"
)
HEADER = "time,robot/q/base/x,robot/q/base/y,robot/q/base/yaw," + ",".join(
    f"command/thruster/jet{index}" for index in range(6)
)
_STEP = 1 / 240
_PADS = [0.1 * cmath.exp(1j * math.tau * index / 3) for index in range(3)]


class Truth(NamedTuple):
    forces: np.ndarray
    tilt: tuple = (0.0, 0.0)
    friction: float = 0.0
    marker: tuple = (0.0, 0.0, 0.0)
    inertia: float = 0.25
    delay: float = 0.0


def write_log(path, truth, seed, seconds=30, unfired=()):
    """As a lab's: poses at 120 Hz that a bridge stamps at 100 Hz, a heading that wraps, and a row
    of commands only where one changes."""
    random = np.random.default_rng(seed)
    lag = round(truth.delay / _STEP)
    torques = np.array([(p.conjugate() * aim).imag for p, aim in zip(PLACES, AIMS, strict=True)])
    place = velocity = 0j
    yaw = 3.0
    rate = 0.0
    sent = [np.zeros(6)] * (lag + 1)
    lines = []
    for step in range(round(seconds / _STEP)):
        time = step * _STEP
        command = sent[-1]
        if step % 96 == 0:
            command = 1.0 * (random.random(6) < 0.3 - 0.4 * rate * np.sign(torques))
            command[list(unfired)] = 0.0
            lines.append((time, f"{time:.4f},,,," + ",".join(f"{x:g}" for x in command)))
        sent.append(command)
        turn = cmath.exp(1j * yaw)
        if step % 2 == 0:
            seen = place + turn * complex(*truth.marker[:2]) + complex(*random.normal(0, 2e-4, 2))
            heading = math.remainder(yaw + truth.marker[2] + random.normal(0, 1e-3), math.tau)
            stamp = math.ceil(time * 100 - 1e-6) / 100
            lines.append(
                (stamp, f"{stamp:.4f},{seen.real:.5f},{seen.imag:.5f},{heading:.5f},,,,,,")
            )
        thrust = sent[-1 - lag] * truth.forces
        force = complex(thrust @ AIMS) * turn * cmath.exp(0.5j * rate * _STEP)
        force += MASS * 9.80665 * complex(*truth.tilt)
        torque = float(thrust @ torques)
        for pad in _PADS:
            slip = velocity + 1j * rate * pad * turn
            rubbing = -truth.friction * MASS * 9.80665 / 3 * slip / (abs(slip) + 1e-6)
            force += rubbing
            torque += ((pad * turn).conjugate() * rubbing).imag
        place += _STEP * (velocity + _STEP * force / MASS / 2)
        velocity += _STEP * force / MASS
        yaw += _STEP * (rate + _STEP * torque / truth.inertia / 2)
        rate += _STEP * torque / truth.inertia
    path.write_text("\n".join([HEADER, *(x for _, x in sorted(lines, key=lambda x: x[0]))]) + "\n")
    return path
