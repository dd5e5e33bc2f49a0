"""A simulated camera: the pose of a body's link, whenever that is in sight."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from freefloat.arrays import Array, Layout
from freefloat.estimation.samples import sample_layout
from freefloat.kernels.branches import called, only_if
from freefloat.kernels.part import UNBOUNDED, Tunable, tunable
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Shape
from freefloat.model.kinematics import Kinematics
from freefloat.model.se3 import (
    SX,
    Pose,
    constant,
    matrix_quaternion,
    quaternion_product,
    vector_quaternion,
)
from freefloat.model.shapes import Solid, solids_of
from freefloat.model.sight import blocks
from freefloat.model.system import Structure, System
from freefloat.simulation.sensors.camera_section import MountedCamera
from freefloat.simulation.sensors.sensor import Draws, Sensing, Sensor

_ERRORS = Layout(position=3, orientation=3, position_per_m=3, position_bias=3, orientation_bias=3)
_NOISES = np.r_[:6, :3]  # Which draw each of the first nine takes.


@dataclass(frozen=True)
class CameraSensor(Sensor):
    """Frames are all that is known of its ``body``, which is sensed as at rest in the last one.

    Attributes:
        name: Of its readings.
        body: The name of the one that it sees.
        link: The robot's that it is on.
        sees: The body's link that it sees.
        blockers: The true solids that may hide that link.
        depth: More frames than are ever on their way at once.
        has_bias: Whether it has one.
        section: Its schedule and its noise.
        mount: Its position in m and quaternion, in its link.
        axis: The middle of its view, as a unit vector in its link.
        view: The cosine of half its cone, and its least and greatest range in m.
        drawn: The position and quaternion that the model has for that link, in the body's root.
        start: Where the body is sensed until it is seen: its q.
    """

    name: str
    body: str
    link: str
    sees: str
    blockers: tuple[Solid, ...]
    depth: int
    has_bias: bool
    section: MountedCamera = field(compare=False)
    mount: Tunable = tunable()
    axis: Tunable = tunable()
    view: Tunable = tunable()
    drawn: Tunable = tunable()
    start: Tunable = tunable()

    @classmethod
    def of(
        cls,
        name: str,
        section: MountedCamera,
        period: float,
        plant: System,
        obstacles: Mapping[str, Shape],
        drawn: Array,
        start: Array,
    ) -> "CameraSensor":
        """For a control period in s, among the plant's true shapes. See the attributes."""
        sees = section.seen_link(plant)
        is_whole = sees == plant.bodies[section.body].description.root
        solids = solids_of(plant.bodies, obstacles) if section.occlusion else ()
        others = (x for x in solids if x.body != section.body or not (is_whole or x.link == sees))
        cosine = math.cos(section.field_of_view / 2) if section.field_of_view else -2.0
        return cls(
            name,
            section.body,
            section.link(plant),
            sees,
            tuple(others),
            section.schedule.depth(period),
            section.has_bias,
            section,
            section.mount.placement,
            section.mount.direction,
            (cosine, *(section.range or (0.0, UNBOUNDED))),
            drawn,
            start,
        )

    @property
    def sampled(self) -> dict[str, int]:
        return {self.name: 7}

    def draw_count(self, structure: Structure) -> int:
        return 2 + _ERRORS.size

    def draws(self, structure: Structure, seed: int, period: float) -> Draws:
        section = self.section
        stream = [1] if section.is_on_base else [4, zlib.crc32(self.name.encode())]
        random = np.random.default_rng([seed, *stream])
        deviations = np.repeat([section.position_bias, section.orientation_bias], 3)
        bias = deviations * random.standard_normal(6) if self.has_bias else deviations
        usual = np.repeat([section.position, section.orientation, section.position_per_m], 3)
        of_outlier = np.repeat([section.outlier_position, section.outlier_orientation, 0.0], 3)
        last = 0.0

        def errors(time: float) -> Array:
            nonlocal bias, last
            if self.has_bias and section.correlation_time:
                kept = math.exp((last - time) / section.correlation_time)
                bias = kept * bias + math.sqrt(1 - kept**2) * deviations * random.standard_normal(6)
                last = time
            noise = random.standard_normal(6).take(_NOISES)
            noise *= of_outlier if random.random() < section.outliers else usual
            return np.concatenate([noise, bias])

        return section.schedule.draws(period, _ERRORS.size, errors)

    def measure(self, sensing: Sensing, draws: SX) -> None:
        structure = sensing.structure
        errors = _ERRORS.split(draws[2:])
        settings = ca.vertcat(self.mount, self.axis, self.view)
        look = only_if(self._look(sensing.plant))
        frame = look(draws[0], ca.SX.zeros(8), sensing.plant_state, draws[2:], settings)
        arriving = sensing.delay(self.depth, draws[0], draws[1], frame[1:], is_valid=frame[0])
        self._place(sensing, sample_layout(structure, 7).split(arriving))
        if self.has_bias:
            memory = sensing.pool.take({"bias": 6})
            drawn = ca.vertcat(errors["position_bias"], errors["orientation_bias"])
            sensing.biases[self.name] = ca.if_else(draws[0], drawn, memory["bias"])
            memory.keep(bias=sensing.biases[self.name])

    def _look(self, structure: Structure) -> ca.Function:
        """(nothing, true state, errors, settings) to whether the link is in sight, and its pose."""
        sizes = 8, structure.state.size, _ERRORS.size, 13
        inputs = _, state, drawn, settings = [ca.SX.sym("input", size) for size in sizes]
        mount, axis, cosine, least, most = ca.vertsplit(settings, [0, 7, 10, 11, 12, 13])
        errors = _ERRORS.split(drawn)
        states = structure.split(state)
        bodies = {name: Kinematics(tree, states[name][0]) for name, tree in structure.trees}
        link = bodies[ROBOT].pose(self.link)
        camera = link @ Pose.from_coordinates(mount)
        target = bodies[self.body].pose(self.sees)
        seen = camera.inverse() @ target
        distance = ca.norm_2(seen.position)
        ahead = ca.dot(link.rotation @ axis, target.position - camera.position)
        is_seen = (ahead >= cosine * distance) * (distance >= least) * (distance <= most)
        for solid in self.blockers:
            inside = solid.pose(bodies).inverse()
            ends = inside.point(camera.position), inside.point(target.position)
            is_seen *= 1 - blocks()(*ends, constant(solid.size))

        position = seen.position + errors["position"] + distance * errors["position_per_m"]
        turn = quaternion_product(
            vector_quaternion(errors["orientation_bias"]), matrix_quaternion(seen.rotation)
        )
        turn = quaternion_product(turn, vector_quaternion(errors["orientation"]))
        frame = ca.vertcat(is_seen, position + errors["position_bias"], turn)
        return called("look", inputs, [frame])

    def _place(self, sensing: Sensing, sample: Mapping[str, SX]) -> None:
        """Put the body where the newest frame of any camera has it."""
        structure = sensing.structure
        base = dict(structure.trees)[self.body].base
        if self.body not in sensing.placed:
            sensing.placed[self.body] = sensing.pool.take({"moved": base.nq})
        memory = sensing.placed[self.body]
        link = Kinematics(structure.robot, sample["robot"][: structure.robot.nq, 0]).pose(self.link)
        seen = link @ Pose.from_coordinates(self.mount) @ Pose.from_coordinates(sample["value"])
        root = seen @ Pose.from_coordinates(self.drawn).inverse()
        last = self.start + memory.following["moved"]
        q = ca.if_else(sample["arrived"], base.coordinates_at(root.coordinates(), last), last)
        memory.keep(moved=q - self.start)
        sensing.sensed[structure.state.slices[self.body]] = ca.vertcat(q, ca.SX.zeros(base.nv))
