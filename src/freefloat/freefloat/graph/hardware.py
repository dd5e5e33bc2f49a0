"""The ``hardware`` backend: the table's own nodes, with this process as their controller."""

import contextlib
import gc
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from freefloat.arrays import Array
from freefloat.backends.table import TableBackend
from freefloat.errors import InputError
from freefloat.estimation.estimator import EstimatorStage
from freefloat.estimation.state import TrackingLostError
from freefloat.graph.controller_link import LegRequest, ProgramEnd, TableCommand, TableReport
from freefloat.graph.leg_requests import request_state
from freefloat.graph.nodes import testbed_nodes
from freefloat.graph.runs import (
    check_testbed,
    lab_domain,
    note_trouble,
    prepare,
    recorded_events,
    require_ros,
    tell_verdict,
)
from freefloat.graph.supervisor import BackgroundNodes, ros_domain
from freefloat.kernels.kernel import compile_together
from freefloat.model.faults import newly_found
from freefloat.outputs import output_folder
from freefloat.planning.sequencer import Legs, Measurement
from freefloat.planning.trajectory import Leg
from freefloat.recording.folder import LOGS, finish_folder
from freefloat.scenario.results import Results
from freefloat.scenario.setup import Setup
from freefloat.scenario.verdict import Origin
from freefloat.simulation.trace import Event, Outcome, Trace
from freefloat.testbed.tracking import Tracking

_STARTUP = 300.0  # The seconds that the nodes and the first leg may each take.
_POLL = 0.05  # In s.


