"""A run folder, or any other bag or a CSV file together with the URDF of its robot."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from freefloat.arrays import Array
from freefloat.errors import FreefloatWarning, InputError
from freefloat.inputs.documents import Document
from freefloat.inputs.text import stem_text
from freefloat.model.dexterity import tip_frame
from freefloat.model.xml import uses_xacro
from freefloat.outputs import write_file
from freefloat.recording.bag.events import DESCRIPTION, OUTCOME
from freefloat.recording.bag.intake.assumptions import Assumptions
from freefloat.recording.bag.intake.notes import Notes
from freefloat.recording.bag.measured import measured_traces
from freefloat.recording.bag.reader import noted, read_events, recorded_origin
from freefloat.recording.bag.source import BagSource
from freefloat.recording.folder import BAG, REPORT, SUMMARY, TRAJECTORY
from freefloat.recording.measured_start import estimated_start, measured_motion, start_keys
from freefloat.recording.summary import DamagedSummaryError, Summary, read_summary
from freefloat.recording.table_bag import SUFFIXES, write_table_as_bag
from freefloat.scenario.bodies import load_robot
from freefloat.scenario.own_task import RecordedTask, RecordedTaskWithKeys
from freefloat.scenario.packing import SCENARIO
from freefloat.scenario.results import UNFINISHED, Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Outcome, Trace


class Recording:
    """``folder`` is None for a bare bag, whose URDF may also be in its ``robot_description``.

    ``renames`` maps freefloat's topic names to the bag's. What is found in the data as they are
    read is given as a FreefloatWarning, once, and is in ``origin`` from then on. A ``scenario``
    says what a bag or a CSV file is of, in place of a URDF.
    """

    def __init__(
        self,
        path: Path,
        urdf: Path | None = None,
        base: str | None = None,
        renames: Mapping[str, str] | None = None,
        xacro: Mapping[str, str] | None = None,
        assumed: Assumptions | None = None,
        scenario: Setup | None = None,
    ) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such folder or file")
        if xacro and urdf is None:
            raise InputError("xacro arguments are for the file that --urdf names")
        self.path = path
        self.renames = dict(renames or {})
        self.assumed = assumed or Assumptions()
        self._notes = Notes()
        self._warned: set[str] = set()
        self.folder = path if (path / SCENARIO).is_file() else None
        if self.folder and (path / TRAJECTORY).is_file() and not (path / BAG).exists():
            raise InputError(
                f"{path}: holds a plan, which was not flown. Its plots are in {REPORT}. "
                f"To fly it: freefloat simulate {path / SCENARIO}"
            )
        self.bag = path / BAG if self.folder else path
        is_table = path.is_file() and path.suffix.lower() in SUFFIXES
        if is_table and not (urdf or scenario):
            raise InputError(f"{path}: a table holds no robot. Give one with --urdf")
        if is_table and self.renames:
            raise InputError(f"{path}: a table has no topics to name. Its columns are export's")
        self.setup = (
            self._stored_setup(path / SCENARIO)
            if self.folder
            else scenario or self._bare_setup(urdf, base, xacro or {})
        )
        if is_table:
            self._scratch = tempfile.TemporaryDirectory()
            self.bag = Path(self._scratch.name, BAG)
            write_table_as_bag(path, self.setup.stage.model, self.bag)

    def events(self) -> Iterator[Event]:
        """As ``read_events``, with an outcome even where the bag has none."""
        has_outcome = has_samples = False
        how = self.renames, self.origin.backend, self.assumed, self._notes
        for event in read_events(self.bag, self.setup, *how):
            if not has_samples:
                self._warn()
            has_outcome |= isinstance(event, Outcome)
            has_samples |= isinstance(event, Trace)
            yield event
        self._warn()
        if self.folder is None and not has_samples:
            with BagSource(self.bag) as source:
                raise InputError(
                    f"{self.bag}: has no joint_states or base/odometry. Name them, as in --topic "
                    f"joint_states=/arm/joints. The bag has {', '.join(source.topics) or 'nothing'}"
                )
        if not has_outcome:
            yield self._outcome_beside_the_bag()

    def results(self) -> Results:
        results = Results(self.setup, self.events(), controller=self.controller, origin=self.origin)
        results.origin = self.origin
        if self.origin.backend == "emulated":
            results.measure = lambda: self.measured
        return results

    @cached_property
    def measured(self) -> tuple[Array, Array]:
        """See ``measured_motion``."""
        with self.source() as source:
            return measured_motion(source, self.setup)

    def measured_start(self) -> dict[str, Any]:
        """The scenario's keys for the state in which the run began. Raises InputError.

        An emulator holds its plant until time zero, and then gives it the scenario's velocities.
        """
        times, states = self.measured
        if not len(times):
            raise InputError(f"{self.path}: holds no samples")
        if self.origin.backend == "emulated":
            return start_keys(self.setup, states[0], None)
        with self.source() as source:
            return start_keys(self.setup, states[0], estimated_start(source, self.setup))

    def check(self, setup: Setup | None = None) -> None:
        """Warn of what is amiss in another program's bag, before its messages are replayed.

        Args:
            setup: The scenario that it is to be read for, if that is not the recording's.
        """
        with self.source() as source:
            try:
                if not source.is_own:
                    next(measured_traces(source, setup or self.setup, []), None)
            except InputError as error:  # Listeners may need less than a whole state.
                warnings.warn(str(error), FreefloatWarning, stacklevel=2)

    @contextlib.contextmanager
    def source(self) -> Iterator[BagSource]:
        """The bag, open. What is found in it meanwhile is warned of at the end."""
        with BagSource(self.bag, self.renames, self.assumed, self._notes) as source:
            yield source
        self._warn()

    @property
    def controller(self) -> str | None:
        """The user's controller, if the summary says that one flew the run."""
        return self._summary.controller if self._summary else None

    @property
    def origin(self) -> Origin:
        """With what has been found in the data so far."""
        return noted(self._stored_origin, self._notes)

    @cached_property
    def _stored_origin(self) -> Origin:
        """With the stored verdict, unless the bag no longer holds the run that it was given on."""
        if self.folder is None:
            return Origin("recording")
        with BagSource(self.bag, self.renames) as source:
            origin = recorded_origin(
                source, self.setup, self._summary.backend if self._summary else None
            )
        if (summary := self._summary) is None:
            return origin
        stored = None if self.is_cut_short else summary.verdict
        return replace(
            origin,
            stored=stored,
            faults=summary.faults,
            estimator=summary.estimator,
            task=summary.task,
        )

    @cached_property
    def is_cut_short(self) -> bool:
        """Whether the bag lacks its end. One that a stopped run has left so lacks nothing."""
        with BagSource(self.bag, self.renames) as source:
            is_open_ended = source.is_cut_short
            has_outcome = bool(source.find(OUTCOME[0]))
        if self.folder is None:
            return is_open_ended
        was_stopped = bool(self._summary and self._summary.verdict.outcome.outcome == "aborted")
        if is_open_ended:
            return not was_stopped or (self.bag / "metadata.yaml").is_file()
        return not (has_outcome or was_stopped)

    @cached_property
    def _summary(self) -> Summary | None:
        if not (self.folder and (self.folder / SUMMARY).is_file()):
            return None
        try:
            return read_summary(self.folder / SUMMARY)
        except DamagedSummaryError:
            with BagSource(self.bag, self.renames) as source:
                if source.find(OUTCOME[0]):  # The bag alone is enough to read the run.
                    return None
            raise

    def _warn(self) -> None:
        for line in self._notes.warning_lines:
            if line not in self._warned:
                self._warned.add(line)
                source = self.bag if self.folder else self.path
                warnings.warn(f"{source}: {line}", FreefloatWarning, stacklevel=4)

    def _outcome_beside_the_bag(self) -> Outcome:
        if self.origin.stored:
            return self.origin.stored.outcome
        if not self.is_cut_short:
            return Outcome("succeeded", "a recording, with no goal to judge it by")
        if self._summary is None:
            return UNFINISHED
        stored = self._summary.verdict.outcome.outcome
        told = f"its bag is cut short. The summary says that it {stored}"
        return UNFINISHED._replace(reason=f"{UNFINISHED.reason}: {told}")

    def _stored_setup(self, scenario: Path) -> Setup:
        if not (self._summary and self._summary.task):
            return Setup.load(scenario)
        try:
            return Setup.load(scenario, own_task=RecordedTask)
        except InputError:
            return Setup.load(scenario, own_task=RecordedTaskWithKeys)

    def _bare_setup(self, urdf: Path | None, base: str | None, xacro: Mapping[str, str]) -> Setup:
        if urdf is None:
            with BagSource(self.bag, self.renames) as source:
                urdf = self._recorded_urdf(source)
        robot = load_robot(urdf, base, (0.0, 0.0, 0.0), xacro)
        within = [float(np.clip(0.0, limit.lower, limit.upper)) for limit in robot.tree.limits]
        scenario = {
            "name": stem_text(self.path.resolve()),
            "description": f"A recording of {robot.description.name}",
            "duration": 1.0,
            "robot": {"urdf": str(urdf), "xacro": dict(xacro), "base": robot.base},
            "initial": {"joints": dict(zip(robot.joint_names, within, strict=True))},
            "task": {"kind": "coast", "frame": tip_frame(robot)},
        }
        return Setup(Document(scenario, str(self.bag)))

    def _recorded_urdf(self, source: BagSource) -> Path:
        for _, _, message in source.messages([DESCRIPTION[0]]):
            if uses_xacro(message.data, DESCRIPTION[0]):
                break  # xacro runs code, so it is for files that the user names.
            self._scratch = tempfile.TemporaryDirectory()
            path = Path(self._scratch.name, "robot_description.urdf")
            write_file(path, message.data)
            return path
        raise InputError(f"{self.bag}: not a run folder, and holds no robot. Give one with --urdf")
