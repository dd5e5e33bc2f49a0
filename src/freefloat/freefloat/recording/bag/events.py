"""A run's legs, true samples and outcome, as messages and back."""

import json
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from freefloat.errors import InputError
from freefloat.estimation.body_estimate import ESTIMATE_NAMES, FIRST_RELEASED
from freefloat.model.contacts import CONTACT, MOST_CONTACTS
from freefloat.model.system import Structure
from freefloat.planning.sequencer import references_at
from freefloat.planning.trajectory import Leg, Trajectory
from freefloat.recording.bag.messages import header, serialize
from freefloat.simulation.trace import Outcome, Trace

REFERENCE = ("reference", "freefloat_msgs/msg/Leg")
TRUTH = ("simulator/truth", "freefloat_msgs/msg/Samples")
OUTCOME = ("outcome", "freefloat_msgs/msg/Outcome")
DESCRIPTION = ("robot_description", "std_msgs/msg/String")
REPLAN = ("replan", "std_msgs/msg/Empty")
"""The planner says on it that a client has replaced the manoeuvre."""
GAIN_CHANGES = ("gain_changes", "std_msgs/msg/String")
CLOCK = ("clock", "rosgraph_msgs/msg/Clock")
"""Relative, so that two simulations in two namespaces each keep their own time."""
TRANSFORMS = ("/tf", "tf2_msgs/msg/TFMessage")
STATIC_TRANSFORMS = ("/tf_static", TRANSFORMS[1])
SHARED_TOPICS = ("/diagnostics", TRANSFORMS[0], STATIC_TRANSFORMS[0])
"""Those that every robot of a graph publishes on, whatever its namespace."""
_FLEXURE = "flexure"
_JOINED = 2**19  # Values in a table, from which on the cost of judging it is that of its rows.
# The parts of a trace that have a table for each name.
_BY_NAME = ("samples", "covariances", "other_estimates", "calibration", "unfiltered")


def encode_leg(leg: Leg) -> bytes:
    reference = leg.reference
    extra: dict[str, Any] = {"metrics": leg.metrics, "details": leg.details}
    if leg.ends_on_fault:
        extra["ends_on_fault"] = True
    return serialize(
        REFERENCE[1],
        name=leg.name,
        start=leg.start,
        end=leg.end,
        channels=reference.channels,
        breaks=reference.breaks,
        coefficients=reference.coefficients.ravel(),
        grips=leg.grips,
        details=json.dumps(extra, default=_listed),
    )


def decode_leg(message: Any) -> Leg:
    breaks = np.array(message.breaks, dtype=float)
    flat = np.array(message.coefficients, dtype=float)
    try:
        coefficients = flat.reshape(len(breaks) - 1, len(message.channels), -1 if flat.size else 1)
        extra = dict(json.loads(message.details or "{}"))
    except (TypeError, ValueError) as error:
        raise InputError(f"reference: the leg {message.name!r} is malformed: {error}") from error
    if not (
        len(breaks) > 1 and np.isfinite(np.r_[flat, breaks]).all() and (np.diff(breaks) >= 0).all()
    ):
        raise InputError(f"reference: the leg {message.name!r} is empty, unordered or not finite")
    return Leg(
        message.name,
        Trajectory(tuple(message.channels), breaks, coefficients),
        message.end,
        tuple(message.grips),
        extra.get("metrics", {}),
        extra.get("details", {}),
        message.start,
        bool(extra.get("ends_on_fault")),
    )


def encode_outcome(outcome: Outcome, stamp_ns: int) -> bytes:
    return serialize(OUTCOME[1], header=header(stamp_ns), **outcome._asdict())