class HardwareBackend(TableBackend):
    """``start`` arms the table. It raises InputError unless the table can fly the scenario.

    The guards, the planner and the recorder are the nodes of ``freefloat run``. So if this process
    is late, raises or dies, the driver stops the table as it does for any controller.

    Args:
        setup: The scenario.
        estimator: As for ``TableBackend``.
    """

    is_live = True
    has_started = False
    """Whether there is a run folder."""

    def __init__(self, setup: Setup, estimator: EstimatorStage | None) -> None:
        if setup.own_task:
            raise InputError(
                "task: on hardware the planner is a node, which cannot be given a class. Install "
                "the task as a plug-in, and name its kind in the scenario"
            )
        require_ros()
        self._setup = setup
        self._domain = lab_domain(setup)
        self._rig = check_testbed(setup, emulate=False)
        real = {name: own for name, own in setup.stage.sensing.cameras.items() if own.topic}
        self._awaited = {name for name, own in real.items() if own.is_on_base}
        super().__init__(setup, Tracking(setup, self._rig.vicon), estimator, real)
        self._open = contextlib.ExitStack()
        self._nodes: BackgroundNodes | None = None
        self._report: TableReport | None = None
        self._frames: list[tuple[str, int, Array]] = []
        self._leg: Leg | None = None
        self._asked_at: float | None = None
        self._trouble: str | None = None

    def start(self) -> None:
        setup = self._setup
        compile_together([setup.law.kernel, *self.kernels])
        self._folder = output_folder(None, setup.name)
        scenario = prepare(setup, self._folder, overwrite=False)
        self.has_started = True
        self._domain = domain = self._open.enter_context(ros_domain(self._domain))
        self._link = self._open.enter_context(contextlib.closing(ProgramEnd()))
        is_external = not self.is_own_law
        nodes = testbed_nodes(
            self._rig,
            scenario,
            emulate=False,
            external_controller=is_external,
            link=self._link.address,
        )
        print(f"Vehicle limits: {self._rig.limits}", file=sys.stderr)
        print(f"Arming on ROS_DOMAIN_ID={domain}. Recording to {self._folder}", file=sys.stderr)
        self._nodes = BackgroundNodes(
            nodes, domain, self._folder / LOGS, lambda reason: note_trouble(self._folder, reason)
        )
        gc.freeze()  # Collecting all that has been imported would take longer than a command lasts.
        self._open.callback(gc.unfreeze)
        self._wait(self._can_begin, _STARTUP, "the table was not ready")
        self.epoch_ns = self._stamp_ns
        for name, pose in {name: pose for name, _, pose in self._frames}.items():
            self._cameras.add_frame(name, 0.0, pose)  # A run begins with the body in sight.

    def planner(self, legs: Callable[[Measurement], Legs]) -> Callable[[Measurement], Leg | None]:
        return self._next_leg

    def end(self, outcome: Outcome) -> None:
        """It returns once the table is at rest and the nodes have ended."""
        nodes = self._nodes
        self._nodes = None
        with self._open:
            if nodes is None:
                return
            if not self._link.send(outcome):
                nodes.cancel(outcome.reason)
            self._link.close()
            self._trouble = nodes.join()
        if self._trouble not in (None, outcome.reason):  # It may say that the torque is still on.
            print(f"warning: {self._trouble}", file=sys.stderr)

    def recorded(
        self, played: Sequence[Event], controller: str | None, origin: Origin
    ) -> tuple[list[Event], Origin]:
        """After ``end``: the run as the referee has it, from the bag. It finishes the folder too.

        Args:
            played: The events in this process, whose estimates are kept beside the bag's motion.
            controller: The user's, in words.
            origin: What was the user's own.
        """
        origin, events = recorded_events(self._setup, self._folder, self._trouble, origin)
        events = list(_with_estimates(events, played, self._setup.stage.period))
        if not any(isinstance(event, Outcome) for event in events):
            events += [event for event in played if isinstance(event, Outcome)]
        for trace in (event for event in played if isinstance(event, Trace)):
            origin = replace(
                origin, faults=origin.faults + newly_found(trace.faults, origin.faults)
            )
        results = Results(self._setup, events, controller=controller, origin=origin)
        finish_folder(results, self._folder)
        tell_verdict(self._folder, "", self._domain)
        return events, origin

    def _can_begin(self) -> bool:
        report = self._report
        latest = self.tracking.latest
        is_tracked = report and latest and latest.stamp_ns == report.stamp_ns
        return bool(
            is_tracked and self._is_current and report and report.is_ready and not self._awaited
        )

    @property
    def _is_current(self) -> bool:
        """Whether the last report is not one of those that piled up while this process was busy."""
        age = time.monotonic() - self._report.sent_at if self._report else math.inf
        return age < self._rig.deadlines.hold

    def _has_next_state(self) -> bool:
        return self._tick > self.steps and self._is_current

    @property
    def _stamp_ns(self) -> int:
        return self.tracking.latest.stamp_ns if self.tracking.latest else 0

    @property
    def _tick(self) -> int:
        return round((self._stamp_ns - self.epoch_ns) / self._period_ns)

    def _next_leg(self, now: Measurement) -> Leg | None:
        """The first is waited for, since the run's clock starts with it."""
        if self._asked_at is None:
            self._asked_at = time.monotonic()
            tracked = [self.estimates[body] for body in self._setup.stage.sensing.tracked]
            measured = np.concatenate([now.state, *tracked])
            state = request_state(self._setup, measured, self.readings, now.faults)
            self._link.send(LegRequest(self._stamp_ns, now.time, state))
        if not self.steps:
            self._wait(lambda: self._leg is not None, _STARTUP, "the planner has not answered")
        leg = self._leg
        if leg is not None:
            self._leg = self._asked_at = None
        elif (waited := time.monotonic() - self._asked_at) > self._rig.plan_timeout:
            self._abort(f"the planner has not answered for {waited:.1f} s")
        return leg

    def _act(self, command: Array, grips: Array) -> Array:
        if not self.steps:  # Time zero is the first command, however long that took to make.
            self._receive(0.0)
            self._wait(self._can_begin, self._rig.plan_timeout, "the tracker gave no state")
            self.epoch_ns = self._stamp_ns
        if not self.ending:
            self._link.send(TableCommand(self._stamp_ns, np.concatenate([command, grips])))
        self._receive(0.0)
        self._wait(self._has_next_state, self._rig.state_timeout, "no state came")
        self.skipped = max(self._tick - self.steps - 1, 0)
        for name, stamp_ns, pose in self._frames:
            if stamp_ns > self.epoch_ns:
                self._cameras.add_frame(name, (stamp_ns - self.epoch_ns) / 1e9, pose)
        self._frames.clear()
        return np.r_[command, np.full(len(self.structure.force_names), math.nan)]

    def _wait(self, is_done: Callable[[], bool], patience: float, problem: str) -> None:
        """Or until the run has an ``ending``."""
        deadline = time.monotonic() + patience
        while not (self.ending or is_done()):
            self._receive(_POLL)
            if self._nodes is None or self._nodes.has_ended:
                self._abort("the nodes have ended")
            elif time.monotonic() > deadline and not is_done():
                self._abort(f"{problem} within {patience:g} s")

    def _abort(self, reason: str) -> None:
        self.ending = self.ending or Outcome("aborted", reason)

    def _receive(self, timeout: float) -> None:
        for message in self._link.receive(timeout):
            if isinstance(message, TableReport):
                self._take_report(message)
            elif isinstance(message, Leg):
                self._leg = message
            else:
                self.ending = self.ending or message

    def _take_report(self, report: TableReport) -> None:
        self._report = report
        self._frames += report.frames
        self._awaited -= {name for name, _, _ in report.frames}
        base = self.structure.robot.base
        state, readings = np.split(report.sensed, [len(self.state)])
        q, v = self._setup.stage.robot_state(state)
        self.grip_readings = readings[self.structure.readings.slices["grips"]]
        try:
            for pose in report.poses:
                self.tracking.add_pose(*pose)
            self.tracking.add_joints(report.stamp_ns, q[base.nq :], v[base.nv :])
        except TrackingLostError as error:
            if self.steps:
                self._abort(str(error))


def _with_estimates(
    recorded: Sequence[Event], played: Sequence[Event], period: float
) -> Iterator[Event]:
    """The bag's samples, each with what this process had measured and estimated by then."""
    steps = [event for event in played if isinstance(event, Trace)]
    times = np.array([step.time[0] for step in steps])
    last = -1
    for event in recorded:
        if not (isinstance(event, Trace) and steps):
            yield event
            continue
        rows = np.maximum(times.searchsorted(event.time + period / 2) - 1, 0)
        is_new = np.diff(rows, prepend=last)[:, None] > 0
        last = rows[-1]
        own = [steps[row] for row in rows]
        yield replace(
            event,
            measured=np.concatenate([step.measured for step in own]),
            estimate=np.concatenate([step.estimate for step in own]),
            raw=np.concatenate([step.raw for step in own]),
            samples={k: is_new * x for k, x in _stacked([step.samples for step in own]).items()},
            covariances=_stacked([step.covariances for step in own]),
            other_estimates=_stacked([step.other_estimates for step in own]),
            calibration=_stacked([step.calibration for step in own]),
        )


def _stacked(rows: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
