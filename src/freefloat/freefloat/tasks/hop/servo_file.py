"""The PERSEUS trajectory file: one line of servo positions.

It has all N positions of the first joint, then those of each further joint, then the gripper's.
The gripper's position at a waypoint is the one that it takes on the way there.
"""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.inputs.tables import read_table
from freefloat.planning.joint_paths import Profile, waypoint_times
from freefloat.tasks.hop.planner.hop import Hop

TICKS = 4096
"""Positions in one turn. A joint's zero is half way."""
TICK = math.tau / TICKS
OPEN = 1
CLOSED = 1025
MAX_WAYPOINTS = 1000
_MAX_BYTES = 1_000_000


def read_servo_file(path: Path, names: Sequence[str], duration: float, profile: Profile) -> Hop:
    """The hop in a file. The file has no times, so the caller gives them."""
    table = read_table(path, _MAX_BYTES)
    values = []
    for row in table.rows:
        for column, cell in enumerate(row.cells):
            value = table.number(row, column)
            if not (value.is_integer() and 0 <= value < TICKS) or re.search(r"[.,]\d{3}$", cell):
                problem = f"{cell!r} is not a servo position, a whole number from 0 to {TICKS - 1}"
                raise table.error(row, f"value {column + 1}: {problem}")
            values.append(value)
    servos = len(names) + 1
    count, left_over = divmod(len(values), servos)
    if left_over or not 2 <= count <= MAX_WAYPOINTS:
        raise InputError(
            f"{path}: has {len(values)} positions. It needs the same number, from 2 to "
            f"{MAX_WAYPOINTS}, for each of {', '.join(names)} and the gripper"
        )
    *joints, gripper = np.reshape(values, (servos, count))
    if len(odd := np.flatnonzero(~np.isin(gripper, (OPEN, CLOSED)))):
        raise InputError(
            f"{path}: position {len(names) * count + odd[0] + 1} is {gripper[odd[0]]:.0f}, but the "
            f"last {count} are the gripper's: {OPEN} (open) or {CLOSED} (closed)"
        )
    points = (np.transpose(joints) - TICKS // 2) * TICK
    times = waypoint_times(profile, duration, count)
    closed = gripper[1:] == CLOSED
    changes = (first != second for first, second in itertools.pairwise(closed))
    switches = tuple(itertools.compress(times[1:].tolist(), changes))
    return Hop(tuple(names), points, duration, profile, bool(closed[0]), switches, TICK)


def servo_waypoints(hop: Hop, count: int) -> Array:
    """``count`` rows of joint positions, at equal steps of the hop's progress."""
    if count == len(hop.points):
        return hop.points
    if hop.profile != "stop_and_go":
        return hop.path(waypoint_times(hop.profile, hop.duration, count))
    wanted = np.linspace(0, 1, count)
    given = np.linspace(0, 1, len(hop.points))
    return np.transpose([np.interp(wanted, given, column) for column in hop.points.T])


def servo_file_text(hop: Hop, count: int) -> str:
    """The file for a hop, with ``count`` waypoints."""
    times = waypoint_times(hop.profile, hop.duration, count)
    ticks = np.floor(TICKS // 2 + servo_waypoints(hop, count) / TICK + 1e-6).astype(int)
    for name, column in zip(hop.joint_names, ticks.T, strict=True):
        if column.min() < 0 or column.max() >= TICKS:
            raise InputError(f"{name} leaves the one turn that a trajectory file can hold")
    closed = hop.is_closed(np.r_[0.0, (times[:-1] + times[1:]) / 2])
    positions = [*ticks.T.ravel(), *np.where(closed, CLOSED, OPEN)]
    return " ".join(map(str, positions)) + "\n"
