"""What an unfinished campaign's journal is known by: its runs, and the scenario as it was stored.

A journal must be recognised by every later release. So a key that is added to scenarios has None
as its default, which is not stored. Commit f722261 added others, and ``_as_first_released`` undoes
that. ``tests/release`` pins the fingerprints that both releases gave.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freefloat.arrays import Array
from freefloat.inputs.documents import KeyPath, dump_document, parse_document
from freefloat.scenario.packing import SCENARIO

Files = tuple[tuple[str, bytes], ...]

_ADDED: dict[str, Any] = {
    "robot.roles": {},
    "robot.failed": [],
    "gain_changes": [],
    "plant.failures": {},
    "sensors.wrists": {},
    "constraints.*.damping": 0.0,
    "constraints.*.friction": 0.0,
    "testbed.dynamixel.models": {},
    "testbed.vicon.unit": "m",
    "testbed.vicon.clock": "shared",
    "testbed.vicon.max_delay": 0.1,
    "task.objective.fuel": 0.0,
    "task.controller.stiffness": {},
    "task.teleop": {"turn_rate": 0.3, "timeout": 0.25},
    "task.training.targets.least_spin": 0.0,
}
"""The keys that the first release lacked, with the values that mean what it did."""
_BY_NAME = (
    *("joints", "joint_rates", "masses", "mass_scale", "damping", "friction"),
    *("kp", "kd", "priorities", "torque_weights"),
)
_SERVO_DEFAULTS = {"friction": 0.04, "rotor_inertia": 0.004}


def fingerprint(
    files: Files,
    keys: Sequence[str],
    values: Array,
    noise_seeds: NDArray[np.int64],
    backend: str,
    added: str,
) -> str:
    """Equal for two campaigns if their runs are the same. The text is the releases', to the letter.

    Args:
        files: The scenario's, by name.
        keys: Those that are varied.
        values: A row for each run, and a column for each key.
        noise_seeds: One for each run.
        backend: What they are played on. The releases had ``sim`` alone, and did not name it.
        added: What else tells it apart, such as a user's controller. It is empty for a campaign
            that has only what the releases had.
    """
    digest = hashlib.sha256(f"(Job(files={files!r}, version='0.1.0'), {list(keys)!r})".encode())
    digest.update(values.data)
    digest.update(noise_seeds.data)
    if backend != "sim":
        digest.update(backend.encode())
    digest.update(added.encode())
    return digest.hexdigest()


def first_release_files(files: Files, written: Sequence[KeyPath]) -> Files:
    """The files as commit 5746a99 stored them.

    Args:
        files: As they are stored today.
        written: The scenario's keys in the order in which its files first name them.
    """
    data = parse_document(dict(files)[SCENARIO].decode(), SCENARIO).data
    _as_first_released(data)
    _sort_names(data, (), {key: index for index, key in enumerate(written)})
    return tuple(sorted((dict(files) | {SCENARIO: dump_document(data).encode()}).items()))


def _as_first_released(data: dict[str, Any]) -> None:
    """A key that had no such value then is left, so that the two do not match."""
    task = data["task"]
    robot = data["robot"]
    kind = task["kind"]
    del data["collisions"]  # It changes no motion.
    if kind in ("workspace", "policy"):
        task["controller"] = _renamed(task["controller"], "law", "mode")
        if not task["clearance"]["ignore"]:
            del task["clearance"]
    if kind in ("optimal", "capture"):
        task["controller"] = _renamed(task["controller"], "law", "kind")
        for name, changes in data["baselines"].items():  # They are stored as they are written.
            spellings = "task.controller.law", "task.controller.kind"
            data["baselines"][name] = _renamed(changes, *spellings)
    if kind in ("optimal", "capture", "cooperative"):
        ignore = task["clearance"].pop("ignore")
        task["clearance"]["ignore"] = ignore
        if kind == "cooperative":
            task["clearance"]["enforce"] = task["clearance"].pop("enforce")
    if kind == "cooperative":
        task["reference"] = _renamed(task["reference"], "time", "duration")
        wheels = [name for name, role in robot["roles"].items() if role == {"role": "wheel"}]
        task["wheels"] = {"joints": wheels} | task["wheels"]
        robot["roles"] = {k: v for k, v in robot["roles"].items() if k not in wheels}
    if kind == "grasp_and_place":
        thrusters = robot.pop("base_thrust", {}) | task.pop("thrusters", {})
        later = {key: task.pop(key) for key in ("controller", "tolerance")}
        task |= {"thrusters": thrusters} | later
    for other, _ in _holders(data, ["baselines", "*", "task", "controller"]):
        other["controller"] = _renamed(other["controller"], "law", "mode")
    for emulator, _ in _holders(data, ["testbed", "dynamixel", "emulator", "faults"]):
        losses = {key: emulator.pop(key, value) for key, value in _SERVO_DEFAULTS.items()}
        emulator |= losses | {"faults": emulator.pop("faults")}
    for key, default in _ADDED.items():
        for holder, name in list(_holders(data, key.split("."))):
            if holder[name] == default:
                del holder[name]


def _renamed(section: Mapping[str, Any], new: str, old: str) -> dict[str, Any]:
    return {old if key == new else key: value for key, value in section.items()}


def _holders(data: Any, path: Sequence[str]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each section that has the last part of a path, in which ``*`` is any name."""
    first, *rest = path
    for name in list(data) if isinstance(data, dict) else ():
        if first in ("*", name):
            yield from _holders(data[name], rest) if rest else [(data, name)]


def _sort_names(data: Any, path: KeyPath, order: Mapping[KeyPath, int]) -> None:
    """Values by joint or by link then stayed where they were first written, when set again."""
    if not isinstance(data, dict):
        return
    if path[-1:] and path[-1] in _BY_NAME:
        for name in sorted(data, key=lambda name: order.get((*path, name), len(order))):
            data[name] = data.pop(name)
    for name, value in data.items():
        _sort_names(value, (*path, name), order)
