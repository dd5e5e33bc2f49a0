"""What a controller or an estimator sees at one step."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freefloat.api.beliefs import stated_deviations, stated_estimate, to_world_axes
from freefloat.api.readings import BySensor, SensorReading, direct_values
from freefloat.arrays import Array
from freefloat.errors import InputError
from freefloat.estimation.body_estimate import COVARIANCE_SIZE, ESTIMATE, TRIANGLE, full_covariance
from freefloat.estimation.faults import checked_faults
from freefloat.estimation.tracked import Tracked
from freefloat.inputs.arguments import checked_name, checked_numbers
from freefloat.model.constraints import ROBOT
from freefloat.model.faults import ActuatorFault
from freefloat.model.tree import UPPER
from freefloat.model.tumble import Tumble, symmetric_matrix
from freefloat.scenario.setup import Setup


class Reference(NamedTuple):
    """The reference at one time. Each array has one entry for each of ``channels``.

    Attributes:
        channels: Joint names, or a frame's position and quaternion in the world.
        value: In m and rad.
        rate: Its derivative, per s.
        acceleration: Its second derivative, per s².
    """

    channels: tuple[str, ...]
    value: Array
    rate: Array
    acceleration: Array


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What an observation has beside the state. Each mapping has only the bodies it knows of.

    Attributes:
        raw: The state as the sensors gave it, if an estimator has changed that.
        samples: This step's, by sensor, laid out by ``sample_layout``.
        estimates: Each laid out as ``ESTIMATE``.
        covariances: Each a ``TRIANGLE``.
        traces: Of the inertias, in kg·m², where the scale is not the model's.
        faults: Those that the estimator has found.
        from_tracker: On the table, what that gave in this step.
    """

    raw: Array | None = None
    samples: Mapping[str, Array] = field(default_factory=dict)
    estimates: Mapping[str, Array] = field(default_factory=dict)
    covariances: Mapping[str, Array] = field(default_factory=dict)
    traces: Mapping[str, float] = field(default_factory=dict)
    faults: tuple[ActuatorFault, ...] = ()
    from_tracker: Tracked = field(default_factory=dict)


NOTHING_MORE = Knowledge()


