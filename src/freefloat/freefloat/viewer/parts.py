"""The shapes that stand for a system's bodies, and where they are in any state."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.model.constraints import ROBOT
from freefloat.model.description import Link, Shape
from freefloat.model.robot import Robot
from freefloat.model.system import System
from freefloat.scenario.setup import Setup

OBSTACLE_COLOR = (0.62, 0.65, 0.71, 0.6)
_ROOT_COLOR = (0.85, 0.68, 0.28, 1.0)
_ARM_COLOR = (0.74, 0.78, 0.84, 1.0)
_BODY_COLOR = (0.42, 0.62, 0.8, 1.0)
_NOZZLE_COLOR = (0.2, 0.25, 0.33, 1.0)
_PLUME_COLOR = (1.0, 0.42, 0.1, 0.8)

MeshTest = Callable[[Shape], bool]
"""Whether a mesh can be shown."""


class Part(NamedTuple):
    """A coloured shape in one of ``Scene.links``."""

    link: int
    shape: Shape


class Scene:
    """The obstacles, and the bodies of ``system``, which by default is the plant.

    A link shows its visuals; its collision shapes if a visual is a mesh that ``has_mesh`` refuses;
    and otherwise rods between its joints, or for a root the box that has its inertia. ``plumes``
    has a shape for each thruster, to be shown while it fires. ``cameras`` are the mounted ones,
    each with the index of its link.
    """

    def __init__(
        self, setup: Setup, has_mesh: MeshTest = lambda _: False, system: System | None = None
    ) -> None:
        system = system or setup.plant.system
        self.bodies = system.bodies
        self._structure = system.structure
        self._unmodelled = setup.unmodelled
        self.links = [(name, link) for name, b in self.bodies.items() for link in b.frame_names]
        self.obstacles = {
            name: replace(shape, color=OBSTACLE_COLOR)
            for name, shape in setup.stage.obstacles.items()
        }
        self.parts: list[Part] = []
        for index, (name, link) in enumerate(self.links):
            body = self.bodies[name]
            own = _ROOT_COLOR if link == body.description.root else _ARM_COLOR
            for shape in _shapes(body, body.description.links[link], has_mesh):
                color = np.clip(shape.color or (own if name == ROBOT else _BODY_COLOR), 0, 1)
                self.parts.append(Part(index, replace(shape, color=tuple(color.tolist()))))
        robot = self.bodies[ROBOT]
        self.plumes = [
            Part(self.links.index((ROBOT, link)), _exhaust(robot, 0.045, 0.5, _PLUME_COLOR))
            for link in robot.thrusters
        ]
        self.cameras = {
            name: (self.links.index((ROBOT, camera.link(system))), camera)
            for name, camera in (setup.scenario.sensors.cameras or {}).items()
        }

    def poses(self, states: Array) -> Array:
        """The 4 × 4 world pose of each link, for one state or for rows of them.

        In a state that is laid out as the model's, any other joints are at zero.
        """
        if states.shape[-1] < self._structure.state.size:
            states = self._unmodelled.whole_state(states)
        parts = self._structure.split(states)
        poses = [body.interpreted.link_poses(parts[name][0]) for name, body in self.bodies.items()]
        return np.concatenate(poses, axis=-3)

    def landmarks(self, poses: Array) -> Array:
        """The origins of the links and of their shapes, for rows of the links' poses."""
        placed = [poses[:, link, :3] @ shape.origin[:, 3] for link, shape in self.parts]
        return np.concatenate([poses[:, :, :3, 3], *(points[:, None] for points in placed)], axis=1)

    def center_of_mass(self, poses: Array) -> Array:
        """Of all bodies together, from the links' poses."""
        total = np.einsum("...lij,lj->...i", poses, self._moments)
        return np.asarray(total[..., :3] / np.maximum(total[..., 3:], 1e-300))

    @cached_property
    def _moments(self) -> Array:
        links = [self.bodies[name].description.links[link] for name, link in self.links]
        return np.array([np.r_[link.center, 1.0] * link.mass for link in links])

    @cached_property
    def is_planar(self) -> bool:
        """Whether no link can rise or tilt."""
        for body in self.bodies.values():
            poses = body.interpreted.link_poses([body.neutral(), body.generic_q()])
            if body.base == "floating" or np.ptp(poses[:, :, 2], axis=0).max() > 1e-4:
                return False
        return True