class TruthCodec:
    """Traces as tables with named columns, which are the same all through a run.

    ``measured`` is written only ``with_measured``, and the estimator's columns, the contacts and
    the flexure only where a trace has them.
    """

    def __init__(self, structure: Structure, with_measured: bool = False) -> None:
        self._with_measured = with_measured
        self._names = {
            "state": structure.state_names,
            "measured": structure.state_names,
            "command": structure.command_names,
            "applied": structure.command_names + structure.force_names,
            "grips": structure.grip_names,
            "estimate": ESTIMATE_NAMES,
            "readings": structure.reading_names,
            "raw": structure.state_names,
            "contacts": [str(index) for index in range(MOST_CONTACTS * CONTACT.size)],
        }

    def encode(self, trace: Trace, epoch_ns: int = 0) -> bytes:
        """``epoch_ns`` is the stamp of the run's time zero."""
        has_raw = bool(trace.raw.size)
        is_kept = {
            "measured": self._with_measured or has_raw or bool(trace.unfiltered),
            "estimate": trace.estimate.size,
            "raw": has_raw,
            "contacts": trace.contacts.size,
        }
        groups = [group for group in self._names if is_kept.get(group, True)]
        names = [f"{group}/{name}" for group in groups for name in self._names[group]]
        columns = [getattr(trace, group) for group in groups]
        names += [f"{_FLEXURE}/{index}" for index in range(trace.flexure.shape[1])]
        columns += [trace.flexure] * bool(trace.flexure.size)
        for group in _BY_NAME:
            for name, values in getattr(trace, group).items():
                names += [f"{group}/{name}/{index}" for index in range(values.shape[1])]
                columns.append(values)
        return serialize(
            TRUTH[1],
            header=header(epoch_ns + round(trace.time[-1] * 1e9)),
            columns=["time", *names],
            values=np.column_stack([trace.time, *columns]).ravel(),
        )

    def decode(self, message: Any, legs: Sequence[Leg], channels: int) -> Trace:
        columns = {name: index for index, name in enumerate(message.columns)}
        table = np.array(message.values, dtype=float).reshape(-1, len(message.columns))
        for name in ESTIMATE_NAMES[FIRST_RELEASED:] if "estimate/age" in columns else ():
            if f"estimate/{name}" not in columns:
                columns[f"estimate/{name}"] = table.shape[1]
                table = np.pad(table, ((0, 0), (0, 1)))
        parts: dict[str, Any] = {}
        for group, names in self._names.items():
            if group in ("estimate", "readings", "raw", "contacts") and not (
                names and f"{group}/{names[0]}" in columns
            ):
                continue
            source = (
                "state" if group == "measured" and f"{group}/{names[0]}" not in columns else group
            )
            try:
                parts[group] = table[:, [columns[f"{source}/{name}"] for name in names]]
            except KeyError as error:
                raise InputError(f"the recording has no {error}: it is of another robot") from error
        for group in _BY_NAME:
            found: dict[str, list[int]] = {}
            for name, index in columns.items():
                if name.startswith(f"{group}/"):
                    found.setdefault(name[len(group) + 1 :].rpartition("/")[0], []).append(index)
            parts[group] = {name: table[:, indices] for name, indices in found.items()}
        parts[_FLEXURE] = table[:, [x for name, x in columns.items() if name.startswith(_FLEXURE)]]
        time = table[:, columns["time"]]
        return Trace(time=time, reference=references_at(legs, time, channels), **parts)


def joined_tables(tables: Iterable[Any]) -> Iterator[Any]:
    """The rows of ``Samples`` messages, in fewer and longer tables.

    A simulator on the graph sends a few rows at a time, and judging a table has a fixed cost.
    """
    columns: list[str] = []
    parts: list[Any] = []
    size = 0

    def joined() -> Iterator[Any]:
        if parts:
            yield SimpleNamespace(columns=columns, values=np.concatenate(parts))
            parts.clear()

    try:
        for table in tables:
            if size >= _JOINED or table.columns != columns:
                yield from joined()
                size = 0
            columns = table.columns
            parts.append(np.reshape(table.values, (-1, len(columns))))
            size += len(table.values)
    except InputError:  # What came before the damage still counts.
        yield from joined()
        raise
    yield from joined()


def _listed(value: Any) -> Any:
    """Lets planners put NumPy values in a leg's details."""
    return value.tolist()