class Observation:
    """What is measured and estimated at one control step.

    Each array that it gives is a copy, so writing into ``q`` or ``body()`` changes nothing. Use
    ``replace`` to make an observation with other values.

    Attributes:
        time: Seconds from the start.
    """

    __slots__ = ("_applied", "_command", "_known", "_reference", "_setup", "_state", "time")

    def __init__(
        self,
        setup: Setup,
        time: float,
        state: Array,
        reference: Array,
        applied: Array,
        command: Array | None = None,
        known: Knowledge = NOTHING_MORE,
    ) -> None:
        self._setup = setup
        self.time = time
        self._state = state
        self._reference = reference
        self._applied = applied
        self._command = command
        self._known = known

    def __repr__(self) -> str:
        return f"<Observation at {self.time:g} s>"

    @property
    def q(self) -> Array:
        """The base's pose in the world, then the joints, in m and rad.

        See ``replace`` to change it.
        """
        return self._state[: self._setup.stage.robot.nq].copy()

    @property
    def v(self) -> Array:
        """The base's velocity in its own frame, then the joint rates, in m/s and rad/s."""
        tree = self._setup.stage.robot.tree
        return self._state[tree.nq : tree.nq + tree.nv].copy()

    def body(self, name: str) -> tuple[Array, Array]:
        """A free body's q and v, laid out like the robot's. See ``replace`` to change them.

        Before the estimator, a body that a camera follows is at rest where the last frame put it.

        Args:
            name: One of the scenario's ``bodies``.
        """
        return self._setup.structure.split(self._state.copy())[self._body_named(name)]

    def covariance(self, name: str) -> Array:
        """12 × 12, of a body's position, rotation vector, and linear and angular velocity.

        They are in world axes and SI units. By default it is the sensors' stated noise.

        Args:
            name: One of the scenario's ``bodies``, or ``robot`` for the base.
        """
        if self._body_named(name) in self._known.covariances:
            return full_covariance(self._known.covariances[name])
        return np.diag(stated_deviations(self._setup.stage, name) ** 2)

    def age(self, name: str) -> float:
        """The seconds since the newest reading of a body that was believed was taken.

        Args:
            name: One of the scenario's ``bodies``.
        """
        return float(self._estimate(name)["age"][0])

    def inertia(self, name: str) -> Array:
        """A body's 3 × 3 inertia about its centre of mass, in its root's axes, in kg·m².

        A camera cannot see its scale, which stays the model's.

        Args:
            name: One of the scenario's ``bodies``.
        """
        ratios = symmetric_matrix(self._estimate(name)["inertia_ratios"])
        if name in self._known.traces:
            return self._known.traces[name] * ratios
        return np.asarray(
            np.trace(Tumble.of(self._setup.stage.model.bodies[name]).inertia) * ratios
        )

    def center_of_mass(self, name: str) -> Array:
        """A body's, in its root link, in m.

        Args:
            name: One of the scenario's ``bodies``.
        """
        return self._estimate(name)["center_of_mass"]

    @property
    def faults(self) -> tuple[ActuatorFault, ...]:
        """Those that the estimator has found.

        Each has an ``actuator``, a ``mode``, a ``time`` and, if it is weak, a ``share``.
        """
        return self._known.faults

    @property
    def readings(self) -> Mapping[str, list[SensorReading]]:
        """Each sensor's that arrived in this step, by name. Each has a ``time`` and a ``value``.

        The sensors are ``joints``, ``base``, each body that is measured directly, ``wrist/<link>``,
        ``gyro``, ``star_tracker``, ``camera``, and each of the ``cameras`` by its name. On the
        table ``base`` and the bodies have as many as the tracker gave.
        """
        size = self._setup.structure.state.size
        state = self._state[:size] if self._known.raw is None else self._known.raw
        values = direct_values(self._setup.stage, state, self._state[size:])
        found = BySensor(
            {name: [SensorReading(self.time, value)] for name, value in values.items()}
        )
        for name, body in self._known.from_tracker.items():
            readings = [SensorReading(time, value.copy()) for time, value in body.readings]
            found["base" if name == ROBOT else name] = readings
        for name, sample in self._known.samples.items():
            value = sample[2 : len(sample) - len(self.q) - len(self.v)].copy()
            found[name] = [SensorReading(float(sample[1]), value)] if sample[0] else []
        return found

    @property
    def applied(self) -> Array:
        """What was commanded in the last step, for each of ``Simulation.command_names``."""
        return (
            np.zeros(self._setup.structure.command.size)
            if self._command is None
            else self._command.copy()
        )

    @property
    def reference(self) -> Reference:
        """What the scenario's planner asks for now. An estimator comes before it, and gets NaN."""
        return Reference(self._setup.task.channels, *self._reference.copy())

    @property
    def grips(self) -> tuple[str, ...]:
        """The names of the grips that really are closed."""
        pairs = zip(self._setup.structure.grip_names, self._readings("grips"), strict=True)
        return tuple(name for name, reading in pairs if reading > 0)

    def wrist(self, link: str) -> Array:
        """A force sensor's reading: the force in N and the torque in N·m, in its link's frame.

        Args:
            link: One of the scenario's ``sensors.wrists``.
        """
        links = [wrist.link for wrist in self._setup.structure.wrists]
        index = links.index(checked_name("link", link, "wrist", links))
        return self._readings("wrists")[6 * index : 6 * index + 6].copy()

    @property
    def forces(self) -> Array:
        """The constraints' true forces in the last step, as in ``Simulation.force_names``.

        They are in N and N·m, act on each constraint's frame ``a``, and are in the axes of ``b``.
        No sensor measures them, so no built-in part reads them, and an estimator gets NaN. For a
        measured force, use ``wrist``.
        """
        return self._applied[len(self._setup.structure.command_names) :].copy()

    def replace(
        self,
        *,
        q: ArrayLike | None = None,
        v: ArrayLike | None = None,
        bodies: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
        covariance: Mapping[str, ArrayLike] | None = None,
        age: Mapping[str, float] | None = None,
        inertia: Mapping[str, ArrayLike] | None = None,
        center_of_mass: Mapping[str, ArrayLike] | None = None,
        faults: Iterable[Any] | None = None,
    ) -> "Observation":
        """A copy with other values. What is not given stays as it is. Raises InputError.

        Args:
            q: The robot's, as ``q`` gives it.
            v: The robot's, as ``v`` gives it.
            bodies: The q and v of free bodies, by name.
            covariance: By a body's name, as ``covariance`` gives it.
            age: By a body's name, in s.
            inertia: By a body's name, as ``inertia`` gives it.
            center_of_mass: By a body's name, in its root link, in m.
            faults: Each a dict with an ``actuator``, a ``mode`` and perhaps a ``time`` in s.
                A weak one may have the ``share`` that it still gives, by default 0.5.
        """
        changed = copy.copy(self)
        changed._state = self._state.copy()
        changed._set_state(ROBOT, "", q, v)
        for name, pair in self._by_body("bodies", bodies):
            if not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError(f"bodies[{name!r}] must be a pair of q and v, not {pair!r:.60}")
            changed._set_state(name, f"bodies[{name!r}]: ", *pair)
        known = self._known
        raw = self._state[: self._setup.structure.state.size] if known.raw is None else known.raw
        changed._known = replace(known, raw=raw)
        for name, value in self._by_body("covariance", covariance):
            changed._set_covariance(name, value)
        for name, value in self._by_body("age", age):
            changed._set_estimate(name, age=checked_numbers(f"age[{name!r}]", value, ()))
        for name, value in self._by_body("center_of_mass", center_of_mass):
            center = checked_numbers(f"center_of_mass[{name!r}]", value, (3,))
            changed._set_estimate(name, center_of_mass=center)
        for name, value in self._by_body("inertia", inertia):
            changed._set_inertia(name, value)
        if faults is not None:
            found = checked_faults(faults, self._setup.structure, self.time)
            changed._known = replace(changed._known, faults=found)
        return changed

    def _body_named(self, name: object, argument: str = "name") -> str:
        return checked_name(argument, name, "body", self._setup.stage.model.bodies)

    def _by_body(self, argument: str, values: Any) -> list[tuple[str, Any]]:
        if not isinstance({} if values is None else values, Mapping):
            raise InputError(f"{argument} must be a dict by body, not {values!r:.60}")
        return [(self._body_named(name, argument), value) for name, value in (values or {}).items()]

    def _readings(self, part: str) -> Array:
        structure = self._setup.structure
        return self._state[structure.state.size :][structure.readings.slices[part]]

    def _estimate(self, name: str) -> Mapping[str, Array]:
        """The parts of a copy of a free body's ``ESTIMATE``."""
        if self._body_named(name) == ROBOT:
            raise InputError("the robot is no free body: name one of the scenario's bodies")
        known = self._known.estimates.get(name)
        is_known = known is not None and known.any()
        return ESTIMATE.split(
            np.array(known) if is_known else stated_estimate(self._setup.stage, name)
        )

    def _set_state(self, name: str, place: str, q: ArrayLike | None, v: ArrayLike | None) -> None:
        own_q, own_v = self._setup.structure.split(self._state)[name]
        if q is not None:
            own_q[:] = checked_numbers(f"{place}q", q, own_q.shape)
            if self._setup.stage.model.bodies[name].tree.base.has_quaternion:
                length = np.linalg.norm(own_q[3:7])
                if not 0.5 < length < 2:
                    raise InputError(
                        f"{place}q: its quaternion has a length of {length:.3g}, not 1"
                    )
                own_q[3:7] /= length if abs(length - 1) > 1e-9 else 1.0
        if v is not None:
            own_v[:] = checked_numbers(f"{place}v", v, own_v.shape)

    def _set_estimate(self, name: str, **parts: ArrayLike) -> None:
        estimate = ESTIMATE.pack(**dict(self._estimate(name)) | parts)
        self._known = replace(self._known, estimates={**self._known.estimates, name: estimate})

    def _set_covariance(self, name: str, value: ArrayLike) -> None:
        matrix = checked_numbers(f"covariance[{name!r}]", value, (COVARIANCE_SIZE,) * 2)
        if np.diag(matrix).min() < 0:
            raise InputError(f"covariance[{name!r}] has a negative variance")
        self._known = replace(
            self._known, covariances={**self._known.covariances, name: matrix[TRIANGLE]}
        )
        if name != ROBOT:
            to_world = to_world_axes(self._setup.stage, name, self.body(name)[0])
            sigma = self._estimate(name)["sigma"]
            sigma[:COVARIANCE_SIZE] = np.sqrt(np.abs(np.diag(to_world.T @ matrix @ to_world)))
            self._set_estimate(name, sigma=sigma)

    def _set_inertia(self, name: str, value: ArrayLike) -> None:
        matrix = checked_numbers(f"inertia[{name!r}]", value, (3, 3))
        if np.linalg.eigvalsh(matrix).min() <= 0:
            raise InputError(f"inertia[{name!r}] must be positive definite")
        self._set_estimate(name, inertia_ratios=matrix[UPPER] / np.trace(matrix))
        self._known = replace(self._known, traces={**self._known.traces, name: np.trace(matrix)})
