"""A CSV file with ``export``'s columns, written as a bag so that it is checked as any bag is."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError, unknown
from freefloat.inputs.tables import read_table
from freefloat.model.constraints import ROBOT
from freefloat.model.system import System
from freefloat.recording.bag.messages import Rows, Stamps
from freefloat.recording.bag.poses import POSE, PoseEncoder
from freefloat.recording.bag.streams import JointStream, command_streams, odometry_topic
from freefloat.recording.bag.writer import BagWriter

SUFFIXES = (".csv", ".tsv", ".txt")
_MAX_BYTES = 1_000_000_000
_MOST_TITLES = 20  # Lines above the header.
_LONGEST = 1e9  # In s. A stamp has no room for more.


class _Columns:
    """Those of a file that the system has a use for. A blank cell is NaN."""

    def __init__(self, path: Path, system: System) -> None:
        self.path = path
        table = read_table(path, _MAX_BYTES)
        filled = table.rows.filled()
        above = filled[:_MOST_TITLES]
        header = next((x for x in above if "time" in map(str.casefold, x.cells)), filled[0])
        structure = system.structure
        names = ["time", *structure.state_names]
        names += [f"measured/{name}" for name in structure.state_names]
        names += [f"{x}/{name}" for x in ("command", "applied") for name in structure.command_names]
        names += [f"grip/{name}" for name in structure.grip_names]
        valves = [f"command/thruster/{link}" for link in structure.robot.thrusters]
        spellings = {name.casefold(): name for name in names}
        self._header = [x if x in names else spellings.get(x.casefold(), x) for x in header.cells]
        self.require("time")
        for name in self._header:
            if name in names and self._header.count(name) > 1:
                raise table.error(header, f"the column {name!r} appears twice")
            if name.casefold().startswith("command/thruster/") and name not in valves:
                problem = unknown("thruster", name.split("/", 2)[2], structure.robot.thrusters)
                raise table.error(header, f"{name}: {problem}")
        rows = filled[filled.index(header) + 1 :]
        if not len(rows):
            raise InputError(f"{path}: has a header and no rows")
        table.check_width(rows, len(header.cells))
        names = [name for name in names if name in self._header]
        numbers = table.numbers(rows, [self._header.index(name) for name in names], np.nan)
        self.values = dict(zip(names, numbers.T, strict=True))
        time = self.values["time"]
        if np.isnan(time).any():
            raise table.error(rows[int(np.isnan(time).argmax())], "time: is empty")
        if np.ptp(time) > _LONGEST:
            raise InputError(f"{path}: time: spans {np.ptp(time):.3g}. It must be in seconds")
        for name in (name for name in valves if name in names):
            if (is_wrong := np.abs(self.values[name] - 0.5) > 0.5 + 1e-6).any():
                problem = f"{name}: a valve's command is the share that it is open, from 0 to 1"
                raise table.error(rows[int(is_wrong.argmax())], problem)
        mute = [name for name in valves if np.isnan(self.table([name])).all()]
        if 0 < len(mute) < len(valves):
            told = f"has nothing under {', '.join(mute)}, which is taken as shut"
            warnings.warn(f"{path}: {told}", FreefloatWarning, stacklevel=2)
        # A stamp of zero would mean that there is none.
        self.stamps = np.rint((time - time.min() + 1) * 1e9).astype(np.int64)

    def require(self, name: str) -> None:
        if name not in self._header:
            raise InputError(
                f"{self.path}: has no column {name!r}. It needs those that `freefloat export` "
                f"writes for this URDF and --base, and has {', '.join(self._header[:12])[:300]}"
            )

    def table(self, names: Sequence[str]) -> Array:
        """NaN for a column that the file lacks."""
        blank = np.full(len(self.values["time"]), np.nan)
        return np.array([self.values.get(n, blank) for n in names]).reshape(-1, len(blank)).T

    def measured(self, names: Sequence[str], are_needed: bool = True) -> Array:
        """What the sensors gave, where the file has that beside the truth."""
        names = [f"measured/{n}" if f"measured/{n}" in self.values else n for n in names]
        for name in names if are_needed else ():
            self.require(name)
        return self.table(names)


def write_table_as_bag(path: Path, system: System, folder: Path) -> None:
    """Raises InputError.

    A row need not fill every cell: a pose, a joint and a command each count where they stand, and
    a command lasts until the next. A base's rates are always taken from its poses.

    Args:
        path: The CSV file.
        system: The model that it is read for.
        folder: The bag, which must not exist yet.
    """
    columns = _Columns(path, system)
    arrivals = np.maximum.accumulate(columns.stamps)
    topics = {**_poses(columns, system), **_joints(columns, system), **_commands(columns, system)}
    with BagWriter(folder) as bag:
        for key, (rows, messages) in topics.items():
            bag.write_rows(arrivals[rows], {key: messages})


_Topics = Mapping[tuple[str, str], tuple[Stamps, Rows | list[bytes]]]


def _filled(columns: _Columns, is_given: ArrayLike, names: Sequence[str]) -> Stamps:
    if not np.any(is_given):
        raise InputError(f"{columns.path}: no row has a number for each of {', '.join(names)}")
    return np.flatnonzero(is_given)


def _poses(columns: _Columns, system: System) -> _Topics:
    topics = {}
    for name, body in system.bodies.items():
        if (base := body.tree.base).nv:
            names = [f"{name}/q/base/{coordinate}" for coordinate in base.coordinates]
            q = columns.measured(names)
            rows = _filled(columns, np.isfinite(q).all(axis=1), names)
            poses = PoseEncoder().encode_rows(columns.stamps[rows], *base.pose_of(q[rows]))
            topics[odometry_topic(name), POSE] = rows, poses
    return topics


def _joints(columns: _Columns, system: System) -> _Topics:
    joints = system.robot.joint_names
    if not joints:
        return {}
    names = [f"{ROBOT}/q/{joint}" for joint in joints]
    fields = {
        "position": columns.measured(names),
        "velocity": columns.measured([f"{ROBOT}/v/{joint}" for joint in joints], are_needed=False),
        "effort": columns.table([f"applied/{joint}" for joint in joints]),
    }
    rows = _filled(columns, np.isfinite(fields["position"]).any(axis=1), names)
    fields = {name: values for name, values in fields.items() if np.isfinite(values).any()}
    places = np.arange(len(fields) * len(joints)).reshape(len(fields), -1)
    stream = JointStream("joint_states", joints, dict(zip(fields, places, strict=True)))
    messages = stream.encode_rows(columns.stamps[rows], np.hstack([*fields.values()])[rows])
    return {(stream.topic, stream.msgtype): (rows, messages)}


def _commands(columns: _Columns, system: System) -> _Topics:
    structure = system.structure
    names = [f"command/{name}" for name in structure.command_names]
    names += [f"grip/{name}" for name in structure.grip_names]
    given = columns.table(names)
    is_given = np.isfinite(given)
    latest = np.maximum.accumulate(is_given * np.arange(len(given))[:, None])
    held = np.nan_to_num(np.take_along_axis(given, latest, axis=0))
    parts = [*structure.command.slices.values(), slice(structure.command.size, len(names))]
    streams = command_streams(system)[0 if structure.robot.nj else 1 :]
    topics = {}
    for stream, part in zip(streams, (p for p in parts if p.stop > p.start), strict=True):
        if len(rows := np.flatnonzero(is_given[:, part].any(axis=1))):
            messages = stream.encode_rows(columns.stamps[rows], held[rows])
            topics[stream.topic, stream.msgtype] = rows, messages
    return topics
