"""Reads a recording back as the events of a run."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from freefloat.model.faults import Faults, newly_found
from freefloat.recording.bag import events
from freefloat.recording.bag.faults import FAULTS, decode_faults
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.measured import measured_traces
from freefloat.recording.bag.messages import is_wall_time, nanoseconds
from freefloat.recording.bag.poses import pose_topic
from freefloat.recording.bag.source import BagSource
from freefloat.referee.rules import Backend
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Outcome


def read_events(
    path: Path,
    setup: Setup,
    renames: Mapping[str, str] | None = None,
    backend: Backend = "recording",
    assumed: Assumptions | None = None,
    notes: Notes | None = None,
) -> Iterator[Event]:
    """The legs, then the samples, then the outcome if one was recorded.

    Samples are the simulator's truth where there is one, and else what was measured. If the
    ``backend`` was hardware, their state is smoothed from the raw poses and encoders. What is
    found in the data is in ``notes`` by the time of the first sample.
    """
    with BagSource(path, renames, assumed, notes) as source:

        def on(topic: str, msgtype: str) -> Iterator[Any]:
            """Another program's bag may use one of our names for something else."""
            name = source.find(topic)
            if name and source.topics[name].msgtype == msgtype:
                yield from (message for _, _, message in source.messages([topic]))

        legs = [events.decode_leg(message) for message in on(*events.REFERENCE)]
        legs = [leg for leg in legs if leg.reference.channels == setup.task.channels]
        yield from legs
        codec = events.TruthCodec(setup.structure)
        has_truth = False
        for table in events.joined_tables(on(*events.TRUTH)):
            has_truth = True
            yield codec.decode(table, legs, len(setup.task.channels))
        if not has_truth:
            yield from measured_traces(source, setup, legs, smooths=backend == "hardware")
        yield from (Outcome(ending.outcome, ending.reason) for ending in on(*events.OUTCOME))


def recorded_origin(source: BagSource, setup: Setup, backend: Backend | None = None) -> Origin:
    """What a run's bag tells of where it came from. A known ``backend`` is taken as it is."""
    is_redirected = any(True for _ in source.raw([source.find(events.REPLAN[0]) or ""]))
    faults: Faults = ()
    for _, _, message in source.messages([FAULTS[0]]):
        faults += newly_found(decode_faults(message), faults)
    return Origin(backend or _backend_of(source, setup), is_redirected, faults=faults)


def noted(origin: Origin, notes: Notes) -> Origin:
    """With what was found in the data, for the report."""
    return replace(origin, warnings=tuple(notes.warning_lines), facts=tuple(notes.fact_lines))


def _backend_of(source: BagSource, setup: Setup) -> Backend:
    """The simulator has a clock of its own, and the testbed the wall's. Only the testbed's driver
    says that it is ``ready``, and of what has a clock only the simulator has the truth."""
    for _, _, table in source.messages([events.TRUTH[0]]):
        if "contacts/0" in table.columns:
            return "mujoco"
        return "emulated" if is_wall_time(nanoseconds(table.header.stamp)) else "sim"
    is_live = source.find("ready") and not source.find(events.CLOCK[0])
    tracked = (name for name, body in setup.stage.model.bodies.items() if body.tree.base.nv)
    has_raw_poses = all(source.find(pose_topic(name)) for name in tracked)
    return "hardware" if is_live and has_raw_poses else "recording"
