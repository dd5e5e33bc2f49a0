"""Turns a file of motion capture into an ordinary run folder, each body as one rigid link."""

import itertools
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from freefloat.arrays import Array
from freefloat.errors import InputError, unknown
from freefloat.inputs.documents import Document
from freefloat.inputs.text import stem_text
from freefloat.model import rotations
from freefloat.model.base import BASES, Base
from freefloat.model.constraints import ROBOT
from freefloat.outputs import write_file, writing
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.recording.bag import events
from freefloat.recording.bag.files import refuse_logs
from freefloat.recording.bag.messages import Rows
from freefloat.recording.bag.poses import POSE, PoseEncoder, pose_topic, topic_name
from freefloat.recording.bag.streams import state_streams
from freefloat.recording.bag.writer import BagWriter, RunRecorder
from freefloat.recording.folder import BAG, check_folder, finish_folder, new_folder
from freefloat.recording.mocap.findings import Findings
from freefloat.recording.mocap.measures import unwrapped_rotation
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Outcome, Trace
from freefloat.testbed.vicon.c3d_file import is_c3d, read_c3d
from freefloat.testbed.vicon.export import read_export
from freefloat.testbed.vicon.tracks import BodyTrack, Export

_RESERVED = (ROBOT, "base", "world", "vicon", "simulator")
_FLAT_HEIGHT, _FLAT_TILT = 0.02, 0.1  # In m and rad: within these, all is seen from above.
_SMOOTHING = 0.1  # Seconds over which the odometry's velocity is averaged.
_SIZE = 0.2
_ROWS = 2048


def import_export(
    path: Path,
    folder: Path,
    masses: Mapping[str, float],
    overwrite: bool = False,
    rate: float | None = None,
    up: str | None = None,
) -> tuple[Results, list[str]]:
    """Write the folder. Returns its results, and notes on the file. ``masses`` are in kg.

    The first body stands for the robot. Its origin is taken as each body's centre of mass.
    ``rate`` is in Hz, for a file that does not say it. ``up`` is the file's vertical, y or z.
    """
    check_folder(folder, overwrite)
    refuse_logs(path)
    export = read_c3d(path, rate) if is_c3d(path) else read_export(path, rate)
    export = export.with_z_up(up)
    tracks: dict[str, BodyTrack] = {}
    for track in export.tracks:
        tracks[topic_name(track.name, tracks)] = track
    names = {key: key for key in tracks} | {track.name: key for key, track in tracks.items()}
    for name, mass in masses.items():
        if name not in names:
            raise InputError(f"{path}: {unknown('body', name, (t.name for t in export.tracks))}")
        if not 1e-6 <= mass <= 1e9:
            raise InputError(f"the mass of {name} must be positive and in kg, not {mass:g}")
    weighed = {names[name]: mass for name, mass in masses.items()}
    findings = Findings(export, tracks, weighed)

    bodies = {ROBOT: next(iter(tracks))}
    for key in list(tracks)[1:]:
        bodies[topic_name(key, (*_RESERVED, *bodies))] = key
    base = BASES["planar" if all(map(_is_flat, export.tracks)) else "floating"]
    states = {body: _states(export, tracks[key], base) for body, key in bodies.items()}
    with tempfile.TemporaryDirectory() as scratch:
        sections = {}
        for body, key in bodies.items():
            urdf = Path(scratch, f"{body}.urdf")
            write_file(urdf, _urdf(key, tracks[key], weighed.get(key, 1.0)))
            initial = _initial(states[body][0], base)
            sections[body] = {"urdf": str(urdf), "base": base.kind, "initial": initial}
        setup = Setup(Document(_scenario(path, export, sections), str(path)))
        with new_folder(setup, folder, overwrite) as draft:
            of_bodies = {body: tracks[key] for body, key in bodies.items()}
            samples = np.hstack(list(states.values()))
            results = _record(setup, export, findings, of_bodies, samples, draft.folder / BAG)
            finish_folder(results, draft.folder)
    return results, findings.notes


def _record(
    setup: Setup,
    export: Export,
    findings: Findings,
    tracks: dict[str, BodyTrack],
    samples: Array,
    path: Path,
) -> Results:
    """Write the bag, with a track for each body and a row of ``samples`` for each frame."""
    times = export.seconds(export.frames)
    reference = Trajectory.constant((), ())
    leg = Leg("recording", reference, metrics=findings.metrics, details=findings.details)
    ending = Outcome("succeeded", f"imported {len(times)} frames at {export.rate:g} Hz")
    results = Results(setup, [leg, ending], origin=Origin("recording"))
    with writing(path), BagWriter(path) as bag:
        RunRecorder(bag, setup).add(leg)
        _write_samples(bag, setup, export, tracks, samples)
        stamp = round(times[-1] * 1e9)
        bag.write(*events.OUTCOME, stamp, events.encode_outcome(ending, stamp), latched=True)
    for first in range(0, len(times), _ROWS):
        rows = slice(first, first + _ROWS)
        state = samples[rows]
        none = samples[rows, :0]
        results.add(
            Trace(times[rows], state, state, none, none, np.empty((len(state), 3, 0)), none)
        )
    return results


def _attitudes(track: BodyTrack) -> Array:
    """The identity stands in where they are unknown."""
    if track.quaternions is None:
        return np.tile([0.0, 0.0, 0.0, 1.0], (len(track.frames), 1))
    return track.quaternions