def _shapes(body: Robot, link: Link, has_mesh: MeshTest) -> tuple[Shape, ...]:
    links = body.description.links.values()
    if link.thruster and not link.visuals:
        return (_exhaust(body, 0.04, 0.08, _NOZZLE_COLOR),)
    if not (link.mass or link.visuals) and any(other.visuals for other in links):
        return ()  # A frame or a keep-out zone, which the URDF's author chose not to draw.
    color = next((shape.color for shape in link.visuals if shape.color), None)
    for shapes in (link.visuals, link.collisions):
        if shapes and all(shape.kind != "mesh" or has_mesh(shape) for shape in shapes):
            drawn = (piece for shape in shapes for piece in _pieces(shape))
            return tuple(replace(shape, color=shape.color or color) for shape in drawn)
    is_bare = not any(other.visuals or other.collisions for other in links)
    if not (is_bare or link.visuals or link.collisions):
        return ()  # Its mass is inside what the other links show.
    return tuple(replace(shape, color=color) for shape in _stand_ins(body, link))


def _pieces(shape: Shape) -> Iterator[Shape]:
    """A capsule is drawn as a cylinder between two spheres."""
    if shape.kind != "capsule":
        yield shape
        return
    radius, length = shape.size
    yield replace(shape, kind="cylinder")
    for end in (-length / 2, length / 2):
        origin = shape.origin @ _pose(np.eye(3), np.array([0.0, 0.0, end]))
        yield replace(shape, kind="sphere", size=(radius,), origin=origin)


def _exhaust(body: Robot, radius: float, length: float, color: tuple[float, ...]) -> Shape:
    """A cylinder along a thruster's -x. Its size is a share of how far out the thrusters are."""
    poses = [body.interpreted.pose(body.neutral(), link) for link in body.thrusters]
    size = max(float(np.linalg.norm(pose[:3, 3])) for pose in poses) or 0.5
    behind = _pose(np.eye(3)[:, [1, 2, 0]], np.array([-size * length / 2, 0, 0]))
    return Shape("cylinder", (size * radius, size * length), behind, color=color)


def _stand_ins(body: Robot, link: Link) -> Iterator[Shape]:
    joints = body.description.joints
    span = sum(float(np.linalg.norm(joint.origin[:3, 3])) for joint in joints)
    radius = 0.012 * span or 0.02
    ends = [joint.origin[:3, 3] for joint in joints if joint.parent == link.name]
    if link.name != body.description.root:
        yield Shape("sphere", (1.5 * radius,), np.eye(4))
        ends = ends or [2 * link.center]
    elif link.mass > 0:
        moments, axes = np.linalg.eigh(link.inertia)
        if np.allclose(link.inertia, np.diag(np.diag(link.inertia))):
            moments = np.diag(link.inertia)
            axes = np.eye(3)
        edges = np.sqrt(np.maximum(6 * (moments.sum() - 2 * moments) / link.mass, 4 * radius**2))
        yield Shape("box", tuple(edges.tolist()), _pose(axes * np.linalg.det(axes), link.center))
    for end in ends:
        if (length := float(np.linalg.norm(end))) > radius:
            axes = np.linalg.svd(end[None])[2][::-1].T  # Its last column is along the rod.
            yield Shape("cylinder", (radius, length), _pose(axes * np.linalg.det(axes), end / 2))


def _pose(rotation: Array, position: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose
