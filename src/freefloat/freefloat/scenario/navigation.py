"""Builds what a scenario's ``sensors`` describe: the simulated sensors, and the estimator."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from freefloat.arrays import Array
from freefloat.errors import SettingError
from freefloat.estimation.estimator import EstimatorDesign
from freefloat.estimation.navigation.design import (
    BaseSensing,
    BodyModel,
    BodyTrust,
    CameraModel,
    Landmark,
    Navigation,
    camera_noise,
    gyration_radius,
    placement,
)
from freefloat.estimation.navigation.reckoning import CYCLE
from freefloat.estimation.rate_observer import RateObserver, observer_pole, rate_noise
from freefloat.estimation.samples import CAMERA, GYRO, STAR_TRACKER
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.model.dexterity import reach
from freefloat.model.system import System
from freefloat.scenario.sensors import SensorSection
from freefloat.simulation.sensors.camera import CameraSensor
from freefloat.simulation.sensors.camera_section import FilterSection, MountedCamera
from freefloat.simulation.sensors.direct import DirectSensors
from freefloat.simulation.sensors.gyro import GyroSensor
from freefloat.simulation.sensors.schedule import Sampling
from freefloat.simulation.sensors.sensor import Sensor
from freefloat.simulation.sensors.star_tracker import StarTrackerSensor

_SEEN_PUSH = 5e-3  # A velocity sensor with less noise, in m/s, shows what thrust does by itself.
_LATER = 2.0  # How much later than its stated latency a reading may come, in s.
_LONGEST_DELAY = 50  # In control steps. The filter takes a command to act no later.
_FILTERED = (
    1e-3  # The most noise, in m and m/s, that the filter leaves on the base from step to step.
)


class StateNoise(NamedTuple):
    """The standard deviations of the noise on the state that controllers get, in SI units."""

    joint_position: float
    joint_rate: float
    base_position: float
    base_orientation: float
    base_linear_velocity: float
    base_angular_velocity: float


class SensorSet:
    """A scenario's sensors, checked against its model. Raises SettingError.

    Args:
        section: The scenario's ``sensors``.
        model: The robot and its bodies.
        period: The control period, in s.

    Attributes:
        cameras: All of them, by name.
        tracked: The bodies that they see, which are known only through the estimator.
        stated: The noise on what the sensors give at each step.
        noise: What the estimator leaves of that.
    """

    def __init__(self, section: SensorSection, model: System, period: float) -> None:
        self._section = section
        self._is_exact = section.is_exact
        self._model = model
        self._period = period
        self.cameras = section.all_cameras
        self.tracked = list(dict.fromkeys(camera.body for camera in self.cameras.values()))
        self._check()
        joint_rate = section.joint_rate
        if joint_rate == "none":
            joint_rate = rate_noise(section.encoder_noise, period)
        self.stated = StateNoise(
            section.joint_position + section.encoder_step,
            joint_rate,
            section.base_position,
            section.star_tracker.orientation if section.star_tracker else section.base_orientation,
            section.base_linear_velocity,
            section.gyro.noise(period) if section.gyro else section.base_angular_velocity,
        )
        self.noise = self.stated
        if self.navigates:
            self.noise = self.stated._replace(
                base_position=min(section.base_position, _FILTERED),
                base_linear_velocity=min(section.base_linear_velocity, _FILTERED),
            )

    @property
    def navigates(self) -> bool:
        """Whether the base's state is filtered."""
        return bool(self.cameras or self._section.gyro or self._section.star_tracker)

    @property
    def observes_rates(self) -> bool:
        """Whether the joints' rates come from their positions."""
        return self._section.joint_rate == "none" and self._model.robot.tree.nj > 0

    @property
    def schedules(self) -> dict[str, Sampling]:
        """That of each sensor that reports now and then, in the order of their samples."""
        tracker = self._section.star_tracker
        first = {STAR_TRACKER: tracker.schedule} if tracker else {}
        return first | {name: camera.schedule for name, camera in self.cameras.items()}

    def simulated(
        self, plant: System, obstacles: Mapping[str, Shape], start: Array
    ) -> list[Sensor]:
        """The sensors, in the order in which they act. Exact ones need none.

        Args:
            plant: The true robot and bodies.
            obstacles: By name.
            start: The state as the scenario has it.
        """
        section = self._section
        wrists = [x for w in section.wrists.values() for x in 3 * [w.force] + 3 * [w.torque]]
        if self._is_exact and not any(wrists):
            return []
        deviations = section.model_dump(include={*StateNoise._fields, "encoder_step"})
        has_rates = section.joint_rate != "none"
        deviations["joint_rate"] = section.joint_rate if has_rates else 0.0
        sensors: list[Sensor] = [DirectSensors(has_rates, **deviations, wrists=wrists)]
        if section.gyro:
            sensors.append(GyroSensor(section.gyro))
        if tracker := section.star_tracker:
            sensors.append(StarTrackerSensor(tracker.schedule.depth(self._period), tracker))
        states = self._model.structure.split(start)
        for name, camera in self.cameras.items():
            drawn = placement(self._model.bodies[camera.body], camera.seen_link(self._model))
            q = states[camera.body][0]
            sensors.append(CameraSensor.of(name, camera, self._period, plant, obstacles, drawn, q))
        return sensors

    def estimator(
        self, start: Array, tide: float, valves: tuple[Array, Array]
    ) -> EstimatorDesign | None:
        """The built-in one's, or None where all is passed on as it was measured.

        Args:
            start: The state as the scenario has it.
            tide: The mean motion of the orbit whose tide acts, in rad/s.
            valves: The thrusters' ``condition``.
        """
        rates = None
        if self.observes_rates:
            tree = self._model.robot.tree
            first = self._model.structure.split(start)[ROBOT][1][tree.base.nv :]
            rates = RateObserver(observer_pole(self._section.encoder_noise, self._period), first)
        navigation = self._navigation(start, tide, valves) if self.navigates else None
        return EstimatorDesign(navigation, rates) if navigation or rates else None

    def _navigation(self, start: Array, tide: float, valves: tuple[Array, Array]) -> Navigation:
        section = self._section
        states = self._model.structure.split(start)
        bodies = [self._body(name, states[name][0]) for name in self.tracked]
        latency = max((each.latency for each in self.schedules.values()), default=0.0)
        trusts = [camera.filter for camera in self.cameras.values()] or [FilterSection()]
        sensing = BaseSensing(
            section.gyro is not None,
            section.star_tracker is not None,
            self.stated.base_position,
            self.stated.base_orientation,
            self.stated.base_linear_velocity,
            self.stated.base_angular_velocity,
            section.encoder_noise,
            self.stated.joint_rate,
            (section.gyro.bias, section.gyro.bias_walk) if section.gyro else (0.0, 0.0),
        )
        has_thrust = self._model.structure.base_wrench or self._model.robot.thrusters
        return Navigation(
            self._model.robot.tree.base,
            tuple(bodies),
            tuple(self._camera(name, camera, bodies) for name, camera in self.cameras.items()),
            sensing,
            min(round(section.delay / self._period), _LONGEST_DELAY) if has_thrust else 0,
            math.ceil(math.ceil(latency + _LATER) / CYCLE),
            tide,
            max(trust.acceleration for trust in trusts),
            *valves,
            self._model.robot.parameters,
            bool(has_thrust) and self.stated.base_linear_velocity > _SEEN_PUSH,
        )

    def _body(self, name: str, q: Array) -> BodyModel:
        """Its first camera says how far its model is trusted."""
        model = self._model
        body = model.bodies[name]
        cameras = [camera for camera in self.cameras.values() if camera.body == name]
        landmarks: dict[str, Landmark] = {}
        for camera in cameras:
            if (link := camera.seen_link(model)) != body.description.root:
                along = camera.filter.link_position
                if along is None:
                    is_on_arm = model.robot.tree.chain(camera.link(model))
                    arm = reach(model.robot, camera.link(model)) if is_on_arm else 0.0
                    along = max(gyration_radius(body) / 20, arm / 100)
                about = camera.filter.link_orientation
                deviations = along, math.radians(1) if about is None else about
                landmarks.setdefault(link, Landmark(link, placement(body, link), deviations))
        trust = BodyTrust(**cameras[0].filter.model_dump(include=set(BodyTrust._fields)))
        return BodyModel.of(name, body, trust, q, list(landmarks.values()))

    def _camera(self, name: str, camera: MountedCamera, bodies: list[BodyModel]) -> CameraModel:
        index = self.tracked.index(camera.body)
        links = [landmark.link for landmark in bodies[index].landmarks]
        sees = camera.seen_link(self._model)
        return CameraModel(
            name,
            index,
            links.index(sees) if sees in links else None,
            camera.link(self._model),
            camera.has_bias,
            camera_noise(camera.position, camera.orientation),
            camera.position_per_m,
            (camera.position_bias, camera.orientation_bias),
            camera.correlation_time or math.inf,
            camera.mount.placement,
        )

    def _check(self) -> None:
        section = self._section
        taken = {"joints", "base", GYRO, STAR_TRACKER, *[CAMERA] * bool(section.camera)}
        taken |= set(self._model.bodies) - set(self.tracked)
        for name in taken & set(section.cameras or ()):
            problem = "other readings have this name; choose another"
            raise SettingError(f"sensors.cameras.{name}", problem)
        for name, camera in self.cameras.items():
            key = "sensors.camera" if camera.is_on_base else f"sensors.cameras.{name}"
            camera.check(self._model, self._period, key)
        for name in (GYRO, STAR_TRACKER):
            if getattr(section, name) and not self._model.robot.tree.base.nv:
                raise SettingError(f"sensors.{name}", "a fixed base does not turn")
        if section.star_tracker:
            section.star_tracker.schedule.check(self._period, f"sensors.{STAR_TRACKER}")