def _is_flat(track: BodyTrack) -> bool:
    tilt = 2 * np.linalg.norm(_attitudes(track)[:, :2], axis=1).max()
    return bool(np.ptp(track.positions[:, 2]) < _FLAT_HEIGHT and tilt < _FLAT_TILT)


def _states(export: Export, track: BodyTrack, base: Base) -> Array:
    """q and v in every frame: interpolated through gaps, and held before and after the track."""
    attitudes = _attitudes(track)
    turned = unwrapped_rotation(export.seconds(track.frames), attitudes, 1 / export.rate)
    columns = np.hstack([track.positions, turned]).T
    filled = np.column_stack([np.interp(export.frames, track.frames, each) for each in columns])
    last = (track.frames.searchsorted(export.frames, "right") - 1).clip(0)
    since = rotations.from_vector(filled[:, 3:] - turned[last])
    quaternions = rotations.product(since, attitudes[last])
    flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0
    quaternions[1:] *= np.where(flips, -1, 1).cumprod()[:, None]
    pose = np.hstack([filled[:, :3], quaternions])
    change = np.zeros_like(pose)
    if len(pose) > 1:
        window = 2 * round(_SMOOTHING * export.rate / 2) + 1
        change = np.gradient(pose, export.seconds(export.frames), axis=0)
        change = uniform_filter1d(change, window, axis=0)
    linear = Rotation.from_quat(quaternions).inv().apply(change[:, :3])
    angular = 2 * rotations.product(rotations.inverse(quaternions), change[:, 3:])[:, :3]
    yaw = np.unwrap(2 * np.arctan2(quaternions[:, 2], quaternions[:, 3]))
    q = pose if base.has_quaternion else np.column_stack([pose[:, :2], yaw])
    return np.hstack([q, np.hstack([linear, angular])[:, list(base.free)]])


def _initial(state: Array, base: Base) -> dict[str, list[float]]:
    (position, quaternion), twist = base.pose_of(state), base.twist_of(state[base.nq :])
    parts = {"position": position, "rpy": rotations.to_rpy(quaternion)}
    parts |= {"linear_velocity": twist[:3], "angular_velocity": twist[3:]}
    return {name: (np.round(values, 9) + 0.0).tolist() for name, values in parts.items()}


def _scenario(path: Path, export: Export, sections: dict[str, Any]) -> dict[str, Any]:
    robot = sections.pop(ROBOT)
    duration = max(float(export.seconds(export.frames)[-1]), 1 / export.rate)
    return {
        "name": stem_text(path),
        "description": f"Imported from {path.name}",
        "duration": duration,
        "control_rate": min(export.rate, 100.0),
        "initial": robot.pop("initial"),
        "robot": robot,
        "bodies": sections,
        "collisions": "off",  # The shapes are stand-ins.
        "task": {"kind": "mocap"},
    }


def _urdf(name: str, track: BodyTrack, mass: float) -> str:
    """A stand-in: the markers, or else a box with a nose along x."""
    shapes = [
        ((0.0, 0.0, 0.0), f'<box size="{_SIZE} {_SIZE} {_SIZE / 2}"/>'),
        ((_SIZE / 2, 0.0, _SIZE / 4), f'<box size="{_SIZE / 3:g} {_SIZE / 6:g} {_SIZE / 6:g}"/>'),
    ]
    if track.markers is not None:
        shapes = [(marker, '<sphere radius="0.012"/>') for marker in track.markers.tolist()]
    visuals = "".join(
        f'<visual><origin xyz="{x:g} {y:g} {z:g}"/><geometry>{shape}</geometry></visual>'
        for (x, y, z), shape in shapes
    )
    moment = mass * _SIZE**2 / 6
    return (
        f'<robot name="{name}"><link name="{name}"><inertial><mass value="{mass}"/>'
        f'<inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>'
        f"</inertial>{visuals}</link></robot>"
    )


def _write_samples(
    bag: BagWriter, setup: Setup, export: Export, tracks: Mapping[str, BodyTrack], samples: Array
) -> None:
    """In each frame: the poses that were measured, and every body's odometry."""
    odometry = state_streams(setup.stage.model)[1:]
    encoder = PoseEncoder()
    attitudes = {body: _attitudes(track) for body, track in tracks.items()}
    stamps = (export.seconds(export.frames) * 1e9).round().astype(np.int64)
    is_seen = np.column_stack([np.isin(export.frames, track.frames) for track in tracks.values()])
    changes = np.flatnonzero((is_seen[1:] != is_seen[:-1]).any(axis=1)) + 1
    edges = np.unique(np.r_[0 : len(stamps) : _ROWS, changes, len(stamps)]).tolist()
    for first, last in itertools.pairwise(edges):  # The same bodies are seen throughout each.
        when = stamps[first:last]
        topics: dict[tuple[str, str], Rows | list[bytes]] = {}
        for body, track in itertools.compress(tracks.items(), is_seen[first]):
            start = track.frames.searchsorted(export.frames[first])
            own = slice(start, start + len(when))
            poses = encoder.encode_rows(when, track.positions[own], attitudes[body][own])
            topics[pose_topic(body), POSE] = poses
        for stream in odometry:
            topics[stream.topic, stream.msgtype] = stream.encode_rows(when, samples[first:last])
        bag.write_rows(when, topics)
